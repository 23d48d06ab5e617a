"""Pajek networks.

They are parsed here because igraph stops at the first blank line, and it and networkx both give
one direction to a file that has arcs as well as edges.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

import ips

from .cells import is_number, listed
from .choice import Request
from .content import claimed_vertices
from .listing import Direction, Listing
from .table import typed_labels
from .weights import from_entries

_WORD = re.compile(r'"((?:\\"(?!\s|$)|[^"])*)"|(\S+)')
_OTHER_PARTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_SECTIONS = ("*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(text: bytes, request: Request) -> Listing:
    """Read the first network: its vertices, their coordinates, and its arcs and edges."""
    request.notes.append("format: Pajek")
    n = first_mode = row = height = 0
    sections = [""]
    vertices: dict[int, list[str]] = {}
    entries: list[tuple[int, int, float, bool]] = []
    for number, line, words in _first_network(text, request.notes):
        section = sections[-1]
        try:
            if words[0].lower() == "*vertices":
                if n or len(words) < 2 or not words[1].isdecimal():
                    raise ValueError("a file has one *Vertices line, with the number of vertices")
                n = height = claimed_vertices(words[1])
                if len(words) > 2 and words[2].isdecimal() and int(words[2]) < n:
                    first_mode = int(words[2])
            if words[0].startswith("*"):
                sections, row = [*sections, words[0].lower()], 0
                if sections[-1] not in _SECTIONS:
                    raise ValueError("this is not a section of a Pajek network")
            elif section == "*vertices":
                if vertices.get(at := _vertex(words[0], n)):
                    raise ValueError(f"vertex {at + 1} is described twice")
                vertices[at] = words[1:]
            elif section.startswith(("*arcs", "*edges")):
                undirected = section.startswith("*edges")
                for target, weight in _targets(words, section, request.notes):
                    entries.append((_vertex(words[0], n), _vertex(target, n), weight, undirected))
            else:
                if not row:  # a two-mode matrix has rows for one mode, and columns for the other
                    height = n if len(words) == n else first_mode
                if not section or len(words) != (n - height or n) or row >= height:
                    raise ValueError(f"it does not fit the section {section or '*vertices'}")
                weights = enumerate(map(_number, words), n - len(words))
                entries += [(row, at, weight, height < n) for at, weight in weights if weight]
                row += 1
        except ValueError as error:
            raise ips.InputError(f"line {number} ({line.strip()!r:.60}): {error}") from None
    if sections[-1] == "*matrix" and row < height:
        raise ips.InputError(f"the matrix has {row} of its {height} rows")
    edges = np.array(entries, "i8,i8,f8,?")
    numbers = from_entries(edges["f2"], request, "a Pajek file")
    listing = Listing(range(1, n + 1), edges["f0"], edges["f1"], *numbers, Direction.MATRIX)
    _describe(listing, {at: words for at, words in vertices.items() if words}, request.notes)
    if first_mode:
        listing.attributes["side"] = (np.arange(n) >= first_mode).astype(np.int64)
    if (kinds := set(sections) - {"", "*vertices"}) == {"*arcs"}:
        listing.direction = Direction.DIRECTED
    elif kinds != {"*matrix"} or height < n:
        listing.direct(edges["f3"], request.notes)
    return listing


def _first_network(text: bytes, notes: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line with its number and its words, without a project's other parts."""
    skipped, skipping, begun = [], False, False
    for number, line in enumerate(text.decode().split("\n"), 1):
        words = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        if not words or line.lstrip().startswith(("%", "#")):
            continue
        if (part := words[0].lower()) in ("*network", *_OTHER_PARTS):
            skipping = part != "*network" or begun
            skipped += [" ".join(words)] * skipping
        elif not skipping:
            begun = True
            yield number, line, words
    if skipped:
        notes.append(f"only the project's first network is read, not {listed(skipped)}")


def _targets(words: list[str], section: str, notes: list[str]) -> list[tuple[str, float]]:
    if section.endswith("list"):
        return [(word, 1.0) for word in words[1:]]
    if len(words) < 2:
        raise ValueError("an edge needs two vertices")
    if (
        len(words) > 3
        and (note := "ignored on the edges: whatever follows the weight") not in notes
    ):
        notes.append(note)
    weighted = len(words) > 2 and (len(words) == 3 or is_number(words[2]))
    return [(words[1], _number(words[2]) if weighted else 1.0)]


def _describe(listing: Listing, vertices: dict[int, list[str]], notes: list[str]) -> None:
    """Give the vertices their names and coordinates."""
    listing.numbered, n = not vertices, len(listing.labels)
    if not vertices:
        return
    ips.require_memory("the vertices' labels", 200 * n)
    names, places = list(map(str, listing.labels)), np.full((n, 2), np.nan)
    for at, (name, *place) in vertices.items():
        names[at] = name.replace('\\"', '"').replace("&#34;", '"')
        if len(place) > 1 and all(map(is_number, place[:2])):
            places[at] = [_number(word) for word in place[:2]]
    if len(set(names)) == n:
        listing.labels = typed_labels(names)
    else:
        listing.attributes["label"] = np.array(names, object)
        notes.append("some labels repeat, so vertices keep their numbers")
    if np.nan_to_num(places).any():  # networkx puts every vertex at the origin
        listing.attributes |= {"x": places[:, 0], "y": places[:, 1]}


def _vertex(word: str, n: int) -> int:
    if not word.isdecimal() or not 1 <= int(word) <= n:
        raise ValueError(f"{word!r:.40} is not a vertex's number, from 1 to {n}")
    return int(word) - 1


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise ips.InputError(f"{word!r:.40} is not a number") from None
