"""An epidemic with gamma-distributed periods: Wearing, Rohani and Keeling, PLoS Med. 2 (2005)."""

from __future__ import annotations

from typing import Any

import ips

S, E, I, R = 0, 1, 2, 3  # noqa: E741


class SEIR(ips.Model):
    """An exposed vertex turns infectious after a latent period, and later recovers for good.

    Parameters
    ----------
    infection : float
        The rate of infection along each edge.
    latent, infectious : float
        The mean lengths of the two periods.
    latent_shape, infectious_shape : float
        The shapes of their gamma laws. At 1 a period is exponential, and a large shape fixes it.
    """

    state = ips.Discrete("S", "E", "I", "R")

    infection: float = ips.param(1.0, ge=0)
    latent: float = ips.param(1.0, gt=0)
    infectious: float = ips.param(1.0, gt=0)
    latent_shape: float = ips.param(2.0, gt=0)
    infectious_shape: float = ips.param(2.0, gt=0)

    def latent_period(self, chance: Any) -> Any:
        return chance.gamma(self.latent_shape, self.latent / self.latent_shape)

    def infectious_period(self, chance: Any) -> Any:
        return chance.gamma(self.infectious_shape, self.infectious / self.infectious_shape)

    @ips.local(when=lambda self, x: x == E, after=latent_period)
    def incubate(self, x: int) -> int:
        return I

    @ips.local(when=lambda self, x: x == I, after=infectious_period)
    def recover(self, x: int) -> int:
        return R

    @ips.arrow(rate="infection")
    def infect(self, source: int, target: int) -> tuple[int, int]:
        return source, E if source == I and target == S else target

    @ips.outcome(when="all")
    def extinction(self, x: int) -> bool:
        return x in (S, R)
