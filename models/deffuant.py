"""Bounded confidence in pairs: Deffuant et al., Adv. Complex Syst. 3 (2000)."""

from __future__ import annotations

from typing import Any

import ips


class Deffuant(ips.Model):
    """Two neighbours move their opinions towards each other, if they are close enough already.

    By default, opinions start independent and uniform.

    Parameters
    ----------
    confidence : float
        Opinions must differ by less than this.
    mu : float
        The share of the difference by which each moves.
    """

    state = ips.Real(0, 1)

    confidence: float = ips.param(0.3, ge=0)
    mu: float = ips.param(0.5, ge=0, le=0.5)

    def default_init(self, graph: ips.Graph) -> Any:
        return lambda graph, rng: rng.random(graph.n_vertices)

    @ips.mixing(rate=1.0)
    def compromise(self, x: float, y: float) -> tuple[float, float]:
        if abs(x - y) >= self.confidence:
            return x, y
        step = self.mu * (y - x)
        return x + step, y - step
