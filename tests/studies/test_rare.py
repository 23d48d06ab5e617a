"""Multilevel splitting, against closed forms and linear algebra."""

import math
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import linalg, stats
from support import FALSE_ALARM, WEIGHTED, Z, assert_near

import ips
from ips import graphs, models
from ips.solvers.problem import Problem
from ips.studies.splitting import Splitting

EVERYONE = {"everyone": ips.outcome(lambda self, x: x == 1), "extinction": "extinction"}


def climb(births, deaths, start=1):
    """A birth and death chain's chance to pass its rates at 1, 2, ... before it falls to 0."""
    ratios = np.cumprod(np.r_[1, np.divide(deaths, births)])
    return ratios[:start].sum() / ratios.sum()


def contact(infection, n=12):
    """The arguments of `rare` for the chance of holding a whole complete graph, and that chance."""
    k = np.arange(1, n)
    system = {"model": models.Contact(infection=infection), "graph": graphs.complete(n)}
    asked = {"init": ips.single(0), "until": EVERYONE, "outcome": "everyone"}
    return system | asked, climb(infection * k * (n - k), k)


def ackleh(threshold, start):
    """Equations 2.2 and 2.3 in one patch, with invasion above K / 2."""
    n, r, capacity, c1 = np.arange(1, 51), 0.1, 100, 0.98
    crowding = r * n**2 / (threshold * capacity)
    births, deaths = crowding * (threshold + capacity - c1 * n), n * (r + (1 - c1) * crowding)
    model = models.Ackleh(E0=threshold, K=capacity)
    asked = {"model": model, "init": start, "outcome": "invasion", "score": "mean"}
    return asked, climb(births, deaths, start)


def assert_log_near(estimate, value):
    assert abs(math.log(estimate.value / value)) <= Z * estimate.se / estimate.value, estimate


@pytest.mark.parametrize("case", [contact(0.1), contact(0.0088), ackleh(25, 2)])
def test_against_birth_and_death_chains(case):
    arguments, chance = case
    found = ips.rare(**arguments, seed=1)
    assert_log_near(found, chance)
    assert found.se < 0.2 * found.value and 0 < found.low < found.value < found.high


@pytest.mark.slow
@pytest.mark.parametrize("method", ["harris", "table", "active"])
def test_each_method_on_a_weighted_graph_from_a_random_start(method):
    system = models.Contact(infection=0.03), WEIGHTED, ips.bernoulli(0.05)
    found = ips.rare(
        *system, until=EVERYONE, outcome="everyone", method=method, replicas=1024, seed=2
    )
    assert_log_near(found, ips.exact(*system, until=EVERYONE).probability("everyone"))


def test_three_replicas_that_tie_all_the_time_have_no_bias():
    """Any bias of order 1 / replicas, as from mishandled ties, would be large here."""
    arguments, chance = contact(0.4, 5)
    del arguments["outcome"]
    problem = Problem(**arguments, measure={"score": ips.measure("infected", "max")}, seed=3)
    splitting = Splitting(problem, 0)
    chances = [splitting((0, at, 3), lambda *_: None).chance for at in range(3000)]
    assert abs(np.mean(chances) - chance) < Z * stats.sem(chances) < 0.12 * chance


def test_a_score_that_points_the_wrong_way_has_no_bias():
    arguments, chance = contact(0.4, 5)
    assert_near(ips.rare(**arguments, score="healthy", precision=0.02, seed=4), chance)


class Seasonal(ips.Model):
    state = ips.Discrete("off", "on")

    @ips.local(rate=lambda self, time: 0.4 * time if time < 1 else 0.0, at_most=0.4)
    def switch(self, x):
        return 1

    @ips.outcome
    def lit(self, x):
        return x == 1


@pytest.mark.slow
def test_clones_keep_their_time():
    found = ips.rare(Seasonal(), graphs.ring(4), 0, outcome="lit", t_max=0.8, seed=5)
    assert_log_near(found, (1 - math.exp(-0.2 * 0.8**2)) ** 4)


class Generations(ips.Model):
    state = ips.Count()

    @ips.everywhere(every=0.1)
    def step(self, x, chance):
        return x + chance.coin(0.2)

    @ips.outcome
    def far(self, x):
        return x >= 9


@pytest.mark.slow
def test_generations_up_to_a_time():
    found = ips.rare(
        Generations(), graphs.complete(1), 0, outcome="far", score="mean", t_max=1.2, seed=6
    )
    assert_log_near(found, stats.binom.sf(8, 12, 0.2))


@pytest.mark.slow
def test_a_temporal_graph():
    """Each edge of a path is there for one unit of time, in order, and nobody recovers."""
    path = graphs.temporal([(t, t, t + 1) for t in range(5)], duration=1)
    found = ips.rare(
        models.Contact(infection=0.1, recovery=0), path, ips.single(0), until=EVERYONE,
        outcome="everyone", t_max=6, seed=7,
    )  # fmt: skip
    assert_log_near(found, (1 - math.exp(-0.1)) ** 5)


def test_runs_cut_off_by_the_time_limit_have_not_reached_the_outcome():
    arguments, ever = contact(0.4, 5)
    k = np.arange(5.0)
    rates = np.diag(0.4 * k * (5 - k), 1) + np.diag(np.r_[k[1:], 0], -1)
    by_then = linalg.expm(0.2 * (rates - np.diag(rates.sum(axis=1))))[1, 5]
    assert by_then < ever / 100
    assert_log_near(ips.rare(**arguments, t_max=0.2, seed=8), by_then)


@pytest.mark.slow
def test_real_states_against_plain_runs():
    system = models.Allee(theta=0.3), graphs.complete(8), ips.single(0)
    plain = ips.ensemble(*system, runs=400_000, seed=9).probability("expansion")
    found = ips.rare(*system, outcome="expansion", score="mean", precision=0.03, seed=9)
    assert_near(found, plain.value, plain.se)


def test_workers_and_executors_change_nothing():
    arguments, _ = contact(0.4, 5)
    found = ips.rare(**arguments, workers=1)
    assert ips.rare(**arguments, seed=found.seed, workers=3) == found
    with ThreadPoolExecutor(2) as pool:
        assert ips.rare(**arguments, seed=found.seed, executor=pool) == found
    assert ips.rare(**arguments, seed=found.seed + 1).value != found.value
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.slow
def test_other_processes_change_nothing():
    arguments, _ = contact(0.4, 5)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert ips.rare(**arguments, seed=1, executor=pool) == ips.rare(**arguments, seed=1)


def test_zero_is_never_confident():
    arguments, chance = contact(1e-7, 5)
    with pytest.warns(RuntimeWarning, match="does not show that its chance is 0"):
        found = ips.rare(**arguments, replicas=50, seed=1)
    assert found.value == found.low == 0 and math.isnan(found.se) and chance < found.high < 0.01


def test_a_sure_outcome_has_an_interval_too():
    arguments, _ = contact(1e7, 5)
    found = ips.rare(**arguments, seed=1)
    assert 0.99 < found.low < found.value == found.high == 1


def test_it_warns_when_a_few_repeats_carry_the_estimate():
    arguments, _ = contact(0.1)
    with pytest.warns(RuntimeWarning, match="repeats carry half"):
        ips.rare(**arguments, replicas=6, seed=1)


class Delayed(ips.Model):
    state = ips.Discrete("off", "on")
    switch = ips.local(when=lambda self, x: x == 0, after=1.0)(lambda self, x: 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": "everyon"}, "Did you mean 'everyone'"),
        ({"outcome": "time_limit"}, "unknown outcome"),
        ({"score": "infectd"}, "unknown observable"),
        ({"score": lambda self, x: x}, "an observable is a name"),
        ({"precision": 0}, "precision"),
        ({"replicas": 1}, "replicas"),
        ({"replicas": 10**12}, "memory"),
        ({"confidence": 1}, "confidence"),
        ({"model": Delayed(), "until": None}, "timers"),
        ({"model": models.AlleeODE(), "until": None}, "deterministic"),
        ({"model": models.Ackleh(), "until": None, "outcome": "invasion"}, "give score="),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ips.InputError, match=message):
        ips.rare(**contact(0.1)[0] | changes)


def test_ten_percent_at_one_in_a_billion_costs_a_ten_thousandth_of_plain_runs():
    arguments, chance = contact(0.031)
    assert chance == pytest.approx(1e-9, rel=0.05)
    found = ips.rare(**arguments, seed=1)
    del arguments["outcome"]
    per_run = ips.ensemble(**arguments, runs=10_000, seed=1).events.mean()
    assert found.events * (found.se / found.value) ** 2 < 1e-4 * per_run / chance


@pytest.mark.slow
def test_coverage_from_one_in_ten_thousand_to_ten_to_the_minus_fifteen():
    cases = [contact(0.1), contact(0.0088), ackleh(12, 1), ackleh(25, 2), ackleh(42, 1)]
    chances = [chance for _, chance in cases]
    assert max(chances) > 1e-4 and min(chances) < 1e-15
    covered, ratios = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for at, (arguments, chance) in enumerate(cases):
            for seed in range(6):
                found = ips.rare(**arguments, replicas=512, precision=1, seed=100 * at + seed)
                covered.append(found.low <= chance <= found.high)
                ratios.append(found.value / chance)
    assert stats.binom.cdf(sum(covered), len(covered), 0.95) > FALSE_ALARM
    assert abs(np.mean(ratios) - 1) < Z * stats.sem(ratios)
