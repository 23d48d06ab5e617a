"""Where a landscape's patches are: a table of coordinates, or a matrix or list of distances."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import ips

from .files import evidence
from .files.attributes import standard_names, table_attributes
from .files.cells import listed
from .files.choice import Reading, Request, Standing
from .files.matrix import square
from .files.sources import as_frame, table_of
from .files.table import Table
from .files.vertex_table import VERTEX_SHEETS, label_column
from .patch_proposals import AXES, could_label, layouts

_LIMITS = {"x": 1e150, "y": 1e150, "longitude": 360, "latitude": 90}
_LIST = "source", "target", "distance"


class Patches(NamedTuple):
    """Either `axes` names the two attributes that are coordinates, or there are `pairs`.

    Those are sources, targets, distances, and whether each direction is listed apart.
    """

    labels: Sequence[Hashable]
    attributes: dict[str, NDArray[Any]]
    axes: tuple[str, ...] = ()
    pairs: tuple[Any, Any, NDArray[np.float64], bool] | None = None


def read_patches(source: Any, request: Request) -> Patches:
    """Read a file, a labelled table or an array."""
    mask, is_file = None, isinstance(source, (str, os.PathLike))
    if is_file or as_frame(source) is not None:
        table = table_of(source, request, (*VERTEX_SHEETS, "distances"))
    else:
        table, mask = _table_of_array(source, request)
    request.size = 8 * len(table.lines) * len(table.columns)
    if not request.rows:
        first = zip(*(table.texts(at, 4) for at in range(len(table.columns))), strict=True)
        request.rows = [row for row in (table.names, *map(list, first)) if row]
    roles = {role: request[role] for role in ("label", *_LIMITS, "area", *_LIST)}
    roles = {role: handle for role, handle in roles.items() if handle is not None}
    if roles.keys() <= {"label", "area"}:
        readings = layouts(table, is_file)
        roles = request.choose("the columns can be read in more than one way", readings) | roles
    if not roles:
        return _separated(table, mask)
    columns = {role: table.column(role, at) for role, at in roles.items() if at is not False}
    if len(set(columns.values())) < len(columns):
        raise ips.InputError(f"one column is named twice among {listed(columns)}")
    if columns.keys() == set(_LIST):
        return _paired(table, *(columns[role] for role in _LIST))
    for axes in AXES:
        if columns.keys() - {"label", "area"} == set(axes):
            return _located(table, axes, columns, roles.get("label") is False)
    raise ips.InputError(
        "name the columns x= and y=, or longitude= and latitude=, with label= and area= if need "
        "be; or else source=, target= and distance=, and no other"
    )


def _table_of_array(source: Any, request: Request) -> tuple[Table, NDArray[np.bool_]]:
    try:
        masked = np.ma.asarray(source, np.float64)
    except (TypeError, ValueError):
        masked = np.ma.empty(0)
    if masked.ndim != 2 or not masked.size:
        raise ips.InputError(
            "patches must be a path, a DataFrame, or a two-dimensional array of numbers, "
            f"not {source!r:.60}"
        )
    array = np.asarray(masked.filled(np.nan))
    return Table([], list(array.T), np.arange(len(array)), request), np.ma.getmaskarray(masked)


def _located(table: Table, axes: tuple[str, str], roles: dict[str, int], counted: bool) -> Patches:
    table.refuse_totals()
    table.names = table.names or [""] * len(table.columns)
    columns = [roles[axis] for axis in axes]
    source = " and ".join(map(table.title, columns))
    for at, name in enumerate(standard_names(table.names)):
        if name in roles and roles[name] != at and name != "label":
            table.names[at] = f"column {at + 1}"  # it gives way to the column asked for
    for role, at in roles.items():
        table.names[at] = table.names[at] if role == "label" else role
    column = roles.get("label", None if counted else label_column(table))
    if column is None and not counted and 0 not in roles.values() and could_label(table):
        readings = [Reading("patches numbered from 0", {"label": False}, Standing.USUAL)]
        if evidence.counts_rows(table, 0) and table.texts(0, 1) == ["1"]:
            readings.append(Reading("patches labelled by it", {"label": table.handle(0)}))
        table.request.choose(f"{table.title(0)} could hold the patches' labels", readings)
    labels = range(len(table.lines)) if column is None else table.row_labels(column)
    points = table.numbers(columns)
    attributes = table_attributes(table, column) | dict(zip(axes, points.T.copy(), strict=True))
    for row, side in np.argwhere(np.abs(points) > [_LIMITS[axis] for axis in axes])[:1]:
        raise ips.InputError(
            f"{table.place(row)} has the {axes[side]} {points[row, side]:g}, "
            f"which is not within ±{_LIMITS[axes[side]]:g}"
        )
    unit = "great circles in km" if "latitude" in axes else "straight lines, in their unit"
    table.notes.append(f"distances: from {source}, as {unit}")
    missing = np.isnan(points).any(axis=1)
    if missing.any():
        rows = np.flatnonzero(missing)
        named = ", ".join(f"{labels[row]!r} ({table.place(row)})" for row in rows[:20])
        named += f" and {len(rows) - 20} more" if len(rows) > 20 else ""
        if not table.request["drop_missing"] or missing.all():
            advice = "" if missing.all() else "; drop_missing=True leaves them out"
            raise ips.InputError(f"coordinates are missing for {named}{advice}")
        table.notes.append(f"dropped for missing coordinates: {named}")
        labels = [labels[row] for row in np.flatnonzero(~missing).tolist()]
        attributes = {name: values[~missing] for name, values in attributes.items()}
    return Patches(labels, attributes, axes)


def _paired(table: Table, source: int, target: int, distance: int) -> Patches:
    ends, labels = table.labels(source, target)
    distances, apart = table.numbers([distance])[:, 0], ends[:, 0] != ends[:, 1]
    for row in np.flatnonzero(np.where(apart, ~(distances >= 0), distances > 0))[:1]:
        needed = "a number of at least 0, or inf for no edge" if apart[row] else "0"
        raise ips.InputError(
            f"{table.place(row)} has the distance {distances[row]:g}; it must be {needed}"
        )
    ends, distances, lines = ends[apart], distances[apart], np.flatnonzero(apart)
    for directed in (False, True):  # a pair may be listed both ways, with the same distance or not
        pairs = ends if directed else np.sort(ends)
        _, first, pair = np.unique(pairs @ [len(labels), 1], return_index=True, return_inverse=True)
        differs = ~np.isclose(distances, distances[first][pair], rtol=1e-12, atol=0)
        if not differs.any():
            kind = "each one way, as some differ from their reverse" if directed else "both ways"
            table.notes.append(f"distances: from {table.title(distance)}, {kind}")
            return Patches(
                labels, {}, pairs=(pairs[first, 0], pairs[first, 1], distances[first], directed)
            )
    raise ips.InputError(f"{table.place(lines[differs.argmax()])} gives a pair a second distance")


def _separated(table: Table, mask: NDArray[np.bool_] | None) -> Patches:
    distances, labels, mirrored = square(table)
    n = len(distances)
    if mask is not None and mask.shape == (n, n) and not mirrored:
        distances = np.where(mask & ~np.eye(n, dtype=bool), np.inf, distances)
    labels = labels or range(n)
    diagonal = np.eye(n, dtype=bool)
    wrong = np.where(diagonal, np.nan_to_num(distances) != 0, ~(distances >= 0))
    for row, column in np.argwhere(wrong)[:1]:
        needed = "0" if row == column else "a number of at least 0, or inf for no edge"
        raise ips.InputError(
            f"the distance from {labels[row]!r} to {labels[column]!r} is "
            f"{distances[row, column]:g}; in a matrix of distances it must be {needed}"
        )
    table.notes.append("distances: from a matrix, whose rows are sources")
    directed = not np.allclose(distances, distances.T, rtol=1e-12, atol=0, equal_nan=True)
    sources, targets = np.nonzero(~diagonal if directed else np.triu(~diagonal))
    return Patches(labels, {}, pairs=(sources, targets, distances[sources, targets], directed))
