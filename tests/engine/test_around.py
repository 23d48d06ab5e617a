"""What ``around``, ``edge``, ``chance`` and vectors give a rule, and what they refuse."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import FALSE_ALARM, checked_invariants, fit

import ips
from ips import graphs, models

ONE = graphs.complete(1)
SOURCE = nx.DiGraph()
SOURCE.add_nodes_from("abcd")
SOURCE.add_edges_from([("d", "b", {"weight": 4, "J": -1.5}), ("a", "b", {"weight": 0.5, "J": 2})])
SOURCE.add_edges_from([("b", "b", {"weight": 2, "J": 7}), ("c", "d", {"weight": 1})])
FED = ips.Graph(SOURCE, loops=True)


def seen_at_b(look, compiled):
    """Vertices a, b, c, d hold 1, 2, 3, 4, and b is fed by a, itself and d."""

    class Look(ips.Model):
        state = ips.Fields(n=ips.Count(), seen=ips.Real())

        @ips.local
        def note(self, x, around):
            return (x.n, look(around)) if x.n == 2 else x

    init = {"n": [1, 2, 3, 4]}
    return ips.simulate(Look(), FED, init, max_events=1, seed=1, compiled=compiled).state[1, 1]


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("look", "value"),
    [
        (lambda around: 100 * around[0].n + 10 * around[1].n + around[-1].n, 124),
        (lambda around: sum([y.n * k for k, y in enumerate(around)]) + len(around), 13),
        (
            lambda around: around.weight(0) + 10 * around.weight(1) + 100 * around.edge(2).weight,
            420.5,
        ),
        (lambda around: around.edge(0).J * around.edge(1).J + around.edge(2).J, 12.5),
        (lambda around: around.count((4, 0.0)) + (5 if around.of(0) else around.of(2)[0].n), 4),
    ],
)
def test_what_a_rule_sees(look, value, compiled):
    assert seen_at_b(look, compiled) == value


@pytest.mark.parametrize(
    ("look", "cause"),
    [
        (lambda around: around[3].n, "outside around"),
        (lambda around: around.weight(-4), "outside around"),
        (lambda around: around.of(0)[0].n, "outside around"),
        (lambda around: around.edge(10**12).weight, "outside around"),
        (lambda around: len(around.of(2).of(0)), "two steps out"),
        (lambda around: around.edge(0).K, "edge.K: the graph has no"),
        (lambda around: around.of(2).edge(0).J, "edge.J: this edge has no"),
    ],
)
def test_what_a_rule_cannot_see(look, cause):
    with pytest.raises(ips.RuleError, match=f"Look.note raised .*{cause}.* at vertex 'b'"):
        seen_at_b(look, True)


class Crowded(ips.Model):
    state = ips.Discrete("a", "b", "c")

    @ips.local
    def avoid(self, x, around, chance):
        other = around[chance.pick(around)]
        return other if around.count(other) < around.count(x) else (x + 1) % 3


@pytest.mark.parametrize("method", ["harris", "active"])
def test_a_complete_graph_is_as_if_its_edges_were_listed(method):
    listed = nx.complete_graph(9)
    nx.set_edge_attributes(listed, 1.0, "count")  # a name that the rule reads, so it is listed
    options = {"t_max": 10, "seed": 1, "method": method}
    with checked_invariants():
        runs = [ips.simulate(Crowded(), g, 0, **options) for g in (graphs.complete(9), listed)]
    assert runs[0].events > 50 and runs[0].state.tolist() == runs[1].state.tolist()


@pytest.mark.usefixtures("generic")
def test_a_complete_graph_of_a_million_stores_no_edge():
    ips.simulate(Crowded(), graphs.complete(3), 0, t_max=1)
    tracemalloc.start()
    run = ips.simulate(Crowded(), graphs.complete(10**6), ips.bernoulli(0.5), t_max=0.2, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.events > 10**5 and peak < 10**8


class Draw(ips.Model):
    state = ips.Real()
    law: int = 0
    a: float = 0.0
    b: float = 0.0

    @ips.local
    def draw(self, x, chance):
        a, b = self.a, self.b
        if self.law < 4:
            if self.law < 2:
                return chance.coin(a) if self.law == 0 else chance.below(a)
            return chance.binomial(int(a), b) if self.law == 2 else chance.poisson(a)
        if self.law < 8:
            if self.law < 6:
                return chance.uniform() if self.law == 4 else chance.normal(sd=b, mean=a)
            return chance.exponential(a) if self.law == 6 else chance.gamma(a, b)
        if self.law < 10:
            return chance.weibull(a, b) if self.law == 8 else chance.lognormal(a, b)
        return chance.normal() + chance.normal() + chance.normal()


LAWS = [
    (0, 0.3, 0, stats.bernoulli),
    (1, 7, 0, lambda n: stats.randint(0, n)),
    (1, 3 * 2**50, 0, lambda n: stats.randint(0, int(n))),
    (2, 10, 0.3, stats.binom),
    (2, 1000, 0.01, stats.binom),
    (2, 10**9, 0.7, stats.binom),
    (3, 2.5, 0, stats.poisson),
    (3, 30, 0, stats.poisson),
    (3, 1e7, 0, stats.poisson),
    (5, 1, 2, stats.norm),
    (6, 3, 0, lambda mean: stats.expon(scale=mean)),
    (7, 0.3, 2, lambda shape, scale: stats.gamma(shape, scale=scale)),
    (7, 2.5, 2, lambda shape, scale: stats.gamma(shape, scale=scale)),
    (8, 1.7, 2, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    (9, 1, 0.5, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
]


def p_value(sample, law):
    cuts = np.unique(law.ppf(np.linspace(0.002, 0.998, 40)))
    cuts = cuts[law.cdf(cuts) < 1]
    counts = np.bincount(np.searchsorted(cuts, sample), minlength=len(cuts) + 1)
    return stats.chisquare(counts, len(sample) * np.diff([0, *law.cdf(cuts), 1])).pvalue


def sample(law, a=0, b=0):
    options = {"runs": 50_000, "max_events": 1, "keep_states": True, "seed": law}
    return ips.ensemble(Draw(law=law, a=a, b=b), ONE, -0.5, **options).states[:, 0]


@pytest.mark.parametrize(("law", "a", "b", "right"), LAWS)
def test_each_draw_has_its_law_and_a_wrong_one_is_noticed(law, a, b, right):
    drawn, rest = sample(law, a, b), [b] * bool(b)
    assert p_value(drawn, right(a, *rest)) > FALSE_ALARM
    wrong = a + 1 if law in (1, 2) and a <= 10 else a * 1.1
    assert p_value(drawn, right(wrong, *rest)) < FALSE_ALARM


def test_draws_in_one_tick_are_independent():
    assert p_value(sample(4), stats.uniform()) > FALSE_ALARM
    assert p_value(sample(10), stats.norm(0, 3**0.5)) > FALSE_ALARM


@pytest.mark.parametrize(
    ("law", "a", "b"), [(0, 1.5, 0), (1, 0, 0), (1, 2.5, 0), (2, 3, -0.1), (3, -1, 0), (7, 0, 1)]
)
def test_a_bad_parameter_of_a_draw_is_an_error(law, a, b):
    with pytest.raises(ips.RuleError, match=r"Draw.draw raised .*chance\.\w+\(.*\) needs"):
        ips.simulate(Draw(law=law, a=a, b=b), ONE, 0, t_max=50, seed=1)


class Copy(ips.Model):
    state = ips.Discrete("a", "b", "c", "d")

    @ips.local(rate=lambda self, x: x == 1)
    def copy(self, x, around, chance):
        return around[chance.pick(around)]


def test_pick_goes_by_weight():
    chain, chances = ips.exact(Copy(), FED, [0, 1, 2, 3]), {0: 0.5 / 4.5, 1: 0, 3: 4 / 4.5}
    law = np.array([chances[state[1]] for state in chain.states])
    assert chain.stationary() == pytest.approx(law)
    many = ips.ensemble(Copy(), FED, [0, 1, 2, 3], runs=5000, keep_states=True, seed=1)
    assert fit(many.states, chain.states, law) > FALSE_ALARM
    assert abs(many.mean_time().value - 6.5 / 4.5) < 4 * many.mean_time().se
    with pytest.raises(ips.RuleError, match=r"needs a vertex with neighbours.* at vertex 'a'"):
        ips.simulate(Copy(), FED, [1, 0, 0, 0], t_max=50, seed=1)


class Thinning(ips.Model):
    state = ips.Count()
    kept: float = 0.6

    @ips.local
    def strike(self, n, chance):
        return chance.binomial(n, self.kept)


def test_a_binomial_is_listed_and_averaged():
    mean = 7 * np.exp(-0.4 * 2)
    chain = ips.exact(Thinning(), ONE, 7)
    assert chain.distribution(2) @ chain.states == pytest.approx(mean)
    assert ips.simulate(ips.mean_field(Thinning()), ONE, 7, t_max=2).state == pytest.approx(mean)


def test_what_cannot_be_listed_is_refused():
    with pytest.raises(ips.InputError, match=r"draws of the rule Draw.draw cannot be listed"):
        ips.exact(Draw(law=5, b=1), ONE, 0)
    with pytest.raises(ips.InputError, match=r"no mean field.*cannot be listed"):
        ips.simulate(ips.mean_field(Draw(law=5, b=1)), ONE, 0, t_max=1)
    with pytest.raises(ips.InputError, match="too many branches"):
        ips.simulate(ips.mean_field(Crowded()), graphs.complete(30), 0, t_max=1)


class Fading(ips.Model):
    state = ips.Real(0)

    @ips.local
    def fade(self, x, chance):
        return max(0.0, x - chance.exponential(1.0)) if x > 0 else x


@pytest.mark.parametrize("method", ["harris", "active"])
def test_a_rule_that_draws_only_when_it_could_act_lets_a_run_freeze(method):
    many = ips.ensemble(Fading(), ONE, 3.0, runs=4000, seed=1, method=method)
    assert many.counts == {"frozen": 4000}
    assert abs(many.mean_time().value - 4) < 4 * many.mean_time().se  # 1 + Poisson(3) ticks


@pytest.mark.parametrize("model", [models.Ising(), models.Exclusion(), Crowded()])
def test_a_model_that_cannot_freeze_still_needs_a_limit(model):
    with pytest.raises(ips.InputError, match="does not seem able to freeze"):
        ips.simulate(model, graphs.ring(5), ips.single())


class Rotate(ips.Model):
    state = ips.Vector(3, ips.Real())
    k: int = 0

    @ips.local
    def mix(self, x):
        return x.replace(self.k, sum(x) / len(x)).replace(-1, x[0])


@pytest.mark.parametrize("compiled", [True, False])
def test_a_vector_is_a_tuple_with_replace(compiled):
    options = {"max_events": 1, "compiled": compiled}
    assert ips.simulate(Rotate(k=1), ONE, (1, 2, 9), **options).state.tolist() == [[1, 4, 1]]
    with pytest.raises(ips.RuleError, match="IndexError"):
        ips.simulate(Rotate(k=3), ONE, (1, 2, 9), **options)


def test_an_unknown_layer_is_refused():
    model = type(
        "Home",
        (ips.Model,),
        {"state": ips.Count(), "grow": ips.local(layer="home")(lambda self, n: n + 1)},
    )()
    with pytest.raises(ips.InputError, match=r"graphs.layers\(home="):
        ips.simulate(model, graphs.ring(3), 0, t_max=1)
    with pytest.raises(ips.InputError, match="Did you mean 'homes'"):
        ips.simulate(model, graphs.layers(homes=graphs.ring(3)), 0, t_max=1)


class Smoothing(ips.Model):
    state = ips.Real()

    @ips.phase
    def double(self, x):
        return 2 * x

    @ips.phase(layer="first")
    def take(self, x, around):
        return around[0]


def test_a_phase_sees_its_layer_as_it_was():
    graph = graphs.layers(first=graphs.path(3), second=graphs.complete(3))
    assert ips.simulate(Smoothing(), graph, [1, 2, 3], t_max=1).state.tolist() == [4, 2, 4]
