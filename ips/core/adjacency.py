"""Arcs in compressed rows: the one layout that every solver reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import require_memory

MOST_VERTICES = 2**31 - 1
AT_ONCE = 2**16  # entries, in a pass over a large graph that must not copy it
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Adjacency:
    """The arcs out of vertex i are ``heads[starts[i]:starts[i + 1]]``, sorted.

    An undirected edge is two arcs. Where all weights are equal, `weights` is None and `unit`
    holds their value. A complete graph of equal weights is implicit: it stores no arc.

    Self-loops are not arcs. `loops` holds each vertex's loop weight, or is None if there is none.
    """

    n: int
    starts: NDArray[np.int64]
    heads: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    unit: float = 1.0
    is_implicit: bool = False
    loops: NDArray[np.float64] | None = None  # the default also serves pickles of format 1

    @classmethod
    def everyone(cls, n: int, unit: float = 1.0) -> Adjacency:
        return cls(n, np.zeros(0, np.int64), np.zeros(0, np.int32), None, unit, True)

    @classmethod
    def from_rows(cls, starts: Any, heads: Any, weights: Any) -> Adjacency:
        """Take sorted rows free of loops, repeats and zeros; equal graphs get equal layouts."""
        n, unit = len(starts) - 1, 1.0
        if len(weights) == 0 or weights.min() == weights.max():
            unit, weights = float(weights[0]) if len(weights) else 1.0, None
            if len(heads) == n * (n - 1):
                return cls.everyone(n, unit)
        else:
            weights = np.ascontiguousarray(weights, np.float64)
        starts, heads = np.asarray(starts, np.int64), np.ascontiguousarray(heads, np.int32)
        return cls(n, starts, heads, weights, unit)

    @classmethod
    def from_matrix(cls, matrix: Any) -> Adjacency:
        matrix = matrix.tocsr()
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return cls.from_rows(matrix.indptr, matrix.indices, matrix.data)

    @classmethod
    def total(cls, parts: Sequence[Adjacency]) -> Adjacency:
        """The sum of graphs on the same vertices."""
        filled = [part for part in parts if part.n_arcs] or [parts[0]]
        if all(part.is_implicit for part in filled) and len(filled) > 1:
            arcs = cls.everyone(parts[0].n, sum(part.unit for part in filled))
        elif len(filled) > 1:
            arcs = cls.from_matrix(sum((p.to_matrix() for p in filled[1:]), filled[0].to_matrix()))
        else:
            arcs = filled[0]
        loops = [part.loops for part in parts if part.loops is not None]
        return arcs.with_loops(sum(loops) if loops else None)

    def moved(self, places: NDArray[np.int32], n: int) -> Adjacency:
        """With vertex i at ``places[i]`` among n vertices, of which any others are isolated."""
        from scipy.sparse import csr_array

        loops = None if self.loops is None else np.bincount(places, self.loops, n)
        if self.is_implicit and n == self.n:
            return self.with_loops(loops)
        arcs = self.explicit()
        ends = places[arcs.tails()], places[arcs.heads]
        matrix = csr_array((arcs.arc_weights(), ends), shape=(n, n))
        return Adjacency.from_matrix(matrix).with_loops(loops)

    def _with(self, **changes: Any) -> Adjacency:
        """As `dataclasses.replace`, which would make a `Torus` write out its arcs."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed

    def with_loops(self, loops: Any) -> Adjacency:
        """The same arcs, with these loop weights in place of any others."""
        if loops is None or not loops.any():
            return self if self.loops is None else self._with(loops=None)
        return self._with(loops=np.array(loops, np.float64))

    @property
    def n_loops(self) -> int:
        return 0 if self.loops is None else int(np.count_nonzero(self.loops))

    @property
    def n_arcs(self) -> int:
        return self.n * (self.n - 1) if self.is_implicit else len(self.heads)

    def common_degree(self) -> int | None:
        """The number of arcs out of every vertex, if it is the same for all."""
        if self.is_implicit:
            return self.n - 1
        degree, remainder = divmod(self.n_arcs, self.n)
        parts = (self.starts[at : at + AT_ONCE + 1] for at in range(0, self.n, AT_ONCE))
        regular = not remainder and all((np.diff(part) == degree).all() for part in parts)
        return degree if regular else None

    def rows(self, vertices: NDArray[np.int64]) -> NDArray[np.int32]:
        """The heads of the arcs out of these vertices, in a regular graph that is not implicit."""
        return self.heads.reshape(self.n, -1)[vertices]

    def tails(self) -> NDArray[np.int32]:
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.starts))

    def arc_weights(self) -> NDArray[np.float64]:
        return np.full(self.n_arcs, self.unit) if self.weights is None else self.weights

    def strengths(self, incoming: bool = False) -> NDArray[np.float64]:
        """Each vertex's total weight; a single entry if that is plainly the same for all.

        The incoming total is a sum over neighbours, so it counts a loop. The outgoing total sets
        the rates of edge rules, which never act on a loop, so it does not.
        """
        return self._totals(True) if incoming else self._arc_totals(False)

    def _totals(self, incoming: bool) -> NDArray[np.float64]:
        if self.loops is None:
            return self._arc_totals(incoming)
        totals = self._arc_totals(incoming) + self.loops
        return totals[:1] if totals.min() == totals.max() else totals

    def _arc_totals(self, incoming: bool) -> NDArray[np.float64]:
        if self.is_implicit:
            return np.array([(self.n - 1) * self.unit])
        if self.weights is not None:
            ends = self.heads if incoming else self.tails()
            return _tally(ends, self.weights, self.n)
        if incoming:
            counts = _tally(self.heads, np.broadcast_to(np.int32(1), self.n_arcs), self.n)
        else:
            degree = self.common_degree()
            counts = np.diff(self.starts) if degree is None else np.array([degree])
        distinct = counts[:1] if counts.min() == counts.max() else counts
        return np.asarray(distinct * self.unit, np.float64)

    def explicit(self) -> Adjacency:
        """The same graph with its arcs written out."""
        if not self.is_implicit:
            return self
        n = self.n
        require_memory(f"listing the edges of a complete graph of {n} vertices", 40 * n * n)
        others = np.arange(n - 1, dtype=np.int32)
        heads = others + (others >= np.arange(n)[:, None])
        starts = np.arange(n + 1) * (n - 1)
        return Adjacency(n, starts, heads.ravel(), None, self.unit, loops=self.loops)

    def listed(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
        """The tail, head and weight of each arc, and then of each loop."""
        arcs = self.explicit()
        tails, heads, weights = arcs.tails(), arcs.heads, arcs.arc_weights()
        if self.loops is None:
            return tails, heads, weights
        at = np.flatnonzero(self.loops).astype(np.int32)
        return np.r_[tails, at], np.r_[heads, at], np.r_[weights, self.loops[at]]

    def unweighted(self) -> Adjacency:
        loops = None if self.loops is None else self.loops > 0
        if self.n_arcs == self.n * (self.n - 1):
            return Adjacency.everyone(self.n).with_loops(loops)
        return self._with(weights=None, unit=1.0).with_loops(loops)

    def to_matrix(self) -> Any:
        """The arcs' weights, without the loops."""
        from scipy.sparse import csr_array

        arcs = self.explicit()
        return csr_array((arcs.arc_weights(), arcs.heads, arcs.starts), shape=(self.n, self.n))

    def normalized(self, incoming: bool) -> Adjacency:
        totals = self._totals(incoming)
        loops = None if self.loops is None else self.loops / np.where(totals > 0, totals, 1)
        if self.n_arcs == 0:
            return self.with_loops(loops)
        if len(totals) == 1 and self.weights is None:
            return self._with(unit=self.unit / float(totals[0]), loops=loops)
        arcs, totals = self.explicit(), np.broadcast_to(totals, self.n)
        weights = arcs.arc_weights() / totals[arcs.heads if incoming else arcs.tails()]
        return Adjacency.from_rows(arcs.starts, arcs.heads, weights).with_loops(loops)

    def averaged(self) -> Adjacency:
        if self.is_implicit:
            return self
        half = self.to_matrix() / 2
        return Adjacency.from_matrix(half + half.T).with_loops(self.loops)

    def is_symmetric(self) -> bool:
        return self.is_implicit or is_symmetric(self.to_matrix())


def _tally(ends: NDArray[np.int32], values: NDArray[Any], n: int) -> NDArray[Any]:
    """As np.bincount, which would first copy all of `ends` into wider integers."""
    totals = np.zeros(n, values.dtype)
    for at in range(0, len(ends), AT_ONCE):
        np.add.at(totals, ends[at : at + AT_ONCE], values[at : at + AT_ONCE])
    return totals


def is_symmetric(matrix: Any) -> bool:
    """Whether a canonical CSR matrix equals its transpose, up to rounding."""
    mirror = matrix.T.tocsr()
    return bool(
        np.array_equal(matrix.indptr, mirror.indptr)
        and np.array_equal(matrix.indices, mirror.indices)
        and (
            np.array_equal(matrix.data, mirror.data)
            or np.allclose(matrix.data, mirror.data, rtol=_ROUNDING, atol=0)
        )
    )
