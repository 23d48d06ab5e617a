"""The timers of rules with ``after=``: one for each rule at each vertex or arc."""

from __future__ import annotations

from ..compiler.hooks import delay_of, has, is_armed, only_if, site_at
from ..compiler.instructions import bits, uniform
from ..compiler.jit import compiled, inlined
from ..core.arguments import Site
from ..draws.streams import TIMERS
from .agenda import Agenda, cancel, make_ready, schedule
from .configuration import ARMED, DELAY, fail
from .driver import Sampler


class Timers(Sampler):
    """Timer ``leaf * n_rules + rule`` is at a vertex, or at an arc numbered from n on.

    A mixing rule has one for each edge, on the arc from its lower end.
    """

    agenda: Agenda
    n_tossed: int


@inlined
def toss(c: Timers) -> float:
    c.n_tossed += 1
    return uniform(bits(c.key, TIMERS), c.n_tossed)


@inlined
def _holds(c: Timers, rule: int, site: Site) -> bool:
    ok, holds = is_armed(c, rule, site)
    if not ok:
        fail(c, ARMED, rule, site)
    return ok & holds


@inlined
def _reversed(c: Timers, site: Site) -> Site:
    return site_at(c, site.j, site.i, site.y, site.x, 0.0, 0.0, 0)


@inlined
def marked(c: Timers, rule: int, site: Site) -> Site:
    """With a new mark; for a mixing rule, in a random one of the orders in which its test holds."""
    if c.mixes and has(c.mixes, rule):
        back = _reversed(c, site)
        if _holds(c, rule, back) and (not _holds(c, rule, site) or toss(c) < 0.5):
            site = back
    return site_at(c, site.i, site.j, site.x, site.y, toss(c), site.neighbours, 0)


@only_if("has_delays")
@compiled
def retime(c: Timers, rule: int, leaf: int, site: Site, is_present: bool) -> bool:
    """Start or cancel a timer, if its test has changed."""
    a, timer, mixes = c.agenda, leaf * c.n_rules + rule, has(c.mixes, rule)
    holds = is_present and not (mixes and site.i > site.j)
    holds = holds and (
        _holds(c, rule, site) or (mixes != 0 and _holds(c, rule, _reversed(c, site)))
    )
    if a.places[timer] and not holds:
        cancel(a, timer)
    elif holds and not a.places[timer]:
        site = marked(c, rule, site)
        delay = delay_of(c, rule, site)
        if delay > 0:
            schedule(a, timer, c.now + delay)
        elif delay == 0:
            make_ready(a, timer)
        else:
            fail(c, DELAY, rule, site)
    return False
