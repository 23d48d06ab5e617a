"""Taking other libraries' containers apart, and copying them, without importing the libraries."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import holds_mask, require_memory
from .errors import warn

Labels = Sequence[Hashable]
_NAMELESS = ("index", "dim_0")  # the dimensions that xarray makes of unlabelled data


@dataclass(frozen=True, eq=False)
class Labelled:
    """An array, with the labels that its container had along the first two axes, if any.

    `numbered` says that `rows` is only the 0, 1, 2, ... that pandas gives to unlabelled data.
    """

    values: NDArray[Any]
    rows: Labels | None = None
    columns: Labels | None = None
    numbered: bool = False

    def column(self, at: int) -> Labelled:
        return Labelled(self.values[:, at], self.rows, None, self.numbered)

    def transposed(self) -> Labelled:
        return Labelled(self.values.T, self.columns, None if self.numbered else self.rows)


def is_from(package: str, value: Any) -> bool:
    """Whether a value's class, or a base of it, belongs to that package."""
    return any(cls.__module__.partition(".")[0] == package for cls in type(value).__mro__)


def has_labels(value: Any) -> bool:
    """Whether this is a mapping, or an array of a kind that can carry labels."""
    return hasattr(value, "items") or (hasattr(value, "dims") and value.ndim > 0)


def unpack(given: Any) -> Labelled:
    """Separate any container's values from its labels."""
    if isinstance(given, Labelled):
        return given
    if type(given) is np.ndarray:
        return Labelled(given)
    if is_from("pandas", given) and hasattr(given, "axes"):
        rows, *others = given.axes
        columns = others[0].tolist() if others and not _is_default(others[0]) else None
        return Labelled(plain_array(given), _listed(rows), columns, _is_default(rows))
    if is_from("xarray", given) and not isinstance(given, Mapping):
        return _from_xarray(given)
    if _is_networkx_pairs(given):
        given = dict(given)
    if hasattr(given, "items") and not isinstance(given, Set):  # networkx's G.nodes is a listing
        pairs = list(given.items())
        return Labelled(objects([value for _, value in pairs]), [key for key, _ in pairs])
    return Labelled(plain_array(given))


def plain_array(given: Any) -> NDArray[Any]:
    """The values as a NumPy array, with NaN or None where they were masked.

    Items of a list that have labels of their own, or differ in length, stay whole.
    """
    if isinstance(given, range):
        require_memory(f"listing {given}", 40 * ((given.stop - given.start) // given.step))
    if not isinstance(given, (list, tuple)):
        if not holds_mask(given):
            return np.asarray(given)
        numeric = given.dtype.kind in "biuf"
        values = np.array(given.data, float if numeric else object)
        values[np.ma.getmaskarray(given)] = np.nan if numeric else None
        return values
    kinds = set(map(type, given))
    if not all(issubclass(kind, (Number, str, np.generic)) for kind in kinds):
        if any(map(has_labels, given)):
            return objects(given)
        given = [plain_array(item).tolist() if holds_mask(item) else item for item in given]
    try:
        array = np.asarray(given)
    except ValueError:
        return objects(given)
    is_mixed = array.dtype.kind == "U" and not all(issubclass(kind, str) for kind in kinds)
    return np.array(given, object) if is_mixed else array


def objects(items: Sequence[Any]) -> NDArray[Any]:
    """A flat array of these items, whatever they hold."""
    return np.fromiter(items, object, len(items))


def missing(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark None, NaN, NaT, pandas' NA and NumPy's masked constant."""
    if values.dtype != object:
        return np.asarray(values != values)
    return np.fromiter(map(is_missing, values.flat), bool, values.size).reshape(values.shape)


def is_missing(value: Any) -> bool:
    if isinstance(value, (float, np.generic)):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def private_copy(given: Any) -> Any:
    """Copy containers to any depth. Labels, and objects that hold no data, stay themselves.

    A plain deep copy would not do, since a label may be an object that equals only itself.
    """
    if isinstance(given, (str, int, float)) or callable(given):
        return given
    if is_from("xarray", given):
        return given.copy(deep=True)
    if is_from("pandas", given) and hasattr(given, "axes"):
        copied = given.map(private_copy) if np.any(given.dtypes == np.dtype(object)) else given
        copied = copied.copy()
        copied.index = given.index.copy(deep=True)
        return copied
    if _is_networkx_pairs(given):
        given = dict(given)
    if hasattr(given, "items"):
        return {key: private_copy(value) for key, value in given.items()}
    if isinstance(given, np.ndarray):
        copied = given.copy()
        if given.dtype == object and not holds_mask(given):
            copied[...] = objects([private_copy(item) for item in given.flat]).reshape(given.shape)
        return copied
    if isinstance(given, (list, tuple)):
        items = [private_copy(item) for item in given]
        make = getattr(given, "_make", list if isinstance(given, list) else tuple)
        return make(items)
    if isinstance(given, memoryview):
        return np.array(given)
    if hasattr(given, "__array__") or isinstance(given, Sequence):
        return copy.deepcopy(given)
    return given


def _from_xarray(array: Any) -> Labelled:
    """The vertices come first and the fields last, however the dimensions were ordered."""

    def rank(dim: Hashable) -> int:
        names = {dim, *_along(array, dim)}
        return ("field" in names) - ("vertex" in names)

    dims = sorted(array.dims, key=rank)
    indexes = [_coordinate(array, dim) for dim in dims[:2]] + [None, None]
    rows, columns = (None if index is None else _listed(index) for index in indexes[:2])
    numbered = rows is not None and dims[0] in _NAMELESS and _counts_up(indexes[0])
    return Labelled(np.asarray(array.transpose(*dims)), rows, columns, numbered)


def _along(array: Any, dim: Hashable) -> dict[Hashable, Any]:
    return {name: c for name, c in getattr(array, "coords", {}).items() if c.dims == (dim,)}


def _coordinate(array: Any, dim: Hashable) -> Any:
    """The labels along a dimension, which need not be its index."""
    coords = _along(array, dim)
    for name in ("vertex", "field"):
        if name in coords:
            return coords[name].to_index()
    own = coords.pop(dim).to_index() if dim in coords else None
    if own is not None and not (dim in _NAMELESS and _counts_up(own)):
        return own
    others = {name: c.to_index() for name, c in coords.items() if c.dtype.kind not in "bfc"}
    others = {name: index for name, index in others.items() if index.is_unique}
    texts = [index for index in others.values() if index.inferred_type == "string"]
    if own is None and len(others) == len(texts) == 1:
        return texts[0]
    if others := {name: index for name, index in others.items() if not _counts_up(index)}:
        warn(
            f"the dimension {dim!r} of a DataArray was not matched by its coordinate "
            f"{' or '.join(map(repr, others))}; if that holds the labels, pass "
            f".swap_dims({{{dim!r}: {next(iter(others))!r}}}), and if not, .reset_coords(drop=True)"
        )
    return own


def _is_networkx_pairs(given: Any) -> bool:
    """Views such as ``G.degree`` and ``G.nodes(data="size")`` list (vertex, value) pairs."""
    name = type(given).__name__
    return (name == "NodeDataView" or name.endswith("DegreeView")) and is_from("networkx", given)


def _listed(index: Any) -> Labels:
    return range(len(index)) if _counts_up(index) else list(index.tolist())


def _counts_up(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(np.asarray(index), np.arange(len(index)))


def _is_default(index: Any) -> bool:
    return index.name is None and _counts_up(index)
