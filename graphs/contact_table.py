"""Finding the times and the vertices in a table of contacts."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

import ips

_TIMES = {"t", "time", "times", "timestamp", "start", "begin", "onset", "day", "date"}
_TARGETS = {"target", "to", "dst", "receiver", "recipient"}


def as_table(contacts: Any) -> Any:
    import pandas

    if not isinstance(contacts, (pandas.DataFrame, np.ndarray, list)):
        is_path = isinstance(contacts, (str, os.PathLike))
        hint = "; graphs.read(path, time=, duration=) reads files" if is_path else ""
        raise ips.InputError(
            "contacts must be a table with rows of (time, one end, other end), or a list of "
            f"(start, graph), not {contacts!r:.80}{hint}"
        )
    try:
        if isinstance(contacts, list) and len(lengths := set(map(len, contacts))) > 1:
            raise ValueError(f"its rows have from {min(lengths)} to {max(lengths)} entries")
        table = pandas.DataFrame(contacts)
    except (TypeError, ValueError) as error:
        raise ips.InputError(f"the contacts do not form a table: {error}") from None
    if table.empty:
        raise ips.InputError("there are no contacts")
    if not table.columns.is_unique:
        raise ips.InputError(f"the columns of the contacts must differ: {list(table.columns)}")
    return table


def main_columns(table: Any, named: Sequence[Any] | None, others: Sequence[Any]) -> list[Any]:
    """The time and the two ends. Columns with names are never taken by their order alone."""
    if named is not None:
        if not isinstance(named, (list, tuple)) or len(named) != 3 or len(set(named)) != 3:
            raise ips.InputError(f"columns must name the time and the two ends, not {named!r:.80}")
        return [_column(table, name) for name in named]
    taken = {name for name in others if isinstance(name, str)}
    free = [name for name in table.columns if name not in taken]
    if any(isinstance(name, str) for name in free):
        clocks = [name for name in free if str(name).lower() in _TIMES]
        ends = [name for name in free if name not in clocks]
        ends.sort(key=lambda name: str(name).lower() in _TARGETS)
        free = [*clocks, *ends] if len(clocks) == 1 else []
    if len(free) != 3:
        raise ips.InputError(
            f"the contacts have the columns {list(table.columns)!r:.200}; say which to use with "
            "columns=(time, one end, other end)"
        )
    return [table[name] for name in free]


def by_row(what: str, given: Any, table: Any) -> Any:
    """A finite number for each row, from one number, a column's name or a column of values."""
    import pandas

    if isinstance(given, str):
        given = _column(table, given)
    elif np.ndim(given) == 0:
        return np.full(len(table), ips.real_number(what, given))
    if isinstance(given, pandas.Series) and not given.index.equals(table.index):
        raise ips.InputError(f"{what} must have the same index as the contacts")
    if np.shape(given) != (len(table),):
        raise ips.InputError(f"{what} needs {len(table)} values, one a row")
    column = pandas.Series(given)
    if column.dtype.kind in "mM":
        raise ips.InputError(
            f"{what} must be in the unit of the model's rates, as plain numbers; for hours, use "
            "(times - times.min()) / pandas.Timedelta('1h')"
        )
    values = pandas.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ips.InputError(
            f"{what} must be a finite number, and is {column.iloc[row]!s:.80} in row {row}"
        )
    return values


def numbered_ends(sources: Any, targets: Any) -> tuple[Any, Any, Sequence[Hashable]]:
    """Both ends as positions, and the labels: numbers rising, others as they first appear."""
    import pandas

    ends = [column.to_numpy() for column in (sources, targets)]
    if ends[0].dtype != ends[1].dtype:
        ends = [end.astype(object) for end in ends]
    try:
        codes, found = pandas.factorize(np.column_stack(ends).ravel())
    except TypeError as error:
        raise ips.InputError(f"vertices must be numbers, text or tuples: {error}") from None
    for at in np.flatnonzero(codes < 0)[:1]:
        raise ips.InputError(f"the contact in row {at // 2} lacks a vertex")
    labels = [int(v) if isinstance(v, float) and v.is_integer() else v for v in found.tolist()]
    numbers = [label for label in labels if isinstance(label, Real)]
    if len(numbers) == len(labels):
        order = np.argsort(found)
        codes, labels = np.argsort(order)[codes], [labels[at] for at in order]
    elif twice := set(map(str, numbers)).intersection(labels):
        raise ips.InputError(f"vertex {min(twice)} is given both as a number and as text")
    counted = range(len(labels))
    return codes[0::2], codes[1::2], counted if labels == list(counted) else labels


def _column(table: Any, name: Any) -> Any:
    if name not in table.columns:
        raise ips.InputError(
            f"the contacts have no column {name!r}; theirs are {list(table.columns)!r:.200}"
        )
    return table[name]
