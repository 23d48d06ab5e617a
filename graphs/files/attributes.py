"""Vertex attributes, as arrays that parameters and initial states can be taken from."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .cells import MISSING, key
from .table import Table

# Plots and landscapes look for these under one spelling.
_SPELLINGS = {
    "x": re.compile(r"x(coord|coordinate|m|km)?|(coord|utm|point)x|easting"),
    "y": re.compile(r"y(coord|coordinate|m|km)?|(coord|utm|point)y|northing"),
    "longitude": re.compile(r"(decimal)?(lon|long|lng|longitude)(dd|deg)?"),
    "latitude": re.compile(r"(decimal)?(lat|latitude)(dd|deg)?"),
    "area": re.compile(r"(patch)?area(ha|m2|km2|sqm|sqkm)?"),
}


def standard_names(names: Sequence[str]) -> list[str]:
    """Respell the names of coordinates and areas, where only one name fits."""
    respelled = list(names)
    for standard, pattern in _SPELLINGS.items():
        fitting = [at for at, name in enumerate(names) if pattern.fullmatch(key(name))]
        if len(fitting) == 1:
            respelled[fitting[0]] = standard
    return respelled


def table_attributes(table: Table, label_column: int | None) -> dict[str, NDArray[Any]]:
    """Every column but the labels."""
    attributes = {}
    for at, name in enumerate(standard_names(table.names or [""] * len(table.columns))):
        if name in attributes:
            raise ips.InputError(f"two columns are named {name!r}; rename one")
        if at != label_column:
            attributes[name or f"column {at + 1}"] = _column_values(table, at)
    return attributes


def typed_attributes(columns: Mapping[str, Sequence[Any]]) -> dict[str, NDArray[Any]]:
    """Attributes from a format that has types, in which None marks a missing value."""
    attributes = {}
    for name, values in zip(standard_names(list(columns)), columns.values(), strict=True):
        if any(isinstance(value, Real) for value in values):  # an empty element is no number
            values = [None if value == "" else value for value in values]
        if all(value is None or isinstance(value, Real) for value in values):
            attributes[name] = np.array([np.nan if value is None else value for value in values])
        else:
            attributes[name] = np.fromiter(values, object, len(values))
    return attributes


def gathered(rows: Sequence[Mapping[Any, Any]]) -> dict[str, list[Any]]:
    """Turn one mapping for each vertex or edge into one list for each name."""
    names = {name: None for row in rows for name in row}
    ips.require_memory(f"{len(names)} attributes", 16 * len(names) * len(rows))
    return {str(name): [row.get(name) for row in rows] for name in names}


def _column_values(table: Table, at: int) -> NDArray[Any]:
    cells = table.columns[at]
    if cells.dtype != object:
        return cells.copy()
    lowered = [cell.lower() for cell in cells]
    if set(lowered) - MISSING <= {"true", "false"}:
        truths = [np.nan if cell in MISSING else cell == "true" for cell in lowered]
        if any(cell not in MISSING for cell in lowered):
            return np.array(truths)
    is_code = any(re.fullmatch(r"0\d+|\d+_[\d_]+", cell) for cell in cells)
    if table.is_numeric(at) and not is_code:
        if all(re.fullmatch(r"-?[0-9]{1,18}", cell) for cell in cells):
            return cells.astype(np.int64)
        try:
            return table.numbers([at])[:, 0]
        except ips.InputError as error:
            table.notes.append(f"{table.title(at)} is kept as text: {error}")
    return np.where(cells == "", np.array(None), cells)
