"""Walking from the start to every state that can be reached, however states are written."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import Row, Site
from ...core.binding import Binding
from ...core.descriptors import Rule
from ...core.errors import InputError
from ...core.initial import Start
from ...samplers.sites import MOST_BRANCHES
from ..chain import GOING, Chain
from .shared import Box, SharedSites, overlap, volume

MOST_STATES = 200_000
MOST_WORK = 20_000_000  # states times clocks
MOST_JOINT = 5_000_000  # results of ticks that act everywhere

State = tuple[Any, ...]
Move = tuple[float, int, int]  # the rate before weights, and the codes of the two new rows
Options = list[tuple[int, float]]  # the codes that a vertex may take, with their chances
Pieces = list[tuple[Box, Options]]  # for each range of the shared draws


class TooLarge(InputError):
    """The chain exists, but is beyond the limits."""


class Search(ABC):
    """Each distinct row of a vertex has a code. Each move is worked out once."""

    def __init__(self, binding: Binding) -> None:
        self.binding, self.sites, self.n = binding, SharedSites(binding), binding.graph.n_vertices
        self.rules = [rule for rule in binding.ruleset.rules if not rule.is_everywhere]
        self.rows: list[Row] = []
        self.limit = MOST_STATES
        self._codes: dict[Row, int] = {}
        self._states: list[State] = []
        self._numbers: dict[State, int] = {}
        self._waiting: list[int] = []
        self._pieces: dict[Any, Pieces] = {}
        self._n_joint = 0

    @abstractmethod
    def starts(self, start: Start) -> Iterable[tuple[State, float]]:
        """With their chances."""

    @abstractmethod
    def outcome(self, state: State) -> int:
        """The first that holds, or GOING."""

    @abstractmethod
    def jumps(self, state: State) -> Iterable[tuple[State, float]]:
        """Where the clocks at vertices and edges lead, with their rates."""

    @abstractmethod
    def places(self, rule: Rule, state: State) -> Iterable[tuple[Any, Site]]:
        """Where an ``everywhere`` rule acts, each with a key to all that it sees there."""

    @abstractmethod
    def joint(self, state: State, options: Sequence[Options]) -> Iterable[tuple[State, float]]:
        """The results of independent choices at the `places`, with their chances."""

    @abstractmethod
    def laid_out(self, states: list[State], table: NDArray[Any]) -> tuple[NDArray[Any], Any]:
        """A chain's `rows` and `counts`, given the row of each code."""

    def run(self, start: Start) -> Chain:
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        binding, states, number = self.binding, self._states, self._number
        chances: dict[int, float] = {}
        for state, chance in self.starts(start):
            chances[number(state)] = chances.get(number(state), 0.0) + chance
        period = binding.period(binding.ruleset.rules[0])
        leads = self._generation if period < math.inf else self._ticks
        sources, targets, rates = array("i"), array("i"), array("d")
        outcomes = np.full(self.limit, GOING)
        while self._waiting:  # depth first, which meets the limit soonest if it is to be met
            at = self._waiting.pop()
            outcomes[at] = ending = self.outcome(states[at])
            for state, rate in leads(states[at]) if ending == GOING else [(states[at], 1.0)]:
                sources.append(at)
                targets.append(number(state))
                rates.append(rate)
        size = len(states)
        step = sparse.csr_array((np.array(rates), (sources, targets)), shape=(size, size))
        flows = step - sparse.diags_array(step.diagonal())
        flows = flows / period if period < math.inf else flows
        generator = (flows - sparse.diags_array(flows.sum(axis=1))).tocsr()
        initial = np.bincount(list(chances), list(chances.values()), size).astype(np.float64)
        distances = dijkstra(flows, indices=list(chances), unweighted=True, min_only=True)
        order = np.argsort(distances, kind="stable")
        breadth = int(np.bincount(distances[distances < np.inf].astype(int)).max())
        table = np.array(self.rows, binding.model.state.storage)
        rows, counts = self.laid_out([states[at] for at in order], table)
        steps = (step[order][:, order], period) if period < math.inf else (None, 0.0)
        generator = generator[order][:, order]
        return Chain(rows, generator, initial[order], outcomes[order], breadth, counts, *steps)

    def _ticks(self, state: State) -> Iterator[tuple[State, float]]:
        yield from self.jumps(state)
        for rule in self.binding.ruleset.rules[len(self.rules) :]:
            if rate := self.sites.rate(rule, Site(0, 0, self.rows[0], self.rows[0])):
                yield from ((new, rate * chance) for new, chance in self._everywhere(rule, state))

    def _generation(self, state: State) -> Iterable[tuple[State, float]]:
        """The rules act in the order written, and outcomes are judged after the last."""
        law = {state: 1.0}
        for rule in self.binding.ruleset.rules:
            before, law = law, {}
            for old, weight in before.items():
                for new, chance in self._everywhere(rule, old):
                    law[new] = law.get(new, 0.0) + weight * chance
        return law.items()

    def _everywhere(self, rule: Rule, state: State) -> Iterator[tuple[State, float]]:
        """Given the shared draws, vertices are independent."""
        cells: list[tuple[Box, tuple[Options, ...]]] = [((), ())]
        for key, site in self.places(rule, state):
            if key not in self._pieces:
                self._pieces[key] = self._pieces_at(rule, site)
            cells = [
                (both, (*chosen, options))
                for box, chosen in cells
                for own, options in self._pieces[key]
                if (both := overlap(box, own)) is not None
            ]
            self.spend(len(cells) - 1)
        for box, chosen in cells:
            weight = volume(box)
            yield from ((new, weight * p) for new, p in self.joint(state, chosen) if weight * p)

    def _pieces_at(self, rule: Rule, site: Site) -> Pieces:
        if (pieces := self.sites.pieces(rule, site)) is None:
            raise self._unlisted(rule, site)
        return [
            (box, [(self.code(new[0]), chance) for chance, new in branches if chance])
            for box, branches in pieces
        ]

    def moves(self, rule: Rule, site: Site) -> list[Move]:
        rate = self.sites.rate(rule, site)
        if (branches := self.sites.branches(rule, site) if rate else []) is None:
            raise self._unlisted(rule, site)
        return [
            (rate * chance, self.code(new[0]), self.code(new[1]))
            for chance, new in branches
            if chance and new != (site.x, site.y)
        ]

    def _unlisted(self, rule: Rule, site: Site) -> InputError:
        return InputError(
            f"there is no chain to solve, as the draws of the {rule.body.title} cannot be "
            f"listed {self.binding.place(site)}; that takes coin, below, pick and binomial "
            f"alone, with at most {MOST_BRANCHES} branches. Use ips.ensemble"
        )

    def code(self, row: Row) -> int:
        if row not in self._codes:
            self._codes[row] = len(self.rows)
            self.rows.append(row)
        return self._codes[row]

    def _number(self, state: State) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            self._waiting.append(number)
            self.require_room(number + 1)
        return number

    def spend(self, results: int) -> None:
        """Call this before listing so many results of a tick that acts everywhere."""
        self._n_joint += results
        if self._n_joint > MOST_JOINT:
            raise TooLarge(
                f"too many transitions to solve exactly: rules that act everywhere may have "
                f"{MOST_JOINT} results in all; use a smaller system, or ips.ensemble"
            )

    def require_room(self, states: int) -> None:
        if states > self.limit:
            raise self.too_many()

    def too_many(self, detail: str = "") -> TooLarge:
        return TooLarge(
            f"too many states to solve exactly: the limit is {MOST_STATES} states, and "
            f"{MOST_WORK} states times clocks{detail}; use a smaller system, or ips.ensemble"
        )
