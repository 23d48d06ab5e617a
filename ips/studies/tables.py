"""Saving tables as NetCDF or CSV, and opening them again."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from ..core.errors import InputError, brief
from ..core.files import output_path, read_path, replacing, require_format
from .csv_table import read_csv, write_csv
from .portable import Flattener, restore
from .store import Store

_NETCDF_FORMAT = 2
SUFFIXES = (".nc", ".csv")


def save(table: Any, path: Any) -> None:
    """Write a table to NetCDF (``.nc``) or CSV (``.csv``), whole or not at all.

    `load` returns the same names, labels, values, types and attributes. Only an object of a class
    that ips does not know is kept as text instead, with a warning. Plain xarray and pandas open the
    files. In a CSV, text that a spreadsheet would run as a formula gets a leading apostrophe.

    Parameters
    ----------
    table : xarray.Dataset or Ensemble
    path : path

    Examples
    --------
    >>> many = ips.ensemble(models.Contact(), graphs.ring(5), 1, runs=20, seed=1)
    >>> ips.save(many, "runs.csv")
    >>> ips.load("runs.csv").sizes["run"]
    20
    """
    file = output_path("path", path, SUFFIXES)
    if not hasattr(table, "data_vars") and hasattr(table, "outcomes"):
        table = table.to_xarray()
    if not hasattr(table, "data_vars"):
        raise InputError(f"save takes a sweep's Dataset or an Ensemble, not {brief(table)}")
    if stacked := [dim for dim, index in table.indexes.items() if index.nlevels > 1]:
        raise InputError(f"save cannot keep the stacked dimension {stacked[0]}; unstack it first")
    for dim in (dim for dim, size in table.sizes.items() if not size):
        raise InputError(f"save needs one or more labels along {dim}")
    is_csv = file.suffix.lower() == ".csv"
    flattener = Flattener(netcdf=not is_csv)
    plain = flattener.table(table)
    for dim in (dim for dim, index in plain.indexes.items() if not index.is_unique):
        raise InputError(f"save needs the labels along {dim} to be distinct")
    if flattener.lost:
        warnings.warn(
            f"a file cannot hold objects of the class {', '.join(sorted(flattener.lost))}; "
            "they will be loaded as text, or as the plain type that they derive from",
            RuntimeWarning,
            stacklevel=2,
        )
    with replacing(file) as partial:
        (write_csv if is_csv else _write_netcdf)(plain, partial)


def load(path: Any) -> Any:
    """Open what `save` wrote, or the table in a sweep's store.

    Parameters
    ----------
    path : path

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> over = {"rho": [0.2, 0.5]}
    >>> table = ips.sweep(models.Contact(), graphs.ring(5), over=over, runs=20, seed=1)
    >>> ips.save(table, "table.nc")
    >>> ips.load("table.nc").identical(table)
    True
    """
    file = read_path("path", path)
    if file.is_dir():
        return Store(file).table()
    if not file.exists():
        raise InputError(f"there is no file {file}")
    try:
        return restore(read_csv(file) if file.suffix.lower() == ".csv" else _read_netcdf(file))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        cause = " ".join(repr(error).split())[:120]
        raise InputError(f"{file} was not written by ips.save, or is damaged ({cause})") from error


def _write_netcdf(table: Any, file: Path) -> None:
    table.assign_attrs(ips_format=_NETCDF_FORMAT).to_netcdf(file, engine="scipy")


def _read_netcdf(file: Path) -> Any:
    import xarray as xr

    table = xr.load_dataset(file, engine="scipy", decode_times=False, decode_timedelta=False)
    require_format(file, table.attrs.pop("ips_format"), _NETCDF_FORMAT)
    return table
