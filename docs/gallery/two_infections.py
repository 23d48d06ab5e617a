"""Two infections that compete on two layers: Sahneh and Scoglio, Phys. Rev. E 89 (2014)."""

import ips

S, A, B = 0, 1, 2


class TwoInfections(ips.Model):
    """Each infection spreads on its own layer, and a host carries one at most."""

    state = ips.Discrete("S", "A", "B")
    beta_a: float = ips.param(1.0, ge=0)
    beta_b: float = ips.param(1.0, ge=0)
    delta_a: float = ips.param(1.0, ge=0)
    delta_b: float = ips.param(1.0, ge=0)

    @ips.arrow(rate="beta_a", layer="a")
    def pass_a(self, source, target):
        return source, A if source == A and target == S else target

    @ips.arrow(rate="beta_b", layer="b")
    def pass_b(self, source, target):
        return source, B if source == B and target == S else target

    @ips.local(rate=lambda self, x: self.delta_a if x == A else self.delta_b)
    def recover(self, x):
        return S
