"""What heads an edge list: the comments of the SNAP and KONECT collections, or counts."""

from __future__ import annotations

import re

import numpy as np

import ips

from .content import claimed_vertices
from .listing import Direction, Listing

_KONECT = re.compile(r"^%\s*(sym|asym|bip)\b.*(?:\n%\s*(\d+)\s+(\d+)\s+(\d+))?", re.M | re.I)
_SNAP_DIRECTION = re.compile(r"^#\s*(un)?directed\b", re.M | re.I)
_SNAP_SIZE = re.compile(r"^#\s*Nodes:\s*(\d+)\s+Edges:\s*(\d+)", re.M | re.I)


def is_konect(comments: str) -> bool:
    return _KONECT.search(comments) is not None


def is_collection(comments: str) -> bool:
    """Whether the comments show that the table is an edge list."""
    return is_konect(comments) or _SNAP_SIZE.search(comments) is not None


def apply_collection_header(listing: Listing, text: str, notes: list[str]) -> None:
    """Take the direction from the header, and compare its counts with what was read."""
    if konect := _KONECT.search(text):
        kind = konect[1].lower()
        notes.append(f"KONECT header: {kind}")
        listing.direction = Direction.DIRECTED if kind == "asym" else Direction.UNDIRECTED
        _number_vertices(listing, kind == "bip", konect[3], konect[4], notes)
        if konect[2]:
            _compare("edges", konect[2], len(listing.sources), notes)
        return
    if stated := _SNAP_DIRECTION.search(text):
        # SNAP heads undirected networks "Directed" when it lists both directions.
        listing.direction = Direction.UNSAID if stated[1] else Direction.ARCS
        notes.append(f"SNAP header: {stated[0].lstrip('# ').lower()}")
    if size := _SNAP_SIZE.search(text):
        _compare("vertices", str(claimed_vertices(size[1])), len(listing.labels), notes)
        _compare("edges", size[2], len(listing.sources), notes)


def apply_vertex_count(listing: Listing, n: int, notes: list[str]) -> None:
    """Add the isolated vertices that a line of counts implies, if their numbers can be told."""
    labels = list(listing.labels)
    start = 0 if 0 in labels else 1 if n in labels else None
    numbers = range(0) if start is None else range(start, start + claimed_vertices(str(n)))
    if all(isinstance(label, int) and label in numbers for label in labels):
        listing.labels = labels + sorted(set(numbers).difference(labels))
    _compare("vertices", str(n), len(listing.labels), notes)


def _compare(what: str, claimed: str, found: int, notes: list[str]) -> None:
    if claimed != str(found):
        notes.append(f"the header counts {claimed:.30} {what}, and the file lists {found}")


def _number_vertices(
    listing: Listing, bipartite: bool, rows: str | None, columns: str | None, notes: list[str]
) -> None:
    """KONECT numbers vertices from 1, and each side of a bipartite network separately."""
    sizes = [claimed_vertices(size or "0") for size in (rows, columns)]
    numbers = np.array(listing.labels)
    if numbers.dtype.kind != "i" or numbers.min() < 1:
        if bipartite:
            raise ips.InputError("a bipartite KONECT file must number each side from 1")
        return
    if not bipartite and numbers.max() > max(sizes):
        return
    listing.sources, listing.targets = numbers[listing.sources] - 1, numbers[listing.targets] - 1
    listing.labels = range(1, max(sizes) + 1)
    if bipartite:
        left, right = (
            claimed_vertices(str(max(size, ends.max() + 1)))
            for size, ends in zip(sizes, (listing.sources, listing.targets), strict=True)
        )
        listing.add_sides(left, right)
        notes.append("the two sides are labelled L1, L2, ... and R1, R2, ...")
