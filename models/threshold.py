"""The threshold model of cascades: Watts, Proc. Natl. Acad. Sci. 99 (2002)."""

from __future__ import annotations

from typing import Any

import ips

INACTIVE, ACTIVE = 0, 1


class Threshold(ips.Model):
    """A vertex becomes active for good once a large enough share of its neighbours is.

    Each neighbour counts once, whatever its weight. A vertex without any never changes.

    Parameters
    ----------
    threshold : float
        The least share that suffices; it may differ by vertex.
    """

    state = ips.Discrete("inactive", "active")
    attractive = True

    threshold: float = ips.param(0.18, ge=0, le=1, monotone="decreasing")

    @ips.local(rate=1.0)
    def adopt(self, x: int, around: Any) -> int:
        if x == ACTIVE or len(around) == 0:
            return x
        return ACTIVE if around.count(ACTIVE) / len(around) >= self.threshold else INACTIVE

    @ips.outcome(when="all")
    def cascade(self, x: int) -> bool:
        return x == ACTIVE
