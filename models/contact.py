"""The contact process: Harris, Ann. Probab. 2 (1974)."""

from __future__ import annotations

import ips

HEALTHY, INFECTED = 0, 1


class Contact(ips.Model):
    """Infected vertices infect their neighbours, and recover without immunity (SIS).

    Parameters
    ----------
    infection : float
        The rate of infection along each edge.
    recovery : float
    """

    state = ips.Discrete("healthy", "infected")
    attractive = True

    infection: float = ips.param(1.0, ge=0, monotone="increasing")
    recovery: float = ips.param(1.0, ge=0, monotone="decreasing")

    @ips.local(rate="recovery")
    def recover(self, x: int) -> int:
        return HEALTHY

    @ips.arrow(rate="infection")
    def infect(self, source: int, target: int) -> tuple[int, int]:
        return source, max(source, target)

    @ips.outcome(when="all")
    def extinction(self, x: int) -> bool:
        return x == HEALTHY
