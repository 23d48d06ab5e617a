"""The zero-range process: Spitzer, Adv. Math. 5 (1970)."""

import ips


class ZeroRange(ips.Model):
    """A pile of n particles sends one along each arrow at rate 1 + b / n."""

    state = ips.Count()
    b: float = ips.param(4.0, ge=0)

    @ips.arrow(rate=lambda self, source: 1 + self.b / source if source > 0 else 0.0)
    def hop(self, source, target):
        return source - 1, target + 1
