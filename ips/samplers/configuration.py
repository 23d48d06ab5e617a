"""A configuration on a graph: what rules see of it, and what is done when one misbehaves."""

from __future__ import annotations

import sys

import numpy as np

from ..compiler.frame import Floats, Ints, zeros
from ..compiler.hooks import ModelFrame, can_change, has, load, rate_of, site_at, term_of
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.errors import InputError, RuleError
from ..core.sums import UNEQUAL
from .network import Network, arcs_from, head, scale_at, scaled, weight

# What failed.
BODY, RATE, TERM, TEST, TOTAL_RATE = range(1, 6)
NEVER = 2**62
_REMEMBERED = 16
_LARGEST = sys.float_info.max


class Configuration(ModelFrame):
    net: Network
    n: int
    scanned: Ints
    # The first failure: what, of which rule or outcome, and its `Site` laid out flat.
    failed: int
    failed_index: int
    failed_site: Floats

    def __init__(self, binding: Binding, net: Network) -> None:
        super().__init__(binding)
        self.set(net=net, n=net.n, scanned=zeros(_REMEMBERED, np.int64))
        self.x = zeros(self.n * self.n_fields * self.lanes, binding.model.state.storage)
        self.failed_site = zeros(len(self.request))

    def failure(self) -> Exception:
        """Repeat the failed call in plain Python, which can say what went wrong."""
        if self.failed == TOTAL_RATE:
            return InputError("the rates add up to more than a float can hold")
        binding, ruleset = self.binding, self.binding.ruleset
        i, j, u, total, *values = self.failed_site.tolist()
        width = len(ruleset.rule_state.parts)
        site = Site(int(i), int(j), tuple(values[:width]), tuple(values[width:][:width]), u, total)
        try:
            if self.failed == TEST:
                call = ruleset.outcomes[self.failed_index].test
                binding.call(call, site)
            else:
                rule = ruleset.rules[self.failed_index]
                call = {BODY: rule.body, RATE: rule.rate, TERM: rule.sum_of}[self.failed]  # type: ignore[assignment]
                {BODY: binding.fire, RATE: binding.rate, TERM: binding.term}[self.failed](
                    rule, site
                )
        except RuleError as error:
            return error
        return RuleError(
            f"the {call.title} failed {binding.place(site)} when compiled, but not in plain "
            "Python. Most likely an integer overflows 64 bits: compute with floats, as in "
            "float(n) ** 8 or 2.0 ** n, or pass compiled=False. Or else a NumPy number overflows "
            "or is divided by zero"
        )


@inlined
def fail(c: Configuration, what: int, index: int, site: Site) -> None:
    """Note a bad result, for `Configuration.failure` to describe."""
    if not c.failed:
        c.failed, c.failed_index, flat = what, index, c.failed_site
        flat[0], flat[1], flat[2], flat[3] = site.i, site.j, site.u, site.neighbours
        for f in range(len(site.x)):
            flat[4 + f], flat[4 + len(site.x) + f] = site.x[f], site.y[f]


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
    net, total = c.net, 0.0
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
def site_of(c: Configuration, rule: int, i: int, j: int, u: float, lane: int) -> Site:
    """All that a rule sees between two vertices, as they are now."""
    total = 0.0
    if c.sums and has(c.sums, rule):
        total = scaled(neighbour_total(c, rule, i, lane), scale_at(c.net, i))
    return site_at(c, i, j, load(c, c.x, i, lane), load(c, c.x, j, lane), u, total, lane)


@inlined
def is_valid_rate(rate: float) -> bool:
    return (rate >= 0) & (rate <= _LARGEST)  # LLVM makes slow bit tests of "< inf"


@compiled
def is_frozen(c: Configuration, lane: int, begin_at: int) -> bool:
    """Whether no tick can change anything. Mostly quick: it stops at the first that can."""
    net, n_scanned = c.net, 0
    effort = 2**27 if net.is_implicit else NEVER
    for step in range(c.n):
        i = begin_at + step - c.n * (begin_at + step >= c.n)
        first, degree = arcs_from(net, i)
        if net.is_implicit and c.stride == 0:
            # On a complete graph, vertices in one state are interchangeable.
            repeated = False
            for k in range(n_scanned):
                repeated |= load(c, c.x, c.scanned[k], lane) == load(c, c.x, i, lane)
            if repeated:
                continue
            if n_scanned < _REMEMBERED:
                c.scanned[n_scanned] = i
                n_scanned += 1
        effort -= degree
        if effort < 0:
            return False
        for rule in range(c.n_rules):
            on_edge = has(c.on_edges, rule)
            for slot in range(degree if on_edge else 1):
                site = site_of(c, rule, i, head(net, i, first, slot) if on_edge else i, 0.0, lane)
                if rate_of(c, rule, site) != 0 and can_change(c, rule, site):
                    return False
    return True
