"""The arcs of a grid, written in place or not at all, so that large ones take little memory."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .adjacency import AT_ONCE, MOST_VERTICES, Adjacency
from .checks import require_memory, whole_number
from .errors import InputError

_FEW_ARCS = 2**13


class Torus(Adjacency):
    """A grid that wraps around. Its arcs are written out only if `starts` or `heads` is read."""

    sides: tuple[int, ...]
    steps: list[Any]  # along each axis

    def __init__(self, sides: tuple[int, ...], steps: list[Any]) -> None:
        vars(self).update(n=math.prod(sides), sides=sides, steps=steps)

    def __reduce__(self) -> tuple[Any, ...]:
        return Adjacency, (self.n, self.starts, self.heads, None, self.unit, False, self.loops)

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        return np.arange(0, self.n_arcs + 1, self.common_degree(), dtype=np.int64)

    @cached_property
    def heads(self) -> NDArray[np.int32]:
        heads = np.empty((self.n, self.common_degree()), np.int32)
        size = AT_ONCE // self.common_degree() + 1
        for first in range(0, self.n, size):
            heads[first : first + size] = self.rows(np.arange(first, min(first + size, self.n)))
        return heads.ravel()

    @property
    def n_arcs(self) -> int:
        return self.n * self.common_degree()

    def common_degree(self) -> int:
        return sum(map(len, self.steps))

    def rows(self, vertices: NDArray[np.int64]) -> NDArray[np.int32]:
        return np.asarray(_neighbours(vertices, self.sides, self.steps, True))

    def _arc_totals(self, incoming: bool) -> NDArray[np.float64]:
        return np.array([self.common_degree() * self.unit])


def checked_sides(shape: Any) -> tuple[int, ...]:
    listed = shape if isinstance(shape, (tuple, list, np.ndarray)) else [shape]
    sides = tuple(whole_number("each side in shape", side, 1) for side in listed)
    if not 1 <= len(sides) <= 32:
        raise InputError(f"shape must have 1 to 32 sides, such as (50, 50), not {len(sides)}")
    whole_number("the number of vertices", math.prod(sides), 1, MOST_VERTICES)
    return sides


def grid_arcs(sides: tuple[int, ...], reach: int, wrap: bool) -> Adjacency:
    """Join each point to those up to `reach` steps away along one axis."""
    n = math.prod(sides)
    onward = [min(reach, side - 1) for side in sides]
    # Around a short side, a step back may lead where a step onward does.
    back = [min(k, side - 1 - k) if wrap else k for side, k in zip(sides, onward, strict=True)]
    degree = sum(onward) + sum(back)
    lost = sum(n // side * k * (k + 1) for side, k in zip(sides, onward, strict=True))
    n_arcs = n * degree - (0 if wrap else lost)
    require_memory(f"a graph of {n} vertices", 16 * n + 4 * n_arcs)
    steps = [np.r_[-behind:0, 1 : ahead + 1] for behind, ahead in zip(back, onward, strict=True)]
    if wrap and _FEW_ARCS < n_arcs < n * (n - 1):
        return Torus(sides, steps)
    starts, heads = np.zeros(n + 1, np.int64), np.empty(n_arcs, np.int32)
    size = AT_ONCE // (degree + 1) + 1
    for first in range(0, n, size):
        last = min(first + size, n)
        rows = _neighbours(np.arange(first, last), sides, steps, wrap)
        counts = np.full(len(rows), degree) if wrap else np.count_nonzero(rows >= 0, axis=1)
        starts[first + 1 : last + 1] = starts[first] + np.cumsum(counts)
        heads[starts[first] : starts[last]] = rows.ravel() if wrap else rows[rows >= 0]
    return Adjacency.from_rows(starts, heads, np.ones(1))


def _neighbours(points: Any, sides: tuple[int, ...], steps: list[Any], wrap: bool) -> Any:
    """A sorted row for each point, with -1 for a step that leaves the grid."""
    columns, stride = [], math.prod(sides)
    for side, own in zip(sides, steps, strict=True):
        stride //= side
        along = points // stride % side + own[:, None]
        heads = points + stride * own[:, None]
        for beyond, turn in ((along < 0, side * stride), (along >= side, -side * stride)):
            heads[beyond] = heads[beyond] + turn if wrap else -1
        columns.append(heads)
    rows = np.ascontiguousarray(np.concatenate(columns).T, np.int32)
    rows.sort(axis=1)
    return rows
