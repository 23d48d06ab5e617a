"""The majority-vote model: de Oliveira, J. Stat. Phys. 66 (1992)."""

from __future__ import annotations

from typing import Any

import ips

NO, YES = 0, 1


class MajorityVote(ips.Model):
    """A voter sides with most of its neighbours, or by mistake against them.

    Each neighbour counts once, whatever its weight. A tie is settled by a fair coin.

    Parameters
    ----------
    noise : float
        The chance of siding against the majority.
    """

    state = ips.Discrete("no", "yes")

    noise: float = ips.param(0.1, ge=0, le=1)

    @ips.local(rate=1.0)
    def vote(self, x: int, around: Any, chance: Any) -> int:
        lead = 2 * around.count(YES) - len(around)
        yes = 0.5 if lead == 0 else 1 - self.noise if lead > 0 else self.noise
        return YES if chance.coin(yes) else NO
