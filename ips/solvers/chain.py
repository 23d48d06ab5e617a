"""Enumerating the Markov chain of a small system from its rules."""

from __future__ import annotations

import itertools
import math
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.descriptors import Need, Rule
from ..core.errors import InputError
from ..core.graph import arcs_of
from ..core.initial import Start
from ..core.sites import Sites

MOST_STATES = 200_000
MOST_WORK = 20_000_000  # states times clocks
GOING = -1
_MEETS = frozenset({Need.CLOCK, Need.VARYING_RATE, Need.NEIGHBOURS})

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
    if reason := binding.ruleset.refusal(_MEETS):
        cure = "write each result as a rule with its own rate, or use ips.ensemble"
        cure = cure if binding.ruleset.family == "jump" else "use ips.simulate"
        raise InputError(f"there is no chain to solve, as {reason}; {cure}")
    if start.draw:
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
        self._passes: dict[tuple[int, int], list[bool]] = {}
        self._states: list[tuple[int, ...]] = []
        self._numbers: dict[tuple[int, ...], int] = {}
        self._waiting: list[int] = []

    def run(self, start: Start) -> Chain:
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        binding, states, numbers = self._binding, self._states, self._numbers
        chances = self._starts(start)
        sites = Sites(binding)
        memos: dict[Any, dict[Any, Move | None]] = {}
        clocks = [
            (rule, i, j, weight * rule.share, memos.setdefault(key, {}))
            for rule in binding.ruleset.rules
            for i, j, weight in sites.of(rule)
            for key in [(rule.name, i, j) if binding.varying else rule.name]
        ]
        sums = binding.ruleset.uses("neighbours")
        sources, targets, rates = array("q"), array("q"), array("d")
        outcomes = np.full(self._limit, GOING)
        while self._waiting:  # depth first, which meets the limit soonest if it is to be met
            at = self._waiting.pop()
            state = states[at]
            outcomes[at] = self._outcome(state)
            if outcomes[at] != GOING:
                continue
            around = [self._rows[code] for code in state] if sums else []
            for rule, i, j, weight, memo in clocks:
                seen = state[i], state[j], sites.neighbours(rule, i, around) if sums else 0.0
                if seen not in memo:
                    memo[seen] = self._move(rule, i, j, *seen)
                if move := memo[seen]:
                    changed = list(state)
                    changed[j], changed[i] = move[2], move[1]
                    sources.append(at)
                    targets.append(self._number(tuple(changed)))
                    rates.append(move[0] * weight)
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
        rows = table[np.array(states)[order]]
        return Chain(rows, generator[order][:, order], initial[order], outcomes[order], breadth)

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

    def _move(
        self, rule: Rule, i: int, j: int, first: int, second: int, total: float
    ) -> Move | None:
        site = Site(i, j, x := self._rows[first], y := self._rows[second], 0.0, total)
        rate = self._binding.rate(rule, site)
        new = self._binding.fire(rule, site) if rate else (x, y)
        return None if new == (x, y) else (rate, self._code(new[0]), self._code(new[1]))

    def _outcome(self, state: tuple[int, ...]) -> int:
        binding, passes = self._binding, self._passes
        outcomes = binding.ruleset.outcomes
        for i, code in enumerate(state):
            if (i, code) not in passes:
                site = Site(i, i, self._rows[code], self._rows[code])
                passes[i, code] = [binding.passes(outcome, site) for outcome in outcomes]
        for at, outcome in enumerate(outcomes):
            if sum(passes[place][at] for place in enumerate(state)) >= outcome.goal(len(state)):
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
