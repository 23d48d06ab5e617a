"""The limit cycles of a flow, by shooting."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import DOP853, OdeSolution
from scipy.linalg import null_space
from scipy.optimize import brentq

from ...compiler.frame import Floats
from .history import begin
from .kernels.gauge import NO_DOUBT
from .kernels.paths import ARRIVED
from .roots import Root
from .system import System

SAMPLES = 256
_MARGIN = 1e-6
_TOLERANCE = 1e-10
_MOST_STEPS = 4000
_ITERATIONS = 15
_MOST_CYCLES = 8  # a chaotic attractor holds infinitely many


@dataclass(frozen=True, eq=False)
class Cycle:
    """`root` holds evenly timed points of one turn, and the multipliers across the orbit."""

    period: float
    root: Root
    path: Callable[[Any], Floats]

    def passes(self, system: System, point: Floats) -> bool:
        """Whether a point is on the orbit."""
        times = np.linspace(0, self.period, 16 * SAMPLES)
        for _ in range(3):
            distances = system.distance(self.path(times % self.period).T, point)
            best, gap = times[np.argmin(distances)], times[1] - times[0]
            times = np.linspace(best - gap, best + gap, 65)
        return bool(distances.min() < 1e-4)


class _Abandoned(Exception):
    """The path is no candidate: it fails, or leaves the region."""


def find_cycles(system: System, starts: Floats, directions: tuple[int, ...]) -> list[Cycle]:
    """Shoot from where the path from each start settles, in each direction of time.

    Backward, repelling cycles attract. Direction 0 shoots from the start itself.
    """
    cycles: list[Cycle] = []

    def is_new(point: Floats) -> bool:
        return not any(cycle.passes(system, point) for cycle in cycles)

    doubts: list[tuple[int, float]] = []
    with np.errstate(all="ignore"):
        for start in starts:
            if len(cycles) >= _MOST_CYCLES and 0 not in directions:
                break
            for direction in directions:
                point = _settled(system, start, direction, doubts) if direction else start
                if point is None or system.is_too_fine(point):
                    continue
                if is_new(point):
                    period = _return_time(system, point, direction or 1)
                    cycle = _shoot(system, point, period, direction or 1) if period else None
                    if cycle is None:
                        continue
                    cycles += [cycle] * is_new(cycle.root.orbit[0])
                if direction == 0:
                    break
    if doubts:
        system.dynamics.warn_of_regrowth(*doubts[0])
    return sorted(cycles, key=lambda cycle: cycle.period)


def _settled(
    system: System, start: Floats, direction: int, doubts: list[tuple[int, float]]
) -> Floats | None:
    """Where a path is some thousands of steps later, unless it has left or come to rest."""
    point, now = system.full(start)[None].copy(), 0.0
    history = system.dynamics.begin(point)
    for _ in range(8):
        duration = 500 * min(history.steps[0], 1e12 * history.moment)
        paths = system.dynamics.follow(point, duration, history, direction=direction)
        now += paths.elapsed[0]
        if history.doubts[0] != NO_DOUBT:
            doubts += [(int(history.doubts[0]), now)] * (direction > 0)
            return None
        if paths.fates[0] != ARRIVED:
            return None
    end = system.free(point[0])
    change = direction * history.steps[0] * system(end)
    # In a deep trough, all that shows is the growth of a state that is next to nothing.
    is_regrowing = (change / end > 1e-2) & (np.abs(system.free(history.signs[0])) == 1)
    is_moving = system.distance(end + change, end) > 1e-5 or is_regrowing.any()
    return end if is_moving and system.holds(end) else None


def _steps(
    system: System, solver: Callable[[Floats], Any], point: Floats, tolerance: float, direction: int
) -> Iterator[Any]:
    """Make a solver, given its coordinates' absolute tolerances, and yield it after each step."""
    history = begin(system.dynamics, system.full(point)[None], tolerance)
    note = system.dynamics.gauge(history, tolerance, direction)
    stepper = solver(tolerance * system.free(history.floors[0]))
    stepper.h_abs = min(history.steps[0], stepper.t_bound)
    for _ in range(10 * _MOST_STEPS):
        if not np.isfinite(stepper.f).all() or stepper.step() is not None:
            break
        whole = system.full(stepper.y[: system.size])
        if note(whole, stepper.t, stepper.step_size) != NO_DOUBT:
            break
        stepper.atol[: system.size] = tolerance * system.free(history.floors[0])
        yield stepper


def _return_time(system: System, start: Floats, direction: int) -> float | None:
    """When a path first comes back about as close to its start as it ever does."""

    def solver(atol: Floats) -> Any:
        return DOP853(lambda _, x: direction * system(x), 0, start, np.inf, rtol=1e-8, atol=atol)

    normal = direction * system(start) / system.scale(start) ** 2
    side = farthest = 0.0
    returns: list[tuple[float, float]] = []
    for path in islice(_steps(system, solver, start, 1e-8, direction), _MOST_STEPS):
        if not system.holds(path.y):
            break
        before, side = side, (path.y - start) @ normal
        farthest = max(farthest, system.distance(path.y, start))
        if before < 0 < side:
            step = path.dense_output()
            time = brentq(_side, step.t_old, step.t, (step, start, normal), 1e-12 * step.t)
            returns.append((system.distance(step(time), start) / farthest, time))
            if returns[-1][0] < 1e-3 or len(returns) == 4:
                break
    limit = min(0.3, 3 * min(returns, default=(0, 0))[0] + 1e-3)
    return next((time for miss, time in returns if miss < limit), None)


def _side(time: float, step: Any, here: Floats, normal: Floats) -> float:
    return float((step(time) - here) @ normal)


@dataclass(frozen=True, eq=False)
class _Turn:
    """The path over one period. `monodromy` is in the units of `scale`."""

    period: float
    points: Floats
    path: Callable[[Any], Floats]
    scale: Floats
    monodromy: Floats


def _turn(system: System, point: Floats, period: float, direction: int) -> _Turn:
    """Integrate the flow, followed by its linearisation."""
    size, calls = system.size, iter(range(50 * _MOST_STEPS))
    tolerance, scale = system.dynamics.rtol or _TOLERANCE, system.scale(point)

    def slope(_: float, both: Floats) -> Any:
        values, jacobians = system.linearise(both[None, :size])
        if next(calls, None) is None or not np.isfinite(jacobians).all():
            raise _Abandoned
        return direction * np.r_[values[0], (jacobians[0] @ both[size:].reshape(size, -1)).ravel()]

    def solver(atol: Floats) -> Any:
        both, floors = np.r_[point, np.diag(scale).ravel()], np.repeat(1e-8 * scale, size)
        return DOP853(slope, 0, both, period, rtol=tolerance, atol=np.r_[atol, floors])

    times, points, pieces = [0.0], [point], []
    for step in _steps(system, solver, point, tolerance, direction):
        times.append(step.t)
        points.append(step.y[:size])
        pieces.append(step.dense_output())
        if step.status == "finished":
            break
    else:
        raise _Abandoned
    # A state that is in a trough here must come back to its own size, however small that is.
    visited, whole = np.array(points), OdeSolution(times, pieces)
    depth = np.abs(point) / np.minimum(np.abs(visited).max(axis=0), scale)
    weights = np.where((np.sign(visited) * np.sign(point) > 0).all(axis=0), depth, 1)
    monodromy = step.y[size:].reshape(size, size) * weights / (weights * scale)[:, None]
    return _Turn(period, visited, lambda at: whole(at)[:size], weights * scale, monodromy)


def _shoot(system: System, point: Floats, period: float, direction: int) -> Cycle | None:
    size, guess, worst = system.size, period, np.inf
    closeness = max(1e-8, 100 * (system.dynamics.rtol or 0))
    for iteration in range(_ITERATIONS):
        try:
            turn = _turn(system, point, period, direction)
        except _Abandoned:
            return None
        gap = (point - turn.points[-1]) / turn.scale
        miss, extent = np.abs(gap).max(), system.distance(turn.points, point).max()
        # Newton's method also converges to equilibria, as orbits of no extent.
        if extent < 1e-4 or (iteration > 2 and miss / extent > worst):
            return None
        if miss < closeness * min(extent, 1):
            return _describe(system, turn, direction)
        worst = miss / extent
        along = direction * period * system(turn.points[[-1, 0]]) / turn.scale
        matrix = np.block([[turn.monodromy - np.eye(size), along[0][:, None]], [along[1], 0]])
        if not np.isfinite(matrix).all():
            return None
        step = np.linalg.lstsq(matrix, np.r_[gap, 0], rcond=1e-10)[0]
        point, period = point + step[:-1] * turn.scale, period * (1 + step[-1])
        if not (guess / 2 < period < 2 * guess and system.holds(point)):
            return None
    return None


def _describe(system: System, turn: _Turn, direction: int) -> Cycle | None:
    period, point = turn.period, turn.points[0]
    margin = max(_MARGIN, 100 * (system.dynamics.rtol or 0))
    for turns in range(2, 9):
        if (np.abs(turn.path(period / turns) - point) < margin * turn.scale).all():
            return _shoot(system, point, period / turns, direction)

    def path(times: Any) -> Floats:
        return turn.path(times if direction > 0 else period - times)

    orbit = path(np.linspace(0, period, SAMPLES, endpoint=False)).T
    if not system.holds(orbit).all():
        return None
    across = null_space((system(point) / turn.scale)[None])
    multipliers: NDArray[Any] = np.linalg.eigvals(across.T @ turn.monodromy @ across) ** direction
    multipliers = multipliers[np.argsort(-np.abs(multipliers))]
    isolated = bool((np.abs(multipliers - 1) > margin).all())
    return Cycle(period, Root(orbit, multipliers, np.abs(multipliers) - 1, margin, isolated), path)
