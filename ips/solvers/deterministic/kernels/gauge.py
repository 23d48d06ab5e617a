"""Keeping a flow's error control in proportion to its states, whatever their units.

A step may err in a coordinate by ``tolerance * (floor + abs(x))``. The floor follows a falling
coordinate down, so that a population which dips very low rebounds from its true size. It stops
where rounding in the rules, or in the time, would defeat the solver.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ....compiler.frame import Floats, Frame, Ints
from ....compiler.instructions import call_at, keep_small
from ....compiler.jit import compiled

HIGHEST_FLOOR = 1e-3  # of the field's peak
LOWEST_FLOOR = 1e-250  # the solvers divide by it
TRUSTED = 1e-3  # of the floor: a coordinate below that has too few sound digits to be followed
NO_DOUBT = -1
_CHANGED_SIGN = 2.0
_OFTEN, _SELDOM = 4, 32  # steps between reviews
# Unevenly spaced, so that rounding errors cannot cancel in the fourth divided difference.
NODES = (0.0, 1.0, 2.37, 3.19, 4.71)
WEIGHTS = tuple(3 / math.prod(a - b for b in NODES if b != a) for a in NODES)


class Gauge(Frame):
    """Watches the `current` path, whose point is at the start of its row of `points`."""

    # The model's field: a compiled kernel and its frame, or else `plain`. It takes `x` to `out`.
    routine: int
    field_frame: int
    plain: Callable[[], int]
    clock: Floats  # one entry: the time that the rules read
    x: Floats
    out: Floats
    size: int
    n_fields: int
    points: Floats
    width: int
    current: int
    direction: float  # -1 runs a flow backward
    tolerance: float
    is_fixed: int  # the caller chose the floors
    moment: float  # a time that is short for this flow
    time: float
    # For each path; see `History`.
    steps: Floats
    floors: Floats
    signs: Floats
    peaks: Floats
    ages: Ints
    doubts: Ints
    # Scratch.
    here: Floats
    noise: Floats
    bend: Floats


@compiled
def watch(c: Gauge) -> int:
    """Take note of a step. Returns the first coordinate whose accuracy fell in doubt, if any."""
    keep_small()
    p = c.current
    c.ages[p] += 1
    has_sunk = is_lost = False
    for i in range(0, c.size, c.n_fields):
        for f in range(c.n_fields):
            x, at = c.points[p * c.width + i + f], p * c.size + i + f
            size, floor = abs(x), c.floors[at]
            c.peaks[p * c.n_fields + f] = max(c.peaks[p * c.n_fields + f], size)
            has_sunk |= TRUSTED * floor < size < floor
            if size > 1e3 * c.tolerance * floor:
                sign = math.copysign(1.0, x)
                c.signs[at] = sign if c.signs[at] in (0.0, sign) else _CHANGED_SIGN
            else:
                is_lost |= _is_lost(c, i + f)
    if c.ages[p] % _OFTEN == 0:
        if not c.is_fixed and (has_sunk or c.ages[p] % _SELDOM == 0):
            _review(c)
        if is_lost and c.doubts[p] == NO_DOUBT:
            c.doubts[p] = _regrowing(c)
    return int(c.doubts[p])


@compiled
def _is_lost(c: Gauge, k: int) -> bool:
    """Whether a coordinate that kept its sign has sunk into the solver's error."""
    at = c.current * c.size + k
    small = abs(c.points[c.current * c.width + k]) < 100 * c.tolerance * c.floors[at]
    return bool(small and abs(c.signs[at]) == 1)


@compiled
def _field_here(c: Gauge) -> bool:
    """Copy the point to `x`, and put the field there in `here`; False if a rule fails."""
    keep_small()
    for k in range(c.size):
        c.x[k] = c.points[c.current * c.width + k]
    if call_at(c.routine, c.field_frame, c):
        return False
    for k in range(c.size):
        c.here[k] = c.out[k]
    return True


@compiled
def _measure_noise(c: Gauge, spacing: float) -> None:
    """Lower `noise` to the field's departure from a cubic along a short line from the point."""
    keep_small()
    for k in range(c.size):
        c.bend[k] = 0.0
    for node in range(1, len(NODES)):
        for k in range(c.size):
            shift = spacing * NODES[node] * (0.5 + k * 0.6180339887 % 1)
            c.x[k] = c.points[c.current * c.width + k] * (1 + shift)
        if call_at(c.routine, c.field_frame, c):
            return
        for k in range(c.size):
            c.bend[k] += WEIGHTS[node] * (c.out[k] - c.here[k])
    for k in range(c.size):
        c.noise[k] = min(c.noise[k], abs(c.bend[k]))


@compiled
def _review(c: Gauge) -> None:
    keep_small()
    p = c.current
    if not _field_here(c):
        return
    for k in range(c.size):
        c.noise[k] = math.inf
    for spacing in (3e-5, -3e-5):  # a jump in a rule lies on one side only
        _measure_noise(c, spacing)
    for k in range(c.size):
        size, floor = abs(c.points[p * c.width + k]), c.floors[p * c.size + k]
        noise = 300 * c.noise[k] / c.tolerance if c.noise[k] < math.inf else 0.0
        blur = 1e-13 * c.time * abs(c.here[k]) / c.tolerance
        wanted = max(0.01 * size if size > TRUSTED * floor else floor, noise * c.steps[p], blur)
        wanted = min(wanted, max(HIGHEST_FLOOR * c.peaks[p * c.n_fields + k % c.n_fields], floor))
        c.floors[p * c.size + k] = max(wanted, noise * min(c.steps[p], c.moment), LOWEST_FLOOR)


@compiled
def _regrowing(c: Gauge) -> int:
    """A lost coordinate of a field that would grow from whatever error is left in it."""
    keep_small()
    row = c.current * c.size
    for f in range(c.n_fields):
        first, growth = NO_DOUBT, 0.0
        for level in (0.0, 1.0):
            for k in range(c.size):
                c.x[k] = c.points[c.current * c.width + k]
                if k % c.n_fields == f and _is_lost(c, k):
                    c.x[k] = level * c.signs[row + k] * c.floors[row + k]
                    first = k if first == NO_DOUBT else first
            if first == NO_DOUBT or call_at(c.routine, c.field_frame, c):
                growth = 0.0
                break
            for k in range(f, c.size, c.n_fields):
                if level and _is_lost(c, k):
                    growth += c.signs[row + k] * (c.out[k] - c.here[k])
                c.here[k] = c.out[k]
        if c.direction * growth > 0:
            return first
    return NO_DOUBT


@compiled
def unstick(c: Gauge) -> int:
    """Raise the floors of coordinates that a rule is about to set going from next to nothing.

    No step across such a moment has a small relative error. Returns how many were raised.
    """
    keep_small()
    ahead, raised = 1e-11 * max(c.time, c.moment), 0
    if c.is_fixed or not _field_here(c):
        return 0
    for k in range(c.size):
        c.x[k] += c.direction * ahead * c.here[k]
    c.clock[0] += ahead
    if call_at(c.routine, c.field_frame, c):
        return 0
    for k in range(c.size):
        x, at = c.points[c.current * c.width + k], c.current * c.size + k
        wanted = 0.1 * ahead * max(abs(c.out[k]), abs(c.here[k])) / c.tolerance
        is_blowing_up = c.direction * ahead * c.here[k] * math.copysign(1.0, x) > 1e-3 * abs(x) > 0
        if 2 * c.floors[at] + abs(x) < wanted < math.inf and not is_blowing_up:
            c.floors[at], raised = wanted, raised + 1
    return raised
