"""A Dataset as a CSV file that spreadsheets and pandas open.

There is a row for each combination of coordinates, and two more columns. ``ips_format`` is 2. The
cells of ``ips_metadata`` are numbered pieces of a JSON object with the variables' dimensions, the
coordinates' labels and the attributes. The dimension that it names under ``across`` runs over
columns, such as ``final_share[R]``, and not over rows. The table is a `Flattener`'s.

In format 1, the pieces have no numbers and all dimensions run over rows.
"""

from __future__ import annotations

import io
import json
import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import require_memory
from ..core.errors import InputError, brief
from ..core.files import require_format, unicode_text

FORMAT = 2
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_LONGEST_CELL = 30_000  # spreadsheets cut what is longer


def write_csv(table: Any, file: Path) -> None:
    import pandas as pd

    variables = {
        name: {
            "dims": v.dims,
            "kind": v.dtype.kind,
            "attrs": v.attrs,
            "coord": name in table.coords,
        }
        for name, v in table.variables.items()
    }
    labels = {dim: table[dim].values for dim in table.dims}
    across = _across(table)
    described = {"variables": variables, "labels": labels, "attrs": table.attrs, "across": across}
    metadata = json.dumps(described, default=lambda value: value.tolist())
    sizes = {dim: size for dim, size in table.sizes.items() if dim != across}
    n_rows = math.prod(sizes.values())
    require_memory(f"a CSV of {n_rows} rows", 32 * n_rows * (len(variables) + len(sizes)))
    columns = {dim: table[dim].variable for dim in sizes}
    for name, variable in table.variables.items():
        if across not in variable.dims:
            columns[name] = variable
        elif name != across:
            for at, label in enumerate(labels[across]):
                columns[f"{name}[{label}]"] = variable.isel({across: at})
    cells = {name: column.set_dims(sizes).values.ravel() for name, column in columns.items()}
    rows = pd.DataFrame(cells, range(n_rows))
    for name in rows.select_dtypes(exclude=["number", "bool"]):
        rows[name] = rows[name].map(_as_text)
    rows["ips_format"] = FORMAT
    step = max(_LONGEST_CELL, -(-len(metadata) // n_rows))
    pieces = (metadata[step * at : step * (at + 1)] for at in range(n_rows))
    rows["ips_metadata"] = [piece and f"{at}:{piece}" for at, piece in enumerate(pieces)]
    # Without the byte-order mark, Excel would not read it as UTF-8.
    rows.rename(columns=_as_text).to_csv(
        file, index=False, encoding="utf-8-sig", lineterminator="\r\n"
    )


def read_csv(file: Path) -> Any:
    """Rows are placed by their labels, so they may have been sorted since."""
    import xarray as xr

    cells = _Cells(file)
    require_format(file, version := cells.column("ips_format", _whole)[0], FORMAT)
    pieces = [piece for piece in cells.column("ips_metadata", _from_text, object) if piece]
    if version > 1:
        numbered = (piece.partition(":") for piece in pieces if piece.strip())
        pieces = [piece for _, piece in sorted((int(at), piece) for at, _, piece in numbered)]
    metadata = json.loads("".join(pieces))
    labels, across, arrays = metadata["labels"], metadata.get("across"), {}
    places = {dim: cells.column(dim, _finder(own)) for dim, own in labels.items() if dim != across}
    size = math.prod(len(labels[dim]) for dim in places)
    if places and not len(cells) == len(set(zip(*places.values(), strict=True))) == size:
        raise InputError(f"{file} has lost or gained rows; read it with pandas.read_csv instead")

    def gather(name: str, dims: list[str], kind: str) -> Any:
        if across in dims:
            rest = [dim for dim in dims if dim != across]
            parts = [gather(f"{name}[{label}]", rest, kind) for label in labels[across]]
            return np.stack(parts, dims.index(across))
        column = cells.column(name, _PARSERS.get(kind, _from_text))
        values = np.zeros([len(labels[dim]) for dim in dims], column.dtype)
        values[tuple(places[dim] for dim in dims)] = column if dims else column[0]
        return values

    for name, variable in metadata["variables"].items():
        dims = variable["dims"]
        values = labels[name] if name in labels else gather(name, dims, variable["kind"])
        arrays[name] = dims, values, variable["attrs"]
    coords = [name for name, variable in metadata["variables"].items() if variable["coord"]]
    return xr.Dataset(arrays, attrs=metadata["attrs"]).set_coords(coords)


def _across(table: Any) -> str | None:
    """A sweep's shares go side by side, so that it keeps one row for each cell and outcome."""
    users = {name for name, variable in table.variables.items() if "state" in variable.dims}
    clashes = any(name.startswith("final_share[") for name in (*table.dims, *table.variables))
    is_sweep = users == {"state", "final_share"} and table["state"].dtype.kind == "U"
    return "state" if is_sweep and not clashes else None


class _Cells:
    """All cells as text, however a spreadsheet or an editor has saved the file since."""

    def __init__(self, file: Path) -> None:
        import pandas as pd

        text = unicode_text(file)
        header = re.search(r"[^\r\n]*ips_format[\"\s]*?([,;\t])[^\r\n]*", text, re.IGNORECASE)
        if header is None:
            raise InputError(f"{file} was not written by ips.save: it has no column ips_format")
        rows = pd.read_csv(
            io.StringIO(text[header.start() :]), sep=header[1], dtype=str, na_filter=False
        )
        self._file, self._rows = file, rows[rows.map(str.strip).any(axis=1)]
        self._find_column = _finder([_from_text(name) for name in rows.columns])
        if not len(self):
            raise InputError(f"{file} has no rows")

    def __len__(self) -> int:
        return len(self._rows)

    def column(self, name: str, parse: Callable[[str], Any], dtype: Any = None) -> Any:
        try:
            texts, values = self._rows.iloc[:, self._find_column(_as_text(name))], {}
        except KeyError:
            raise InputError(f"{self._file} has lost its column {name}") from None
        for row, text in texts.drop_duplicates().items():
            try:
                values[text] = parse(text)
            except (KeyError, ValueError):
                where = f"{self._file}, row {row + 1} below the header"
                raise InputError(f"{where}: {brief(text)} is not a value of {name}") from None
        return np.array([values[text] for text in texts], dtype)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _from_text(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _real(text: str) -> float:
    return float(_loosely(text).replace(",", ".") or "nan")


def _whole(text: str) -> int:
    return int(re.sub(r"[.,]0*$", "", _loosely(text)))


def _finder(labels: list[Any]) -> Callable[[str], int]:
    """Gives the position of a cell's label; spreadsheets keep only 15 digits of a number."""
    exact = {str(label): at for at, label in enumerate(labels)}
    is_text = all(isinstance(label, str) for label in labels)

    def key(text: str) -> str:
        return _loosely(text) if is_text or text.isalpha() else f"{_real(text):.12g}"

    loose = {key(text): at for text, at in exact.items()}
    return lambda text: exact[own] if (own := _from_text(text)) in exact else loose[key(own)]


_PARSERS: dict[str, Callable[[str], Any]] = {
    "b": lambda text: {"true": True, "false": False}[_loosely(text)],
    "i": _whole,
    "f": _real,
}
