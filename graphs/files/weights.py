"""The numbers on the edges: which are the weights, and which are kept as attributes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .cells import WEIGHT_NAMES, is_number, key, listed
from .choice import Question, Reading, Request

AUTO = "auto"
UNWEIGHTED = Reading("without weights", {"weight": None})
_BOOKKEEPING = frozenset({"id", "edgeid", "key", "networkxkey", "label", "timeset", "index"})

Name = str | int  # an unnamed column goes by its number
Columns = dict[str, NDArray[np.float64]]
Numbers = tuple[NDArray[np.float64] | None, Columns]  # the weights, and the edge attributes


def choose_weight(
    numeric: Mapping[Name, bool],
    request: Request,
    usual: Name | None = None,
    columns: Mapping[Name, int] | None = None,
) -> Name | None:
    """Pick among names, each marked as fit for a weight or not. `columns` gives their places."""
    weight, chosen = request.options.get("weight", AUTO), None
    if weight == AUTO:
        choices = [name for name in numeric if key(str(name)) in WEIGHT_NAMES]
        choices = choices or ([] if usual is None else [usual])
        others = [name for name in numeric if numeric[name] and key(str(name)) not in _BOOKKEEPING]
        if len(choices) > 1 or (others and not choices):
            offered = [
                Reading(f"weights from {_title(n)}", {"weight": n}) for n in choices or others
            ]
            raise Question(
                f"the edges have numbers in {', '.join(map(_title, (choices or others)[:6]))}, "
                "which may or may not be their weights",
                [*offered[:6], UNWEIGHTED],
            )
        chosen = choices[0] if choices else None
    elif weight is not None:
        matches = (
            [name for name in numeric if str(name) == str(weight)]
            or [name for name in numeric if str(name).casefold() == str(weight).casefold()]
            or [name for name, at in (columns or {}).items() if str(at + 1) == str(weight)]
        )
        if not matches:
            raise ips.InputError(
                f"weight={weight!r} is not among the edges' data: {listed(numeric, 20) or 'none'}"
            )
        chosen = matches[0]
    request.notes.append("weights: none" if chosen is None else f"weights: from {_title(chosen)}")
    return chosen


def further_numbers(
    names: Iterable[Name], numbers: Callable[[Any], NDArray[np.float64] | None], notes: list[str]
) -> Columns:
    """Keep as edge attributes the data for which `numbers` has an answer, and note the rest."""
    kept, ignored = {}, []
    for name in names:
        if key(str(name)) in _BOOKKEEPING or (values := numbers(name)) is None:
            ignored.append(_title(name))
        else:
            kept[name if isinstance(name, str) else f"column_{name}"] = values
    notes += [f"ignored on the edges: {', '.join(ignored)}"] if ignored else []
    return kept


def from_attributes(attributes: Mapping[str, Sequence[Any]], request: Request) -> Numbers:
    """Take the weights and other numbers from edge attributes, in which None is a missing one."""

    def numbers(name: str) -> NDArray[np.float64] | None:
        values = [None if value == "" else value for value in attributes[name]]
        given = [value for value in values if value is not None]
        with suppress(OverflowError):
            if given and all(isinstance(value, Real) for value in given):
                return np.array(values, np.float64)
        return None

    numeric: dict[Name, bool] = {
        name: any(value is not None and is_number(str(value)) for value in values[:1000])
        for name, values in attributes.items()
    }
    chosen = choose_weight(numeric, request)
    further = further_numbers((n for n in attributes if n != chosen), numbers, request.notes)
    if chosen is None:
        return None, further
    values = attributes[str(chosen)]
    if missing := sum(value is None for value in values):
        request.notes.append(f"{missing} edges have no {chosen!r}, and weigh 1")
    weights = np.empty(len(values))
    for at, value in enumerate(values):
        value = value.strip('"') if isinstance(value, str) else value  # as converted from DOT
        try:
            weights[at] = 1.0 if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            fault = f"an edge's {chosen!r} is {value!r:.60}, which is not a number"
            raise Question(fault, [UNWEIGHTED]) from None
    return weights, further


def from_entries(values: NDArray[Any] | None, request: Request, what: str) -> Numbers:
    """Take the weights, if they are wanted, from a format whose numbers have no name."""
    weight = request.options.get("weight", AUTO)
    if weight not in (AUTO, None, "weight"):
        raise ips.InputError(f"weight={weight!r} has no meaning for {what}; leave it out")
    if values is not None and weight is not None:
        return values.astype(np.float64), {}
    return None, {} if values is None or (values == 1).all() else {"weight": values}


def check_weights(weights: NDArray[np.float64], holder: Callable[[int, str], str]) -> None:
    """`holder` says where in the file an entry is, and that it has the faulty weight."""
    for at in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        given = "no weight" if np.isnan(weights[at]) else f"the weight {weights[at]}"
        fault = f"{holder(at, given)}, where a finite number of at least 0 is needed"
        raise Question(fault, [UNWEIGHTED])


def _title(name: Name) -> str:
    return f"column {name}" if isinstance(name, int) else repr(name)
