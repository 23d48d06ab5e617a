"""Any Dataset in the few types and names that a file can hold, and back again.

What had to change is noted, as a JSON object, in an attribute ``ips_original`` of the table and of
each variable. Its keys, all optional, are the true ``name`` and ``dims``; the ``attrs`` that could
not stand as they were; the ``dtype`` (with ``categories`` and ``ordered``); the ``unit`` of times
written as numbers; whether a coordinate is ``indexed``; and a ``glossary`` of the texts that stand
for other values. Names and values are those of `literals`.
"""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..core.errors import InputError, brief
from .literals import from_literal, object_array, to_literal

NOTE = "ips_original"
_TIME_UNITS = {
    "D": "days", "s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds",
}  # fmt: skip
# NetCDF, xarray or SciPy would act on attributes of these names.
_RESERVED = re.compile(
    "ips_format|ips_original|add_offset|scale_factor|missing_value|coordinates|bounds|dtype"
    "|byte|char|u?short|u?int|u?int64|float|real|double|bool|string"
    "|data|dimensions|variables|shape|isrec|typecode|itemsize|getValue|assignValue|maskandscale"
    "|fp|filename|mode|use_mmap|version_byte|close|flush|sync|createDimension|createVariable"
)


class Flattener:
    """`lost` collects the names of the types that cannot be brought back."""

    def __init__(self, netcdf: bool) -> None:
        self.lost: set[str] = set()
        self._netcdf = netcdf

    def table(self, table: Any) -> Any:
        import xarray as xr

        names = [*table.dims, *table.variables]
        taken = {name for name in names if self._can_name(name)}
        dims = {dim: dim if dim in taken else _stand_in(dim, taken) for dim in table.dims}
        variables, coords = {}, []
        for name, variable in table.variables.items():
            if len(set(variable.dims)) < variable.ndim and not self._netcdf:
                raise InputError(f"{brief(name)} has a dimension twice; save it as .nc")
            is_axis, is_coord = variable.dims == (name,), name in table.coords
            # NetCDF lists further coordinates with spaces between their names.
            fits = self._can_name(name) and not (self._netcdf and is_coord and " " in name)
            own = dims[name] if is_axis else name
            own = own if is_axis or (fits and name not in dims) else _stand_in(name, taken)
            values, note, added = self._values(name, variable, table.indexes.get(name))
            if own != name:
                note["name"] = to_literal(name, self.lost)
            if (name in table.xindexes) != is_axis:
                note["indexed"] = not is_axis
            attrs = self._attributes(variable.attrs, note, added)
            variables[own] = [dims[dim] for dim in variable.dims], values, attrs
            coords += [own] * is_coord
        renamed = {own: to_literal(dim, self.lost) for dim, own in dims.items() if own != dim}
        attrs = self._attributes(table.attrs, {"dims": renamed} if renamed else {}, {})
        return xr.Dataset(variables, attrs=attrs).set_coords(coords)

    def _can_name(self, name: Any) -> bool:
        if not isinstance(name, str) or not name.isprintable() or not name:
            return False
        if not self._netcdf:
            return not re.search("ips_format|ips_metadata", name, re.IGNORECASE)
        # SciPy writes Latin-1, and xarray gives the length of texts a dimension such as string8.
        return max(name) <= "\xff" and bool(re.fullmatch(r"(?!string\d+$)\w[^/]*(?<! )", name))

    def _attributes(self, attrs: Any, note: dict[str, Any], added: dict[str, str]) -> Any:
        shown, hidden = {}, {}
        for name, value in attrs.items():
            spelt = isinstance(name, str) and re.fullmatch(r"(?a)[^\W_][\w .-]*(?<! )", name)
            if spelt and not _RESERVED.fullmatch(name) and name not in added:
                shown[name] = _shown(value, self._netcdf)
            if (
                name not in shown
                or shown[name] is not value
                or type(value) not in (int, float, str)
            ):
                hidden[name] = value
        if hidden:
            note["attrs"] = to_literal(hidden, self.lost)
        return shown | added | ({NOTE: json.dumps(note)} if note else {})

    def _values(
        self, name: Hashable, variable: Any, index: Any
    ) -> tuple[Any, dict[str, Any], dict[str, str]]:
        """The values to write, the note on them, and attributes for other programs."""
        dtype = variable.dtype
        if dtype == np.object_ and index is not None and str(index.dtype) != "str":
            dtype = index.dtype  # xarray calls periods objects
        if not isinstance(dtype, np.dtype):  # one of pandas' own
            note: dict[str, Any] = {"dtype": f"pandas {dtype}"}
            if hasattr(dtype, "categories"):
                categories = to_literal(list(dtype.categories), self.lost)
                note |= {"categories": categories, "ordered": bool(dtype.ordered)}
            held = variable.data if index is None else index
            flat = object_array(held if variable.ndim == 1 else held.reshape(-1))
            return self._texts(flat.reshape(variable.shape), note), note, {}
        values, kind = variable.values, dtype.kind
        note = (
            {} if dtype in (np.float64, np.bool_) else {"dtype": "T" if kind == "T" else dtype.str}
        )
        if kind == "V" and dtype.hasobject:
            raise InputError(f"save cannot keep the records in {brief(name)}; split their fields")
        if kind == "b" or (kind == "f" and dtype.itemsize <= 8):
            is_kept = kind == "b" or (self._netcdf and dtype == np.float32)
            return values if is_kept else values.astype(float), note, {}
        if kind in "iu":
            largest = max(-int(values.min()), int(values.max()))
            # The classic NetCDF format has no 64-bit integers.
            widths = ((2**31, np.int32), (2**53, float)) if self._netcdf else ((2**63, np.int64),)
            for limit, narrow in widths:
                if largest < limit:
                    return values.astype(narrow), note, {}
        if kind in "mM" and self._netcdf:
            for unit, word in _TIME_UNITS.items():
                counted, known = values.astype(f"{kind}8[{unit}]"), ~np.isnat(values)
                counts = np.where(known, counted.astype(np.int64), np.nan)
                if (counted == values)[known].all() and (abs(counts[known]) < 2**53).all():
                    units = word + " since 1970-01-01" * (kind == "M")
                    return counts, note | {"unit": unit}, {"units": units}
        return self._texts(values, note), note, {}

    def _texts(self, values: Any, note: dict[str, Any]) -> Any:
        flat = values.ravel().tolist() if values.dtype.kind in "UT" else list(values.flat)
        taken = {value for value in flat if type(value) is str and _is_legible(value)}
        plain, by_literal, glossary = frozenset(taken), dict[str, str](), {}
        for at, value in enumerate(flat):
            if type(value) is not str or value not in plain:
                literal = to_literal(value, self.lost)
                if (key := json.dumps(literal)) not in by_literal:
                    by_literal[key] = _unused(_legible(str(value)), taken)
                    glossary[by_literal[key]] = literal
                flat[at] = by_literal[key]
        note |= {"glossary": glossary} if glossary else {}
        return np.array(flat, str).reshape(values.shape)


def restore(plain: Any) -> Any:
    """The table that a `Flattener` was given."""
    import pandas as pd
    import xarray as xr

    note, attrs = _read_note(plain.attrs)
    dims = {own: from_literal(dim) for own, dim in note.get("dims", {}).items()}
    variables, coords, indexed = {}, [], dict[Hashable, bool]()
    for own, variable in plain.variables.items():
        note, own_attrs = _read_note(variable.attrs)
        name = from_literal(note.get("name", own))
        values = _restored(variable.values, note)
        own_dims = [dims.get(dim, dim) for dim in variable.dims]
        if variable.dims == (own,) and "glossary" in note and _holds_objects(values):
            values = pd.Index(values, dtype=values.dtype)  # or xarray would guess at the type
        elif isinstance(values, pd.arrays.DatetimeArray) and values.ndim == 1:
            values = pd.Index(values)  # the one form in which xarray keeps a time zone
        # The fast path leaves objects as they are, where the other makes None into NaN.
        is_array = isinstance(values, np.ndarray) and values.dtype == object
        variables[name] = xr.Variable(own_dims, values, own_attrs, fastpath=is_array)
        coords += [name] * (own in plain.coords)
        indexed |= {name: note["indexed"]} if "indexed" in note else {}
    table = xr.Dataset(variables, attrs=attrs).set_coords(coords)
    for name, has_index in indexed.items():
        table = table.set_xindex([name]) if has_index else table.drop_indexes([name])
    return table


def _holds_objects(values: Any) -> bool:
    return not isinstance(values, np.ndarray) or values.dtype == object


def _read_note(attrs: Any) -> tuple[dict[str, Any], dict[Any, Any]]:
    note = json.loads(attrs.get(NOTE, "{}"))
    added = (NOTE, "units") if "unit" in note else (NOTE,)
    shown = {k: v.item() if isinstance(v, np.generic) else v for k, v in attrs.items()}
    hidden = from_literal(note.get("attrs", ["dict"]))
    return note, {name: value for name, value in shown.items() if name not in added} | hidden


def _restored(values: Any, note: dict[str, Any]) -> Any:
    import pandas as pd

    if (dtype := note.get("dtype")) is None:
        return values
    if "unit" in note:
        counts = np.where(np.isnan(values), 0, values).astype(np.int64)
        times = counts.astype(f"{np.dtype(dtype).kind}8[{note['unit']}]")
        return np.where(np.isnan(values), np.array("NaT", dtype), times.astype(dtype))
    if values.dtype.kind not in "OU":
        with np.errstate(all="ignore"):
            cast = values.astype(dtype)
        # Another program may have put in numbers that the type cannot hold.
        return cast if np.array_equal(cast, values, equal_nan=True) else values
    glossary = {text: from_literal(value) for text, value in note.get("glossary", {}).items()}
    flat = object_array(glossary.get(text, text) for text in values.ravel().tolist())
    if dtype.startswith("pandas "):
        dtype = dtype.removeprefix("pandas ")
        if "categories" in note:
            categories = pd.Index(from_literal(note["categories"]), tupleize_cols=False)
            dtype = pd.CategoricalDtype(categories, note["ordered"])
        array = pd.array(flat, dtype)
        return array if values.ndim == 1 else array.reshape(values.shape)
    if np.dtype(dtype).kind == "U":
        dtype = np.promote_types(dtype, flat.astype(str).dtype)
    if np.dtype(dtype).kind == "V":
        return np.stack(list(flat)).reshape(values.shape)
    return (flat if dtype == "|O" else np.array(flat.tolist(), dtype)).reshape(values.shape)


def _shown(value: Any, netcdf: bool) -> Any:
    """An attribute as other programs see it."""
    if isinstance(value, (np.integer, np.floating)) and value.itemsize <= 8:
        value = value.item()
    if type(value) is float or (type(value) is int and abs(value) < 2**31):
        return value
    is_row = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf"
    return value.astype(float) if netcdf and is_row and value.size else _legible(str(value))


def _is_legible(text: str) -> bool:
    return text.replace("\n", "").isprintable()


def _legible(text: str) -> str:
    return text if _is_legible(text) else repr(text)


def _stand_in(name: Hashable, taken: set[Any]) -> str:
    """A name in ASCII letters, such as beta for β."""
    letters = unicodedata.normalize("NFKD", str(name))
    spelt = "".join(
        c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() * c.isalnum()
        for c in letters
    )
    spelt = re.sub(r"\W+", "_", spelt).strip("_") or "unnamed"
    return _unused(re.sub(r"(?i)(ips)_+|(string)(?=\d)", r"\1\2.", spelt), taken)


def _unused(text: str, taken: set[Any]) -> str:
    own, count = text, 1
    while own in taken:
        own = f"{text}_{(count := count + 1)}"
    taken.add(own)
    return own
