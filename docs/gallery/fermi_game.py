"""A game with Fermi imitation: Szabó and Tőke, Phys. Rev. E 58 (1998)."""

import math

import ips

DEFECT, COOPERATE = 0, 1


class FermiGame(ips.Model):
    """A player compares payoffs with a random neighbour, and tends to copy one who earns more."""

    state = ips.Discrete("defect", "cooperate")
    temptation: float = ips.param(1.02)
    sucker: float = ips.param(0.0)
    noise: float = ips.param(0.1, gt=0)

    def payoff(self, x, around):
        helpers = around.count(COOPERATE)
        if x == DEFECT:
            return self.temptation * helpers
        return helpers + self.sucker * (len(around) - helpers)

    @ips.local(rate=1.0)
    def imitate(self, x, around, chance):
        k = chance.pick(around)
        lead = self.payoff(around[k], around.of(k)) - self.payoff(x, around)
        return around[k] if chance.coin((1 + math.tanh(lead / self.noise / 2)) / 2) else x

    @ips.outcome(when="all")
    def cooperation(self, x):
        return x == COOPERATE
