"""The Ising model under Glauber dynamics: Glauber, J. Math. Phys. 4 (1963)."""

from __future__ import annotations

import math

import ips


class Ising(ips.Model):
    """Spins flip at rate 1 / (1 + exp(beta dE)), where dE is the energy that a flip costs.

    States 0 and 1 are the spins -1 and +1. Edge weights are the couplings.

    Parameters
    ----------
    beta : float
        The inverse temperature.
    field : float
        The external field.
    """

    state = ips.Discrete("down", "up")

    beta: float = ips.param(0.5, ge=0)
    field: float = ips.param(0.0)

    def spin(self, x: int) -> int:
        return 2 * x - 1

    def flip_rate(self, x: int, neighbours: float) -> float:
        cost = 2 * self.beta * self.spin(x) * (neighbours + self.field)
        return math.exp(-max(cost, 0.0)) / (1 + math.exp(-abs(cost)))  # it never overflows

    @ips.local(rate=flip_rate, sum_of=spin)
    def flip(self, x: int) -> int:
        return 1 - x

    @ips.observable
    def magnetisation(self, x: int) -> int:
        return self.spin(x)
