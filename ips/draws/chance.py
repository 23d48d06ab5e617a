"""``chance``: a rule's own draws, addressed by its tick's mark and their order.

Finite draws can also be listed. The rule is then replayed down each branch in turn, with its draws
read from a script that is advanced like an odometer.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..compiler.frame import Constant, Ints, zeros
from ..compiler.hooks import ModelFrame
from ..compiler.instructions import bits, uniform
from ..compiler.jit import compiled, inlined
from ..compiler.records import Record, maker
from ..core.arguments import Site
from ..core.binding import Binding

DEEPEST = 200  # draws in a branch that can be listed
_FEW = 24  # trials or expected arrivals that are counted one by one
_LARGEST = 2.0**52


class Script(ModelFrame):
    """While listing, `n_draws` counts only the draws that could not be listed."""

    is_mean_field: Constant
    is_listing: int
    choices: Ints
    options: Ints
    n_chosen: int
    depth: int
    branch_chance: float
    shared_mark: float  # of a tick that acts everywhere
    n_shared: int

    def __init__(self, binding: Binding) -> None:
        super().__init__(binding)
        self.choices, self.options = zeros(DEEPEST, np.int64), zeros(DEEPEST, np.int64)


@inlined
def first_branch(c: Script) -> None:
    c.is_listing, c.n_chosen, c.depth, c.n_draws, c.branch_chance = 1, 0, 0, 0, 1.0


@inlined
def next_branch(c: Script) -> bool:
    """False, and the listing is over, if the branch just replayed was the last."""
    at = c.n_chosen - 1
    while at >= 0 and c.choices[at] + 1 == c.options[at]:
        at -= 1
    if at >= 0:
        c.choices[at] += 1
    c.is_listing, c.n_chosen, c.depth, c.branch_chance = at >= 0, at + 1, 0, 1.0
    return at >= 0


@inlined
def can_list(c: Script) -> bool:
    return c.is_listing != 0 and c.depth < DEEPEST


@compiled
def branch(c: Script, n_options: int) -> int:
    """The option to take at this point of the replay. The caller multiplies in its chance."""
    at = c.depth
    if at == c.n_chosen:
        c.choices[at], c.options[at], c.n_chosen = 0, n_options, at + 1
    c.depth = at + 1
    return int(c.choices[at])


class Chance(Record):
    _c: Script
    _mark: float
    _is_shared: int

    def _word(self) -> tuple[int, int]:
        self._c.n_draws += 1
        if self._is_shared:
            self._c.n_shared += 1
        counter = self._c.n_shared if self._is_shared else self._c.n_draws
        return bits(int(self._mark * _LARGEST), 0), counter

    def uniform(self) -> float:
        key, counter = self._word()
        return uniform(key, counter)

    def coin(self, p: float) -> bool:
        if not 0 <= p <= 1:
            raise ValueError("chance.coin(p) needs p from 0 to 1")
        if not can_list(self._c):
            return bool(self.uniform() < p)
        heads = p == 1 or (p > 0 and branch(self._c, 2) == 1)
        self._c.branch_chance *= p if heads else 1 - p
        return bool(heads)

    def below(self, n: int) -> int:
        if not 1 <= n <= _LARGEST or n != int(n):
            raise ValueError("chance.below(n) needs a whole number n of at least 1")
        if can_list(self._c):
            self._c.branch_chance /= n
            return branch(self._c, int(n))
        return int(self.uniform() * n) if n < 2**20 else _below_large(self, int(n))

    def pick(self, around: Any) -> int:
        if not around:
            raise ValueError("chance.pick(around) needs a vertex with neighbours")
        if not can_list(self._c):
            return int(around._at_share(self.uniform()))
        k = branch(self._c, len(around))
        self._c.branch_chance *= around.weight(k) / around._total()
        return k

    def binomial(self, n: int, p: float) -> int:
        if self._c.is_mean_field and 0 <= n <= _LARGEST:  # between counts, mix the two nearest
            n = int(n) + self.coin(n - int(n))
        if not (0 <= n <= _LARGEST and n == int(n) and 0 <= p <= 1):
            raise ValueError("chance.binomial(n, p) needs a whole n of at least 0, p from 0 to 1")
        if not can_list(self._c):
            return _binomial(self, int(n), float(p))
        if n == 0 or p == 0 or p == 1:
            return int(n) if p == 1 else 0
        k = branch(self._c, int(n) + 1)
        ways = math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)
        self._c.branch_chance *= math.exp(ways + k * math.log(p) + (n - k) * math.log1p(-float(p)))
        return k

    def normal(self, mean: float = 0.0, sd: float = 1.0) -> float:
        if not (abs(mean) < math.inf and 0 <= sd < math.inf):
            raise ValueError("chance.normal(mean, sd) needs finite numbers, and sd of at least 0")
        return mean + sd * _normal(self)

    def exponential(self, mean: float = 1.0) -> float:
        if not 0 <= mean < math.inf:
            raise ValueError("chance.exponential(mean) needs a finite mean of at least 0")
        return mean * -math.log1p(-self.uniform())

    def gamma(self, shape: float, scale: float = 1.0) -> float:
        if not (0 < shape < math.inf and 0 <= scale < math.inf):
            raise ValueError("chance.gamma(shape, scale) needs shape above 0, scale of at least 0")
        return scale * _gamma(self, float(shape))

    def weibull(self, shape: float, scale: float = 1.0) -> float:
        if not (0 < shape < math.inf and 0 <= scale < math.inf):
            raise ValueError(
                "chance.weibull(shape, scale) needs shape above 0, scale of at least 0"
            )
        return scale * math.pow(self.exponential(1.0), 1 / shape)

    def lognormal(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        value = self.normal(mu, sigma)
        if value > 709:
            raise OverflowError("chance.lognormal(mu, sigma) drew more than a float can hold")
        return math.exp(value)

    def poisson(self, mean: float) -> int:
        if not 0 <= mean <= _LARGEST:
            raise ValueError("chance.poisson(mean) needs a finite mean of at least 0")
        return _poisson(self, float(mean))


_chance = maker(Chance)


@inlined
def chance_at(c: Script, site: Site, layer: int) -> Any:
    if not c.is_listing:
        c.n_draws = 0
    return _chance(c, site.u, 0)


@inlined
def shared_at(c: Script, site: Site, layer: int) -> Any:
    c.n_shared = 0
    if not c.is_listing:
        c.n_draws = 0
    return _chance(c, c.shared_mark, 1)


@compiled
def _below_large(chance: Chance, n: int) -> int:
    """Scaling a uniform would favour some of so many values."""
    while True:
        key, counter = chance._word()
        word = bits(key, counter) >> 2 & 2**62 - 1
        if word - word % n <= 2**62 - n:
            return word % n


@compiled
def _normal(chance: Chance) -> float:
    radius = math.sqrt(-2 * math.log1p(-chance.uniform()))
    return radius * math.cos(2 * math.pi * chance.uniform())


@compiled
def _gamma(chance: Chance, shape: float) -> float:
    """Marsaglia and Tsang, ACM Trans. Math. Softw. 26 (2000)."""
    boost = math.pow(1 - chance.uniform(), 1 / shape) if shape < 1 else 1.0
    d = shape + (shape < 1) - 1 / 3
    while True:
        normal = _normal(chance)
        step = normal / math.sqrt(9 * d)
        if step > -1:
            excess = step * (3 + step * (3 + step))  # (1 + step)^3 - 1, without cancellation
            if math.log1p(-chance.uniform()) < normal * normal / 2 + d * (
                3 * math.log1p(step) - excess
            ):
                return d * (1 + step) * (1 + step) * (1 + step) * boost


@compiled
def _binomial(chance: Chance, n: int, p: float) -> int:
    """Many trials are halved at their median uniform, a beta variate (Devroye 1986, X.4)."""
    count = 0
    while n > _FEW:
        rank = 1 + n // 2
        lower = _gamma(chance, float(rank))
        median = lower / (lower + _gamma(chance, float(n + 1 - rank)))
        if median < p:
            count, n, p = count + rank, n - rank, (p - median) / (1 - median)
        else:
            n, p = rank - 1, p / median
    for _ in range(n):
        count += chance.uniform() < p
    return count


@compiled
def _poisson(chance: Chance, mean: float) -> int:
    """Many arrivals are passed at once by their gamma time (Devroye 1986, X.3)."""
    count = 0
    while mean > _FEW:
        batch = int(0.875 * mean)
        time = _gamma(chance, float(batch))
        if time > mean:
            return count + _binomial(chance, batch - 1, mean / time)
        count, mean = count + batch, mean - time
    product, bound = 1 - chance.uniform(), math.exp(-mean)
    while product > bound:
        count, product = count + 1, product * (1 - chance.uniform())
    return count
