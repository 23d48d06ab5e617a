"""Choosing among the readings of a file: take one, take one and warn, or ask."""

from __future__ import annotations

import enum
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import ips

_CHOICES: dict[str, tuple[object, ...]] = {
    **dict.fromkeys(["directed", "header", "comments"], (None, True, False)),
    **dict.fromkeys(["loops", "drop_missing"], (True, False)),
    "format": (None, "edges", "contacts", "matrix", "bipartite", "neighbours", "sif"),
    "decimal": (None, ".", ","),
}
_SHOWN_ROWS = 4
_MOST_TRIED_BYTES = 2**22  # above this, trying every reading would keep the caller waiting


class Standing(enum.IntEnum):
    POSSIBLE = enum.auto()  # offered, and never taken unasked
    USUAL = enum.auto()  # what such a table means as a rule: taken, with a warning if it has rivals
    SETTLED = enum.auto()  # the evidence leaves no other


class Reading(NamedTuple):
    """What a file may mean and why, with the options that ask for it."""

    meaning: str
    options: dict[str, Any]
    standing: Standing = Standing.POSSIBLE


class Question(ips.InputError):
    """A doubt, or a fault, that any of some readings would remove."""

    def __init__(self, doubt: str, readings: Sequence[Reading] = ()) -> None:
        super().__init__(doubt)
        self.readings = readings


@dataclass
class Request:
    """One attempt at a file. An option that is left to the file is absent, and reads as None."""

    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)  # the first rows of a table
    size: int = 0  # of the file, in bytes
    vertex_count: int | None = None  # as a line above the table gives it
    time_offer: str = ""  # how to make a temporal graph, if a column may hold times

    def __getitem__(self, name: str) -> Any:
        return self.options.get(name)

    def choose(self, doubt: str, readings: Sequence[Reading]) -> dict[str, Any]:
        """Return the options of the best reading."""
        best, *rivals = sorted(readings, key=lambda reading: -reading.standing)
        if best.standing is Standing.POSSIBLE:
            raise Question(doubt, readings)
        if best.standing is Standing.SETTLED:
            self.notes.append(f"taken as {best.meaning}")
        elif rivals:
            self.doubts.append(Question(doubt, [best, *rivals]))
        return best.options


def settle(
    function: Any, source: Any, arguments: dict[str, Any], attempt: Callable[[Request], ips.Graph]
) -> ips.Graph:
    """Make an attempt, and tell the caller of each question with the calls that answer it."""
    options = {}
    for name, default in function.__kwdefaults__.items():
        value = arguments[name]
        value = value.item() if isinstance(value, np.generic) else value
        is_plain = isinstance(value, str | float | int | None)
        if (choices := _CHOICES.get(name)) and not (is_plain and value in choices):
            raise ips.InputError(f"{name} must be one of {list(choices)}, not {value!r:.60}")
        if not is_plain or value != default:
            options[name] = choices[choices.index(value)] if choices else value
    is_file = isinstance(source, (str, os.PathLike))
    begun = f"graphs.{function.__name__}({repr(os.fspath(source)) if is_file else 'patches'}, "
    request = Request(dict(options))

    def told(doubt: str, readings: Sequence[Reading]) -> str | None:
        trial = attempt if request.size <= _MOST_TRIED_BYTES else None
        calls = [
            f"  {begun}{', '.join(map(_argument, asked.items()))})  # {what}"
            for asked, what in _answers(readings, options, trial)
        ]
        rows = [f"  | {'  '.join(cell or '_' for cell in row):.90}" for row in request.rows]
        lines = [f"{os.fspath(source)}: {doubt}" if is_file else doubt]
        lines += ["It begins:", *rows[:_SHOWN_ROWS]] if rows and calls else []
        lines += ["Say which is meant:", *calls] if calls else []
        lines += [f"{request.time_offer}."] if calls and request.time_offer else []
        return "\n".join(lines) if calls or not readings else None

    try:
        graph = attempt(request)
    except ips.InputError as fault:
        # Advice on a fault is only as good as the layout, so a doubt about that comes first.
        asked = [
            (f"{doubt}, and as {doubt.readings[0].meaning}, {fault}", doubt.readings)
            for doubt in request.doubts
            if doubt.readings
        ]
        asked += [(str(fault), getattr(fault, "readings", ())), (str(fault), ())]
        raise ips.InputError(next(filter(None, (told(*each) for each in asked)))) from None
    for doubt in request.doubts:
        taken = f"; it is read as {doubt.readings[0].meaning}" if doubt.readings else ""
        warnings.warn(told(f"{doubt}{taken}", doubt.readings) or str(doubt), stacklevel=3)
    return graph


def _answers(
    readings: Sequence[Reading],
    given: dict[str, Any],
    attempt: Callable[[Request], ips.Graph] | None,
) -> Iterator[tuple[dict[str, Any], str]]:
    """Try each reading, so that every call offered is complete and gives a graph."""
    for meaning, options, _ in readings:
        asked = given | options
        if attempt is None:
            yield asked, meaning
            continue
        if asked == given:
            continue
        request, outcome = Request(dict(asked)), None
        try:
            graph = attempt(request)
            outcome = f"{meaning}: {graph.n_vertices} vertices, {graph.n_edges} edges"
        except Question as question:
            request.doubts.append(question)
        except ips.InputError:
            pass
        further = next((doubt.readings for doubt in request.doubts if doubt.readings), ())
        if further:
            further = [each for each in further if options | each.options == each.options | options]
            yield from ((a, f"{meaning}; {more}") for a, more in _answers(further, asked, attempt))
        elif outcome:
            yield asked, outcome


def _argument(option: tuple[str, Any]) -> str:
    name, value = option
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return f"{name}={value!r}" if isinstance(value, str | float | int | None) else f"{name}={name}"
