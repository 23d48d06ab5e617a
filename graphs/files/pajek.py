"""Pajek networks.

They are parsed here because igraph stops at the first blank line, and it and networkx both give
one direction to a file that has arcs as well as edges.
"""

from __future__ import annotations

import io
import re

import numpy as np

import ips

from .cells import is_number, listed
from .choice import Request
from .content import claimed_vertices
from .listing import Direction, Listing
from .table import typed_labels
from .weights import is_weighted

_WORD = re.compile(r'"((?:\\"(?!\s|$)|[^"])*)"|(\S+)')
_OTHER_PARTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(text: bytes, request: Request) -> Listing:
    """Read the first network: its vertices, their coordinates, and its arcs and edges."""
    network = _Network()
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n"), 1):
        words = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        if words and not line.lstrip().startswith(("%", "#")):
            try:
                network.take(words)
            except ValueError as error:
                raise ips.InputError(f"line {number} ({line.strip()!r:.60}): {error}") from None
    request.notes.append("format: Pajek")
    return network.listing(is_weighted(request, "a Pajek file"), request.notes)


class _Network:
    def __init__(self) -> None:
        self.n = self.first_mode = 0
        self.skipping = False
        self.skipped: list[str] = []
        self.section = ""
        self.sections: set[str] = set()
        self.matrix_row = self.matrix_rows = 0
        self.names: dict[int, str] = {}
        self.places: dict[int, tuple[float, float]] = {}
        self.ends: list[int] = []
        self.weights: list[float] = []
        self.undirected: list[bool] = []
        self.has_extras = False

    def take(self, words: list[str]) -> None:
        part = words[0].lower()
        if part == "*network" or part in _OTHER_PARTS:
            self.skipping = part != "*network" or self.n > 0
            self.skipped += [" ".join(words)] * self.skipping
        elif self.skipping:
            return
        elif part.startswith("*"):
            self._begin(words)
        elif self.section == "*vertices":
            self._describe(self._vertex(words[0]), words[1:])
        elif self.section in ("*arcs", "*edges"):
            if len(words) < 2:
                raise ValueError("an edge needs two vertices")
            weighted = len(words) > 2 and (len(words) == 3 or is_number(words[2]))
            self.has_extras |= len(words) > 3
            weight = _number(words[2]) if weighted else 1.0
            self._join(self._vertex(words[0]), self._vertex(words[1]), weight)
        elif self.section in ("*arcslist", "*edgeslist"):
            for word in words[1:]:
                self._join(self._vertex(words[0]), self._vertex(word), 1.0)
        elif self.section == "*matrix" and self._fits_matrix(len(words)):
            for column, weight in enumerate(map(_number, words), self.n - len(words)):
                if weight:
                    self._join(self.matrix_row, column, weight)
            self.matrix_row += 1
        else:
            raise ValueError(f"it does not fit the section {self.section or '*vertices'}")

    def _fits_matrix(self, width: int) -> bool:
        """A two-mode matrix has rows for the first mode, and columns for the second."""
        if not self.matrix_row:
            self.matrix_rows = self.n if width == self.n else self.first_mode
        columns = self.n - self.matrix_rows or self.n
        return width == columns and self.matrix_row < self.matrix_rows

    def _begin(self, words: list[str]) -> None:
        self.section, self.matrix_row = words[0].lower(), 0
        if self.section == "*vertices":
            if self.n or len(words) < 2 or not words[1].isdecimal():
                raise ValueError("a file has one *Vertices line, with the number of vertices")
            self.n = self.matrix_rows = claimed_vertices(words[1])
            if len(words) > 2 and words[2].isdecimal() and int(words[2]) < self.n:
                self.first_mode = int(words[2])
        elif self.section in _EDGE_SECTIONS:
            self.sections.add(self.section)
        else:
            raise ValueError("this is not a section of a Pajek network")

    def _vertex(self, word: str) -> int:
        if not word.isdecimal() or not 1 <= int(word) <= self.n:
            raise ValueError(f"{word!r:.40} is not a vertex's number, from 1 to {self.n}")
        return int(word) - 1

    def _describe(self, at: int, words: list[str]) -> None:
        if at in self.names:
            raise ValueError(f"vertex {at + 1} is described twice")
        if words:
            self.names[at] = words[0].replace('\\"', '"').replace("&#34;", '"')
        if len(words) > 2 and is_number(words[1]) and is_number(words[2]):
            self.places[at] = _number(words[1]), _number(words[2])

    def _join(self, source: int, target: int, weight: float) -> None:
        self.ends += source, target
        self.weights.append(weight)
        self.undirected.append(
            self.section.startswith("*edges")
            or (self.section == "*matrix" and self.matrix_rows < self.n)
        )

    def listing(self, weighted: bool, notes: list[str]) -> Listing:
        if self.section == "*matrix" and self.matrix_row < self.matrix_rows:
            raise ips.InputError(f"the matrix has {self.matrix_row} of its {self.matrix_rows} rows")
        ends = np.array(self.ends, np.int64).reshape(-1, 2)
        weights = np.array(self.weights) if weighted else None
        listing = Listing(range(1, self.n + 1), ends[:, 0], ends[:, 1], weights, Direction.MATRIX)
        listing.numbered = not self.names
        if self.names:
            ips.require_memory("the vertices' labels", 200 * self.n)
            names = [self.names.get(at, str(at + 1)) for at in range(self.n)]
            if len(set(names)) == self.n:
                listing.labels = typed_labels(names)
            else:
                listing.attributes["label"] = np.array(names, object)
                notes.append("some labels repeat, so vertices keep their numbers")
        if any(map(any, self.places.values())):  # networkx puts every vertex at the origin
            places = np.full((self.n, 2), np.nan)
            places[list(self.places)] = list(self.places.values())
            listing.attributes |= {"x": places[:, 0], "y": places[:, 1]}
        if self.first_mode:
            listing.attributes["side"] = (np.arange(self.n) >= self.first_mode).astype(np.int64)
        if self.skipped:
            notes.append(f"only the project's first network is read, not {listed(self.skipped)}")
        if self.has_extras:
            notes.append("ignored on the edges: whatever follows the weight")
        if self.sections == {"*arcs"}:
            listing.direction = Direction.DIRECTED
        elif self.sections != {"*matrix"} or self.matrix_rows < self.n:
            listing.direct(np.array(self.undirected, bool), notes)
        return listing


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise ValueError(f"{word!r:.40} is not a number") from None
