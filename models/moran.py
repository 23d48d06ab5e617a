"""The Moran process on a graph: Lieberman, Hauert and Nowak, Nature 433 (2005)."""

from __future__ import annotations

from typing import Any

import numpy as np

import ips

RESIDENT, MUTANT = 0, 1


class _Selection(ips.Model):
    state = ips.Discrete("resident", "mutant")

    fitness: float = ips.param(1.0, gt=0)

    @ips.outcome(when="all")
    def fixation(self, x: int) -> bool:
        return x == MUTANT

    @ips.outcome(when="all")
    def extinction(self, x: int) -> bool:
        return x == RESIDENT


class Moran(_Selection):
    """Birth-death: each individual breeds at its fitness, and its child replaces a neighbour.

    The weights say where the child goes, so they must have the same sum out of each vertex that
    has any, as in ``graph.normalized()``.

    Parameters
    ----------
    fitness : float
        The mutant's fitness; the resident's is 1.
    """

    def check_graph(self, graph: ips.Graph) -> None:
        if graph.timetable:
            raise ips.InputError(
                "Moran needs the same total weight out of each vertex at all times, so it takes "
                "no temporal graph; change simulation.graph in interventions instead"
            )
        n = graph.n_vertices
        pairs = n * (n - 1) if graph.directed else n * (n - 1) // 2
        if graph.n_edges == pairs and graph.weights.strides == (0,):
            return  # a complete graph that stores one weight for all, and may be too large to list
        totals = graph.to_scipy().sum(axis=1)
        if not np.allclose(totals[totals > 0], totals.max(), rtol=1e-9, atol=0):
            raise ips.InputError(
                "Moran needs the same total weight out of each vertex, or those with more would "
                "breed faster: pass graph.normalized(), or --normalized"
            )

    @ips.arrow(rate=lambda self, source: self.fitness if source == MUTANT else 1.0)
    def breed(self, source: int, target: int) -> tuple[int, int]:
        return source, source


class MoranDeathBirth(_Selection):
    """Death-birth: each individual dies at rate 1, and its neighbours compete for the place.

    A neighbour wins in proportion to its fitness times the weight of its edge.

    Parameters
    ----------
    fitness : float
        The mutant's fitness in the place that is contested; the resident's is 1.
    """

    attractive = True

    fitness: float = ips.param(1.0, gt=0, monotone="increasing")

    @ips.local(rate=1.0)
    def die(self, x: int, around: Any, chance: Any) -> int:
        if len(around) == 0:
            return x
        mutants = residents = 0.0
        for k in range(len(around)):
            if around[k] == MUTANT:
                mutants += self.fitness * around.weight(k)
            else:
                residents += around.weight(k)
        return MUTANT if chance.coin(mutants / (mutants + residents)) else RESIDENT
