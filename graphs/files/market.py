"""Matrix Market files, read by SciPy."""

from __future__ import annotations

import io
import re

import numpy as np

import ips

from .choice import Request
from .content import claimed_vertices, line_at
from .listing import Direction, Listing
from .weights import from_entries

_HEAD = re.compile(
    rb"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+"
    rb"(general|symmetric)[ \t]*\n(?:[ \t]*(?:%.*)?\n)*+"
    rb"[ \t]*(\d+)[ \t]+(\d+)(?:[ \t]+(\d{1,18}))?[ \t]*\n",
    re.I,
)
_NUMBER = rb"-?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"


def read_market(text: bytes, request: Request) -> Listing:
    """Read a matrix, as bipartite unless it is square. Vertices are labelled from 1."""
    from scipy.io import mmread
    from scipy.sparse import coo_array

    head = _HEAD.match(text)
    if not head:
        raise ips.InputError(
            "a Matrix Market file must begin like '%%MatrixMarket matrix coordinate real general' "
            "(or array; integer or pattern; symmetric), followed by a line of sizes"
        )
    layout, field, symmetry = (word.lower() for word in head.groups()[:3])
    n, columns = claimed_vertices(head[4]), claimed_vertices(head[5])
    if n != columns and symmetry == b"symmetric":
        raise ips.InputError(f"a symmetric matrix must be square, and this is {n} by {columns}")
    entries = n * (columns + 1) // 2 if layout == b"array" else int(head[6] or 0)
    if entries > text.count(b"\n", head.end()):
        raise ips.InputError(f"the header claims {entries} entries, more than the file has lines")
    # SciPy reads as much of a line as it can and skips the rest: "0,5" would be 0.
    fields = [rb"\d++"] * 2 * (layout == b"coordinate") + [_NUMBER] * (field != b"pattern")
    malformed = re.compile(rb"\n(?![ \t]*+(?:%b[ \t]*+)?$)(.*)" % rb"[ \t]++".join(fields), re.M)
    if fault := malformed.search(text, head.end() - 1):
        raise ips.InputError(
            f"line {line_at(text, fault.start(1))} ({fault[1].decode()!r:.60}) "
            f"is not the {len(fields)} numbers that the header announces"
        )
    field = field if field == b"pattern" else b"real"
    banner = b" ".join([b"%%MatrixMarket matrix", layout, field, symmetry])
    comments = b"\n%" * (line_at(text, head.start(4)) - 2)
    try:
        body = io.BytesIO(banner + comments + b"\n" + text[head.start(4) :])
        matrix = coo_array(mmread(body, spmatrix=False))
    except (ValueError, OverflowError) as error:
        raise ips.InputError(f"malformed Matrix Market file: {error}") from None
    request.notes.append(
        "format: Matrix Market; rows are sources, and vertices are numbered from 1"
    )
    kept, direction = np.ones(matrix.nnz, bool), Direction.MATRIX
    if symmetry == b"symmetric":
        if matrix.tocsr().nnz < matrix.nnz:
            raise ips.InputError(
                "the header says 'symmetric', so each pair may be listed only once; "
                "write 'general' there if the file lists both directions"
            )
        kept, direction = matrix.row >= matrix.col, Direction.UNDIRECTED
    if request.options.get("weight", "") is None:
        kept &= matrix.data != 0
    numbers = from_entries(matrix.data[kept], request, "a matrix")
    listing = Listing(range(1, n + 1), matrix.row[kept], matrix.col[kept], *numbers, direction)
    listing.numbered = True
    if n != columns or request["format"] == "bipartite":
        if symmetry == b"symmetric":
            listing.mirror(np.ones(len(listing.sources), bool))
        listing.add_sides(n, columns)
        request.notes.append("bipartite: the rows are L1, L2, ... and the columns R1, R2, ...")
    return listing
