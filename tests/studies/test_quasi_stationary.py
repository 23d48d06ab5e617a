"""Quasi-stationary sampling, against eigenvectors of exact generators."""

import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats
from support import DIRECTED, FALSE_ALARM, Z, assert_near

import ips
from ips import graphs, models
from ips.studies import resampling


def leading(matrix):
    """The largest eigenvalue, and its left eigenvector as a distribution."""
    values, vectors = np.linalg.eig(matrix.T)
    at = np.argmax(values.real)
    return values[at].real, vectors[:, at].real / vectors[:, at].real.sum()


def on_complete(infection, n):
    """The contact process's lifetime, its shares of infected vertices, and their chances."""
    k = np.arange(1, n + 1)
    births = infection * k * (n - k)
    rate, law = leading(np.diag(births[:-1], 1) + np.diag(k[1:], -1) - np.diag(births + k))
    return -1 / rate, k / n, law


def sampled(infection, n, **options):
    options = {"t_max": 100, "repeats": 32, "seed": 1} | options
    return ips.quasi_stationary(
        models.Contact(infection=infection), graphs.complete(n), 1, **options
    )


@pytest.mark.parametrize(("infection", "n"), [(0.05, 10), (0.035, 40)])
def test_moments_and_lifetime(infection, n):
    (lifetime, shares, law), state = on_complete(infection, n), sampled(infection, n, t_max=150)
    for power in (1, 2, 4):
        assert_near(state.mean("infected", power), law @ shares**power)
    assert_near(state.mean("healthy"), 1 - law @ shares)
    assert_near(state.moment_ratio("infected"), law @ shares**2 / (law @ shares) ** 2)
    assert_near(state.lifetime, lifetime)
    assert state.lifetime.se < 0.02 * lifetime


def test_observables_that_were_not_kept_come_from_the_same_runs():
    system = models.Contact(), DIRECTED, 1
    state, chain = ips.quasi_stationary(*system, t_max=60, repeats=32, seed=2), ips.exact(*system)
    law, x = chain.quasi_stationary(), chain.states
    pairs = (x[:, [0, 1, 2, 2, 3, 0]] * x[:, [1, 2, 0, 3, 1, 3]]).mean(axis=1)
    assert_near(state.mean(ips.observable(lambda self, x, y: x * y)), law @ pairs)
    kept = state.mean("infected").value
    assert_near(state.mean("infected", power=6), law @ x.mean(axis=1) ** 6)
    assert state.mean("infected").value == pytest.approx(kept, rel=1e-12)


class Uneven(models.Contact):
    @ips.observable
    def risky(self, x):
        return x * (self.recovery > 1)


@pytest.mark.slow
def test_the_bias_falls_as_one_over_replicas_and_the_weights_remove_it(monkeypatch):
    """A safe vertex and a risky one seldom infect each other, so a small population drifts."""
    system = Uneven(infection=0.1, recovery=[1.0, 1.3]), graphs.path(2), 1
    chain = ips.exact(*system)
    true = chain.quasi_stationary() @ chain.states[:, 1] / 2

    def bias(replicas):
        options = {"replicas": replicas, "t_max": 400, "repeats": 32, "workers": 1}
        found = ips.quasi_stationary(*system, **options, seed=1).mean("risky")
        return found.value - true, found.se

    with pytest.warns(RuntimeWarning, match="raise replicas"):
        weighted, error = bias(8)
    monkeypatch.setattr(resampling, "_LIFETIMES", 1e-9)  # a memory of one window
    (small, small_error), (large, large_error) = bias(8), bias(32)
    assert small > Z * small_error
    assert abs(small - 4 * large) < Z * math.hypot(small_error, 4 * large_error)
    assert abs(weighted) < Z * error


@pytest.mark.slow
def test_the_threshold_of_the_contact_process_on_a_ring():
    """Moment ratios of two sizes cross at 1.6489, but for a shift that fades as rings grow."""
    rates, gaps, errors = (1.635, 1.665), [], []
    for at, rate in enumerate(rates):
        small, large = (
            ips.quasi_stationary(
                models.Contact(infection=rate), graphs.ring(n), 1, t_max=32 * n, replicas=16,
                seed=n + at,
            ).moment_ratio("infected")
            for n in (64, 128)
        )  # fmt: skip
        gaps.append(large.value - small.value)
        errors.append(math.hypot(large.se, small.se))
    slope = (gaps[0] - gaps[1]) / (rates[1] - rates[0])
    crossing = rates[0] + gaps[0] / slope
    error = math.hypot(gaps[1] * errors[0], gaps[0] * errors[1]) / (gaps[0] - gaps[1]) / slope
    assert abs(crossing - 1.6489) < Z * error < 0.015


@pytest.mark.slow
def test_intervals_cover():
    lifetime, shares, law = on_complete(0.1, 12)
    states = [sampled(0.1, 12, t_max=60, repeats=4, seed=seed, workers=1) for seed in range(40)]
    for found, value in (
        ([state.mean("infected") for state in states], law @ shares),
        ([state.lifetime for state in states], lifetime),
    ):
        covered = sum(one.low <= value <= one.high for one in found)
        assert stats.binom.cdf(covered, len(found), 0.95) > FALSE_ALARM


class Patches(ips.Model):
    """In generations: a patch is occupied with a chance that grows with its occupied neighbours."""

    state = ips.Discrete("empty", "occupied")

    @ips.everywhere(every=0.5)
    def renew(self, x, neighbours, chance):
        return int(chance.coin(0.25 * (x + neighbours)))

    @ips.observable
    def spin(self, x):
        return 2 * x - 1


@pytest.mark.slow
def test_generations_that_end_by_freezing():
    k = np.arange(1, 4)
    kept, law = leading(stats.binom.pmf(k[None, :], 3, 0.25 * k[:, None]))
    state = ips.quasi_stationary(Patches(), graphs.complete(3), 1, t_max=60, repeats=32, seed=3)
    assert_near(state.mean("spin"), law @ (2 * k / 3 - 1))
    assert_near(state.lifetime, 0.5 / (1 - kept))


def test_it_says_when_it_saw_too_few_deaths():
    (lifetime, shares, law), state = on_complete(0.2, 30), sampled(0.2, 30, t_max=20)
    assert_near(state.mean("infected"), law @ shares)
    with pytest.warns(RuntimeWarning, match="0 replicas ended, too few"):
        found = state.lifetime
    assert 1000 < found.low < lifetime < found.value == math.inf
    assert "too few deaths" in state._repr_html_()


def test_it_says_when_the_start_is_not_forgotten():
    with pytest.warns(RuntimeWarning, match="not yet forgotten"):
        sampled(0.02, 40, t_max=2, repeats=8).mean("infected")


def numbers(**options):
    state = sampled(0.1, 12, t_max=30, repeats=3, **options)
    return state.mean("infected"), state.lifetime


def test_workers_and_executors_change_nothing():
    with ThreadPoolExecutor(2) as pool:
        assert numbers(workers=1) == numbers(workers=3) == numbers(executor=pool)
    assert numbers() != numbers(seed=2)


@pytest.mark.slow
def test_other_processes_change_nothing():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert numbers(executor=pool) == numbers()


class Seasonal(ips.Model):
    state = ips.Discrete("off", "on")
    flip = ips.local(rate=lambda self, time: math.sin(time) ** 2, at_most=1)(lambda self, x: 1 - x)


class Delayed(ips.Model):
    state = ips.Discrete("off", "on")
    switch = ips.local(when=lambda self, x: x == 0, after=1.0)(lambda self, x: 1)


class Mixed(Patches):
    die = ips.local(lambda self, x: 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"init": 0}, "ended at its start"),
        ({"t_max": math.inf}, "t_max"),
        ({"after": 10}, "leaves nothing"),
        ({"replicas": 1}, "replicas"),
        ({"repeats": 1}, "repeats"),
        ({"model": Seasonal()}, "reads time"),
        ({"model": Delayed()}, "timers"),
        ({"model": Mixed()}, "fixed times"),
        ({"model": Patches(), "t_max": 1}, "two generations"),
        ({"model": models.AlleeODE()}, "deterministic"),
        ({"graph": graphs.temporal([(0, 0, 1)], duration=1)}, "come and go"),
    ],
)
def test_refusals(changes, message):
    usual = {"model": models.Contact(), "graph": graphs.ring(5), "init": 1, "t_max": 10}
    with pytest.raises(ips.InputError, match=message):
        ips.quasi_stationary(**usual | changes)


def test_bad_questions():
    state = sampled(0.1, 12, t_max=10, repeats=2)
    for question in (("infectd",), (["infected"],), ("infected", 0), ("infected", 1, 2)):
        with pytest.raises(ips.InputError):
            state.mean(*question)
