"""The places where a model's clocks hang, and its rules there, in plain Python for small graphs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.descriptors import Observable, Outcome, Rule
from ..core.graph import arcs_of
from ..core.sums import UNEQUAL, scaled, scales
from ..draws.chance import first_branch, next_branch
from .configuration import Configuration

MOST_BRANCHES = 100_000

Arc = tuple[int, int, float]  # source, target and weight


class Sites:
    """`site` shows the rules a configuration, which stands until the next call of it."""

    def __init__(self, binding: Binding) -> None:
        self.binding, self.n = binding, binding.graph.n_vertices
        self._terms: dict[tuple[str, int, Row], float] = {}
        self._shown: list[Row] = []
        self._arcs, self.into = cache(self._list_arcs), cache(self._list_into)

    @cached_property
    def _scene(self) -> Configuration:
        return Configuration(self.binding, sampled=False)

    def of(self, rule: Rule) -> list[Arc]:
        """Where a rule applies; at a vertex, the target is the source."""
        return self._arcs(rule.layer) if rule.on_edges else [(i, i, 1.0) for i in range(self.n)]

    def seen_from(self, i: int, radius: int, layer: str | None = None) -> list[int]:
        """The vertices that one can see, itself included, in order."""
        seen = {i}
        for _ in range(radius):
            seen |= {source for j in seen for source, _ in self.into(layer)[j]}
        return sorted(seen)

    def site(self, rule: Rule, i: int, j: int, rows: Sequence[Row], u: float = 0.0) -> Site:
        self._show(rows, rule.radius)
        return Site(i, j, rows[i], rows[j], u, self.neighbours(rule, i, rows))

    def amid(self, rule: Rule, x: Row, around: Sequence[Row]) -> Site:
        """Vertex 0 of an undirected graph of equal weights, with these states at its neighbours."""
        arcs, shown = arcs_of(self.binding.graph), self._scene.x.reshape(self.n, -1)
        near = range(1, self.n) if arcs.is_implicit else arcs.heads[: len(around)]
        shown[0], shown[near], self._shown = x, around, []
        total = sum(self.binding.term(rule, Site(0, 0, y, y)) for y in around)
        return Site(0, 0, x, x, 0.0, scaled(total, float(scales(arcs)[0])))

    def rate(self, rule: Rule, site: Site) -> float:
        """0 for a rule with a delay whose test fails, and 1 for one whose test holds."""
        if rule.is_delayed:
            return float(self.binding.is_armed(rule, site, self._scene))
        return (
            self.binding.bounded_rate(rule, site, self._scene)
            if rule.is_bounded
            else self.bound(rule, site)
        )

    def bound(self, rule: Rule, site: Site) -> float:
        return self.binding.bound(rule, site, self._scene)

    def delay(self, rule: Rule, site: Site) -> float:
        return self.binding.delay(rule, site, self._scene)

    def mean(self, observable: Observable, rows: Sequence[Row]) -> float:
        places = self._arcs(None) if observable.on_edges else [(i, i, 1) for i in range(self.n)]
        sites = (Site(i, j, rows[i], rows[j]) for i, j, _ in places)
        values = (self.binding.observe(observable, site, self._scene) for site in sites)
        return math.fsum(values) / len(places)

    def fire(self, rule: Rule, site: Site) -> tuple[Row, Row]:
        return self.binding.fire(rule, site, self._scene)

    def branches(
        self, rule: Rule, site: Site, most: int = MOST_BRANCHES
    ) -> list[tuple[float, tuple[Row, Row]]] | None:
        """Each result of a rule's draws, with its chance; None if they cannot be listed."""
        c, found = self._scene, dict[tuple[Row, Row], float]()
        first_branch(c)
        try:
            for _ in range(most):
                new = self.fire(rule, site)
                if c.n_draws:
                    break
                found[new] = found.get(new, 0.0) + c.branch_chance
                if not next_branch(c):
                    return [(chance, new) for new, chance in found.items()]
        finally:
            c.is_listing = 0
        return None

    def passes(self, outcome: Outcome, i: int, rows: Sequence[Row]) -> bool:
        self._show(rows, outcome.radius)
        return self.binding.passes(outcome, Site(i, i, rows[i], rows[i]), self._scene)

    def holds(self, outcome: Outcome, rows: Sequence[Row]) -> bool:
        self._show(rows, outcome.radius)
        sites = (Site(i, i, x, x) for i, x in enumerate(rows))
        passing = sum(self.binding.passes(outcome, site, self._scene) for site in sites)
        return passing >= outcome.goal(self.n)

    def neighbours(self, rule: Rule, i: int, rows: Sequence[Row]) -> float:
        """What a rule at vertex i receives as ``neighbours``."""
        if rule.sum_of is None:
            return 0.0
        shared = scales(arcs_of(self.binding.graph_of(rule.layer)))
        total, scale = 0.0, float(shared[i % len(shared)])
        for j, weight in self.into(rule.layer)[i]:
            key = rule.name, j, rows[j]
            if key not in self._terms:
                self._terms[key] = self.binding.term(rule, Site(j, j, rows[j], rows[j]))
            total += self._terms[key] * weight if scale == UNEQUAL else self._terms[key]
        return scaled(total, scale)

    def _show(self, rows: Sequence[Row], radius: int) -> None:
        if radius and rows != self._shown:
            self._shown = list(rows)
            self._scene.x[:] = np.ravel(rows)

    def _list_arcs(self, layer: str | None) -> list[Arc]:
        arcs = arcs_of(self.binding.graph_of(layer)).explicit()
        columns = arcs.tails().tolist(), arcs.heads.tolist(), arcs.arc_weights().tolist()
        return list(zip(*columns, strict=True))

    def _list_into(self, layer: str | None) -> list[list[tuple[int, float]]]:
        """For each vertex, those that point to it and their weights; its own loop comes last."""
        into: list[list[tuple[int, float]]] = [[] for _ in range(self.n)]
        for source, target, weight in self._arcs(layer):
            into[target].append((source, weight))
        if (loops := arcs_of(self.binding.graph_of(layer)).loops) is not None:
            for i in np.flatnonzero(loops).tolist():
                into[i].append((i, float(loops[i])))
        return into
