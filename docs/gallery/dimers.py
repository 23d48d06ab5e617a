"""Random sequential adsorption of dimers: Flory, J. Am. Chem. Soc. 61 (1939)."""

import ips


class Dimers(ips.Model):
    """A dimer lands on an edge whose ends are both free, and stays for good."""

    state = ips.Discrete("free", "covered")

    @ips.mixing(rate=1.0)
    def land(self, x, y):
        return (1, 1) if x == y == 0 else (x, y)
