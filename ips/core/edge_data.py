"""Numbers attached to edges, kept apart from the arcs so that they cost nothing until read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import is_missing, missing, plain_array
from .errors import InputError, brief
from .labelled import require_distinct

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class EdgeTable:
    """One row for each edge as it was given, in any order and with repeats.

    With `both_ways`, a row also describes the opposite arc.
    """

    tails: NDArray[np.int32]
    heads: NDArray[np.int32]
    columns: Columns
    both_ways: bool

    def at(self, tails: Any, heads: Any, names: Iterable[str] | None = None) -> Columns:
        """The values on these arcs: NaN where there is no row, or where rows disagree."""
        names = self.columns if names is None else names
        if not len(self.tails):
            return {name: np.full(len(tails), np.nan) for name in names}
        keys, wanted = self._keys(self.tails, self.heads), self._keys(tails, heads)
        order = np.argsort(keys)
        keys = keys[order]
        firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        keys = keys[firsts]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        listed, values = keys[found] == wanted, {}
        for name in names:
            column = self.columns[name][order]
            low, high = (end.reduceat(column, firsts)[found] for end in (np.minimum, np.maximum))
            values[name] = np.where(listed & (low == high), low, np.nan)
        return values

    def _keys(self, tails: Any, heads: Any) -> NDArray[np.int64]:
        if self.both_ways:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        return np.asarray(tails.astype(np.int64) << 31 | heads)


def given_columns(given: Any, length: int) -> Columns:
    """Private arrays of the attributes that a caller gives, in the order of the edges."""
    if not hasattr(given, "items"):
        raise InputError(f"edge_attributes must map names to arrays, not {brief(given)}")
    pairs, columns = list(given.items()), {}
    require_distinct("edge_attributes", [name for name, _ in pairs])
    for name, column in pairs:
        if not isinstance(name, str):
            raise InputError(f"the name of an edge attribute must be text, not {brief(name)}")
        if name == "weight":
            raise InputError(
                "an edge attribute cannot be called 'weight', since edge.weight is the weight "
                "that multiplies rates; give it another name"
            )
        values = plain_array(column)
        if values.shape != (length,):
            raise InputError(
                f"edge attribute {name!r} needs {length} values, one an edge and in their order, "
                f"not {brief(column)}"
            )
        floats = values.astype(float) if values.dtype.kind in "biuf" else None
        if values.dtype == object:
            floats = _floats(np.where(missing(values), np.nan, values).tolist())
        if floats is None:
            raise InputError(f"edge attribute {name!r} must hold numbers, not {brief(column)}")
        columns[name] = floats
    return columns


def numeric_columns(found: Mapping[Any, list[Any]]) -> Columns:
    """Those of another library's edge attributes that hold numbers; "weight" becomes "weight_"."""
    columns = {}
    for name, values in found.items():
        if isinstance(name, str) and (floats := _floats(values)) is not None:
            columns[weight_alias(found) if name == "weight" else name] = floats
    return columns


def weight_alias(taken: Iterable[Any]) -> str:
    name = "weight_"
    while name in taken:
        name += "_"
    return name


def _floats(values: list[Any]) -> NDArray[np.float64] | None:
    """None unless some values are numbers, and the rest missing."""
    kinds = set(map(type, values))
    others = {kind for kind in kinds if not issubclass(kind, (Real, np.bool_))}
    if others and others == kinds:
        return None
    if others - {type(None)}:
        if not all(is_missing(value) for value in values if type(value) in others):
            return None
        values = [None if type(value) in others else value for value in values]
    with suppress(OverflowError, TypeError):
        return np.array(values, np.float64)
    return None
