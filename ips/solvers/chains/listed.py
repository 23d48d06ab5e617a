"""The chain whose states are whole configurations: a code for each vertex."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import Site
from ...core.binding import Binding
from ...core.descriptors import Rule
from ...core.graph import arcs_of
from ...core.initial import Start
from ..chain import GOING
from .search import MOST_STATES, MOST_WORK, Move, Options, Search, State, TooLarge


class Listed(Search):
    def __init__(self, binding: Binding) -> None:
        super().__init__(binding)
        n_arcs = arcs_of(binding.graph).n_arcs
        self._n_clocks = sum(n_arcs if r.on_edges else self.n for r in binding.ruleset.rules)
        self.limit = min(MOST_STATES, MOST_WORK // max(self._n_clocks, self.n))
        self._passes: dict[Any, list[bool]] = {}
        self._getters: dict[int, list[Any]] = {}

    def too_many(self, detail: str = "") -> TooLarge:
        return super().too_many(f" ({self.limit} states for these {self._n_clocks} clocks)")

    def starts(self, start: Start) -> Iterator[tuple[State, float]]:
        self.require_room(20)
        rows = start.rows if start.rho < 1 else np.broadcast_to(start.occupied, start.rows.shape)
        codes = [self.code(tuple(row)) for row in rows.tolist()]
        options = [[(code, 1.0)] for code in codes]
        if start.count:
            occupied = self.code(tuple(start.occupied.tolist()))
            self.require_room(math.comb(self.n, min(start.count, self.n - start.count, 64)))
            chance = 1 / math.comb(self.n, start.count)
            for chosen in map(set, itertools.combinations(range(self.n), start.count)):
                yield tuple(occupied if i in chosen else k for i, k in enumerate(codes)), chance
            return
        if 0 < start.rho < 1:
            self.require_room(2 ** min(len(rows), 64))
            full = self.code(tuple(start.occupied.tolist())), start.rho
            options = [[(empty, 1 - start.rho), full] for empty in codes]
        yield from _product(options)

    def outcome(self, state: State) -> int:
        outcomes, passes, results = self.binding.ruleset.outcomes, self._passes, []
        for i, seen in enumerate(self._views(self.binding.ruleset.outcome_radius)):
            if (key := (i, seen(state))) not in passes:
                rows = [self.rows[code] for code in state]
                passes[key] = [self.sites.passes(outcome, i, rows) for outcome in outcomes]
            results.append(passes[key])
        for at, outcome in enumerate(outcomes):
            if sum(result[at] for result in results) >= outcome.goal(self.n):
                return at
        return GOING

    def jumps(self, state: State) -> Iterator[tuple[State, float]]:
        sites, rows = self.sites, [self.rows[code] for code in state]
        for rule, i, j, weight, seen, memo in self._clocks:
            key = seen(state), sites.neighbours(rule, i, rows) if rule.sum_of else 0.0
            if key not in memo:
                memo[key] = self.moves(rule, sites.site(rule, i, j, rows))
            for rate, first, second in memo[key]:
                changed = list(state)
                changed[j], changed[i] = second, first
                yield tuple(changed), rate * weight

    def places(self, rule: Rule, state: State) -> Iterator[tuple[Any, Site]]:
        rows = [self.rows[code] for code in state]
        for i, seen in enumerate(self._views(rule.radius)):
            site = self.sites.site(rule, i, i, rows)
            yield (rule.name, i, seen(state), site.neighbours), site

    def joint(self, state: State, options: Sequence[Options]) -> Iterator[tuple[State, float]]:
        self.spend(math.prod(map(len, options)))
        return _product(options)

    def laid_out(self, states: list[State], table: NDArray[Any]) -> tuple[NDArray[Any], Any]:
        return table[np.array(states)], None

    @cached_property
    def _clocks(self) -> list[tuple[Rule, int, int, float, Any, dict[Any, list[Move]]]]:
        memos: dict[Any, dict[Any, list[Move]]] = {}
        return [
            (rule, i, j, weight * rule.share, seen, memos.setdefault(key, {}))
            for rule in self.rules
            for i, j, weight in self.sites.of(rule)
            for key in [(rule.name, i, j) if self.binding.varying or rule.looks_out else rule.name]
            for seen in [itemgetter(i, j, *self._seen(rule.radius, i) + self._seen(rule.radius, j))]
        ]

    def _views(self, radius: int) -> list[Any]:
        """For each vertex, what picks from a state the codes that it can see."""
        if radius not in self._getters:
            self._getters[radius] = [itemgetter(i, *self._seen(radius, i)) for i in range(self.n)]
        return self._getters[radius]

    def _seen(self, radius: int, i: int) -> list[int]:
        return self.sites.seen_from(i, radius) if radius else []


def _product(options: Sequence[Options]) -> Iterator[tuple[State, float]]:
    codes, chances = ([[pair[at] for pair in one] for one in options] for at in (0, 1))
    return zip(itertools.product(*codes), map(math.prod, itertools.product(*chances)), strict=True)
