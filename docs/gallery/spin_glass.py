"""The Ising model with signed couplings: Edwards and Anderson, J. Phys. F 5 (1975)."""

import math

import ips


class SpinGlass(ips.Model):
    """Each spin is redrawn given its neighbours. The edge attribute J holds the couplings."""

    state = ips.Discrete("down", "up")
    beta: float = ips.param(1.0, ge=0)

    @ips.local(rate=1.0)
    def redraw(self, x, around, chance):
        field = sum([around.edge(k).J * (2 * around[k] - 1) for k in range(len(around))])
        return 1 if chance.coin((1 + math.tanh(self.beta * field)) / 2) else 0
