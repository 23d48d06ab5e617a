"""One way in for a table, whether it is text, a workbook or another library's object."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import Any

import numpy as np

import ips

from .choice import Request
from .content import clean_text, load
from .delimited import read_delimited
from .foreign import TIFF, refuse_foreign, refuse_markup
from .table import Table, cell_text
from .workbook import is_workbook, read_workbook


def opened(path: str | os.PathLike[str], request: Request) -> bytes:
    """A workbook's bytes, or clean text in a format that may be read."""
    data = load(path)
    request.size = len(data) * (10 if is_workbook(data) else 1)
    if not is_workbook(data):
        data = data if TIFF.match(data) else clean_text(data, request["encoding"], request.notes)
        refuse_foreign(data[: 2**16], path)
    return data


def table_of(source: Any, request: Request, usual_sheets: Collection[str]) -> Table:
    """Read a file, a pandas or xarray object, or a record array."""
    if (frame := as_frame(source)) is not None:
        return _table_of_frame(frame, request)
    if is_workbook(data := opened(source, request)):
        return read_workbook(data, request, usual_sheets)
    refuse_markup(data[: 2**16])
    return read_delimited(data, request)


def as_frame(source: Any) -> Any:
    """A DataFrame with the labels of a pandas or xarray object or a record array; else None."""
    import pandas

    if hasattr(source, "dims") and getattr(source, "ndim", 0) == 1:
        source = source.to_dataset(name=source.name or 0)
    if hasattr(source, "data_vars"):
        if len(source.sizes) != 1:
            raise ips.InputError(
                f"a Dataset needs one dimension, of vertices, and this has {list(source.sizes)}"
            )
        frame = source.to_dataframe()
        return frame if source.indexes else frame.reset_index(drop=True)
    if hasattr(source, "dims") and source.ndim == 2:
        frame = source.to_pandas()
        # Of a DataArray's two dimensions, either may be the one that names the coordinates.
        rows = {str(label).lower() for label in frame.index[:10]}
        return frame.T if {"x", "y"} <= rows or {"lat", "latitude"} & rows else frame
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = pandas.DataFrame({name: source[name] for name in source.dtype.names})
    is_pandas = isinstance(source, pandas.DataFrame | pandas.Series)
    return pandas.DataFrame(source) if is_pandas else None


def _table_of_frame(frame: Any, request: Request) -> Table:
    """Read a DataFrame. Its index comes first, unless it only counts the rows."""
    if frame.empty:
        raise ips.InputError("the DataFrame is empty")
    index, counted = frame.index, list(range(len(frame)))
    series = [(cell_text(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    shuffled = frame.columns.tolist() != counted and set(frame.columns) == set(counted)
    has_index = index.name is not None or index.tolist() != counted or shuffled
    if index.nlevels > 1:  # its levels may be coordinates
        levels = [(name, index.get_level_values(name).to_series()) for name in index.names if name]
        series = [(cell_text(name), values) for name, values in levels] + series
    if has_index and not (series and series[0][0] == index.name):
        series.insert(0, (cell_text(index.name), index.to_flat_index().to_series()))
    columns = []
    for _, values in series:
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "if":
            columns.append(values.to_numpy(np.int64 if values.dtype.kind == "i" else np.float64))
        else:
            given = zip(values.tolist(), values.isna().tolist(), strict=True)
            columns.append(np.array(["" if gap else cell_text(v) for v, gap in given], object))
    names = [name for name, _ in series]
    return Table(names, columns, np.arange(len(frame)), request, has_index=has_index)
