"""Enumerating the Markov chain of a small system from its rules."""

from __future__ import annotations

import itertools
import math
from array import array
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.descriptors import SPATIAL, Need, Rule
from ..core.errors import InputError
from ..core.graph import arcs_of
from ..core.initial import Start
from ..samplers.sites import MOST_BRANCHES, Sites

MOST_STATES = 200_000
MOST_WORK = 20_000_000  # states times clocks
GOING = -1
_MEETS = SPATIAL | {Need.CLOCK, Need.VARYING_RATE, Need.CHANCE, Need.BOUND}

Move = tuple[float, int, int]  # the rate before weights, and the codes of the two new rows


@dataclass(frozen=True)
class Chain:
    """The states that can be reached, in breadth-first order. Outcomes absorb."""

    rows: NDArray[Any]  # (state, vertex, field)
    generator: Any
    initial: NDArray[np.float64]
    outcomes: NDArray[np.int64]  # each state's outcome, or GOING
    breadth: int  # the most states at one distance from the start, which bounds fill-in


def enumerate_chain(binding: Binding, start: Start) -> Chain:
    """Refuses, with the reason, what has no finite chain of a size that can be solved."""
    if reason := binding.refusal(_MEETS):
        cure = "draw from chance instead, or use ips.ensemble"
        cure = cure if binding.ruleset.family == "jump" else "use ips.simulate"
        raise InputError(f"there is no chain to solve, as {reason}; {cure}")
    if start.draw or start.count:
        raise InputError("exact needs a fixed or Bernoulli init, not a function")
    return _Search(binding).run(start)


class _Search:
    """A state is a tuple of codes, one for each vertex's row. Each move is worked out once."""

    def __init__(self, binding: Binding) -> None:
        self._binding, arcs = binding, arcs_of(binding.graph)
        self._clocks = sum(arcs.n_arcs if r.on_edges else arcs.n for r in binding.ruleset.rules)
        self._limit = min(MOST_STATES, MOST_WORK // max(self._clocks, arcs.n))
        self._require_room(20)
        self._rows: list[Row] = []
        self._codes: dict[Row, int] = {}
        self._passes: dict[Any, list[bool]] = {}
        self._sites, radius = Sites(binding), binding.ruleset.outcome_radius
        self._watched = [itemgetter(i, *self._seen(radius, i)) for i in range(arcs.n)]
        self._states: list[tuple[int, ...]] = []
        self._numbers: dict[tuple[int, ...], int] = {}
        self._waiting: list[int] = []

    def run(self, start: Start) -> Chain:
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        binding, states, numbers = self._binding, self._states, self._numbers
        chances = self._starts(start)
        sites, ruleset = self._sites, binding.ruleset
        memos: dict[Any, dict[Any, list[Move]]] = {}
        clocks = [
            (rule, i, j, weight * rule.share, seen, memos.setdefault(key, {}))
            for rule in ruleset.rules
            for i, j, weight in sites.of(rule)
            for key in [(rule.name, i, j) if binding.varying or rule.looks_out else rule.name]
            for seen in [
                itemgetter(*[i, j, *self._seen(rule.radius, i), *self._seen(rule.radius, j)])
            ]
        ]
        sources, targets, rates = array("q"), array("q"), array("d")
        outcomes = np.full(self._limit, GOING)
        while self._waiting:  # depth first, which meets the limit soonest if it is to be met
            at = self._waiting.pop()
            state = states[at]
            rows = [self._rows[code] for code in state]
            outcomes[at] = self._outcome(state, rows)
            if outcomes[at] != GOING:
                continue
            for rule, i, j, weight, seen, memo in clocks:
                key = seen(state), sites.neighbours(rule, i, rows) if rule.sum_of else 0.0
                if key not in memo:
                    memo[key] = self._moves(rule, sites.site(rule, i, j, rows))
                for rate, first, second in memo[key]:
                    changed = list(state)
                    changed[j], changed[i] = second, first
                    sources.append(at)
                    targets.append(self._number(tuple(changed)))
                    rates.append(rate * weight)
        size = len(numbers)
        flows = sparse.csr_array(
            (np.array(rates), (np.array(sources, np.int32), np.array(targets, np.int32))),
            shape=(size, size),
        )
        generator = (flows - sparse.diags_array(flows.sum(axis=1))).tocsr()
        initial = np.bincount(list(chances), list(chances.values()), size).astype(np.float64)
        table = np.array(self._rows, binding.model.state.storage)
        distances = dijkstra(flows, indices=list(chances), unweighted=True, min_only=True)
        order = np.argsort(distances, kind="stable")
        breadth = int(np.bincount(distances.astype(int)).max())
        return Chain(
            table[np.array(states)[order]],
            generator[order][:, order],
            initial[order],
            outcomes[order],
            breadth,
        )

    def _starts(self, start: Start) -> dict[int, float]:
        rows = start.rows if start.rho < 1 else np.broadcast_to(start.occupied, start.rows.shape)
        options = [[(self._code(tuple(row)), 1.0)] for row in rows.tolist()]
        if 0 < start.rho < 1:
            self._require_room(2 ** min(len(rows), 64))
            occupied = self._code(tuple(start.occupied.tolist())), start.rho
            options = [[(empty[0][0], 1 - start.rho), occupied] for empty in options]
        chances: dict[int, float] = {}
        for choice in itertools.product(*options):
            at = self._number(tuple(code for code, _ in choice))
            chances[at] = chances.get(at, 0.0) + math.prod(chance for _, chance in choice)
        return chances

    def _seen(self, radius: int, i: int) -> list[int]:
        return self._sites.seen_from(i, radius) if radius else []

    def _moves(self, rule: Rule, site: Site) -> list[Move]:
        rate = self._sites.rate(rule, site)
        if (branches := self._sites.branches(rule, site) if rate else []) is None:
            raise InputError(
                f"there is no chain to solve, as the draws of the {rule.body.title} cannot be "
                f"listed {self._binding.place(site)}; that takes coin, below, pick and binomial "
                f"alone, with at most {MOST_BRANCHES} branches. Use ips.ensemble"
            )
        return [
            (rate * chance, self._code(new[0]), self._code(new[1]))
            for chance, new in branches
            if chance and new != (site.x, site.y)
        ]

    def _outcome(self, state: tuple[int, ...], rows: list[Row]) -> int:
        outcomes, passes, results = self._binding.ruleset.outcomes, self._passes, []
        for i, seen in enumerate(self._watched):
            if (key := (i, seen(state))) not in passes:
                passes[key] = [self._sites.passes(outcome, i, rows) for outcome in outcomes]
            results.append(passes[key])
        for at, outcome in enumerate(outcomes):
            if sum(result[at] for result in results) >= outcome.goal(len(state)):
                return at
        return GOING

    def _code(self, row: Row) -> int:
        if row not in self._codes:
            self._codes[row] = len(self._rows)
            self._rows.append(row)
        return self._codes[row]

    def _number(self, state: tuple[int, ...]) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            self._waiting.append(number)
            self._require_room(number + 1)
        return number

    def _require_room(self, states: int) -> None:
        if states > self._limit:
            raise InputError(
                f"too many states to solve exactly: the limit is {MOST_STATES} states, and "
                f"{MOST_WORK} states times clocks ({self._limit} states for these {self._clocks} "
                "clocks); use a smaller system, or ips.ensemble"
            )
