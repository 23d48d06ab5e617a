"""Models written as a user would write them."""

import ips


class Gossip(ips.Model):
    state = ips.Real(0, 1)
    mu: float = ips.param(0.2, ge=0, le=0.5)
    resolve: float = ips.param(1.0, ge=0)

    @ips.local(rate="resolve")
    def decide(self, x, u):
        return 1.0 if u < x else 0.0

    @ips.mixing
    def compromise(self, x, y):
        flow = self.mu * (y - x)
        return x + flow, y - flow

    @ips.outcome(when="any")
    def split(self, x):
        return 0.49 < x < 0.51


class Rumour(ips.Model):
    """An edge rule that reads its mark in some states only."""

    state = ips.Discrete("ignorant", "spreader", "stifler")
    doubt: float = ips.param(0.2, ge=0, le=1)

    @ips.arrow
    def tell(self, source, target, u):
        if source == 1 and target == 1:
            return (2, 2) if u < self.doubt else (1, 2)
        return source, 1 if source == 1 and target == 0 else target


class Crowd(ips.Model):
    """Two fields, and every kind of state-dependent rate."""

    state = ips.Fields(n=ips.Count(2), site=ips.Discrete("poor", "rich"))
    birth: float = ips.param(0.7, ge=0)
    move: float = ips.param(1.0, ge=0)

    @ips.local(rate=lambda self, x: self.birth * x.site * (2 - x.n))
    def grow(self, x):
        return x.n + 1, x.site

    @ips.local(rate=lambda self, neighbours: 0.1 + 0.3 * neighbours, sum_of=lambda self, y: y.n)
    def flip(self, x):
        return x.n, 1 - x.site

    @ips.arrow(rate=lambda self, source, target: self.move * source.n * (2 - target.n))
    def hop(self, source, target):
        return (source.n - 1, source.site), (target.n + 1, target.site)


class Majority(ips.Model):
    state = ips.Discrete("no", "yes")
    bar: float = ips.param(0.5)
    pace: float = ips.param(1.0, ge=0)

    @ips.local(rate="pace")
    def conform(self, x, neighbours, degree):
        return 1 if neighbours > self.bar * degree else 0


class Stirring(ips.Model):
    state = ips.Discrete("a", "b", "c")
    pace: float = ips.param(1.0, ge=0)

    @ips.mixing(rate="pace")
    def swap(self, x, y):
        return y, x

    @ips.local(rate=0.3)
    def cycle(self, x):
        return (x + 1) % 3


class BirthDeath(ips.Model):
    state = ips.Count()
    birth: float = 0.0
    death: float = 0.0
    arrivals: float = 0.0
    batch: int = 1

    @ips.local(rate=lambda self, n: self.birth * n)
    def split(self, n):
        return n + 1

    @ips.local(rate=lambda self, n: self.death * n)
    def die(self, n):
        return n - 1

    @ips.local(rate="arrivals")
    def arrive(self, n):
        return n + self.batch


class Dimers(ips.Model):
    state = ips.Fields(single=ips.Count(), paired=ips.Count())

    @ips.local(rate=lambda self, x: 0.001 * x.single * (x.single - 1) / 2)
    def bind(self, x):
        return x.single - 2, x.paired + 1

    @ips.local(rate=lambda self, x: 0.01 * x.paired)
    def unbind(self, x):
        return x.single + 2, x.paired - 1


class Noisy(ips.Model):
    """Base of the models that try one further argument each. `bias` is no clock's rate."""

    state = ips.Discrete("no", "yes")
    bias: float = ips.param(0.3, ge=0, le=1)

    @ips.local(rate=0.4)
    def turn(self, x):
        return 1 - x


class Surrounded(Noisy):
    @ips.local
    def follow(self, x, around):
        return int(around.count(1) > self.bias * len(around))


class Pressed(Noisy):
    @ips.local(
        rate=lambda self, around: sum([around.weight(k) * around[k] for k in range(len(around))])
    )
    def give_in(self, x):
        return 1


class FarSighted(Noisy):
    @ips.local
    def follow(self, x, around):
        keen = 0
        for k in range(len(around)):
            keen += around.of(k).count(1) > 1
        return int(keen > self.bias)


class Comparing(Noisy):
    @ips.arrow
    def impress(self, source, target, around_source, around_target):
        return source, source if around_source.count(1) > around_target.count(1) else target


class Tossing(Noisy):
    @ips.local
    def ask(self, x, around, chance):
        return around[chance.pick(around)] if chance.coin(self.bias) else x


class Signed(Noisy):
    @ips.mixing
    def settle(self, x, y, edge):
        return (x * y, x * y) if edge.sign < self.bias else (max(x, y), max(x, y))


class Commuting(Noisy):
    @ips.arrow(rate=2.0, layer="work")
    def infect(self, source, target):
        return source, max(source, target)

    @ips.local(layer="home")
    def rest(self, x, neighbours, degree, chance):
        return int(chance.coin(self.bias * neighbours / degree))


class Lonely(Noisy):
    @ips.outcome(when="any")
    def alone(self, x, around):
        return x == 0 and around.count(1) == len(around) > 1


class Cultured(ips.Model):
    state = ips.Vector(2, ips.Discrete("a", "b"))
    bias: float = ips.param(0.3, ge=0, le=1)

    @ips.arrow
    def teach(self, source, target, chance):
        k = 0 if chance.coin(self.bias) else 1
        return source, target.replace(k, source[k])


class Heedless(ips.Model):
    """Its rules take their surroundings, and do not look at them."""

    state = ips.Discrete("no", "yes")
    bias: float = 0.3

    @ips.local(rate=lambda self, x, around: 0.5)
    def flip(self, x, around, chance):
        return 1 - x if chance.coin(self.bias) else x

    @ips.arrow(rate=lambda self, x, y, edge: 0.7)
    def copy(self, x, y, around_source, around_target, edge):
        return x, x

    @ips.mixing
    def swap(self, x, y, around_x, around_y, chance):
        return y, x
