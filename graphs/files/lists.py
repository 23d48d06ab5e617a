"""Text whose lines are not a table's: edges with dictionaries, adjacency lists and SIF."""

from __future__ import annotations

import ast
import re
from functools import cache
from typing import Any

import numpy as np

import ips

from . import proposals
from .attributes import gathered
from .cells import listed
from .choice import Request
from .delimited import SEPARATOR_HINT, read_delimited, split_rows, without_comments
from .heading import SAMPLE_ROWS
from .listing import Direction, Listing
from .table import typed_labels
from .weights import from_attributes, from_entries

BY_NETWORKX = re.compile(rb"\n# GMT \w{3} \w{3} ")
_DICTIONARY = re.compile(rb"[ \t,;](\{(?:['\"].*)?\})[ \t]*$", re.M)
_WORDS = (r"\S+", r"\S(?:[^\t]*[^\s])?", r"[^\s,;:]+")  # between spaces, tabs, or any marks
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def has_dictionaries(text: bytes) -> bool:
    """Whether the first edge ends in a dictionary."""
    first = re.search(rb"^[ \t]*+[^#%\s].*", text, re.M)
    return first is not None and first[0].rstrip().endswith(b"}") and b"{" in first[0]


def read_dictionaries(text: bytes, request: Request) -> Listing:
    """Read lines such as ``a b {'weight': 0.5}``."""
    pieces = _DICTIONARY.split(text)
    request.options["header"] = False
    table = read_delimited(b"".join(pieces[::2]), request)
    if len(table.columns) != 2:
        raise ips.InputError(
            f"{table.place(0)} does not have two labels and then a dictionary; labels with spaces "
            "need another delimiter, such as a comma"
        )
    lines = np.cumsum([piece.count(b"\n") for piece in pieces[:-1:2]]) + 1
    written = dict(zip(lines.tolist(), pieces[1::2], strict=True))
    parse = cache(_dictionary)
    rows = []
    for line in table.lines.tolist():
        try:
            rows.append(parse(written.get(line, b"{}")))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            shown = written[line].decode()
            raise ips.InputError(f"line {line} has a malformed dictionary: {shown:.80}") from None
    request.notes.append("format: edge list with dictionaries, as networkx writes")
    ends, labels = table.labels(0, 1)
    numbers = from_attributes(gathered(rows), request)
    return Listing(labels, ends[:, 0], ends[:, 1], *numbers, Direction.UNSAID)


def _dictionary(written: bytes) -> dict[Any, Any]:
    # The commonest case, at a twentieth of the cost of parsing Python.
    if only_weight := re.fullmatch(rb"\{'weight': ([-+.\de]+)\}", written):
        return {"weight": float(only_weight[1])}
    return dict(ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", written.decode())))


def read_adjacency_list(text: bytes, request: Request) -> Listing:
    """Read lines that each give a vertex and then its neighbours."""
    if re.search(rb"\}[ \t]*\n", text):
        raise ips.InputError("multiline adjacency lists cannot be read; write GraphML instead")
    hint = SEPARATOR_HINT.match(text)
    request.options.setdefault("comments", not re.search(rb"^[^#\n].*[ \t,;]#\w", text, re.M))
    by_networkx = BY_NETWORKX.search(text[: 2**16])  # which may begin with an isolated vertex
    text, _ = without_comments(text[hint.end() if hint else 0 :], " ", request)
    lines = [line for line in text.decode().split("\n") if line]
    ways = [
        [list(filter(None, cells)) for _, cells in split_rows(text, mark, [])]
        for mark in ",;"
        if mark.encode() in text
    ]
    ways += [[re.findall(word, line) for line in lines] for word in _WORDS]
    # The right way to split finds the most neighbours that have lines of their own.
    rows = max(([row for row in way if row] for way in ways), key=_known_neighbours)
    rows = rows[_top(rows, request) if request["header"] or not by_networkx else 0 :]
    request.notes.append("format: adjacency list, a vertex and then its neighbours on each line")
    return _joined(rows, [row[0] for row in rows], request)


def read_sif(text: bytes, request: Request) -> Listing:
    """Read Cytoscape's lines of a vertex, a kind of link and the vertices at its other end."""
    mark = "\t" if b"\t" in text else " "
    lines = list(split_rows(without_comments(text, mark, request)[0], mark, request.notes))
    rows = [list(filter(None, cells)) for _, cells in lines]
    rows = rows[(top := _top(rows, request)) :]
    for (line, _), cells in zip(lines[top:], rows, strict=True):
        if len(cells) == 2:
            raise ips.InputError(f"line {line} ({listed(cells)}) has a kind of link and no target")
    kinds = sorted({kind for row in rows for kind in row[1:2]})
    request.notes.append(f"format: Cytoscape SIF; the kinds of link are {listed(kinds)}")
    return _joined([row[:1] + row[2:] for row in rows], [], request)


def _top(rows: list[list[str]], request: Request) -> int:
    """The number of rows above the data."""
    request.rows, header = rows[:SAMPLE_ROWS], request["header"]
    titles, readings = proposals.titles(rows)
    if header is None and titles:
        header = request.choose(f"{' '.join(rows[0])!r:.60} could be a title", readings)["header"]
    top = max(titles, 1) if header else 0
    request.notes += [f"taken as a title or a header: {' '.join(row)!r:.80}" for row in rows[:top]]
    return top


def _known_neighbours(rows: list[list[str]]) -> int:
    starts = {row[0] for row in rows}
    return sum(word in starts and word != row[0] for row in rows for word in row[1:])


def _joined(rows: list[list[str]], first: list[str], request: Request) -> Listing:
    """Join each row's first vertex to its others. The vertices in `first` lead the order."""
    names = list(dict.fromkeys(first + [word for row in rows for word in row]))
    position = {name: at for at, name in enumerate(names)}
    pairs = [(position[row[0]], position[word]) for row in rows for word in row[1:]]
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    numbers = from_entries(None, request, "a list of neighbours")
    return Listing(typed_labels(names), ends[:, 0], ends[:, 1], *numbers, Direction.UNSAID)
