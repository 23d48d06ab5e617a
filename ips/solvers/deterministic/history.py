"""What error control remembers of each path, and how it first sizes a path up."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...compiler.frame import Floats, Ints
from .kernels.gauge import HIGHEST_FLOOR, LOWEST_FLOOR, NO_DOUBT

if TYPE_CHECKING:
    from .dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class History:
    """Each array has a row for each path. The kernels of `field_gauge` change them in place."""

    steps: Floats  # the length of the latest step
    floors: Floats  # by coordinate
    signs: Floats  # by coordinate: the one sign that it has had, if any
    peaks: Floats  # by field: the largest size so far
    ages: Ints  # in steps
    doubts: Ints  # a coordinate that may have grown from an error
    moment: float  # a time that is short for this flow

    def __getitem__(self, paths: Any) -> History:
        return replace(self, **{k: v[paths] for k, v in vars(self).items() if k != "moment"})


def begin(dynamics: Dynamics, points: Floats, tolerance: float, now: float = 0.0) -> History:
    """The history of paths that set out from these points."""
    count, moment, sizes = len(points), 1.0, np.abs(points)
    floors = signs = np.zeros((count, 0))
    if not dynamics.is_map:
        with np.errstate(all="ignore"):
            moment = _moment(dynamics, points[count // 2], now) if count else moment
            sizes = _sizes(dynamics, points, moment, now)
            blur = 1e-18 * now * np.abs(_finite(dynamics(points, now))) / tolerance
        floors = np.maximum(np.maximum(HIGHEST_FLOOR * sizes, blur), LOWEST_FLOOR)
        signs = np.zeros_like(floors)
        if dynamics.atol:
            floors = np.tile(np.divide(dynamics.atol, tolerance), (count, dynamics.shape[0]))
            signs = np.sign(points)
    # A state that overstepped a bound by an earlier solver's error may stay there.
    sizes = np.maximum(sizes, 2 * np.abs(points - dynamics.nearest(points)) / dynamics.slack)
    steps = np.full(count, max(1e-6 * moment, 1e-14 * now))
    ages, doubts = np.zeros(count, np.int64), np.full(count, NO_DOUBT)
    return History(steps, floors, signs, dynamics.by_field(sizes), ages, doubts, moment)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _moment(dynamics: Dynamics, point: Floats, now: float) -> float:
    """The inverse of the fastest rate near a point, roughly. The states' units cancel in it."""
    (n, width), slope = dynamics.shape, _finite(dynamics(point, now))
    sizes = dynamics.by_field(np.abs(point))
    speeds = _finite(dynamics.by_field(np.abs(slope)) / sizes)
    rate = float(speeds[speeds > 0].min()) if speeds.any() else 0.0
    # An empty field takes its size from what flows into it.
    sizes = np.where(sizes > 0, sizes, dynamics.by_field(np.abs(slope)) / (rate or 1.0))
    gains, pattern = np.zeros((width, width)), np.random.default_rng(0).uniform(0.1, 1, n)
    for f in np.flatnonzero(sizes):
        for nudge in (1e-6 * sizes[f], -1e-6 * sizes[f]):
            near = point.copy()
            near[f::width] += nudge * pattern
            if np.isfinite(change := dynamics(near, now) - slope).all():
                gains[f] = _finite(dynamics.by_field(np.abs(change / nudge)))
                break
    rate = max(rate, float(np.abs(np.linalg.eigvals(gains)).max()))
    return 1 / rate if rate > 1e-300 else 1.0


def _sizes(dynamics: Dynamics, points: Floats, moment: float, now: float) -> Floats:
    """Each coordinate's size, or that which it will soon have; 0 in a field that stays empty."""
    soon = points
    for _ in range(min(dynamics.shape[1], 8) + 2):
        gained = 0.25 * moment * _finite(dynamics(soon, now))
        soon = dynamics.nearest(np.where(np.abs(soon) < 1e-3 * np.abs(gained), gained, soon))
    sizes = np.maximum(np.abs(soon), np.abs(points))
    # Vertices that nothing has reached yet are likened to the least of those just reached.
    reached = np.where((points == 0) & (sizes > 0), sizes, np.inf)
    least = np.minimum(-dynamics.by_field(-reached), dynamics.by_field(sizes))
    return np.where(sizes > 0, sizes, np.tile(least, dynamics.shape[0]))
