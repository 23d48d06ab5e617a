"""What every sampler does with a configuration: start it, sum it, judge it."""

from __future__ import annotations

import sys

import numpy as np

from ..core.binding import Binding, Row
from ..core.sums import UNEQUAL
from .frame import Floats, Ints, States, zeros
from .hooks import ModelFrame, can_change, holds, load, rate_of, term
from .jit import compiled, inlined
from .network import Network, arcs_from, head, scale_at, scaled, weight
from .streams import uniform

# How a run or a stretch of one ends. Outcomes count from 0; the next three index `Ruleset.endings`.
TIME_LIMIT, EVENT_LIMIT, FROZEN, PAUSED, FAILED = -1, -2, -3, -4, -5
NEVER = 2**62
_REMEMBERED = 16
_LARGEST = sys.float_info.max


class Configuration(ModelFrame):
    """An outcome is reached when as many vertices pass its test as its goal asks."""

    goals: Ints
    missing: Ints  # by (outcome, lane): goal minus passing vertices
    witnesses: Ints  # likewise; see `find_witness`
    scanned: Ints
    n_summaries: int
    name_counts: Ints  # by field

    def __init__(self, binding: Binding, net: Network) -> None:
        super().__init__(binding, net)
        self.x = zeros(self.n * self.n_fields * self.lanes, binding.model.state.storage)
        self.n_summaries = binding.model.state.n_summaries
        self.name_counts = np.array([len(part.names) for part in binding.model.state.parts])
        self.goals = np.array(goals_of(binding), np.int64)
        self.missing = zeros(self.n_outcomes * self.lanes, np.int64)
        self.witnesses = zeros(self.n_outcomes * self.lanes, np.int64)
        self.scanned = zeros(_REMEMBERED, np.int64)


def goals_of(binding: Binding, suspend_all: bool = False) -> list[int]:
    """How many vertices must pass each outcome's test. Outcomes of all vertices can be put off."""
    everyone = NEVER if suspend_all else binding.graph.n_vertices
    return [everyone if outcome.when == "all" else 1 for outcome in binding.ruleset.outcomes]


@inlined
def neighbour_total(c: ModelFrame, rule: int, i: int, lane: int) -> float:
    """The sum over a vertex's neighbours, before it is `scaled`."""
    total = 0.0
    if c.summing_rules >> rule & 1:
        net = c.net
        unequal = scale_at(net, i) == UNEQUAL
        for at in range(net.in_starts[i], net.in_starts[i + 1]):
            arc = net.in_arcs[at]
            value = term(c, rule, net.tails[arc], lane, load(c, c.x, net.tails[arc], lane))
            total += value * weight(net, arc) if unequal else value
        if net.has_loops and net.loops[i] > 0:
            value = term(c, rule, i, lane, load(c, c.x, i, lane))
            total += value * net.loops[i] if unequal else value
    return total


@inlined
def neighbour_sum(c: ModelFrame, rule: int, i: int, lane: int) -> float:
    """What a rule receives as ``neighbours``."""
    return scaled(neighbour_total(c, rule, i, lane), scale_at(c.net, i)) if c.summing_rules else 0.0


@inlined
def set_start(
    c: Configuration, lane: int, rows: States, occupied: States, at: int, rho: float, key: int
) -> None:
    """Fill a lane from start `at`: its `rows`, or `occupied` where the vertex's coin says so."""
    for i in range(c.n):
        chosen = rho > 0 and uniform(key, i) < rho
        for f in range(c.n_fields):
            value = (
                occupied[at * c.n_fields + f] if chosen else rows[(at * c.n + i) * c.n_fields + f]
            )
            c.x[(i * c.n_fields + f) * c.lanes + lane] = value


@inlined
def count_missing(c: Configuration, lane: int) -> None:
    for k in range(c.n_outcomes):
        passing = 0
        for i in range(c.n):
            passing += holds(c, k, i, lane, load(c, c.x, i, lane))
        c.missing[k * c.lanes + lane] = c.goals[k] - passing


@compiled
def find_witness(c: Configuration, outcome: int, lane: int, begin_at: int) -> int:
    """Name a vertex that fails an outcome's test and return 1, or mark the outcome as reached.

    An outcome of all vertices cannot come until a ring touches its witness, so watching that one
    vertex can take the place of counting.
    """
    for step in range(c.n):
        i = begin_at + step - c.n * (begin_at + step >= c.n)
        if not holds(c, outcome, i, lane, load(c, c.x, i, lane)):
            c.witnesses[outcome * c.lanes + lane] = i
            return 1
    c.missing[outcome * c.lanes + lane] = 0
    return 0


@inlined
def has_lost_witness(c: Configuration, outcome: int, lane: int) -> int:
    witness = c.witnesses[outcome * c.lanes + lane]
    return holds(c, outcome, witness, lane, load(c, c.x, witness, lane))


@inlined
def lost(c: Configuration, outcome: int, i: int, lane: int, old: Row, new: Row) -> int:
    """How many passing vertices an outcome loses when vertex i goes from `old` to `new`."""
    return holds(c, outcome, i, lane, old) - holds(c, outcome, i, lane, new)


@inlined
def reached(c: Configuration, lane: int) -> int:
    """The first outcome that holds, or PAUSED."""
    for k in range(c.n_outcomes):
        if c.missing[k * c.lanes + lane] <= 0:
            return k
    return PAUSED


@inlined
def write_means(c: Configuration, lane: int, out: Floats, at: int) -> None:
    """Put what `State.summarise` would give in row `at` of `out`."""
    shares = at * c.n_summaries + c.n_fields
    for f in range(c.n_fields):
        total, n_names = 0.0, c.name_counts[f]
        for i in range(c.n):
            value = c.x[(i * c.n_fields + f) * c.lanes + lane]
            total += value
            if n_names:
                out[shares + int(value)] += 1
        out[at * c.n_summaries + f] = total / c.n
        for level in range(n_names):
            out[shares + level] /= c.n
        shares += n_names


@inlined
def is_valid_rate(rate: float) -> bool:
    return (rate >= 0) & (rate <= _LARGEST)  # LLVM makes slow bit tests of "< inf"


@compiled
def is_frozen(c: Configuration, lane: int, begin_at: int) -> bool:
    """Whether no ring can change anything. Mostly quick: it stops at the first that can."""
    net = c.net
    n_scanned = 0
    effort = 2**27 if net.is_implicit else NEVER
    for step in range(c.n):
        i = begin_at + step - c.n * (begin_at + step >= c.n)
        x = load(c, c.x, i, lane)
        first, degree = arcs_from(net, i)
        if net.is_implicit and c.stride == 0:
            # On a complete graph, vertices in one state are interchangeable.
            repeated = False
            for k in range(n_scanned):
                repeated |= load(c, c.x, c.scanned[k], lane) == x
            if repeated:
                continue
            if n_scanned < _REMEMBERED:
                c.scanned[n_scanned] = i
                n_scanned += 1
        effort -= degree
        if effort < 0:
            return False
        for rule in range(c.n_rules):
            on_edges = c.edge_rules >> rule & 1
            total = neighbour_sum(c, rule, i, lane)
            for slot in range(degree if on_edges else 1):
                j = head(net, i, first, slot) if on_edges else i
                y = load(c, c.x, j, lane)
                if rate_of(c, rule, i, j, lane, x, y, total) != 0 and can_change(
                    c, rule, i, j, lane, x, y, total
                ):
                    return False
    return True
