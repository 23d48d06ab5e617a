import numpy as np
import pytest

import ips
from ips import graphs


class Chance(ips.Model):
    """One tick decides, so the critical value of p is uniform between 0 and `unit`."""

    state = ips.Discrete("waiting", "lost", "won")
    p: float = ips.param(0.0, ge=0, monotone="increasing")
    unit: float = 1.0

    @ips.local(rate=1.0)
    def draw(self, x, u):
        return x if x else 1 + (u * self.unit < self.p)

    @ips.outcome(when="all")
    def won(self, x):
        return x == 2

    @ips.outcome(when="all")
    def lost(self, x):
        return x == 1


def search(unit, high, **options):
    options |= {"parameter": "p", "between": (0, high), "runs": 100, "seed": 1, "workers": 1}
    return ips.critical(Chance(unit=unit), graphs.complete(1), 0, **options)


@pytest.fixture(scope="module")
def marks():
    return search(1, 1, tolerance=1e-9).values


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "high"), [(1e-9, 1e-9), (1e9, 1e9), (1e-5, 1)])
def test_critical_values_do_not_depend_on_units_or_on_the_range(marks, unit, high):
    found = search(unit, high)
    np.testing.assert_allclose(found.values / unit, marks, rtol=5.1e-4)
    assert found.probability(0.7 * unit).value == pytest.approx((marks < 0.7).mean(), abs=0.011)


def test_an_interval_allows_for_wide_brackets(marks):
    found = search(1, 1, tolerance=0.5)
    assert ((found.brackets[:, 0] < marks) & (marks < found.brackets[:, 1])).all()
    with pytest.warns(RuntimeWarning, match="smaller tolerance"):
        rough = found.probability(0.7)
    assert rough.low < (marks < 0.5).mean() < (marks < 0.75).mean() < rough.high
    # At the end of a bracket, every run's outcome is known.
    assert found.probability(0.5) == search(1, 1).probability(0.5)


def test_a_promise_that_thinned_flips_cannot_keep_is_refused():
    class Flip(ips.Model):
        state = ips.Discrete("healthy", "ill")
        lam: float = ips.param(1.0, ge=0, le=2, monotone="increasing")

        @ips.local(rate=lambda self, x, neighbours: x or self.lam * neighbours, at_most=4.0)
        def flip(self, x):
            return 1 - x

        @ips.outcome(when="all")
        def extinction(self, x):
            return x == 0

    with pytest.raises(ips.RuleError, match="does not keep its promise about lam"):
        ips.critical(Flip(), graphs.ring(5), 1, parameter="lam", t_max=4)
