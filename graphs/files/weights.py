"""Choosing the column or edge attribute that holds the weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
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
    if ignored := [_title(name) for name in numeric if name != chosen]:
        request.notes.append(f"ignored on the edges: {', '.join(ignored)}")
    return chosen


def attribute_weights(
    attributes: Mapping[str, Sequence[Any]], request: Request
) -> NDArray[np.float64] | None:
    """Take the weights from edge attributes, in which None marks an edge without one."""
    numeric: dict[Name, bool] = {
        name: any(value is not None and is_number(str(value)) for value in values[:1000])
        for name, values in attributes.items()
    }
    chosen = choose_weight(numeric, request)
    if chosen is None:
        return None
    values = attributes[str(chosen)]
    if missing := sum(value is None for value in values):
        request.notes.append(f"{missing} edges have no {chosen!r}, and weigh 1")
    weights = np.empty(len(values))
    for at, value in enumerate(values):
        try:
            weights[at] = 1.0 if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            fault = f"an edge's {chosen!r} is {value!r:.60}, which is not a number"
            raise Question(fault, [UNWEIGHTED]) from None
    return weights


def check_weights(weights: NDArray[np.float64], holder: Callable[[int, str], str]) -> None:
    """`holder` says where in the file an entry is, and that it has the faulty weight."""
    for at in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        given = "no weight" if np.isnan(weights[at]) else f"the weight {weights[at]}"
        fault = f"{holder(at, given)}, where a finite number of at least 0 is needed"
        raise Question(fault, [UNWEIGHTED])


def is_weighted(request: Request, what: str) -> bool:
    """Whether weights are wanted, from a format whose numbers have no name to choose by."""
    weight = request.options.get("weight", AUTO)
    if weight not in (AUTO, None, "weight"):
        raise ips.InputError(f"weight={weight!r} has no meaning for {what}; leave it out")
    return weight is not None


def _title(name: Name) -> str:
    return f"column {name}" if isinstance(name, int) else repr(name)
