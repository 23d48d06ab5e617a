"""The dissemination of culture: Axelrod, J. Conflict Resolut. 41 (1997)."""

import ips


class Axelrod(ips.Model):
    """The more a site has in common with a neighbour, the likelier it is to copy a trait."""

    state = ips.Vector(5, ips.Count())

    @ips.local(rate=1.0)
    def imitate(self, x, around, chance):
        y = around[chance.pick(around)]
        differing = [f for f in range(len(x)) if x[f] != y[f]]
        if len(differing) == 0 or chance.coin(len(differing) / len(x)):
            return x
        feature = differing[chance.below(len(differing))]
        return x.replace(feature, y[feature])
