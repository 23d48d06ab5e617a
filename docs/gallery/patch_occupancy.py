"""The spatially realistic Levins model: Hanski and Ovaskainen, Nature 404 (2000)."""

import ips


class PatchOccupancy(ips.Model):
    """Small patches die out sooner, and well-connected ones are colonised sooner.

    A power above 1 is an Allee effect in colonisation. The graph is a landscape with emigration=1.
    """

    state = ips.Discrete("empty", "occupied")
    c: float = ips.param(1.0, ge=0)
    e: float = ips.param(1.0, ge=0)
    power: float = ips.param(1.0, ge=1)
    area: float = ips.param(1.0, gt=0)

    @ips.local(rate=lambda self, neighbours: self.c * neighbours**self.power)
    def colonise(self, x):
        return 1

    @ips.local(rate=lambda self: self.e / self.area)
    def die_out(self, x):
        return 0
