"""ips.exact: observables, counted vertices, small chances, and rules that act everywhere."""

import itertools
import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import special, stats
from support import DIRECTED, WEIGHTED

import ips
from ips import graphs, models
from ips.core.binding import Binding
from ips.studies.comparisons import against_exact

UNLIKE = ips.observable(lambda self, x, y: x != y)


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


class Decay(ips.Model):
    state = ips.Discrete("gone", "there")
    decay = ips.local(lambda self, x: 0)


class ReedFrost(ips.Model):
    state = ips.Discrete("S", "I", "R")
    p: float = 0.3

    @ips.everywhere(every=0.1, sum_of=lambda self, y: y == 1)
    def generation(self, x, neighbours, chance):
        if x == 0:
            return int(chance.coin(1 - (1 - self.p) ** neighbours))
        return 2

    over = ips.outcome(lambda self, x: x != 1)


class Storms(models.Contact):
    """A storm is severe at a vertex if one shared number is below that vertex's exposure."""

    exposure: float = 0.5

    @ips.everywhere(rate=0.7)
    def strike(self, x, chance, shared):
        return 0 if shared.coin(self.exposure) or chance.coin(0.25) else x


class Weather(ips.Model):
    state = ips.Count(2)

    @ips.everywhere(every=1.0)
    def grow(self, x, around, shared):
        return max(around[shared.pick(around)], shared.binomial(x, 0.6))

    @ips.everywhere(every=1.0)
    def thin(self, x, chance, shared):
        return chance.binomial(x, 0.8) if shared.below(2 + x) == 1 else x


def test_moments_of_independent_decay():
    chain, times = ips.exact(Decay(), graphs.ring(5), 1), np.array([2.0, 0.0, 0.5, np.inf])
    p = np.exp(-times)
    assert chain.mean("there", times) == close(p)
    assert chain.mean("mean", times, power=2) == close(p**2 + p * (1 - p) / 5)
    assert chain.mean(UNLIKE, 0.5) == close(2 * p[2] * (1 - p[2]))
    for bad in ({"t": -1}, {"t": math.nan}, {"t": "soon"}, {"power": 0}, {"observable": "here"}):
        with pytest.raises(ips.InputError):
            chain.mean(**{"observable": "there", **bad})


def test_the_ising_rings_correlation():
    n, t = 6, math.tanh(0.4)
    bond = ips.observable(lambda self, x, y: (2 * x - 1) * (2 * y - 1))
    chain = ips.exact(models.Ising(beta=0.4), graphs.ring(n), 0)
    assert chain.mean(bond) == close((t + t ** (n - 1)) / (1 + t**n))


@pytest.mark.parametrize("counted", [False, True])
def test_gamblers_ruin_to_a_count_from_exactly_k(counted):
    until = {"six": ips.outcome(lambda self, x: x == 1, at_least=6)}
    system = models.Voter(), graphs.complete(8), ips.exactly(2)
    chain = ips.exact(*system, until=until, counted=counted)
    assert chain.probability("six") == close(2 / 6)
    assert np.count_nonzero(chain.distribution(0)) == (1 if counted else 28)


LOOPED = ips.Graph(np.full((4, 4), 0.5) + np.eye(4), loops=True)


@pytest.mark.parametrize(
    "system",
    [
        (models.SIR(infection=0.7), graphs.complete(5), ips.single()),
        (models.Ising(beta=0.7, field=0.1), graphs.complete(5).normalized(), ips.bernoulli(0.3)),
        (models.Ising(beta=0.7, field=0.1), LOOPED, 0),
        (models.Moran(fitness=1.3), graphs.complete(5).normalized(), ips.exactly(2)),
        (models.Exclusion(), graphs.complete(4), [1, 1, 0, 0]),
        (ReedFrost(), graphs.complete(5), ips.exactly(2)),
        (Storms(), graphs.complete(4), ips.bernoulli(1)),
    ],
)
def test_counting_agrees_with_listing(system):
    listed, counted = ips.exact(*system), ips.exact(*system, counted=True)
    assert counted.counted and not listed.counted
    assert counted.mean_time() == close(listed.mean_time()) or counted.generator.nnz == 0
    for observable, power in [("mean", 1), ("occupied", 3), (UNLIKE, 2)]:
        first, second = (
            c.mean(observable, [0, 0.3, np.inf], power=power) for c in (listed, counted)
        )
        assert first == close(second)


@pytest.mark.parametrize(("n", "infection"), [(500, 0.5), (500, 2), (8, 4000)])
def test_the_lifetime_of_sis_on_a_complete_graph(n, infection):
    chain = ips.exact(models.Contact(infection=infection / n), graphs.complete(n), ips.single())
    terms = np.cumprod([1, *(infection / n * (n - k) for k in range(1, n))]) / np.arange(1, n + 1)
    assert chain.counted == (n == 500)
    assert chain.mean_time() == close(terms.sum())
    assert chain.mean_time("extinction") == close(terms.sum())


def test_survival_of_a_metastable_chain_is_exponential():
    chain = ips.exact(models.Contact(infection=0.01), graphs.complete(200), 1)
    alive = chain.values("infected") > 0
    assert chain.distribution(chain.mean_time())[alive].sum() == close(math.exp(-1))
    with pytest.raises(ips.InputError, match="counts vertices"):
        chain.states  # noqa: B018


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp < 2000, reason="needs long doubles")
def test_a_lifetime_beyond_floats_leaves_other_answers_whole():
    chain = ips.exact(models.Contact(), graphs.complete(500), 1)
    assert chain.probability("extinction") == close(1)
    assert chain.quasi_stationary() @ chain.values("healthy") == close(1 / 499, 1e-2)
    with pytest.raises(ips.SolverError, match="about 1e11"):
        chain.mean_time()


def test_the_curie_weiss_law_in_both_wells():
    n, beta = 300, 2.0
    chain = ips.exact(models.Ising(beta=beta / n, field=0.5), graphs.complete(n), 0)
    up = np.round(n * chain.values("up"))
    m = 2 * up - n
    weights = stats.binom.logpmf(up, n, 0.5) + beta / n * (m**2 / 2 + 0.5 * m)
    assert chain.stationary() == close(special.softmax(weights))


@pytest.mark.parametrize(
    ("graph", "fitness"),
    [(graphs.complete(500), 0.93), (graphs.ring(30), 0.3), (graphs.complete(13), 0.05)],
    ids=["counted", "factorised", "iterated"],
)
def test_a_small_chance_of_fixation_keeps_its_digits(graph, fitness):
    chain = ips.exact(models.Moran(fitness=fitness), graph, ips.single())
    expected = (1 / fitness - 1) / (fitness**-graph.n_vertices - 1)
    assert expected < 1e-14
    assert chain.probability("fixation") == close(expected, 1e-7)


@pytest.mark.parametrize(("n", "t"), [(40, 1.0), (3, 30.0), (3000, 0.012)])
def test_small_chances_at_a_time_keep_their_digits(n, t):
    chain = ips.exact(Decay(), graphs.complete(n), 1, counted=True)
    expected = stats.binom.pmf(np.round(n * chain.values("there")), n, math.exp(-t))
    seen = expected > 1e-20
    assert chain.distribution(t)[seen] == close(expected[seen])


@pytest.mark.parametrize("n", [5, 25])
def test_the_reed_frost_law(n):
    q = Fraction(7, 10)

    @cache
    def final(k):  # the triangular equations for the chance that k others are infected
        known = sum(
            math.comb(n - 1 - j, k - j) * final(j) / q ** ((n - 1 - k) * (j + 1)) for j in range(k)
        )
        return (math.comb(n - 1, k) - known) * q ** ((n - 1 - k) * (k + 1))

    chain = ips.exact(ReedFrost(), graphs.complete(n), ips.single())
    sizes = np.round(n * chain.values("R")).astype(int)
    assert np.bincount(sizes, chain.stationary())[1:] == close([float(final(k)) for k in range(n)])
    assert chain.mean("I", [0.099, 0.1, 0.199]) * n == close([1, 0.3 * (n - 1), 0.3 * (n - 1)])
    assert chain.mean("R", 0.3) == close(chain.mean("R", 0.35))
    assert chain.mean("R", 1e9) == close(chain.mean("R"))


def test_generations_take_whole_periods():
    assert ips.exact(ReedFrost(), graphs.complete(2), ips.single()).mean_time() == close(0.13)


def test_vertices_share_the_number_behind_a_coin():
    model = Storms(infection=0, recovery=0, exposure=[0.2, 0.6])
    chain = ips.exact(model, graphs.two_vertex(), 1)
    rates = dict(zip(map(tuple, chain.states.tolist()), chain.generator.toarray()[0], strict=True))
    assert rates[0, 0] == close(0.7 * (0.2 + 0.4 / 4 + 0.4 / 16))
    assert rates[1, 0] == close(0.7 * (0.4 * 3 / 4 + 0.4 * 3 / 16))
    assert rates[0, 1] == close(0.7 * 0.4 * 3 / 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "graph", "init"),
    [
        (Storms(exposure=[0.1, 0.3, 0.5, 0.9]), WEIGHTED, ips.exactly(3)),
        (ReedFrost(), DIRECTED, ips.single()),
        (Weather(), WEIGHTED, [2, 0, 1, 0]),
    ],
)
def test_samplers_follow_these_chains(model, graph, init):
    assert against_exact(Binding.of(model, graph), init, seed=1) is None


def extended(rule):
    return type("Extended", (ReedFrost,), {"more": rule})()


def alone(rule):
    return type("Alone", (ips.Model,), {"state": Decay.state, "rule": rule})()


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (
            alone(ips.local(rate=lambda self, time: time < 1, at_most=1)(lambda self, x: 0)),
            "reads time",
        ),
        (alone(ips.everywhere(every=1)(lambda self, x, time: int(time < 2))), "reads time"),
        (alone(ips.local(after=1)(lambda self, x: 0)), "after a delay"),
        (alone(ips.everywhere(lambda self, x, shared: shared.normal() > 0)), "cannot be listed"),
        (extended(ips.local(lambda self, x: 0)), "every 0.1 and the rule .* at a rate"),
        (extended(ips.everywhere(every=2)(lambda self, x: 0)), "every 0.1 and .* every 2"),
        (alone(ips.everywhere(lambda self, x, chance: chance.below(2))), "too many transitions"),
    ],
)
def test_refusals_say_why(model, reason):
    with pytest.raises(ips.InputError, match=reason):
        ips.exact(model, graphs.ring(30), 1)


def test_a_temporal_graph_is_refused():
    with pytest.raises(ips.InputError, match="come and go"):
        ips.exact(models.SIR(), graphs.temporal([(0, 0, 1), (2, 1, 2)], duration=1), 1)


def test_vertices_that_differ_are_not_counted():
    import networkx as nx

    for model, graph, reason in [
        (models.Contact(), graphs.ring(5), "not complete"),
        (models.Contact(recovery=[1, 2, 3]), graphs.complete(3), "recovery differs"),
        (models.MoranDeathBirth(), graphs.complete(3), "around"),
    ]:
        with pytest.raises(ips.InputError, match=reason):
            ips.exact(model, graph, 1, counted=True)
    graph = nx.Graph((i, j, {"sign": i - 1}) for i, j in itertools.combinations(range(3), 2))
    with pytest.raises(ips.InputError, match="attributes"):
        signed = ips.observable(lambda self, x, y, edge: edge.sign * x)
        ips.exact(models.Contact(), graph, 1, counted=True).mean(signed)
