"""Models of opinions against mean fields, fixed points, conserved sums and closed forms."""

import networkx as nx
import numpy as np
import pytest
from axelrod import Axelrod
from by_hand import KITE, ONE_WAY, PLAIN_KITE, assert_follows
from scipy import stats
from support import Z, assert_near

import ips
from ips import graphs, models

PAIR = graphs.two_vertex()


def assert_mean(sample, value):
    assert abs(sample.mean() - value) < Z * stats.sem(sample)


def final_states(*system, t, runs=4000):
    return ips.ensemble(*system, t_max=t, runs=runs, keep_states=True, seed=1).states


def test_the_q_voter_flips_at_the_papers_rate():
    def moves(x):
        for i in range(4):
            against = ONE_WAY[np.array(x) != x[i], i].sum() / ONE_WAY[:, i].sum()
            yield against**3 + 0.2 * (1 - against**3 - (1 - against) ** 3), {i: 1 - x[i]}

    assert_follows(moves, models.QVoter(q=3, epsilon=0.2), ONE_WAY, [1, 1, 0, 0])


def test_the_q_voters_mean_field():
    # With q = 2 and degree d, dp/dt = (1 - 1/d)(1 - 2 epsilon) p (1 - p)(2p - 1).
    flow = ips.mean_field(models.QVoter(q=2, epsilon=0.1))
    p = ips.simulate(flow, graphs.ring(6, degree=4), {"yes": 0.6}, t_max=3).state[:, 1]
    growth = np.exp(0.75 * 0.8 * 3)
    assert (2 * p - 1) ** 2 / (p * (1 - p)) == pytest.approx(0.2**2 / 0.24 * growth, rel=1e-6)


def test_the_majority_vote_flips_at_the_papers_rate():
    def moves(x):
        spins = 2 * np.array(x) - 1
        for i in range(4):
            yield (1 - 0.7 * spins[i] * np.sign(PLAIN_KITE[i] @ spins)) / 2, {i: 1 - x[i]}

    assert_follows(moves, models.MajorityVote(noise=0.15), KITE, [1, 1, 0, 0])


@pytest.mark.parametrize(("noise", "order"), [(0.1, 0.5**0.5), (0.2, 0)])
def test_the_majority_votes_mean_field(noise, order):
    # With four neighbours, m^2 = 3 - 2 / (1 - 2 noise) up to a noise of 1/6.
    flow = ips.mean_field(models.MajorityVote(noise=noise))
    p = ips.simulate(flow, graphs.ring(6, degree=4), {"yes": 0.9}, t_max=200).state[:, 1]
    assert 2 * p - 1 == pytest.approx(order, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_cascade_ends_at_the_least_fixed_point(seed):
    rng = np.random.default_rng(seed)
    links = nx.to_numpy_array(nx.gnp_random_graph(60, 0.05, seed=seed, directed=seed % 2))
    thresholds, start = rng.choice([0.2, 1 / 3, 0.5, 1], 60), rng.random(60) < 0.15
    active = start
    for _ in range(60):
        active = active | (active @ links / np.maximum(links.sum(axis=0), 1) >= thresholds)
    run = ips.simulate(models.Threshold(threshold=thresholds), links, start, seed=seed)
    assert start.sum() < active.sum() < 60
    assert (run.outcome, run.state.tolist()) == ("frozen", active.tolist())


def test_two_agents_of_hegselmann_and_krause():
    # Each of the ticks, at rate 2, halves the gap.
    model = models.HegselmannKrause(confidence=0.5)
    assert_mean(np.diff(final_states(model, PAIR, [0.25, 0.75], t=1))[:, 0], 0.5 * np.exp(-1))
    apart = ips.simulate(model, PAIR, [0.2, 0.75], seed=1)
    assert (apart.outcome, apart.events) == ("frozen", 0)


def test_hegselmann_and_krause_keep_a_weighted_sum_on_average():
    start, heeded = np.array([0, 0.1, 1, 0.3]), PLAIN_KITE.sum(axis=1) + 1
    states = final_states(models.HegselmannKrause(confidence=1), KITE, start, t=5)
    assert_mean(states @ heeded, start @ heeded)


def test_two_agents_of_deffuant():
    model = models.Deffuant(confidence=0.5, mu=0.2)
    assert_mean(np.diff(final_states(model, PAIR, [0.3, 0.7], t=2))[:, 0], 0.4 * np.exp(-0.8))
    apart = ips.simulate(model, PAIR, [0.25, 0.75], seed=1)
    assert (apart.outcome, apart.events) == ("frozen", 0)


def test_deffuant_keeps_the_sum():
    run = ips.simulate(models.Deffuant(), nx.karate_club_graph(), t_max=20, seed=1)
    assert run.events > 100
    assert run.state.sum() == pytest.approx(run.initial_state.sum(), rel=1e-12)


def test_two_cultures_merge_unless_they_share_nothing():
    # With j of 5 features in common, they gain another at rate 2j/5.
    system = Axelrod(), PAIR, [[0, 0, 0, 0, 0], [0, 0, 1, 2, 3]]
    time = sum(5 / (2 * j) for j in (2, 3, 4))
    assert ips.exact(*system).mean_time() == pytest.approx(time)
    assert_near(ips.ensemble(*system, runs=4000, seed=1).mean_time(), time)
    strangers = ips.simulate(Axelrod(), PAIR, [[0] * 5, [1] * 5], seed=1)
    assert (strangers.outcome, strangers.events) == ("frozen", 0)


def test_a_trait_keeps_its_share_of_the_degrees_on_average():
    start = np.array([[0, 0, 0, 1, 2], [0, 1, 1, 1, 0], [1, 1, 0, 2, 2], [0, 2, 1, 2, 1]])
    states, degrees = final_states(Axelrod(), KITE, start, t=20), KITE.sum(axis=1)
    assert_mean((states[..., 0] == 1) @ degrees, degrees[2])


@pytest.mark.slow
@pytest.mark.parametrize("model", [models.MoranDeathBirth(), models.Threshold()], ids=repr)
def test_the_promises_of_monotonicity_hold(model):
    assert ips.check(model)
