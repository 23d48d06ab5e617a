import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import DIRECTED, WEIGHTED, Z
from textbook import ONE, TWO

import ips
from ips import graphs, models

SIR = ips.mean_field(models.SIR(infection=1.3, recovery=0.6))


def solved(slope, start, t_max):
    return solve_ivp(lambda t, y: slope(y), (0, t_max), start, rtol=1e-11, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("compiled", [True, False])
def test_ackleh_gives_equation_2_5(compiled):
    e0, weights = np.array([20, 15, 30, 25]), DIRECTED.to_scipy().toarray()

    def slope(n):
        return 0.1 * n * (n / e0 - 1) * (1 - n / 500) + 0.2 * (
            n @ weights - n * weights.sum(axis=1)
        )

    model, start = ips.mean_field(models.Ackleh(E0=e0, r1=0.3)), [90, 0, 10.5, 0]
    state = ips.simulate(model, DIRECTED, start, t_max=10, compiled=compiled).state
    np.testing.assert_allclose(state, solved(slope, start, 10), rtol=1e-6)


@pytest.mark.slow
def test_ackleh_ensembles_approach_their_mean_field():
    errors = []
    for scale in (1, 10, 100):
        model, start = models.Ackleh(E0=20 * scale, K=500 * scale), np.array([40, 10]) * scale
        flow = ips.simulate(ips.mean_field(model), TWO, start, t_max=5).state
        many = ips.ensemble(
            model, TWO, start, runs=300, t_max=5, until=[], keep_states=True, seed=1
        )
        gaps = (many.states - flow) / scale
        errors.append(np.sqrt((gaps**2).mean()))
    # Fluctuations fall as 1 / sqrt(scale), and the log of each error has se 1 / sqrt(2 runs).
    assert abs(np.log(errors[1] / errors[2]) - np.log(10) / 2) < Z / np.sqrt(300)
    assert errors[0] > 2 * errors[1]
    assert (abs(gaps.mean(axis=0)) < Z * gaps.std(axis=0) / np.sqrt(300)).all()


@pytest.mark.parametrize("compiled", [True, False])
def test_discrete_states_give_the_individual_based_mean_field(compiled):
    weights = DIRECTED.to_scipy().toarray()

    def slope(y):
        infections = 1.3 * y[:4] * (y[4:] @ weights)
        return np.r_[-infections, infections - 0.6 * y[4:]]

    state = ips.simulate(SIR, DIRECTED, ips.single(1), t_max=2, compiled=compiled).state
    expected = solved(slope, [1, 0, 1, 1, 0, 1, 0, 0], 2)
    np.testing.assert_allclose(state[:, :2].T.ravel(), expected, atol=1e-7)
    np.testing.assert_allclose(state.sum(axis=1), 1, atol=1e-12)


def test_a_large_complete_graph_gives_kermack_and_mckendrick_s_final_size():
    graph = graphs.complete(2000).normalized()
    left = brentq(lambda s: s - 0.99 * np.exp(-1.3 / 0.6 * (1 - s)), 0, 0.9)
    np.testing.assert_allclose(
        ips.simulate(SIR, graph, {"I": 0.01}, t_max=80).state[:, 0], left, 1e-6
    )


def test_pooling_a_complete_graph_agrees_with_visiting_its_arrows():
    start = np.random.default_rng(1).dirichlet([1, 1, 1], 40)
    unlike = SIR.replace(recovery=0.6 + 1e-13 * np.arange(40))
    states = [ips.simulate(m, graphs.complete(40), start, t_max=0.1).state for m in (SIR, unlike)]
    np.testing.assert_allclose(*states, atol=1e-8)


def test_ising_gives_curie_and_weiss_s_magnetisation():
    model = ips.mean_field(models.Ising(beta=0.8))
    down, up = ips.simulate(model, graphs.ring(3), {"up": 0.6}, t_max=60, compiled=False).state[0]
    assert up - down == pytest.approx(brentq(lambda m: m - np.tanh(1.6 * m), 0.1, 1), abs=1e-6)


def test_a_linear_mixing_rule_gives_the_exact_mean():
    class Averaging(ips.Model):
        state = ips.Real(0, 1)

        @ips.mixing(rate=2.0)
        def mix(self, x, y):
            return x + 0.25 * (y - x), y + 0.25 * (x - y)

    start = [1, 0, 0.5, 0]
    state = ips.simulate(
        ips.mean_field(Averaging()), WEIGHTED, start, t_max=1, compiled=False
    ).state
    weights = WEIGHTED.to_scipy().toarray()
    expected = solved(lambda x: 0.5 * (weights @ x - weights.sum(axis=1) * x), start, 1)
    np.testing.assert_allclose(state, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("init", "expected"),
    [
        (["I", "R"], [[0, 1, 0], [0, 0, 1]]),
        ([2, 0], [[0, 0, 1], [1, 0, 0]]),
        ("I", [[0, 1, 0], [0, 1, 0]]),
        ({1: "R"}, [[1, 0, 0], [0, 0, 1]]),
        (ips.single(1), [[1, 0, 0], [0, 1, 0]]),
        (ips.bernoulli(0.25), [[0.75, 0.25, 0]] * 2),
        ((0.5, 0.25, 0.25), [[0.5, 0.25, 0.25]] * 2),
        ({"I": [0.25, 0.5]}, [[0.75, 0.25, 0], [0.5, 0.5, 0]]),
        ({0: {"R": 0.5}}, [[0.5, 0, 0.5], [1, 0, 0]]),
        (lambda graph, rng: np.array([1, 0]), [[0, 1, 0], [1, 0, 0]]),
    ],
)
def test_chances_are_read_from_every_form_of_start(init, expected):
    assert ips.simulate(SIR, TWO, init, t_max=0).state.tolist() == expected


@pytest.mark.parametrize("init", [(0.5, 0.1, 0.1), {"I": 0.7, "R": 0.7}, {"S": 0.5, "I": 0.1}])
def test_chances_must_add_up_to_one(init):
    with pytest.raises(ips.InputError, match="must add up to 1"):
        ips.simulate(SIR, TWO, init, t_max=1)


def test_outcomes_are_dropped_but_can_be_asked_for():
    assert ips.simulate(models.AcklehODE(), ONE, 30, t_max=99).outcome == "time_limit"
    run = ips.simulate(models.AcklehODE(), ONE, 30, t_max=99, until=["invasion"], compiled=False)
    assert (run.outcome, run.state[0]) == ("invasion", pytest.approx(250))
    run = ips.simulate(SIR, ONE, "I", t_max=9, until=[ips.outcome(lambda self, x: x.R > 0.5)])
    assert run.time == pytest.approx(np.log(2) / 0.6, abs=1e-6)


def test_classes_instances_subclasses_and_pickles_agree():
    class Deathless(models.AcklehODE):
        death = None

    assert ips.mean_field(models.Ackleh(r=0.5)) == models.AcklehODE(r=0.5)
    assert pickle.loads(pickle.dumps(SIR)) == SIR
    assert ips.simulate(Deathless(), ONE, 10, t_max=1, compiled=False).state[0] > 10


class Flagged(ips.Model):
    state = ips.Fields(n=ips.Count(), flag=ips.Discrete("off", "on"))

    @ips.local(rate=1.0)
    def grow(self, x):
        return x.n + 1, x.flag


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (models.Allee(), "Allee.settle reads the mark u"),
        (models.PlantInsect, "deterministic already"),
        (SIR, "deterministic already"),
        (Flagged(), "field flag is Discrete"),
        ("sir", "must be an instance"),
    ],
)
def test_a_refusal_says_why(model, reason):
    with pytest.raises(ips.InputError, match=reason):
        ips.mean_field(model)


def counting(rule, rate=1.0, high=None):
    members = {"state": ips.Count(high), "change": ips.local(rate=rate)(rule)}
    return type("Counting", (ips.Model,), {**members, "__annotations__": {"k": int}, "k": 70})


@pytest.mark.parametrize(
    "cls",
    [
        counting(lambda self, x: 1 if x == 0 else x, high=1),
        counting(lambda self, x: max(x - 1, 0), lambda self, x: x),
        counting(lambda self, x: min(x + 1, self.k)),
        counting(lambda self, x: x // 2),
        counting(lambda self, x: x - 1, lambda self, x: 1.0 * (x > 0)),
        counting(lambda self, x, neighbours: x + (neighbours == 3)),
    ],
)
def test_a_rule_that_tests_integers_is_questioned(cls):
    for model in cls, cls():
        with pytest.warns(UserWarning, match=r"Counting\.change treats a .* as a special case"):
            ips.mean_field(model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [
        models.Ackleh(E0=[10, 20]),
        models.Ising(),
        counting(lambda self, x: x - 1 if x > 0 else 0, lambda self, x: x),
        counting(lambda self, x: x + 1, lambda self, x: x * max(0, 1 - x / self.k)),
        counting(lambda self, x: x + 1, lambda self, x: x**0.5 + x / (0.01 + x)),
    ],
)
def test_rules_that_hold_between_counts_pass_in_silence(model):
    assert ips.mean_field(model).state.parts[0].integer is False


@pytest.mark.parametrize(
    ("init", "reading", "infected"),
    [((1.0, 0.0, 0.0), "the chances", [0, 0, 0]), ([1, 0, 0], "a state", [1, 0, 0])],
)
def test_a_start_that_can_be_read_two_ways_is_questioned(init, reading, infected):
    with pytest.warns(UserWarning, match=f"It is read as {reading}"):
        assert ips.simulate(SIR, graphs.ring(3), init, t_max=0).state[:, 1].tolist() == infected
