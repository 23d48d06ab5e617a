"""What the values in a table's columns show. Only the first rows are looked at."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import MISSING, key
from .table import JUDGED_ROWS, Table

_DATE = re.compile(r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([ T].*)?|\d\d?:\d\d.*")
_MOMENT_NAMES = re.compile(r"timestamp|unixtime|date|datetime|year|onset|terminus")
_TIME_NAMES = re.compile(r"t|ts|time|(time)?step|frame|day|hour|week|month")


def distinct(table: Table, at: int) -> set[str]:
    return {cell for cell in set(table.sample(at)) if cell.lower() not in MISSING}


def overlap(table: Table, first: int, second: int) -> float:
    """The share of two columns' values that is in both. The ends of edges have many in common."""
    one, other = distinct(table, first), distinct(table, second)
    return len(one & other) / max(len(one | other), 1)


def values(table: Table, at: int) -> NDArray[Any]:
    """A column's plain numbers, without the missing ones; none, if it has anything else."""
    cells = table.columns[at][:JUDGED_ROWS]
    if cells.dtype == object:
        cells = cells[[cell.lower() not in MISSING for cell in cells]]
    try:
        numbers = cells.astype(np.float64)
        return np.compress(np.isfinite(numbers), numbers)
    except ValueError:
        return np.empty(0)


def rises(table: Table, at: int) -> bool:
    """Whether the rows are sorted by a column of numbers that has several values."""
    steps = np.diff(values(table, at))
    return bool((steps >= 0).all() and np.count_nonzero(steps) > 1)


def counts_rows(table: Table, at: int) -> bool:
    numbers = values(table, at)
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def is_binary(table: Table, *ats: int) -> bool:
    cells = {cell.removesuffix(".0") for at in ats for cell in table.texts(at, 200)}
    return cells - MISSING == {"0", "1"}


def has_fractions(table: Table, at: int) -> bool:
    return any(re.fullmatch(r"0\.\d*[1-9]\d*", cell) for cell in table.texts(at, 100))


def has_dates(table: Table, at: int) -> bool:
    return all(map(_DATE.fullmatch, table.texts(at, 20)))


def is_time(table: Table, at: int, ends: Sequence[int] = ()) -> bool:
    """Whether a column plainly says when. The name "time" may also mean how long."""
    name, numbers = key(table.name(at)), values(table, at)
    if _MOMENT_NAMES.fullmatch(name) or has_dates(table, at):
        return True
    if not (table.is_unnamed(at) or _TIME_NAMES.fullmatch(name)):
        return False
    if _are_unix_times(numbers):
        return rises(table, at) or len(set(numbers)) >= 10
    if table.is_unnamed(at) or not rises(table, at):
        return False
    return not ends or at < min(ends) or _count_pairs(table, ends) < len(numbers)


def has_time_name(table: Table, at: int) -> bool:
    return _TIME_NAMES.fullmatch(key(table.name(at))) is not None


def may_be_time(table: Table, at: int, ends: tuple[int, int]) -> bool:
    """Whether whole numbers are in order, or are years, or differ as a pair comes up again."""
    numbers = values(table, at)
    if not len(numbers) or (numbers % 1).any():
        return False
    kinds, pairs = len(set(numbers)), _count_pairs(table, ends)
    return bool(
        _are_unix_times(numbers)
        or (kinds > 1 and 1900 < numbers.min() < numbers.max() < 2100)
        or (rises(table, at) and (pairs < len(numbers) or kinds >= 20))
        or (kinds >= 10 and 2 * pairs <= len(numbers))
    )


def ticks(table: Table, at: int) -> bool:
    """Whether a column rises in steps of a fixed length, as a sensor's clock does."""
    numbers = values(table, at)
    return rises(table, at) and len(set(numbers)) > 20 and _step(numbers) >= 10


def groups(table: Table, first: int, second: int, third: int) -> bool:
    """Whether the first of three columns may say when or where the other two met."""
    kinds = [len(distinct(table, at)) for at in (first, second, third)]
    if not table.is_numeric(second) and not table.is_numeric(third):
        return 1 < kinds[0] <= min(*kinds[1:], len(table.sample(first)) / 2)
    times, one, other = (values(table, at) for at in (first, second, third))
    if not rises(table, first) or min(len(one), len(other), *kinds) < 3:
        return False
    # A clock has a step that labels lack. Unlike weights, ids crowd far from zero, or go on from
    # those of the other kind.
    clocked = kinds[0] > 4 and _step(times) > max(4, _step(one))
    crowded = other.min() >= max(100, 2 * np.ptp(other))
    following = other.min() > one.max() and np.ptp(other) < 2 * kinds[2] <= len(other)
    return table.is_unnamed(third) and (clocked or (_step(other) == 1 and (crowded or following)))


def describes(table: Table, ends: tuple[int, int]) -> bool:
    """Whether the next two columns give one word for each vertex, such as its class."""
    roles = ends[1] + 1, ends[1] + 2
    if roles[1] >= len(table.columns) or any(map(table.is_numeric, roles)):
        return False
    vertices, words = (table.sample(a) + table.sample(b) for a, b in (ends, roles))
    return 1 < len(set(words)) < len(set(vertices)) == len(set(zip(vertices, words, strict=True)))


def _step(numbers: NDArray[Any]) -> int:
    """The longest step by which whole numbers all differ; 0 for other numbers."""
    whole = not (numbers % 1).any() and (np.abs(numbers) < 2**53).all()
    return int(np.gcd.reduce(np.diff(numbers).astype(np.int64))) if whole else 0


def _count_pairs(table: Table, ends: Sequence[int]) -> int:
    return len(set(zip(*(table.sample(end) for end in ends), strict=True)))


def _are_unix_times(numbers: NDArray[Any]) -> bool:
    """Seconds or milliseconds from 1990 to 2040, and not all round, as capacities would be."""
    within = (((numbers > 6.3e8 * unit) & (numbers < 2.2e9 * unit)).all() for unit in (1, 1000))
    return bool(any(within) and (numbers % 10**6).any())
