"""Reading the axes of a sweep."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..core.checks import require_memory
from ..core.containers import has_labels, is_missing, unpack
from ..core.errors import InputError, brief
from ..core.labelled import require_distinct

_BYTES_A_CELL = 400
# An iterator does not tell its length, and may have no end. Graphs and arrays are dear to make.
_MOST_ITERATED_NUMBERS, _MOST_ITERATED_OBJECTS = 10**6, 10**4


def read_axes(over: Mapping[str, Any]) -> dict[str, dict[Any, Any]]:
    """Each axis's values by label. A grid that is too large is refused before it is listed."""
    sized = {name: _sized(f"over[{name!r}]", given) for name, given in over.items()}
    cells = math.prod(max(_length(given), 1) for given in sized.values())
    require_memory(f"a sweep of {cells} cells", _BYTES_A_CELL * cells)
    return {name: _read_axis(f"over[{name!r}]", given) for name, given in sized.items()}


def _sized(what: str, given: Any) -> Any:
    is_graph = hasattr(given, "edges") and not has_labels(given)
    if isinstance(given, (str, bytes)) or is_graph or not bool(np.iterable(given)):
        raise InputError(
            f"{what} must be a list of values, or a dict of them by name, not {brief(given)}"
        )
    if hasattr(given, "columns"):
        require_distinct(what, given.columns)
        return dict(given.items())
    if hasattr(given, "dims") and not isinstance(given, Mapping) and given.ndim > 1:
        inner = {dim for name in {"vertex", "field"} & {*given.coords} for dim in given[name].dims}
        inner |= {"vertex", "field"}
        given = given.transpose(*sorted(given.dims, key=lambda dim: dim in inner))
    if isinstance(given, (set, frozenset)) and any(isinstance(v, str) for v in given):
        return sorted(given, key=str)  # the order of a set of text changes between processes
    if isinstance(given, Sized):
        return given
    values = []
    for value in given:
        values.append(value)
        most = _MOST_ITERATED_NUMBERS if np.isscalar(value) else _MOST_ITERATED_OBJECTS
        if len(values) > most:
            raise InputError(
                f"{what} has given more than {most} values, and may have no end; pass a list"
            )
    return values


def _length(given: Any) -> int:
    if isinstance(given, range):  # len() overflows
        return -((given.start - given.stop) // given.step)
    return len(given)


def _read_axis(what: str, given: Any) -> dict[Any, Any]:
    """Values by label. Labels are all numbers or all text."""
    is_mapping = isinstance(given, Mapping)
    values = list(given.values() if is_mapping else given)
    if not values:
        raise InputError(f"{what} is empty; an axis needs at least one value")
    labels: Any = list(given) if is_mapping else _index(given) or range(len(values))
    for label, value in zip(labels, values, strict=True):
        if value is not None and is_missing(value):  # None asks for the model's own graph or start
            raise InputError(f"{what} has no value at {brief(label)}: it is missing, NaN or masked")
    if not is_mapping:
        values = [v.item() if getattr(v, "ndim", None) == 0 else v for v in values]
        if all(isinstance(value, (Real, str)) for value in values):
            labels = values
    numeric = all(isinstance(label, Real) for label in labels)
    kind: Any = int if all(isinstance(label, Integral) for label in labels) else float
    labels = [(kind if numeric else str)(label) for label in labels]
    require_distinct(what, labels)
    return dict(zip(labels, values, strict=True))


def _index(given: Any) -> Any:
    if hasattr(given, "dims"):
        given = given.isel(dict.fromkeys(given.dims[1:], 0))
    return unpack(given).rows if has_labels(given) else None
