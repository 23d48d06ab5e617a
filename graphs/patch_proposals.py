"""The readings that a table of patches allows. One without options is a matrix of distances."""

from __future__ import annotations

import re

import numpy as np

from .files import evidence
from .files.attributes import standard_names
from .files.cells import has_default_names, hinted_ends, key, listed, named_ends
from .files.choice import Question, Reading, Standing
from .files.matrix import counts_columns
from .files.table import Table

POSSIBLE, USUAL, SETTLED = Standing
AXES = ("x", "y"), ("longitude", "latitude")
_MATRIX = Reading("a matrix of distances", {}, USUAL)
_DISTANCE = re.compile(r"d|k?m|length|(near)?dist(k?m)?|.*distance.*")


def layouts(table: Table, is_file: bool) -> list[Reading]:
    """Whether the columns are coordinates, pairs with their distances, or a matrix."""
    width, height, names = len(table.columns), len(table.lines), standard_names(table.names)
    if _is_matrix(table):
        return [_MATRIX]  # whose patches may well be called X and Y
    for axes in AXES:
        if set(axes) <= set(names):
            return [_reading(table, USUAL, **{axis: names.index(axis) for axis in axes})]
    if as_list := _named_list(table):
        return as_list
    numeric = [at for at in range(table.has_index, width) if table.is_numeric(at)]
    if not table.names or has_default_names(table.names[table.has_index :]):
        if len(numeric) == width - table.has_index in ((2,) if is_file else (2, 3)):
            return [_reading(table, USUAL, **dict(zip(("x", "y", "area"), numeric, strict=False)))]
        if width == 3:
            return _three_columns(table)
    has_measures = {"area", *AXES[0], *AXES[1]}.intersection(names)
    if abs(width - height) <= 1 and not (width < 5 and has_measures):
        return [_MATRIX]
    columns = {"label": numeric.pop(0)} if numeric[2:] and could_label(table) else {}
    columns |= dict(zip("xy", numeric, strict=False))
    raise Question(
        "patches need columns named x and y, or latitude and longitude, or else a square matrix "
        f"or a list of distances; this has {height} rows and the columns {listed(names) or width}. "
        "Name others with x= and y=, or with source=, target= and distance=",
        [_reading(table, POSSIBLE, **columns)] if "y" in columns and not has_measures else [],
    )


def could_label(table: Table) -> bool:
    """Whether the first column is whole numbers that rise from row to row, as ids do."""
    numbers = evidence.values(table, 0)
    return len(numbers) > 2 and not (numbers % 1).any() and bool((np.diff(numbers) > 0).all())


def _reading(table: Table, standing: Standing, **columns: int) -> Reading:
    meaning = ", ".join(f"{role} in {table.title(at)}" for role, at in columns.items())
    return Reading(meaning, {role: table.handle(at) for role, at in columns.items()}, standing)


def _is_matrix(table: Table) -> bool:
    """Whether the rows are labelled as the columns are, or are symmetric about zeros."""
    n, width = len(table.lines), len(table.columns)
    if width == n + 1 > 2 and set(table.texts(0)) == set(table.names[1:]):
        return True
    if (width != n and not counts_columns(table)) or not all(map(table.is_numeric, range(width))):
        return False
    entries = table.numbers(range(width))[-width:]
    if np.nan_to_num(entries.diagonal()).any():
        return False
    if ((entries == entries.T) | np.isnan(entries + entries.T)).all():
        return not table.names or n > 2
    if n == width < 4 and table.is_unnamed(0):
        points = dict(zip(("x", "y", "area"), range(n), strict=False))
        raise Question(
            f"these {n} rows could be coordinates or one-way distances; for distances, label the "
            "rows and the columns alike",
            [_reading(table, POSSIBLE, **points)],
        )
    return False


def _named_list(table: Table) -> list[Reading]:
    """A header that names two ends, a distance, or both."""
    named = [at for at, name in enumerate(table.names) if name]
    lengths = [at for at in named if _DISTANCE.fullmatch(key(table.name(at)))]
    others = [at for at in named if at not in lengths]
    ends = named_ends(table.names) or hinted_ends(table.names)
    sure = len(lengths) == 1
    if not ends and sure:  # a GIS puts ids before the ends, and ranks after
        pair = others if len(others) == 2 else [at for at in others if at < lengths[0]][-2:]
        ends = (pair[0], pair[1]) if len(pair) == 2 and evidence.overlap(table, *pair) else None
        sure = len(others) == 2
    if not ends or (
        not lengths and abs(len(table.columns) - len(table.lines)) <= 1 < len(others) - 2
    ):
        return []
    standing = USUAL if sure else POSSIBLE
    lengths = lengths or [at for at in others if at not in ends and table.is_numeric(at)]
    return [
        _reading(table, standing, source=ends[0], target=ends[1], distance=at) for at in lengths
    ]


def _three_columns(table: Table) -> list[Reading]:
    """Without names: x, y and area; a label, x and y; or two labels and a distance."""
    usual = _reading(table, USUAL, x=0, y=1, area=2)
    labelled = _reading(table, POSSIBLE, label=0, x=1, y=2)
    as_list = _reading(table, POSSIBLE, source=0, target=1, distance=2)
    if not table.is_numeric(0) or table.request["label"]:
        return [(labelled if table.is_numeric(1) else as_list)._replace(standing=USUAL)]
    points = np.nan_to_num(table.numbers(range(3)))
    whole, loops = not (points[:, 0] % 1).any(), points[:, 0] == points[:, 1]
    n = len(np.unique(points[:, :2]))
    if (
        whole
        and n < len(points) + 2
        and evidence.overlap(table, 0, 1)
        and not points[loops, 2].any()
    ):
        complete = len(np.unique(np.sort(points[~loops, :2]), axis=0)) == n * (n - 1) // 2 > 2
        return [usual, as_list._replace(standing=SETTLED if complete else POSSIBLE)]
    # Coordinates span like lengths, so a first column that spans far less is hardly one.
    spans = np.ptp(points, axis=0)
    narrow = whole and spans[0] < spans[1:].min() / 5 and len(set(points[:, 0])) == len(points) > 3
    if narrow and evidence.counts_rows(table, 0):
        return [usual, labelled._replace(standing=SETTLED)]
    return [usual, labelled] if narrow or could_label(table) else [usual]
