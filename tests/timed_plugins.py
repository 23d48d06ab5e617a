"""Models that read the time, wait for delays or act everywhere at once."""

import math

import ips

S, I, R = 0, 1, 2  # noqa: E741


class SeasonalYule(ips.Model):
    state = ips.Count()
    birth: float = ips.param(0.5, ge=0)

    @ips.local(
        rate=lambda self, n, time: self.birth * n * (1 + math.sin(time)),
        at_most=lambda self, n: 2 * self.birth * n,
    )
    def divide(self, n):
        return n + 1


class SeasonalContact(ips.models.Contact):
    attractive = False
    bias: float = ips.param(0.9, ge=0, le=1)

    @ips.arrow(
        rate=lambda self, time: self.infection * (1 + self.bias * math.sin(3 * time)),
        at_most=lambda self: 2 * self.infection,
    )
    def infect(self, source, target):
        return source, max(source, target)


class GammaSIR(ips.Model):
    """A shape of 0 stands for a fixed period."""

    state = ips.Discrete("S", "I", "R")
    bias: float = ips.param(0.7, ge=0)
    shape: float = ips.param(2.5, ge=0)
    mean: float = ips.param(1.0, gt=0)

    def period(self, chance):
        return chance.gamma(self.shape, self.mean / self.shape) if self.shape else self.mean

    @ips.local(when=lambda self, x: x == I, after=period)
    def recover(self, x):
        return R

    @ips.arrow(rate="bias")
    def infect(self, source, target):
        return source, I if source == I and target == S else target

    @ips.outcome(when="all")
    def extinction(self, x):
        return x != I


class WeibullSIR(GammaSIR):
    @ips.arrow(
        when=lambda self, source, target: source == I and target == S,
        after=lambda self, chance: chance.weibull(2.0, 1 / self.bias),
    )
    def infect(self, source, target):
        return source, I


class Instant(ips.Model):
    """Infection that crosses an edge as soon as there is one."""

    state = ips.Discrete("S", "I")

    @ips.arrow(when=lambda self, source, target: source > target, after=0)
    def infect(self, source, target):
        return source, source


class ReedFrost(ips.Model):
    state = ips.Discrete("S", "I", "R")
    bias: float = ips.param(0.3, ge=0, le=1)

    @ips.everywhere(every=1.0)
    def generation(self, x, around, chance):
        if x == S:
            return I if chance.coin(1 - (1 - self.bias) ** around.count(I)) else S
        return R

    @ips.outcome(when="all")
    def extinction(self, x):
        return x != I


class Stormy(ips.models.Contact):
    """A storm is severe or mild everywhere, and each vertex then has its own luck."""

    attractive = False
    bias: float = ips.param(0.5, ge=0)

    @ips.everywhere(rate="bias")
    def strike(self, x, chance, shared):
        return 0 if chance.coin(0.9 if shared.coin(0.5) else 0.1) else x


class Biased(ips.models.Contact):
    bias: float = ips.param(0.5, ge=0)

    @ips.local(rate="bias")
    def recover(self, x):
        return 0
