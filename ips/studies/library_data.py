"""The data in other libraries' objects, for fingerprints.

Only what equal scripts would agree on is taken. A pickle would not do, since it also holds caches,
clocks and the states of generators.
"""

from __future__ import annotations

import datetime
import hashlib
import re
from array import array
from numbers import Number
from pathlib import PurePath
from types import BuiltinMethodType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from ..core.containers import is_from
from ..core.states import State

PLAIN = (Number, str, bytes, range, np.generic, State)
_PRINTED = (PurePath, datetime.date, datetime.time, datetime.timedelta, np.dtype, slice)
_CHUNK = 2**20


def is_data(value: Any) -> bool:
    """Whether this is of a kind that a library would not keep as a cache."""
    return isinstance(value, (*PLAIN, tuple, np.ndarray))


def slots_of(value: Any) -> dict[str, Any]:
    members = (item for cls in type(value).__mro__ for item in vars(cls).items())
    return {k: getattr(value, k, None) for k, m in members if type(m) is MemberDescriptorType}


def data_in(value: Any) -> list[Any]:
    """Nothing, for an object of an unknown kind."""
    if isinstance(value, np.ma.MaskedArray):
        return [value.filled(), np.ma.getmaskarray(value)]
    if isinstance(value, (np.ndarray, array, bytearray, memoryview)):
        values = np.asarray(value)
        return [values.shape, values.tolist() if values.dtype.hasobject else _digest(values)]
    if isinstance(value, _PRINTED):
        return [str(value)]
    if isinstance(value, re.Pattern):
        return [value.pattern, value.flags]
    if is_from("networkx", value) and hasattr(value, "edges"):
        return [value.adj, dict(value.nodes), value.graph]
    if is_from("igraph", value) and hasattr(value, "get_edgelist"):
        attributes = [{k: seq[k] for k in seq.attributes()} for seq in (value.vs, value.es)]
        return [value.vcount(), value.is_directed(), np.array(value.get_edgelist()), attributes]
    if is_from("pandas", value):
        return _in_pandas(value)
    if is_from("xarray", value):
        return _in_xarray(value)
    if is_from("scipy", value) and hasattr(value, "tocoo"):
        matrix = value.tocoo(copy=True)
        matrix.sum_duplicates()  # which also sorts, as reading the matrix may have done
        return [matrix.shape, matrix.coords, matrix.data]
    if isinstance(value, BuiltinMethodType) and not isinstance(value.__self__, ModuleType):
        return [value.__name__, value.__self__]
    if not (callable(value) or is_from("scipy", value)):
        return []
    # Such as a distribution, an interpolator, or a plugin's callable object.
    own = {**getattr(value, "__dict__", {}), **(slots_of(value) if is_from("scipy", value) else {})}
    held = {k: v for k, v in own.items() if is_data(v) or k == "kwds" or is_from("scipy", v)}
    held.pop("__doc__", None)
    return [getattr(value, "__name__", None), held, own.get("pyfunc")]


def _in_pandas(value: Any) -> list[Any]:
    if hasattr(type(value), "columns"):
        return [value.index, value.columns, [column.to_numpy() for _, column in value.items()]]
    if hasattr(value, "to_numpy"):
        return [value.to_numpy(), value.index if hasattr(value, "axes") else None]
    return []


def _in_xarray(value: Any) -> list[Any]:
    if hasattr(type(value), "data_vars"):
        return [dict(value.variables), value.attrs]
    coordinates = {name: c.variable for name, c in getattr(value, "coords", {}).items()}
    return [value.dims, value.values, coordinates, value.attrs]


def _digest(values: Any) -> str:
    """In pieces, as a mapped file may not fit in memory."""
    hashed = hashlib.sha256(str(values.dtype).encode())
    flat = values.reshape(-1) if values.flags.c_contiguous else values.flat
    for first in range(0, values.size, _CHUNK):
        hashed.update(flat[first : first + _CHUNK].tobytes())
    return hashed.hexdigest()
