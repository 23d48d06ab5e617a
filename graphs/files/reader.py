"""Reading a network file, whatever its format."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import ips

from . import proposals
from .cells import listed
from .choice import Question, Request, settle
from .delimited import read_delimited
from .edge_list import read_edge_list
from .foreign import refuse_markup
from .listing import Listing, build
from .lists import BY_NETWORKX, has_dictionaries, read_adjacency_list, read_dictionaries, read_sif
from .market import read_market
from .markup import read_gexf, read_gml, read_graphml, read_node_link
from .matrix import read_bipartite, read_matrix
from .pajek import read_pajek
from .snap_konect import is_collection
from .sources import opened
from .table import Table
from .times import build_temporal, check_time_options
from .vertex_table import add_vertices
from .weights import AUTO
from .workbook import is_workbook, read_workbook

_Reader = Callable[[bytes, Request], Listing]
_SIGNATURES: dict[bytes, _Reader] = {
    rb"\A\s*+<(?s:.*?)(?<=<)(\w++:)?graphml[\s>]": read_graphml,
    rb"\A\s*+<(?s:.*?)(?<=<)(\w++:)?gexf[\s>]": read_gexf,
    rb"%MatrixMarket": read_market,
    rb"^[ \t]*+\*vertices\b": read_pajek,
    rb"^[ \t]*+graph\s*+\[": read_gml,
    rb"\A\s*+\{\s*+\"": read_node_link,
}
_LISTS: dict[str, _Reader] = {"neighbours": read_adjacency_list, "sif": read_sif}
_TABLES: dict[str, Callable[[Table], Listing]] = {
    "edges": read_edge_list,
    "contacts": read_edge_list,
    "matrix": read_matrix,
    "bipartite": read_bipartite,
}
_SIF = re.compile(rb"(?:\S++[ \t]p[pd][ \t][^\d\s].*\n){2}")  # its kinds of link between proteins
_EDGE_SHEETS = ("edges", "edgelist", "links", "matrix")
_MOST_COMPARED_LABELS = 10**5


def read(
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = AUTO,
    time: str | int | None = None,
    duration: float | str | None = None,
    repeat: bool | float = False,
    start: Any = None,
    unit: str | None = None,
    vertices: Any = None,
    loops: bool = False,
    format: str | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> ips.Graph:
    """Read a network from a file.

    The format is told from the content: a list of edges, contacts or neighbours, or a matrix
    (text or Excel), GraphML, GML, GEXF, node-link JSON, Pajek, Matrix Market or SIF, each also
    compressed with gzip or bzip2. What was understood is in the graph's ``notes``, and what was
    left out in its ``dropped``.

    Parameters
    ----------
    path : str or path
    directed : bool, optional
        By default, as the file says; a plain list or a symmetric matrix is undirected. With
        False, a pair that is given in both directions has the mean of the two weights.
    source, target : str or int, optional
        The columns that hold the two ends of each edge, by name or by number, from 1.
    weight : str, int or None
        The column or edge attribute that holds the weights. "auto" takes one called weight,
        value, strength or rate, or an unnamed third column that is not a time. With None every
        edge weighs 1. The other numbers on the edges become the graph's ``edge_attributes``.
    time : str or int, optional
        The column that says when each row's contact begins. It makes the graph temporal.
    duration : float or str
        With `time`: how long each contact lasts, or the name of a column that says so. An
        unnamed column goes by its number, as "column_4".
    repeat : bool or float
        With `time`: the period, from the start of a run. True repeats when the last contact ends.
    start : float, date or "first", optional
        With `time`: the time in the file that is time 0 of a run, as in `temporal`.
    unit : {"s", "min", "h", "d", "w"}, optional
        The unit of the model's rates, `duration` and `repeat`, if the times are ISO dates.
    vertices : path, pandas.DataFrame or xarray.Dataset, optional
        A table with a row for each vertex. It sets the vertices' order and adds isolated ones,
        and its columns become the graph's ``attributes``.
    loops : bool
        Keep self-loops, for sums over neighbours.
    format : {"edges", "contacts", "matrix", "bipartite", "neighbours", "sif"}, optional
        What the rows of a table are. The "contacts" of a pair add up, in either order. The rows
        and the columns of a "bipartite" table are different vertices. A line of "neighbours" has
        a vertex and then its neighbours, and one of "sif" has a kind of link between the two.
    header : bool, optional
        Whether a table's first row names or counts what follows, rather than being data.
    comments : bool, optional
        Whether a line such as ``#a b`` is a comment, rather than data.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1251".
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    sheet : str, optional
        The name of the sheet, in a workbook with several tables.

    Returns
    -------
    Graph
        Its labels are integers if all are plainly integers, and otherwise strings as typed.

    Raises
    ------
    InputError
        If the file is malformed, too large or ambiguous. The message names the line, or shows
        the first rows and the call for each likely reading.

    Warns
    -----
    UserWarning
        If the file is read in the usual way, and there is evidence for another.

    Examples
    --------
    >>> with open("links.csv", "w") as file:
    ...     print("from,to,weight", "a,b,2", "b,c,0.5", sep="\\n", file=file)
    >>> graph = graphs.read("links.csv")
    >>> graph.labels, graph.weights.tolist()
    (('a', 'b', 'c'), [2.0, 0.5])
    """
    if isinstance(weight, bool) or not isinstance(weight, (str, int, type(None))):
        raise ips.InputError(f"weight must be a name, a column's number or None, not {weight!r}")
    if (source is None) != (target is None):
        raise ips.InputError("give both source= and target=, or neither")
    check_time_options(locals())
    return settle(read, path, locals(), partial(_attempt, path))


def _attempt(path: str | os.PathLike[str], request: Request) -> ips.Graph:
    listing = _read_listing(path, request)
    if request["vertices"] is not None:
        add_vertices(listing, request)
    if alike := _look_alikes(listing.labels):
        request.notes.append(f"different vertices with nearly the same label: {listed(alike, 4)}")
    return (build if request["time"] is None else build_temporal)(listing, request)


def _read_listing(path: str | os.PathLike[str], request: Request) -> Listing:
    data, form = opened(path, request), request["format"]
    named = _column_options(request)
    if named and form not in (None, "edges", "contacts"):
        raise ips.InputError(f"{named} have no meaning with format={form!r}")
    if is_workbook(data):
        if form in _LISTS:
            raise ips.InputError(f"format={form!r} is for text; save the sheet as CSV")
        return _read_table(read_workbook(data, request, _EDGE_SHEETS, of_edges=True))
    if request["sheet"] is not None:
        raise ips.InputError("sheet= is for Excel workbooks, and this is not one")
    if reader := _own_reader(data, path, request):
        if named:
            raise ips.InputError(f"{named} name columns, and this is not a table")
        return reader(data, request)
    try:
        table = read_delimited(data, request, of_edges=True)
    except ips.InputError as fault:
        is_open = not form and request["time"] is None
        raise Question(str(fault), proposals.lists(request.rows) if is_open else []) from None
    del data
    return _read_table(table)


def _column_options(request: Request) -> str:
    """The options, if any, that say that the file is a table with a row for each edge."""
    if request["source"] is not None:
        return "source= and target="
    return "" if request["time"] is None else "time= and duration="


def _read_table(table: Table) -> Listing:
    request, form = table.request, table.request["format"]
    is_listed = request["weight"] not in (None, "weight") or _column_options(request)
    if form is None and not is_listed and not is_collection(table.comments):
        readings = proposals.shapes(table)
        is_bare = not table.names or proposals.is_run(table.names[1:])  # name, friend1, friend2...
        if readings[0] == proposals.EDGES and table.separator and is_bare:
            readings += proposals.lists(request.rows)
        form = request.choose("the rows can be read in more than one way", readings)["format"]
    return _TABLES[form or "edges"](table)


def _own_reader(text: bytes, path: str | os.PathLike[str], request: Request) -> _Reader | None:
    """The reader of a format that is not a table."""
    start, form, suffixes = text[: 2**16], request["format"], Path(str(path).lower()).suffixes
    for signature, reader in _SIGNATURES.items():
        if re.search(signature, start, re.I | re.M):
            if form in ("contacts", "sif") or (form == "bipartite" and reader is not read_market):
                raise ips.InputError(f"format={form!r} is for tables, and this is not one")
            return reader
    refuse_markup(start)
    if form is None and not _column_options(request):
        by_networkx = BY_NETWORKX.search(start) or ".adjlist" in suffixes
        by_cytoscape = ".sif" in suffixes or _SIF.match(start)
        form = "neighbours" if by_networkx else "sif" if by_cytoscape else None
    return _LISTS.get(form) or (read_dictionaries if has_dictionaries(start) else None)


def _look_alikes(labels: Sequence[Hashable]) -> list[tuple[str, str]]:
    """Pairs that differ only in case, spacing or leading zeros, and may be typing errors."""
    if len(labels) > _MOST_COMPARED_LABELS or not all(isinstance(x, str) for x in labels):
        return []
    first: dict[str, str] = {}
    pairs = []
    for label in map(str, labels):
        plain = re.sub(r"\s+|(?<!\d)0+(?=\d)", "", label.casefold())
        if first.setdefault(plain, label) != label:
            pairs.append((first[plain], label))
    return pairs
