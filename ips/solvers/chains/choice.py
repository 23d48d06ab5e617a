"""Whether a system has a chain, and whether its vertices are listed or counted."""

from __future__ import annotations

import math

from ...core.binding import Binding
from ...core.descriptors import SPATIAL, Need
from ...core.errors import InputError
from ...core.graph import arcs_of
from ...core.initial import Start
from ..chain import Chain
from .counted import Counted, distinction, fewest_configurations
from .listed import Listed
from .search import TooLarge

_MEETS = SPATIAL | {
    Need.CLOCK, Need.VARYING_RATE, Need.CHANCE, Need.BOUND, Need.EVERYWHERE, Need.GENERATIONS,
}  # fmt: skip
_FEW_VERTICES = 8


def enumerate_chain(binding: Binding, start: Start, counted: bool | None) -> Chain:
    """Refuses, with the reason, what has no finite chain of a size that can be solved."""
    _require_chain(binding, start)
    apart = distinction(binding)
    if counted and apart:
        raise InputError(f"the vertices cannot be counted by state, as {apart}")
    if counted:
        return Counted(binding).run(start)
    listed, chain = Listed(binding), None
    may_count = counted is None and not apart and listed.n > 1
    if may_count and listed.n > _FEW_VERTICES:  # to learn quickly that listing is hopeless
        chain = Counted(binding).run(start)
        if fewest_configurations(chain, start) > listed.limit:
            return chain
    try:
        return listed.run(start)
    except TooLarge as error:
        if may_count:
            return chain or Counted(binding).run(start)
        if apart and arcs_of(binding.graph).is_implicit and listed.n > 1:
            raise TooLarge(f"{error}. The vertices cannot be counted, as {apart}") from None
        raise


def _require_chain(binding: Binding, start: Start) -> None:
    ruleset = binding.ruleset
    if reason := binding.refusal(_MEETS):
        cure = "use ips.ensemble" if ruleset.family == "jump" else "use ips.simulate"
        if not binding.refusal(_MEETS | {Need.MARK}):
            cure = "draw from chance instead, or use ips.ensemble"
        elif ruleset.has_delays:
            cure = "write the delay as stages with rates, or use ips.ensemble"
        raise InputError(f"there is no chain to solve, as {reason}; {cure}")
    first, *others = sorted(ruleset.rules, key=binding.period)
    for other in others:
        if (period := binding.period(other)) != binding.period(first):
            raise InputError(
                f"there is no chain to solve, as the {first.body.title} acts every "
                f"{binding.period(first):g} and the {other.body.title} "
                f"{f'every {period:g}' if period < math.inf else 'at a rate'}; give all rules "
                "rates or all one period, or use ips.ensemble"
            )
    if start.draw:
        raise InputError("exact needs a fixed init, ips.bernoulli or ips.exactly, not a function")
