"""Following many paths of a flow or a map in compiled code, with a tangent vector on request.

SciPy's solvers cost tens of microseconds a step, too much for a grid of starts. Flows are
therefore stepped here, by the embedded Runge-Kutta pair whose tableau the frame is given.
"""

from __future__ import annotations

import math

from ....compiler.frame import Floats, Ints
from ....compiler.instructions import call_at, keep_small
from ....compiler.jit import compiled
from ....samplers.protocol import GOING, TIME_LIMIT
from .gauge import Gauge, unstick, watch

# What became of a path.
ARRIVED, RULE_FAILED, LEFT_SPACE, STALLED = range(4)
STAGES = 7
_TANGENT_TOLERANCE = 1e-6
_MOST_STEPS = 1e9


class Paths(Gauge):
    """Each row of `points` is a configuration, followed by a tangent vector if `width` allows."""

    is_map: int
    n_shares: int  # how many chances each vertex holds, or 0
    n_points: int
    began: float
    duration: float
    budget: int
    elapsed: Floats
    growths: Floats  # the logarithm of each tangent's growth
    fates: Ints
    lows: Floats
    highs: Floats
    slack: float  # the share of its field's peak by which a state may overstep a bound
    scales: Floats  # the least size against which each coordinate of a tangent is measured
    nudge: float  # the distance over which tangents are taken
    tableau: Floats  # (STAGES + 1, STAGES); the last two rows give the result and its error
    trial: Floats
    slopes: Floats


@compiled
def _slope(c: Paths, stage: int) -> bool:
    """Put the field at `trial` in a row of `slopes`; False if a rule fails."""
    keep_small()
    size, row = c.size, stage * c.width
    for k in range(size):
        c.x[k] = c.trial[k]
    if call_at(c.routine, c.field_frame, c):
        return False
    for k in range(size):
        c.slopes[row + k] = c.out[k]
    if c.width == size:
        return True
    for nudge in (c.nudge, -c.nudge):  # on a bound, the rules may make sense on one side only
        for k in range(size):
            c.x[k] = c.trial[k] + nudge * c.trial[size + k]
        if not call_at(c.routine, c.field_frame, c):
            for k in range(size):
                c.slopes[row + size + k] = (c.out[k] - c.slopes[row + k]) / nudge
            return True
    return False


@compiled
def _rescale_tangent(c: Paths, at: int) -> float:
    """Bring a path's tangent back to unit length, and return the length that it had."""
    keep_small()
    start = at + c.size
    if c.n_shares:  # chances add up to 1, so changes in them add up to 0
        for i in range(start, start + c.size, c.n_shares):
            mean = 0.0
            for f in range(c.n_shares):
                mean += c.points[i + f] / c.n_shares
            for f in range(c.n_shares):
                c.points[i + f] -= mean
    squares = 0.0
    for k in range(c.size):
        squares += (c.points[start + k] / max(c.scales[k], abs(c.points[at + k]))) ** 2
    length = math.sqrt(squares)
    c.growths[c.current] += math.log(length) if length > 0 else -math.inf
    for k in range(c.size if length > 0 else 0):
        c.points[start + k] /= length
    return length


@compiled
def _is_inside(c: Paths, at: int) -> bool:
    keep_small()
    inside = True
    for k in range(c.size):
        slack = c.slack * c.peaks[c.current * c.n_fields + k % c.n_fields]
        inside &= (c.points[at + k] + slack >= c.lows[k]) & (c.points[at + k] - slack <= c.highs[k])
    return inside


@compiled
def _iterate(c: Paths) -> int:
    keep_small()
    p, at = c.current, c.current * c.width
    while c.elapsed[p] < c.duration and c.budget > 0:
        c.budget -= 1
        c.clock[0] = c.began + c.elapsed[p]
        for k in range(c.width):
            c.trial[k] = c.points[at + k]
        if not _slope(c, 0):
            return RULE_FAILED
        for k in range(c.width):
            c.points[at + k] = c.slopes[k]
        c.elapsed[p] += 1
        if not _is_inside(c, at):
            return LEFT_SPACE
        if c.width > c.size:
            _rescale_tangent(c, at)
    return ARRIVED


@compiled
def _try_step(c: Paths, at: int, h: float) -> float:
    """Leave the step's result in `trial`, and return its error in units of the tolerance."""
    keep_small()
    width = c.width
    for stage in range(1, STAGES):
        for k in range(width):
            change = 0.0
            for s in range(stage):
                change += c.tableau[stage * STAGES + s] * c.slopes[s * width + k]
            c.trial[k] = c.points[at + k] + h * change
        if not _slope(c, stage):
            return math.inf
    worst = 0.0
    for k in range(width):
        error = 0.0
        for s in range(STAGES):
            error += c.tableau[STAGES * STAGES + s] * c.slopes[s * width + k]
        if k < c.size:
            allowed = c.tolerance * (c.floors[c.current * c.size + k] + abs(c.trial[k]))
        else:
            allowed = _TANGENT_TOLERANCE * max(c.scales[k - c.size], abs(c.trial[k - c.size]))
        worst = max(worst, abs(h * error) / allowed) if math.isfinite(error) else math.inf
    return worst


@compiled
def _integrate(c: Paths) -> int:
    keep_small()
    p, at, width = c.current, c.current * c.width, c.width
    fresh, short_steps = True, 0
    while c.elapsed[p] < c.duration and (c.budget > 0 or short_steps > 0):
        c.budget -= STAGES
        if fresh:
            for k in range(width):
                c.trial[k] = c.points[at + k]
            if not _slope(c, 0):
                return RULE_FAILED
        left = c.duration - c.elapsed[p]
        h = min(c.steps[p], left)
        short_steps = short_steps + 1 if c.steps[p] * _MOST_STEPS < c.duration else 0
        if short_steps > 1000:
            return STALLED
        c.time = max(c.elapsed[p], c.moment)
        error = _try_step(c, at, c.direction * h)
        factor = min(5.0, max(0.2, 0.9 * (error + 1e-10) ** -0.2))
        fresh = False
        if error > 1:
            c.steps[p] = h * factor
            if h < 1e-12 * c.time:
                unstick(c)
            continue
        c.steps[p] = max(h * factor, c.steps[p] if h == left else 0.0)
        c.elapsed[p] = c.duration if h == left else c.elapsed[p] + h
        for k in range(width):
            c.points[at + k] = c.trial[k]
            c.slopes[k] = c.slopes[(STAGES - 1) * width + k]  # the last stage is at the result
        watch(c)
        if not _is_inside(c, at):
            return LEFT_SPACE
        if width > c.size:
            _rescale_tangent(c, at)
            fresh = True
    return ARRIVED


@compiled
def follow(c: Paths) -> int:
    keep_small()
    while c.current < c.n_points:
        c.fates[c.current] = _iterate(c) if c.is_map else _integrate(c)
        if c.fates[c.current] == ARRIVED and c.elapsed[c.current] < c.duration:
            return GOING
        c.current += 1
    return TIME_LIMIT
