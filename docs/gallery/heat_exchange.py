"""A model of heat flow: Kipnis, Marchioro and Presutti, J. Stat. Phys. 27 (1982)."""

import ips


class HeatExchange(ips.Model):
    """Two neighbours pool their energy, and split it at a uniform point."""

    state = ips.Real(0)

    @ips.mixing(rate=1.0)
    def share(self, x, y, chance):
        part = chance.uniform() * (x + y)
        return part, x + y - part
