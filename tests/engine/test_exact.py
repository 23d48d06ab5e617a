"""ips.exact against closed forms."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plugins import BirthDeath
from scipy import stats
from support import DIRECTED, WEIGHTED

import ips
from ips import graphs, models

PAIR, PATCH = graphs.two_vertex(), graphs.complete(1)


@given(st.floats(0.01, 20), st.floats(0.1, 5))
def test_contact_on_one_edge(infection, recovery):
    chain = ips.exact(models.Contact(infection=infection, recovery=recovery), PAIR, 1)
    from_one = 1 / recovery + infection / (2 * recovery**2)  # by first-step analysis
    assert chain.mean_time() == pytest.approx(from_one + 1 / (2 * recovery))
    assert chain.probability("extinction") == pytest.approx(1)
    lumped = [[-infection - recovery, infection], [2 * recovery, -2 * recovery]]
    values, vectors = np.linalg.eig(np.transpose(lumped))
    one, two = vectors[:, values.argmax()]
    both = chain.states.sum(axis=1) == 2
    assert chain.quasi_stationary()[both].sum() == pytest.approx(two / (one + two))


def test_the_voter_model_is_a_gamblers_ruin():
    n, k = 7, 2
    chain = ips.exact(models.Voter(), graphs.ring(n), [1] * k + [0] * (n - k))
    assert chain.probability("fixation") == pytest.approx(k / n)
    assert chain.mean_time() == pytest.approx(k * (n - k) / 4)
    assert chain.mean_time("fixation") == pytest.approx((n * n - k * k) / 12)
    assert chain.stationary() @ chain.states == pytest.approx(np.full(n, k / n))
    start = ips.bernoulli(0.3)
    assert ips.exact(models.Voter(), DIRECTED, start).probability("fixation") == pytest.approx(0.3)


def test_pure_death_is_binomial():
    chain = ips.exact(BirthDeath(death=0.5), PATCH, 12)
    expected = stats.binom.pmf(chain.states[:, 0], 12, math.exp(-1))
    assert chain.distribution(2) == pytest.approx(expected)
    assert chain.probability("frozen") == pytest.approx(1)


@pytest.mark.parametrize(
    ("graph", "beta"), [(WEIGHTED, 0.4), (WEIGHTED, 3), (graphs.ring(13), 0.4)]
)
def test_glauber_dynamics_settle_on_gibbs(graph, beta):
    chain = ips.exact(models.Ising(beta=beta, field=0.2), graph, 0)
    spins = 2 * chain.states - 1
    energy = -(spins[:, graph.edges].prod(axis=2) @ graph.weights) - 0.2 * spins.sum(axis=1)
    gibbs = np.exp(-beta * energy)
    assert chain.stationary() == pytest.approx(gibbs / gibbs.sum(), abs=1e-8)
    assert chain.mean_time() == math.inf


def test_exclusion_reaches_every_arrangement_equally():
    chain = ips.exact(models.Exclusion(), WEIGHTED, [1, 1, 0, 0])
    assert set(map(tuple, chain.states.tolist())) == set(itertools.permutations([1, 1, 0, 0]))
    assert chain.stationary() == pytest.approx(np.full(6, 1 / 6))


def test_a_start_that_has_ended():
    chain = ips.exact(models.Contact(), PAIR, 0)
    assert (chain.probability("extinction"), chain.mean_time()) == (1, 0)


def test_a_hopelessly_metastable_chain_is_not_answered():
    with pytest.raises(ips.SolverError, match="metastable"):
        ips.exact(models.Contact(infection=1e200), graphs.complete(40), 1).mean_time()


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        ((models.Allee(), PAIR, [0, 1]), "reads the mark u"),
        ((models.Contact(), graphs.ring(1000), ips.single()), "too many states"),
        ((models.Contact(), graphs.ring(50), ips.bernoulli(0.5)), "too many states"),
        ((models.Contact(), graphs.complete(10**6), 1), "too many states"),
        ((models.Contact(), PAIR, lambda graph, rng: 1), "not a function"),
    ],
)
def test_refusals_say_why(system, reason):
    with pytest.raises(ips.InputError, match=reason):
        ips.exact(*system)


def test_a_narrow_chain_is_solved_from_a_wide_start():
    chain = ips.exact(models.Voter(), graphs.complete(3000), ips.bernoulli(0.3))
    assert chain.probability("fixation") == pytest.approx(0.3)
