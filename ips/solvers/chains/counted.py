"""The chain of interchangeable vertices, whose states are sorted pairs of a code and a count."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import ARGUMENTS, Reach, Site
from ...core.binding import Binding
from ...core.descriptors import Rule
from ...core.graph import arcs_of
from ...core.initial import Start
from ...core.neighbourhoods import edge_digest
from ...core.sums import UNEQUAL, scaled, scales
from ..chain import GOING, Chain
from .search import MOST_WORK, Move, Options, Search, State, TooLarge
from .shared import SharedSites


def distinction(binding: Binding) -> str | None:
    """What tells the vertices apart, if anything may."""
    ruleset = binding.ruleset
    for graph in map(binding.graph_of, {call.layer for call in ruleset.calls()}):
        arcs = arcs_of(graph)
        if not arcs.is_implicit or (arcs.loops is not None and np.ptp(arcs.loops)):
            return "the graph is not complete with equal weights"
    for name in sorted(binding.varying):
        return f"{name} differs by vertex"
    for call in ruleset.calls():
        if any(ARGUMENTS[name].reach & Reach.AROUND for name in call.arguments):
            return f"the {call.title} reads around, which is in vertex order, and not neighbours"
        graph = binding.graph_of(call.layer)
        if call.uses("edge") and edge_digest(graph, ruleset.dependencies.attributes):
            return f"the {call.title} reads the edges' attributes"
    return None


class Counted(Search):
    def __init__(self, binding: Binding) -> None:
        super().__init__(binding)
        self._work = 0
        self._arcs = {r.name: arcs_of(binding.graph_of(r.layer)) for r in binding.ruleset.rules}
        self._moves: dict[Any, list[Move]] = {}
        self._terms: dict[tuple[str, int], float] = {}
        self._passes = cache(self._tests_passed)

    def too_many(self, detail: str = "") -> TooLarge:
        return super().too_many(", even with the vertices counted by state")

    def starts(self, start: Start) -> Iterable[tuple[State, float]]:
        if not (start.rho or start.count):
            rows, counts = np.unique(start.rows, axis=0, return_counts=True)
            codes = [self.code(tuple(row)) for row in rows.tolist()]
            return [(tuple(sorted(zip(codes, counts.tolist(), strict=True))), 1.0)]
        empty, full = (self.code(tuple(row.tolist())) for row in (start.rows[0], start.occupied))
        if start.count:
            return [(_added((), [(empty, self.n - start.count), (full, start.count)]), 1.0)]
        self.require_room(self.n * (start.rho < 1))
        options = [(code, p) for code, p in [(empty, 1 - start.rho), (full, start.rho)] if p]
        return self.joint(((empty, self.n),), [options])

    def outcome(self, state: State) -> int:
        for at, outcome in enumerate(self.binding.ruleset.outcomes):
            if sum(k for code, k in state if self._passes(code)[at]) >= outcome.goal(self.n):
                return at
        return GOING

    def jumps(self, state: State) -> Iterator[tuple[State, float]]:
        rows, memo = self.rows, self._moves
        for rule in self.rules:
            name, on_edges = rule.name, rule.on_edges
            weight = self._arcs[name].unit * rule.share if on_edges else 1.0
            self._work += len(state) ** (1 + on_edges)
            for a, count in state:
                total = self._neighbours(rule, a, state) if rule.sum_of else 0.0
                for b, others in state if on_edges else [(a, 2)]:
                    if not (clocks := count * (others - (a == b))):
                        continue
                    if (key := (name, a, b, total)) not in memo:
                        site = Site(0, int(on_edges), rows[a], rows[b], 0.0, total)
                        memo[key] = self.moves(rule, site)
                    for rate, first, second in memo[key]:
                        changes = [(a, -1), (first, 1), (b, -1), (second, 1)][: 2 + 2 * on_edges]
                        self._work += 1
                        yield _added(state, changes), rate * weight * clocks
        if self._work > MOST_WORK:
            raise self.too_many()

    def places(self, rule: Rule, state: State) -> Iterator[tuple[Any, Site]]:
        for code, _ in state:
            total = self._neighbours(rule, code, state) if rule.sum_of else 0.0
            yield (rule.name, code, total), Site(0, 0, self.rows[code], self.rows[code], 0.0, total)

    def joint(self, state: State, options: Sequence[Options]) -> Iterable[tuple[State, float]]:
        groups = list(zip((count for _, count in state), options, strict=True))
        law = {_added((), [(own[0][0], count) for count, own in groups if len(own) == 1]): 1.0}
        for count, own in groups:
            if len(own) == 1:
                continue
            self.spend(len(law) * math.comb(count + len(own) - 1, count))
            before, law = law, {}
            for split, chance in _multinomial(count, own):
                for old, weight in before.items():
                    new = _added(old, split)
                    law[new] = law.get(new, 0.0) + weight * chance
        return law.items()

    def laid_out(self, states: list[State], table: NDArray[Any]) -> tuple[NDArray[Any], Any]:
        from scipy import sparse

        codes, counts = np.array([pair for state in states for pair in state]).T
        starts = np.cumsum([0, *map(len, states)])
        return table, sparse.csr_array((counts, codes, starts), shape=(len(states), len(table)))

    def _tests_passed(self, code: int) -> list[bool]:
        site = Site(0, 0, self.rows[code], self.rows[code])
        return [self.binding.passes(outcome, site) for outcome in self.binding.ruleset.outcomes]

    def _neighbours(self, rule: Rule, own: int, state: State) -> float:
        arcs, total = self._arcs[rule.name], 0.0
        for code, count in state:
            if count > (code == own):
                total += (count - (code == own)) * self._term(rule, code)
        scale = float(scales(arcs)[0])
        if arcs.loops is not None:
            weights = (arcs.unit, float(arcs.loops[0])) if scale == UNEQUAL else (1.0, 1.0)
            total = total * weights[0] + self._term(rule, own) * weights[1]
        return scaled(total, scale)

    def _term(self, rule: Rule, code: int) -> float:
        if (key := (rule.name, code)) not in self._terms:
            self._terms[key] = self.binding.term(rule, Site(0, 0, self.rows[code], self.rows[code]))
        return self._terms[key]


def _added(state: State, changes: Iterable[tuple[int, int]]) -> State:
    counts = dict(state)
    for code, change in changes:
        counts[code] = counts.get(code, 0) + change
    return tuple(sorted([pair for pair in counts.items() if pair[1]]))


def _multinomial(count: int, options: Options) -> Iterator[tuple[State, float]]:
    """Each way to deal so many vertices among the options, with its chance."""
    waiting: list[tuple[State, int, int, float]] = [((), 0, count, math.lgamma(count + 1))]
    while waiting:
        dealt, at, left, logarithm = waiting.pop()
        code, chance = options[at]
        for k in range(left + 1) if at + 1 < len(options) else [left]:
            more = logarithm + k * math.log(chance) - math.lgamma(k + 1)
            if k == left:
                yield (*dealt, (code, k)), math.exp(more)
            else:
                waiting.append(((*dealt, (code, k)) if k else dealt, at + 1, left - k, more))


def fewest_configurations(chain: Chain, start: Start) -> int:
    """A lower bound on the states of the listed chain: vertices that start alike can be swapped."""
    alike = len(start.rows)
    if not (start.rho or start.count):
        alike = max(Counter(map(bytes, start.rows)).values())
    unlike = alike - int(chain.counts.max(axis=1).toarray().min())
    return math.comb(alike, max(0, min(unlike, alike // 2, 64)))


def counted_values(binding: Binding, chain: Chain) -> NDArray[np.float64]:
    """The binding's one observable, in each state of a counted chain."""
    (observable,), sites = binding.ruleset.observables, SharedSites(binding)
    rows, n, counts = [*map(tuple, chain.rows.tolist())], binding.graph.n_vertices, chain.counts

    @cache
    def value(a: int, b: int) -> float:
        return sites.observe(observable, Site(0, int(observable.on_edges), rows[a], rows[b]))

    pairs = list(zip(counts.indices.tolist(), counts.data.tolist(), strict=True))
    states = (pairs[first:last] for first, last in pairwise(counts.indptr.tolist()))
    if not observable.on_edges:
        return np.array([math.fsum(k * value(a, a) for a, k in state) / n for state in states])
    totals = [
        math.fsum(j * (k - (a == b)) * value(a, b) for a, j in s for b, k in s if k > (a == b))
        for s in states
    ]
    return np.asarray(np.array(totals) / (n * (n - 1)))
