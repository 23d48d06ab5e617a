"""The q-voter model: Castellano, Muñoz and Pastor-Satorras, Phys. Rev. E 80 (2009)."""

from __future__ import annotations

from typing import Any

import ips


class QVoter(ips.Model):
    """A voter asks q random neighbours, and adopts their opinion if they all agree.

    Neighbours are drawn by weight, and one may be asked twice.

    Parameters
    ----------
    q : int
        The number of neighbours asked.
    epsilon : float
        The chance that the voter changes its mind if they disagree.
    """

    state = ips.Discrete("no", "yes")

    q: int = ips.param(2, ge=1)
    epsilon: float = ips.param(0.0, ge=0, le=1)

    @ips.local(rate=1.0)
    def consult(self, x: int, around: Any, chance: Any) -> int:
        if len(around) == 0:
            return x
        first: int = around[chance.pick(around)]
        for _ in range(self.q - 1):
            if around[chance.pick(around)] != first:
                return 1 - x if chance.coin(self.epsilon) else x
        return first

    @ips.outcome(when="all")
    def fixation(self, x: int) -> bool:
        return x == 1

    @ips.outcome(when="all")
    def extinction(self, x: int) -> bool:
        return x == 0
