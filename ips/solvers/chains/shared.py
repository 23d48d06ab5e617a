"""Listing a rule's ``shared`` draws.

What vertices share is the uniform number behind each draw, so ``shared.coin(p)`` with a p of each
vertex's own is neither one coin nor many. Those numbers' unit cube is therefore cut into boxes,
in each of which the rule takes one course.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate, zip_longest
from typing import Any, ClassVar

from ...core.arguments import Row, Site
from ...core.descriptors import Rule
from ...core.errors import RuleError
from ...draws.chance import DEEPEST
from ...samplers.configuration import Configuration
from ...samplers.sites import MOST_BRANCHES, Sites

Box = tuple[tuple[float, float], ...]  # the range of the first uniform, the second, and so on
Branches = list[tuple[float, tuple[Row, Row]]]

_WHOLE = 0.0, 1.0
_MOST_TRIALS = 16  # of a binomial, which samplers draw as so many coins


def overlap(first: Box, second: Box) -> Box | None:
    if not (first and second):
        return first or second
    pairs = zip_longest(first, second, fillvalue=_WHOLE)
    both = tuple((max(a[0], b[0]), min(a[1], b[1])) for a, b in pairs)
    return both if all(low < high for low, high in both) else None


def volume(box: Box) -> float:
    return math.prod(high - low for low, high in box)


class _Unlisted(Exception):
    pass


class _Shared:
    """A draw that the box leaves open takes its lowest value, and puts the rest of the box off."""

    def __init__(self) -> None:
        self.box: list[tuple[float, float]] = []
        self.put_off: list[Box] = [()]
        self.n_drawn = 0

    def _among(self, cuts: list[float]) -> int:
        """How many of these rising numbers the next uniform is at or above."""
        at, self.n_drawn = self.n_drawn, self.n_drawn + 1
        if at == DEEPEST:
            raise _Unlisted
        self.box += [_WHOLE] * (at == len(self.box))
        low, high = self.box[at]
        k = bisect_right(cuts, low)
        if k < len(cuts) and cuts[k] < high:
            self.put_off.append((*self.box[:at], (cuts[k], high), *self.box[at + 1 :]))
            self.box[at] = low, cuts[k]
        return k

    def coin(self, p: float) -> bool:
        if not 0 <= p <= 1:
            raise ValueError("shared.coin(p) needs p from 0 to 1")
        return self._among([p]) == 0

    def below(self, n: int) -> int:
        if not (n >= 1 and n == int(n)):
            raise ValueError("shared.below(n) needs a whole number n of at least 1")
        if n > math.isqrt(100 * MOST_BRANCHES):
            raise _Unlisted
        return self._among([k / n for k in range(1, int(n))])

    def pick(self, around: Any) -> int:
        if not around:
            raise ValueError("shared.pick(around) needs a vertex with neighbours")
        weights = [around.weight(k) for k in range(len(around))]
        if min(weights) == max(weights):
            return self.below(len(weights))
        *sums, total = accumulate(weights)
        return self._among([part / total for part in sums])

    def binomial(self, n: int, p: float) -> int:
        if not (n >= 0 and n == int(n) and 0 <= p <= 1):
            raise ValueError("shared.binomial(n, p) needs a whole n of at least 0, p from 0 to 1")
        if n > _MOST_TRIALS:
            raise _Unlisted
        return sum(self.coin(p) for _ in range(int(n)))

    def uniform(self, *arguments: Any, **named: Any) -> float:
        raise _Unlisted

    normal = exponential = gamma = weibull = lognormal = poisson = uniform


def _shared_at(c: Any, site: Site, layer: int) -> Any:
    shared: _Shared = c.shared
    shared.n_drawn = 0
    return shared


class _Scene(Configuration):
    forms: ClassVar = {**Configuration.forms, "shared_at": _shared_at}


class SharedSites(Sites):
    @cached_property
    def _scene(self) -> Configuration:
        return _Scene(self.binding, sampled=False)

    def pieces(self, rule: Rule, site: Site) -> list[tuple[Box, Branches]] | None:
        """Boxes that fill the cube, each with the `branches` there; None if they are endless."""
        shared = vars(self._scene)["shared"] = _Shared()
        found, room = [], MOST_BRANCHES
        while shared.put_off:
            shared.box = list(shared.put_off.pop())
            try:
                branches = self.branches(rule, site, room)
            except RuleError as error:
                if not isinstance(error.__cause__, _Unlisted):
                    raise
                branches = None
            if branches is None:
                return None
            found.append((tuple(shared.box), branches))
            room -= len(branches)
        return found

    def observe(self, observable: Any, site: Site) -> float:
        return self.binding.observe(observable, site, self._scene)
