"""Bounded confidence: Hegselmann and Krause, J. Artif. Soc. Soc. Simul. 5 (2002)."""

from __future__ import annotations

from typing import Any

import ips


class HegselmannKrause(ips.Model):
    """A vertex takes the mean of its own opinion and those of its neighbours that are close to it.

    Vertices update one at a time, at rate 1, where the paper's update all at once. Each neighbour
    counts once, whatever its weight. By default, opinions start independent and uniform.

    Parameters
    ----------
    confidence : float
        The greatest difference of opinion that is heeded; it may differ by vertex.
    """

    state = ips.Real(0, 1)

    confidence: float = ips.param(0.2, ge=0)

    def default_init(self, graph: ips.Graph) -> Any:
        return lambda graph, rng: rng.random(graph.n_vertices)

    @ips.local(rate=1.0)
    def average(self, x: float, around: Any) -> float:
        pull, heeded = 0.0, 1
        for y in around:
            if abs(y - x) <= self.confidence:
                pull += y - x  # by differences, so that rounding never moves a consensus
                heeded += 1
        return x + pull / heeded
