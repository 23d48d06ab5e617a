"""One way in for a table, whether it is text, a workbook or another library's object."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

import ips

from .choice import Request
from .content import clean_text
from .delimited import read_delimited
from .table import Table, cell_text
from .workbook import is_workbook, read_workbook


def table_of_file(data: bytes, request: Request, usual_sheets: Collection[str]) -> Table:
    """Read a file's bytes as a table."""
    if is_workbook(data):
        return read_workbook(data, request, usual_sheets)
    return read_delimited(clean_text(data, request["encoding"], request.notes), request)


def as_frame(source: Any) -> Any:
    """A DataFrame with the labels of a pandas or xarray object or a record array; else None."""
    import pandas

    if hasattr(source, "data_vars") or getattr(source, "ndim", 0) == 1 == len(
        getattr(source, "dims", ())
    ):
        dataset = (
            source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or 0)
        )
        if len(dataset.sizes) != 1:
            raise ips.InputError(
                f"a Dataset needs one dimension, of vertices, and this has {list(dataset.sizes)}"
            )
        frame = dataset.to_dataframe()
        return frame if dataset.indexes else frame.reset_index(drop=True)
    if hasattr(source, "dims") and source.ndim == 2:
        frame = source.to_pandas()
        # Of a DataArray's two dimensions, either may be the one that names the coordinates.
        rows = {str(label).lower() for label in frame.index[:10]}
        return frame.T if {"x", "y"} <= rows or {"lat", "latitude"} & rows else frame
    if isinstance(source, pandas.Series):
        return source.to_frame()
    if isinstance(source, np.ndarray) and source.dtype.names:
        return pandas.DataFrame({name: source[name] for name in source.dtype.names})
    return source if isinstance(source, pandas.DataFrame) else None


def table_of_frame(frame: Any, request: Request) -> Table:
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
    table = Table([name for name, _ in series], columns, np.arange(len(frame)), request)
    table.has_index = has_index
    return table
