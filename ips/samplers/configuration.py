"""A configuration on a graph: what rules see of it, and what is done when one misbehaves."""

from __future__ import annotations

import sys
from typing import Any, ClassVar

import numpy as np

from ..compiler.frame import Bytes, Constant, Floats, Indices, Ints, Rules, zeros
from ..compiler.hooks import bound_of, can_change, has, is_armed, load, rate_of, site_at, term_of
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row, Site
from ..core.binding import BOUND_SLACK, Binding
from ..core.errors import InputError, RuleError
from ..core.sums import UNEQUAL
from ..draws.chance import DEEPEST, Script, chance_at, first_branch, next_branch, shared_at
from .around import Layer, around_source, around_target, edge_at, layer_at, layers_of
from .network import Network, arcs_from, head, scale_at, scaled, weight

# What failed.
BODY, RATE, BOUND, THINNING, DELAY, ARMED, TERM, TEST, VALUE = range(1, 10)
TOTAL_RATE, LISTING, ENDLESS = range(10, 13)
# The `Binding`'s method that repeats a call, and the descriptor's attribute that holds it.
_REPEATED = {
    BODY: ("fire", "body"),
    RATE: ("rate", "rate"),
    BOUND: ("bound", "bound"),
    THINNING: ("bounded_rate", "rate"),
    DELAY: ("delay", "after"),
    ARMED: ("is_armed", "when"),
    TERM: ("term", "sum_of"),
    TEST: ("passes", "test"),
    VALUE: ("observe", "value"),
}
NEVER = 2**62
_REMEMBERED = 16
_MOST_BRANCHES = 2**14
_LARGEST = sys.float_info.max


class Scene(Script):
    """All that a rule can read, through the objects that it takes."""

    forms: ClassVar = {
        f.__name__: f for f in (around_source, around_target, edge_at, chance_at, shared_at)
    }

    layers: Layer
    keeps_tallies: int  # of the vertices in each state, which serve a complete graph
    level_counts: Ints
    holds_shares: Constant
    seen: Ints  # in a mean field's branch: pairs of a vertex and the state that it was given
    n_seen: int

    @classmethod
    def seen_by_rules(cls) -> type[Scene]:
        return Scene


class Configuration(Scene):
    """`incoming` and `sampled` say what the networks are laid out for; see `network`."""

    net: Network  # of the whole graph
    n: int
    n_layers: Constant
    is_tabled: Constant = 0
    layer_of: Ints  # by rule
    draws: Rules
    looks_out: Rules
    is_bounded: Rules
    is_delayed: Rules
    rule_radius: Constant
    outcome_radius: Constant
    ball: Indices
    in_ball: Bytes
    scanned: Ints
    # The first failure: what, of which rule or outcome, and its `Site` laid out flat.
    failed: int
    failed_index: int
    failed_site: Floats

    def __init__(self, binding: Binding, incoming: bool = False, sampled: bool = True) -> None:
        super().__init__(binding)
        ruleset, n = binding.ruleset, binding.graph.n_vertices
        incoming = incoming or (sampled and ruleset.uses("neighbours") and not self.is_tabled)
        incoming |= binding.graph.directed and any(each.on_edges for each in ruleset.observables)
        self.set(
            n=n, layers=layers_of(binding, incoming, sampled), scanned=zeros(_REMEMBERED, np.int64)
        )
        self.set(net=self.layers.net, failed_site=zeros(len(self.request)))
        self.layer_of = np.array([ruleset.layer_number(r.layer) for r in ruleset.rules], np.int64)
        self.x = zeros(n * self.n_fields * self.lanes, binding.model.state.storage)
        room = n if self.rule_radius or self.outcome_radius else 0
        self.set(ball=zeros(room, np.int32), in_ball=zeros(room, np.uint8))
        self.set(level_counts=zeros(self.n_levels, np.int64), seen=zeros(2 * DEEPEST + 4, np.int64))

    def failure(self) -> Exception:
        """Repeat the failed call in plain Python, which can say what went wrong."""
        if self.failed == TOTAL_RATE:
            return InputError("the rates add up to more than a float can hold")
        binding, ruleset = self.binding, self.binding.ruleset
        i, j, u, total, time, *values = self.failed_site.tolist()
        width = len(ruleset.rule_state.parts)
        x, y = tuple(values[:width]), tuple(values[width:][:width])
        site = Site(int(i), int(j), x, y, u, total, 0, time)
        listed = {TEST: ruleset.tests, VALUE: ruleset.observables}.get(self.failed, ruleset.rules)
        asked: Any = listed[self.failed_index]
        if self.failed == LISTING:
            cause = "has too many branches to average; use a graph of lower degree, or neighbours"
            if self.n_draws and self.depth < DEEPEST:
                cause = "makes draws that cannot be listed, as coin, below, pick and binomial can"
            return InputError(
                f"there is no mean field: {binding.place(site)}, the {asked.body.title} {cause}"
            )
        if self.failed == ENDLESS:
            return RuleError(
                f"the {asked.body.title} goes on acting while no time passes, last "
                f"{binding.place(site)}; a rule with after=0 must make its own test false, and "
                "such rules must not undo one another"
            )
        method, part = _REPEATED[self.failed]
        try:
            if self.is_listing:  # go down the same branch again
                self.depth, self.n_seen = 0, 2
                binding.rate(asked, site, self)
            getattr(binding, method)(asked, site, self)
        except RuleError as error:
            return error
        return RuleError(
            f"the {getattr(asked, part).title} failed {binding.place(site)} when compiled, but not "
            "in plain Python. Most likely an integer overflows 64 bits: compute with floats, as in "
            "float(n) ** 8 or 2.0 ** n, or pass compiled=False. Other causes are a float put in a "
            "list of integers (begin it as [0.0, 0.0]), a complex power, and a NumPy number that "
            "overflows or is divided by zero"
        )


@inlined
def net_of(c: Configuration, rule: int) -> Network:
    return layer_at(c.layers, c.layer_of[rule]).net if c.n_layers else c.net


@compiled
def find_ball(c: Configuration, i: int, radius: int) -> int:
    """Put in `ball` the vertices that can see vertex i, and return how many there are."""
    c.ball[0], c.in_ball[i], size, done = i, 1, 1, 0
    for _ in range(radius):
        for k in range(done, size if size < c.n else 0):
            vertex, done = c.ball[k], k + 1
            first, degree = arcs_from(c.net, vertex)
            for slot in range(degree):
                other = head(c.net, vertex, first, slot)
                if not c.in_ball[other]:
                    c.ball[size], c.in_ball[other], size = other, 1, size + 1
    for k in range(size):
        c.in_ball[c.ball[k]] = 0
    return size


@inlined
def tally_change(c: Configuration, old: Row, new: Row) -> None:
    if (c.rule_radius or c.outcome_radius) and c.keeps_tallies:
        c.level_counts[int(old[0])] -= 1
        c.level_counts[int(new[0])] += 1


@inlined
def fail(c: Configuration, what: int, index: int, site: Site) -> None:
    """Note a bad result, for `Configuration.failure` to describe."""
    if not c.failed:
        c.failed, c.failed_index, flat = what, index, c.failed_site
        flat[0], flat[1], flat[2], flat[3] = site.i, site.j, site.u, site.neighbours
        flat[4] = site.time
        for f in range(len(site.x)):
            flat[5 + f], flat[5 + len(site.x) + f] = site.x[f], site.y[f]


@inlined
def term(c: Configuration, rule: int, i: int, lane: int, x: Row) -> float:
    """What a vertex adds, before weights, to its neighbours' sums for one rule."""
    site = site_at(c, i, i, x, x, 0.0, 0.0, lane)
    ok, value = term_of(c, rule, site)
    if not ok:
        fail(c, TERM, rule, site)
    return value


@inlined
def neighbour_total(c: Configuration, rule: int, i: int, lane: int) -> float:
    """The sum over a vertex's neighbours, before it is `scaled`."""
    net, total = net_of(c, rule), 0.0
    unequal = scale_at(net, i) == UNEQUAL
    if c.is_tabled:  # its arcs have equal weights and go both ways
        first, degree = arcs_from(net, i)
        for slot in range(degree):
            j = head(net, i, first, slot)
            total += term(c, rule, j, lane, load(c, c.x, j, lane))
        return total
    for at in range(net.in_starts[i], net.in_starts[i + 1]):
        arc = net.in_arcs[at]
        if net.has_gaps and weight(net, arc) == 0:
            continue
        value = term(c, rule, net.tails[arc], lane, load(c, c.x, net.tails[arc], lane))
        total += value * weight(net, arc) if unequal else value
    if net.has_loops and net.loops[i] > 0:
        value = term(c, rule, i, lane, load(c, c.x, i, lane))
        total += value * net.loops[i] if unequal else value
    return total


@inlined
def site_of(c: Configuration, rule: int, i: int, j: int, u: float, lane: int) -> Site:
    """All that a rule sees between two vertices, as they are now."""
    total = 0.0
    if c.sums and has(c.sums, rule):
        total = scaled(neighbour_total(c, rule, i, lane), scale_at(net_of(c, rule), i))
    return site_at(c, i, j, load(c, c.x, i, lane), load(c, c.x, j, lane), u, total, lane)


@inlined
def is_valid_rate(rate: float) -> bool:
    return (rate >= 0) & (rate <= _LARGEST)  # LLVM makes slow bit tests of "< inf"


@inlined
def bounded_rate(c: Configuration, rule: int, site: Site) -> float:
    """A rule's rate; negative if it is invalid, or above its bound."""
    rate = rate_of(c, rule, site)
    is_valid = is_valid_rate(rate) & (rate <= bound_of(c, rule, site) * (1 + BOUND_SLACK))
    return rate if is_valid else -1.0


@inlined
def is_live(c: Configuration, rule: int, site: Site) -> bool:
    """False only if a tick would do nothing, down every branch of the rule's finite draws."""
    if bound_of(c, rule, site) == 0 or (c.is_delayed and is_armed(c, rule, site) == (True, False)):
        return False
    if not (c.draws and has(c.draws, rule)):
        return can_change(c, rule, site)
    first_branch(c)
    for _ in range(_MOST_BRANCHES):
        if can_change(c, rule, site):
            break
        if not next_branch(c):
            return False
    c.is_listing = 0
    return True


@compiled
def is_frozen(c: Configuration, lane: int, begin_at: int) -> bool:
    """Whether no tick can change anything. Mostly quick: it stops at the first that can."""
    net, n_scanned = c.net, 0
    effort = 2**27 if net.is_implicit else NEVER
    for step in range(c.n):
        i = begin_at + step - c.n * (begin_at + step >= c.n)
        if net.is_implicit and c.stride == 0 and not (c.n_layers or c.looks_out):
            # On a complete graph, vertices in one state are interchangeable.
            repeated = False
            for k in range(n_scanned):
                repeated |= load(c, c.x, c.scanned[k], lane) == load(c, c.x, i, lane)
            if repeated:
                continue
            if n_scanned < _REMEMBERED:
                c.scanned[n_scanned] = i
                n_scanned += 1
        effort -= c.n if c.on_edges else 1
        if effort < 0:
            return False
        for rule in range(c.n_rules):
            on_edge, own = has(c.on_edges, rule), net_of(c, rule)
            first, degree = arcs_from(own, i)
            for slot in range(degree if on_edge else 1):
                if own.has_gaps and on_edge and weight(own, first + slot) == 0:
                    continue
                site = site_of(c, rule, i, head(own, i, first, slot) if on_edge else i, 0.0, lane)
                if is_live(c, rule, site):
                    return False
    return True
