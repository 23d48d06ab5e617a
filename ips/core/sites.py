"""The places where a model's clocks hang, listed in plain Python for small graphs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arguments import Row, Site
from .binding import Binding
from .descriptors import Rule
from .graph import arcs_of
from .sums import UNEQUAL, scaled, scales


class Sites:
    """A graph's arcs as (source, target, weight), and the sums over each vertex's neighbours."""

    def __init__(self, binding: Binding) -> None:
        arcs = arcs_of(binding.graph).explicit()
        self._binding, self._loops = binding, arcs.loops
        self._scales = np.broadcast_to(scales(arcs), arcs.n)
        self.arcs: list[tuple[int, int, float]] = list(
            zip(
                arcs.tails().tolist(), arcs.heads.tolist(), arcs.arc_weights().tolist(), strict=True
            )
        )
        self.into: list[list[tuple[int, float]]] = [[] for _ in range(arcs.n)]
        for source, target, weight in self.arcs:
            self.into[target].append((source, weight))
        self._terms: dict[tuple[str, int, Row], float] = {}

    def of(self, rule: Rule) -> list[tuple[int, int, float]]:
        """Where a rule applies; at a vertex, the target is the source."""
        return self.arcs if rule.on_edges else [(i, i, 1.0) for i in range(len(self.into))]

    def site(self, rule: Rule, i: int, j: int, rows: Sequence[Row], u: float = 0.0) -> Site:
        """All that a rule sees between two vertices of a configuration."""
        return Site(i, j, rows[i], rows[j], u, self.neighbours(rule, i, rows))

    def neighbours(self, rule: Rule, i: int, rows: Sequence[Row]) -> float:
        """What a rule at vertex i receives as ``neighbours``."""
        if rule.sum_of is None:
            return 0.0
        total, scale = 0.0, float(self._scales[i])
        loop = 0.0 if self._loops is None else float(self._loops[i])
        for j, weight in [*self.into[i], (i, loop)] if loop else self.into[i]:
            key = rule.name, j, rows[j]
            if key not in self._terms:
                self._terms[key] = self._binding.term(rule, Site(j, j, rows[j], rows[j]))
            total += self._terms[key] * weight if scale == UNEQUAL else self._terms[key]
        return scaled(total, scale)
