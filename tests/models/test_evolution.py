"""Selection and games against chances of fixation."""

import numpy as np
import pytest
from by_hand import KITE, ONE_WAY, PLAIN_KITE, Chain, assert_follows
from cyclic import Cyclic
from fermi_game import FermiGame
from support import assert_near, assert_share

import ips
from ips import graphs, models


def fixation(model, graph):
    """The chance that one mutant, at a random vertex, takes over."""
    starts = [ips.single(vertex) for vertex in range(graph.n_vertices)]
    return np.mean([ips.exact(model, graph, start).probability("fixation") for start in starts])


@pytest.mark.parametrize("r", [0.7, 1.5])
def test_birth_death_on_the_complete_graph_and_the_star(r):
    model, n, leaves = models.Moran(fitness=r), 5, 4
    assert fixation(model, graphs.complete(n)) == pytest.approx((1 - 1 / r) / (1 - r**-n))
    ratio = (leaves + r) / (r * (leaves * r + 1))
    star = (leaves**2 * r / (leaves * r + 1) + r / (r + leaves)) / (
        n * (1 + leaves / (leaves + r) * sum(ratio**j for j in range(1, leaves)))
    )
    assert fixation(model, graphs.star(n).normalized()) == pytest.approx(star)


@pytest.mark.parametrize("r", [0.7, 1.5])
def test_death_birth_on_the_complete_graph_and_the_star(r):
    model, n = models.MoranDeathBirth(fitness=r), 5
    complete = (n - 1) / n * (1 - 1 / r) / (1 - r ** (1 - n))
    assert fixation(model, graphs.complete(n)) == pytest.approx(complete)
    star = ((n - 1) * r + 1) / (n * (r + 1)) * (1 / n + r / (n + 2 * r - 2))
    assert fixation(model, graphs.star(n)) == pytest.approx(star)


def test_birth_death_on_a_directed_graph():
    shares = ONE_WAY / ONE_WAY.sum(axis=1, keepdims=True)

    def moves(x):
        for i, j in np.argwhere(shares):
            yield (1.5 if x[i] else 1) * shares[i, j], {j: x[i]}

    assert_follows(moves, models.Moran(fitness=1.5), shares, [1, 0, 0, 0])


def test_death_birth_on_a_directed_graph():
    def moves(x):
        for j in range(4):
            odds = np.where(x, 1.5, 1) * ONE_WAY[:, j]
            yield from ((odds[i] / odds.sum(), {j: x[i]}) for i in range(4))

    assert_follows(moves, models.MoranDeathBirth(fitness=1.5), ONE_WAY, [1, 0, 0, 0])


@pytest.mark.parametrize("graph", [graphs.star(5), KITE, KITE[:3, :3]])
def test_birth_death_refuses_a_graph_where_hubs_would_breed_faster(graph):
    with pytest.raises(ips.InputError, match="normalized"):
        ips.exact(models.Moran(), graph, ips.single(0))


def test_birth_death_takes_a_complete_graph_too_large_to_store():
    run = ips.simulate(models.Moran(), graphs.complete(10**5), 0, seed=1)
    assert run.outcome == "extinction"


def test_the_fermi_game():
    table, degrees = np.array([[0, 1.3], [-0.2, 1]]), PLAIN_KITE.sum(axis=1)

    def moves(x):
        earned = (PLAIN_KITE * table[np.ix_(x, x)]).sum(axis=1)
        for i, j in np.argwhere(PLAIN_KITE):
            yield 1 / degrees[i] / (1 + np.exp((earned[i] - earned[j]) / 0.5)), {i: x[j]}

    start = [0, 0, 1, 1]
    system = FermiGame(temptation=1.3, sucker=-0.2, noise=0.5), PLAIN_KITE, start
    chance = Chain(moves, start).chance_of([1, 1, 1, 1])
    assert ips.exact(*system).probability("cooperation") == pytest.approx(chance)
    assert_near(ips.ensemble(*system, runs=10_000, seed=1).probability("cooperation"), chance)


def test_rock_paper_scissors():
    def moves(x):
        beats = {(1, 0), (2, 1), (0, 2)}
        yield from ((1, {j: x[i]}) for i in range(4) for j in range(4) if (x[i], x[j]) in beats)

    start, rock = [0, 0, 1, 2], {"rock": ips.outcome(lambda self, x: x == 0, when="all")}
    chance = Chain(moves, start).chance_of([0, 0, 0, 0])
    system = Cyclic(), graphs.complete(4), start
    assert ips.exact(*system, until=rock).probability("rock") == pytest.approx(chance)
    many = ips.ensemble(*system, runs=4000, keep_states=True, seed=1)
    assert_share((many.states == 0).all(axis=1).sum(), many.runs, chance)
