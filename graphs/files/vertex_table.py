"""Tables with a row for each vertex."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .attributes import standard_names, table_attributes
from .cells import listed
from .choice import Request
from .listing import Listing
from .sources import table_of
from .table import Table, typed_labels

VERTEX_SHEETS = ("vertices", "nodes", "patches", "sites")
_KINDS = ("vertex", "node", "patch", "site")
_LABEL_COLUMNS = ("id", *(kind + end for end in ("id", "", "name") for kind in _KINDS))
_LABEL_COLUMNS += ("label", "name")


def add_vertices(listing: Listing, request: Request) -> None:
    """Put the table's vertices first, in its order, with its columns as attributes."""
    vertices, known = request["vertices"], [str(label) for label in listing.labels]
    try:
        table = _table(vertices, request, known)
        column, own_notes = label_column(table, set(known)), table.notes
        attributes = table_attributes(table, column)
        names = _names(table, column, listing, known)
        in_order = column is None or set(names) != set(known)
        if listing.numbered and len(names) == len(known) and in_order:
            own_notes.append("its rows are taken to be the graph's vertices, in order")
            known = names
        elif attributes and not set(known).intersection(names):
            raise ips.InputError(
                f"none of the table's labels ({listed(names, 3)}) is a vertex of the graph "
                f"({listed(known, 3)}); name the column of labels 'id'"
            )
    except ips.InputError as error:
        name = f" {os.fspath(vertices)}" if isinstance(vertices, (str, os.PathLike)) else ""
        advice = "; name its sheet 'vertices'" if "several sheets" in str(error) else ""
        raise ips.InputError(f"the vertex table{name}: {error}{advice}") from None
    position = {name: at for at, name in enumerate(dict.fromkeys(names + known))}
    moved = np.array([position[name] for name in known], np.int64)
    if added := sorted(set(names).difference(known), key=position.__getitem__):
        own_notes.append(f"adds isolated vertices: {listed(added)}")
    if absent := list(position)[len(names) :]:
        own_notes.append(f"has no row for {listed(absent)}")
    if replaced := [name for name in attributes if name in listing.attributes]:
        own_notes.append(f"replaces the attributes {listed(replaced)}")
    listing.labels = typed_labels(list(position))
    listing.sources, listing.targets = moved[listing.sources], moved[listing.targets]
    listing.attributes = {
        name: _spread(values, rows, len(position))
        for given, rows in ((listing.attributes, moved), (attributes, np.arange(len(names))))
        for name, values in given.items()
    }
    request.notes += [f"vertex table: {note}" for note in own_notes]


def _table(vertices: Any, request: Request, known: list[str]) -> Table:
    options = {name: request[name] for name in ("encoding", "decimal", "comments")}
    table = table_of(vertices, Request(options, doubts=request.doubts), VERTEX_SHEETS)
    if not table.names and len(table.columns) > 1:
        options["header"] = True
        table = table_of(vertices, Request(options, doubts=request.doubts), VERTEX_SHEETS)
        if set(known).intersection(table.names):
            raise ips.InputError("it needs a header that names its columns")
    return table


def label_column(table: Table, known: Collection[str] = ()) -> int | None:
    """The column that names the vertices: by its own name, or else the first, if it fits."""
    choices = table.find(*_LABEL_COLUMNS)
    is_measure = standard_names([table.name(0)])[0] in ("x", "y", "longitude", "latitude", "area")
    is_index = table.has_index and not is_measure
    # An index, Netzschleuder's too, gives way to a column of labels that fits the graph as well.
    if known and choices:
        choices += [0] * is_index + table.find("index")
    if not choices:
        choices = [at for at in range(len(table.columns)) if not table.is_numeric(at)]
        fits = known and not is_measure and set(known) <= set(table.texts(0))
        if is_index or not table.name(0) or fits:
            choices.insert(0, 0)
        choices = [
            at
            for at in choices
            if len(table.columns) == 1 or len(set(table.texts(at)) - {""}) == len(table.lines)
        ]
    if not choices:
        return 0 if is_index and known else None  # its repeats are then refused by name
    return max(choices, key=lambda at: sum(name in known for name in table.texts(at)))


def _names(table: Table, column: int | None, listing: Listing, known: list[str]) -> list[str]:
    table.refuse_totals(known)
    if column is not None:
        return [str(label) for label in table.row_labels(column)]
    counted = [str(at) for at in range(len(table.lines))]
    if listing.numbered and len(counted) == len(known):
        return known
    if set(known) <= set(counted):
        table.notes.append("it has no column of labels, so its rows are vertices 0, 1, ...")
        return counted
    raise ips.InputError(
        f"no column of the vertex table ({listed(table.names)}) names each vertex once; "
        "name the column of labels 'id'"
    )


def _spread(values: NDArray[Any], rows: NDArray[Any], n: int) -> NDArray[Any]:
    """Move values to their vertices, marking the others as missing."""
    if len(rows) == n:
        spread = np.empty_like(values)
    else:
        spread = np.full(n, None if values.dtype == object else np.nan)
    spread[rows] = values
    return spread
