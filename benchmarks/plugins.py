"""Models that are timed as a user would write them."""

import math

import ips

S, I, R = 0, 1, 2  # noqa: E741


class GammaSIR(ips.models.SIR):
    @ips.local(when=lambda self, x: x == I, after=lambda self, chance: chance.gamma(2.5, 0.4))
    def recover(self, x):
        return R


class SeasonalContact(ips.models.Contact):
    @ips.arrow(
        rate=lambda self, time: self.infection * (0.9 + 0.1 * math.sin(time)), at_most="infection"
    )
    def infect(self, source, target):
        return source, max(source, target)


class Copying(ips.Model):
    state = ips.Discrete("no", "yes")

    @ips.local(rate=1.0)
    def copy(self, x, around, chance):
        return around[chance.pick(around)]


class Potts(ips.Model):
    state = ips.Discrete("a", "b", "c")

    @ips.local(rate=1.0)
    def refresh(self, x, around, chance):
        a, b, c = (
            math.exp(0.9 * around.count(0)),
            math.exp(0.9 * around.count(1)),
            math.exp(0.9 * around.count(2)),
        )
        return 0 if chance.coin(a / (a + b + c)) else 1 if chance.coin(b / (b + c)) else 2


class Majority(ips.Model):
    state = ips.Discrete("no", "yes")

    @ips.local(rate=1.0)
    def follow(self, x, around, chance):
        lead = 2 * around.count(1) - len(around)
        return chance.below(2) if lead == 0 or chance.coin(0.1) else int(lead > 0)
