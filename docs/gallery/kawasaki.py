"""The Ising model under spin exchange: Kawasaki, Phys. Rev. 145 (1966)."""

import math

import ips


class Kawasaki(ips.Model):
    """Neighbours swap their spins, so the magnetisation is conserved. Weights are couplings."""

    state = ips.Discrete("down", "up")
    beta: float = ips.param(0.5, ge=0)

    def field(self, around):
        return sum([around.weight(k) * (2 * around[k] - 1) for k in range(len(around))])

    @ips.mixing(rate=1.0)
    def exchange(self, x, y, around_x, around_y, edge, chance):
        if x == y:
            return x, y
        cost = 2 * (x - y) * (self.field(around_x) - self.field(around_y)) + 4 * edge.weight
        return (y, x) if chance.coin((1 - math.tanh(self.beta * cost / 2)) / 2) else (x, y)
