"""The Potts model under heat-bath dynamics: Potts, Proc. Camb. Phil. Soc. 48 (1952)."""

import math

import ips

Q = 3


class Potts(ips.Model):
    """Each vertex redraws its colour from Gibbs's measure, given its neighbours' colours."""

    state = ips.Discrete(*[f"colour_{colour}" for colour in range(Q)])
    beta: float = ips.param(1.0)

    @ips.local(rate=1.0)
    def redraw(self, x, around, chance):
        odds = [1.0] * Q
        for k in range(len(around)):
            odds[around[k]] *= math.exp(self.beta * around.weight(k))
        for colour in range(Q - 1):
            if chance.coin(odds[colour] / sum(odds[colour:])):
                return colour
        return Q - 1
