"""The short cuts of the table sampler change no number, and its law is Onsager's."""

import math
from unittest.mock import patch

import numpy as np
import pytest
from scipy.special import ellipk
from support import assert_near, checked_invariants

import ips
from ips import graphs, models
from ips.samplers import tabled

QUIET = {"seed": 1, "progress": False}
TORUS = graphs.torus((48, 48))


class Follower(ips.Model):
    state = ips.Discrete("a", "b", "c")

    @ips.local(rate=1.0)
    def follow(self, x, around, chance):
        return chance.below(3) if chance.coin(0.1) else around[chance.below(2)]


class Grazed(models.Ising):
    @ips.arrow(rate=0.3)
    def swap(self, source, target):
        return target, source


@pytest.mark.parametrize("model", [models.Ising(beta=0.4, field=0.1), Follower(), Grazed()])
def test_every_path_gives_the_same_run(model):
    def state(**options):
        run = ips.simulate(model, TORUS, ips.bernoulli(0.5), t_max=3, **QUIET, **options)
        assert run.method == "table"
        return run.state.tolist(), run.events

    plain = state()
    assert plain == state(measure={"top": ips.measure("mean", "max")}) == state(record="events")
    with patch.object(tabled, "_SMALL", 0):
        assert plain == state()
    with checked_invariants():
        ips.simulate(model, graphs.lattice((4, 4)), ips.bernoulli(0.5), t_max=3, **QUIET)


def test_the_energy_of_the_square_lattice():
    """Onsager, Phys. Rev. 65 (1944). At this temperature the torus is as good as infinite."""
    beta, k = 0.3, 2 * math.sinh(0.6) / math.cosh(0.6) ** 2
    right = (1 + 2 / math.pi * (2 * math.tanh(0.6) ** 2 - 1) * ellipk(k**2)) / math.tanh(0.6) / 2
    bond = {"bond": ips.measure(ips.observable(lambda self, x, y: (2 * x - 1) * (2 * y - 1)))}
    many = ips.ensemble(
        models.Ising(beta=beta),
        TORUS,
        ips.bernoulli(0.5),
        t_max=60,
        measure=bond,
        runs=200,
        **QUIET,
    )
    assert_near(many.mean("bond"), right)


def test_a_rate_far_below_the_first_digit_of_the_mark_is_kept():
    rate, n = 1 / (1 + math.exp(8 * 1.2)), TORUS.n_vertices
    many = ips.ensemble(
        models.Ising(beta=1.2), TORUS, 1, max_events=1, method="table", runs=1000, **QUIET
    )
    assert abs(many.times.mean() * rate * n - 1) < 4 / np.sqrt(1000)
