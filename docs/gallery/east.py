"""The East model of a glass: Jäckle and Eisinger, Z. Phys. B 84 (1991)."""

import ips


class East(ips.Model):
    """A site is redrawn only while the site that points to it is excited."""

    state = ips.Discrete("calm", "excited")
    density: float = ips.param(0.2, ge=0, le=1)

    @ips.arrow(rate=1.0)
    def redraw(self, source, target, chance):
        if source == 0:
            return source, target
        return source, 1 if chance.coin(self.density) else 0
