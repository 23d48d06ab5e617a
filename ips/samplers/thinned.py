"""Harris's sampler with thinning (Lewis and Shedler, Nav. Res. Logist. Q. 26, 1979).

A clock ticks at a constant bound, and a tick counts with chance rate / bound. That serves rates
with ``at_most``, and models that share the clocks of the fastest among them.
"""

from __future__ import annotations

import numpy as np

from ..compiler.frame import Floats, Rules
from ..compiler.hooks import Fired, fire_any, has
from ..compiler.jit import compiled, inlined
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.descriptors import Need
from ..draws.streams import thinning_coin
from ..draws.timeline import time_of
from .clocks import ClockRates
from .configuration import THINNING, bounded_rate, fail, site_of
from .driver import drive, stands_still
from .harris import Harris, advance, begin, may_act, skip_none


@compiled
def run_thinned(c: Thinned) -> int:
    return drive(c, begin, _advance, stands_still)


class Thinned(Harris):
    main = staticmethod(run_thinned)  # type: ignore[assignment]
    meets = Harris.meets | {Need.TIME, Need.BOUND}

    reads_time: Rules
    bounds: Floats  # by (vertex, rule)
    bound_stride: int
    are_thinned: int  # a set of rules

    def __init__(self, binding: Binding, rates: ClockRates) -> None:
        super().__init__(binding, rates)
        self.bounds = np.ascontiguousarray(np.transpose(np.broadcast_arrays(*rates.bounds)))
        self.bound_stride = self.n_rules * (self.bounds.size > self.n_rules)
        own = ClockRates.of(binding).bounds
        differ = sum(
            (a != b).any() << at for at, (a, b) in enumerate(zip(own, rates.bounds, strict=True))
        )
        self.are_thinned = self.is_bounded | int(differ)

    def rebind(self, binding: Binding) -> None:
        super().rebind(binding)
        self.are_thinned = -1


@inlined
def threshold(c: Thinned, rule: int, i: int, tick: int) -> float:
    """A tick counts if the rate is above this, as the clock's own rate always is."""
    return float(thinning_coin(c.ticks.key, tick) * c.bounds[i * c.bound_stride + rule])


@inlined
def _result(c: Thinned, bare: Site, rule: int, tick: int) -> Fired:
    """The rule comes first, since a tick that would do nothing needs no time and no rate."""
    if c.reads_time and has(c.reads_time, rule):
        c.now = time_of(c.ticks, tick, c.ticks.base)
    site = site_of(c, rule, bare.i, bare.j, bare.u, 0)
    ok, new_x, new_y = fire_any(c, rule, site)
    if has(c.are_thinned, rule) & ((not ok) | (new_x != site.x) | (new_y != site.y)):
        if c.is_bounded:
            c.now = time_of(c.ticks, tick, c.ticks.base)
            site = site_of(c, rule, bare.i, bare.j, bare.u, 0)
        rate = bounded_rate(c, rule, site)
        if rate < 0:
            fail(c, THINNING, rule, site)
            return False, site.x, site.y
        if not threshold(c, rule, site.i, tick) < rate:
            return True, site.x, site.y
    return ok, new_x, new_y


@compiled
def _advance(c: Thinned) -> int:
    return advance(c, _result, may_act, skip_none)
