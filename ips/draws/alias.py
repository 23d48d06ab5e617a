"""Weighted choice in O(1), by Walker's alias method (Vose, IEEE Trans. Softw. Eng. 17, 1991)."""

from __future__ import annotations

import numpy as np

from ..compiler.frame import Floats, Frame, Indices, Ints
from ..compiler.jit import compiled, inlined
from ..compiler.kernels import kernel


class Alias(Frame):
    """Tables for many rows of weights. A slot stands with chance `keep`, else yields to `other`."""

    n_rows: int
    row_starts: Ints
    keep: Floats
    other: Indices
    pending: Indices


def alias_tables(row_starts: Ints, weights: Floats) -> Alias:
    """Build the tables of the rows ``weights[row_starts[r]:row_starts[r + 1]]``."""
    tables = Alias(n_rows=len(row_starts) - 1, row_starts=row_starts, keep=weights.copy())
    tables.other = np.zeros(len(weights), np.int32)
    tables.pending = np.zeros(np.diff(row_starts).max(), np.int32)
    kernel(_pair_up, Alias)(tables)
    return tables


@inlined
def resolve(tables: Alias, start: int, slot: int, coin: float) -> int:
    """Turn a uniformly chosen slot of the row at `start` into one chosen by weight."""
    other: int = tables.other[start + slot]
    return slot if coin < tables.keep[start + slot] else other


@compiled
def _pair_up(c: Alias) -> int:
    for row in range(c.n_rows):
        start = c.row_starts[row]
        size = c.row_starts[row + 1] - start
        total = 0.0
        for slot in range(size):
            total += c.keep[start + slot]
        # Light slots stack up from the bottom of `pending`, heavy ones down from its top.
        light, heavy = 0, size
        for slot in range(size):
            c.keep[start + slot] = c.keep[start + slot] / total * size if total > 0 else 1.0
            c.other[start + slot] = slot
            if c.keep[start + slot] < 1:
                c.pending[light] = slot
                light += 1
            else:
                heavy -= 1
                c.pending[heavy] = slot
        while light > 0 and heavy < size:
            small, large = c.pending[light - 1], c.pending[heavy]
            c.other[start + small] = large
            c.keep[start + large] -= 1 - c.keep[start + small]
            if c.keep[start + large] < 1:
                c.pending[light - 1] = large
                heavy += 1
            else:
                light -= 1
    return 0
