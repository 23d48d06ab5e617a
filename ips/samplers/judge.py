"""The judge of outcomes, for every sampler and for flows and maps.

It counts the vertices that pass each test. But an outcome of all vertices cannot come until a tick
touches any one vertex that fails, its witness, so on a large graph it watches that one instead. In
lanes, each vertex knows the lanes whose witness it is.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..compiler.frame import Bytes, Constant, Ints, zeros
from ..compiler.hooks import load, site_at, test_of
from ..compiler.instructions import lowest_bit
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row, Site
from ..core.binding import Binding
from .configuration import NEVER, TEST, Configuration, fail, find_ball

NO_OUTCOME = -1
LANE_WORDS = 2  # of 64 bits, in a set of lanes
_WORTH_WATCHING = 64  # vertices; on fewer, a witness is touched too often


class Judge(Configuration):
    """An outcome is reached when as many vertices pass its test as its goal asks."""

    budget: int  # work left before returning to Python
    n_triggers: Constant  # the last of the outcomes
    goals: Ints
    # By (outcome, lane): the goal less the passing vertices; if watching, 0 if reached.
    missing: Ints
    is_watching: int
    witnesses: Ints  # by (outcome, lane)
    watchers: Ints  # by (vertex, outcome): the lanes whose witness it is
    passing: Bytes  # by (vertex, outcome); kept if a test looks around
    live: int  # the lanes below this are under way

    def __init__(self, binding: Binding, incoming: bool = False, sampled: bool = True) -> None:
        super().__init__(binding, incoming, sampled)
        self.passing = zeros(self.n * self.n_outcomes * bool(self.outcome_radius), np.uint8)
        self.goals, self.live = zeros(self.n_outcomes, np.int64), 1
        self.missing, self.witnesses = (zeros(self.n_outcomes * self.lanes, np.int64) for _ in "mw")
        self.watchers = zeros(LANE_WORDS * self.n * self.n_outcomes * (self.lanes > 1), np.int64)
        self.set_goals(suspend_all=False)

    def set_goals(self, suspend_all: bool, spent: Collection[int] = ()) -> None:
        """Outcomes of all vertices can be put off, and triggers that have acted are `spent`."""
        n_ends = len(self.binding.ruleset.outcomes)
        for at, outcome in enumerate(self.binding.ruleset.tests):
            is_put_off = suspend_all and outcome.when == "all" and at < n_ends
            goal = NEVER if is_put_off or at in spent else outcome.goal(self.n)
            self.missing[at] += goal - self.goals[at]
            self.goals[at] = goal


@inlined
def passes(c: Judge, outcome: int, i: int, lane: int, x: Row) -> int:
    site = site_at(c, i, i, x, x, 0.0, 0.0, lane)
    ok, passed = test_of(c, outcome, site)
    if not ok:
        fail(c, TEST, outcome, site)
    return int(passed)


@inlined
def reached(c: Judge, lane: int) -> int:
    """The first trigger that holds, or else the first outcome."""
    for k in range(c.n_outcomes):
        outcome = k - c.n_triggers + c.n_outcomes * (k < c.n_triggers)
        if c.missing[outcome * c.lanes + lane] <= 0:
            return outcome
    return NO_OUTCOME


@compiled
def judge_afresh(c: Judge, may_watch: bool) -> None:
    c.is_watching = may_watch and c.n >= _WORTH_WATCHING and not (c.outcome_radius or c.n_triggers)
    for at in range(LANE_WORDS * c.n * c.n_outcomes if c.lanes > 1 else 0):
        c.watchers[at] = 0
    for outcome in range(c.n_outcomes):
        c.is_watching &= c.goals[outcome] == c.n
    for outcome in range(c.n_outcomes):
        for lane in range(c.live):
            missing = c.goals[outcome]
            c.witnesses[outcome * c.lanes + lane] = 0
            if c.is_watching or (c.lanes > 1 and missing > 1):
                missing = _find_witness(c, outcome, lane, 0)
            else:
                for i in range(c.n):
                    passed = passes(c, outcome, i, lane, load(c, c.x, i, lane))
                    missing -= passed
                    if c.outcome_radius:
                        c.passing[i * c.n_outcomes + outcome] = passed
            c.missing[outcome * c.lanes + lane] = missing


@inlined
def count_change(c: Judge, outcome: int, i: int, old: Row, new: Row) -> int:
    """How many passing vertices an outcome loses when vertex i goes from `old` to `new`."""
    return passes(c, outcome, i, 0, old) - passes(c, outcome, i, 0, new)


@compiled
def judge_near(c: Judge, i: int) -> None:
    """Test again each vertex that can see vertex i, in place of `count_change`."""
    size = find_ball(c, i, c.outcome_radius)
    for k in range(size):
        vertex = c.ball[k]
        for outcome in range(c.n_outcomes):
            passed = passes(c, outcome, vertex, 0, load(c, c.x, vertex, 0))
            c.missing[outcome] += int(c.passing[vertex * c.n_outcomes + outcome]) - passed
            c.passing[vertex * c.n_outcomes + outcome] = passed
    c.budget -= size


@inlined
def judge_tick(c: Judge, site: Site, new_x: Row, new_y: Row) -> bool:
    """Whether an outcome holds, now that a tick's results are stored."""
    nearest = 1
    if c.outcome_radius:
        if new_x != site.x:
            judge_near(c, site.i)
        if new_y != site.y:
            judge_near(c, site.j)
        return reached(c, 0) != NO_OUTCOME
    if c.is_watching:
        for outcome in range(c.n_outcomes):
            witness = c.witnesses[outcome]
            if (site.i == witness) | (site.j == witness):
                nearest = min(nearest, _question_witness(c, outcome, 0))
    else:
        for outcome in range(c.n_outcomes):
            loss = count_change(c, outcome, site.i, site.x, new_x)
            c.missing[outcome] += loss + count_change(c, outcome, site.j, site.y, new_y)
            nearest = min(nearest, c.missing[outcome])
    return nearest <= 0


@inlined
def _word(c: Judge, i: int, outcome: int, lane: int) -> int:
    return (i * c.n_outcomes + outcome) * LANE_WORDS + (lane >> 6)


@inlined
def judge_lanes(c: Judge, i: int, j: int) -> bool:
    """Whether an outcome holds in some lane, after a tick at i and j."""
    nearest = 1
    for outcome in range(c.n_outcomes):
        if c.goals[outcome] == 1:
            nearest &= _fails_in_all_lanes(c, outcome, i) & _fails_in_all_lanes(c, outcome, j)
            continue
        for first in range(0, c.live, 64):
            lanes = (
                c.watchers[_word(c, i, outcome, first)] | c.watchers[_word(c, j, outcome, first)]
            )
            while lanes:
                nearest &= _question_witness(c, outcome, first + lowest_bit(lanes))
                lanes &= lanes - 1
    return nearest == 0


@inlined
def move_witnesses(c: Judge, old: int, new: int) -> None:
    """Lane `new` has ended, and takes over from lane `old`, which may be itself."""
    for outcome in range(c.n_outcomes):
        ended, moved = c.witnesses[outcome * c.lanes + new], c.witnesses[outcome * c.lanes + old]
        c.watchers[_word(c, ended, outcome, new)] &= ~(1 << (new & 63))
        if c.watchers[_word(c, moved, outcome, old)] >> (old & 63) & 1:
            c.watchers[_word(c, moved, outcome, old)] ^= 1 << (old & 63)
            c.watchers[_word(c, moved, outcome, new)] |= 1 << (new & 63)
        c.witnesses[outcome * c.lanes + new] = moved
        c.missing[outcome * c.lanes + new] = c.missing[outcome * c.lanes + old]


@inlined
def _question_witness(c: Judge, outcome: int, lane: int) -> int:
    """Replace the witness if it passes now. Returns 0 if none is left."""
    witness = c.witnesses[outcome * c.lanes + lane]
    if passes(c, outcome, witness, lane, load(c, c.x, witness, lane)):
        return _find_witness(c, outcome, lane, witness)
    return 1


@compiled
def _find_witness(c: Judge, outcome: int, lane: int, last: int) -> int:
    if c.lanes > 1:
        c.watchers[_word(c, last, outcome, lane)] &= ~(1 << (lane & 63))
    for step in range(c.n):
        i = last + step - c.n * (last + step >= c.n)
        if not passes(c, outcome, i, lane, load(c, c.x, i, lane)):
            c.witnesses[outcome * c.lanes + lane] = i
            if c.lanes > 1:
                c.watchers[_word(c, i, outcome, lane)] |= 1 << (lane & 63)
            return 1
    c.missing[outcome * c.lanes + lane] = 0
    return 0


@compiled
def _fails_in_all_lanes(c: Judge, outcome: int, i: int) -> int:
    fails = 1
    for lane in range(c.live):
        own = 1 - passes(c, outcome, i, lane, load(c, c.x, i, lane))
        c.missing[outcome * c.lanes + lane] &= own
        fails &= own
    return fails
