"""The rumour of Maki and Thompson, Mathematical Models and Applications (1973)."""

import ips

IGNORANT, SPREADER, STIFLER = 0, 1, 2


class Rumour(ips.Model):
    """A spreader tells its neighbours, and gives up on meeting one who has heard already."""

    state = ips.Discrete("ignorant", "spreader", "stifler")

    @ips.arrow(rate=1.0)
    def tell(self, source, target):
        if source != SPREADER:
            return source, target
        return (SPREADER, SPREADER) if target == IGNORANT else (STIFLER, target)
