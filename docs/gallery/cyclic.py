"""The cyclic particle system: Bramson and Griffeath, Ann. Probab. 17 (1989)."""

import ips


class Cyclic(ips.Model):
    """Paper invades rock, scissors invade paper, and rock invades scissors."""

    state = ips.Discrete("rock", "paper", "scissors")

    @ips.arrow(rate=1.0)
    def invade(self, source, target):
        return source, source if source == (target + 1) % 3 else target
