"""Rates that read the time, against closed forms and master equations."""

import itertools
import math

import numpy as np
import pytest
import timed_plugins as p
from scipy import stats
from scipy.integrate import solve_ivp
from support import FALSE_ALARM, WEIGHTED, assert_share, fit

import ips
from ips import graphs

QUIET = {"seed": 1, "progress": False}


def test_a_seasonal_yule_process_is_geometric():
    many = ips.ensemble(
        p.SeasonalYule(), graphs.path(1), 1, t_max=2.5, runs=20_000, keep_states=True, **QUIET
    )
    sizes = np.arange(1, many.states.max() + 1)

    def p_value(mean_log):
        law = stats.geom(math.exp(-mean_log)).pmf(sizes)
        return fit(many.states, sizes[:, None], law / law.sum())

    assert p_value(0.5 * (2.5 + 1 - math.cos(2.5))) > FALSE_ALARM > p_value(0.5 * 2.5)


def contact_law(graph, start, t, infection):
    states = np.array([*itertools.product((0, 1), repeat=4)])
    weights, deaths, births = graph.to_scipy().toarray(), np.zeros((16, 16)), np.zeros((16, 16))
    for (at, state), i in itertools.product(enumerate(states), range(4)):
        kind, rate = (deaths, 1) if state[i] else (births, state @ weights[:, i])
        kind[at, at ^ 8 >> i] += rate
        kind[at, at] -= rate
    first = (states == start).all(axis=1) * 1.0
    slope = lambda time, law: law @ (deaths + infection(time) * births)  # noqa: E731
    return states, solve_ivp(slope, (0, t), first, rtol=1e-10, atol=1e-13).y[:, -1]


@pytest.mark.parametrize("method", ["harris", "active"])
def test_a_seasonal_contact_process_follows_its_master_equation(method):
    many = ips.ensemble(
        p.SeasonalContact(), WEIGHTED, [1, 0, 0, 1], t_max=1.8, runs=20_000, keep_states=True,
        method=method, **QUIET,
    )  # fmt: skip
    right = contact_law(WEIGHTED, [1, 0, 0, 1], 1.8, lambda t: 1 + 0.9 * math.sin(3 * t))
    wrong = contact_law(WEIGHTED, [1, 0, 0, 1], 1.8, lambda t: 1.0)
    assert fit(many.states, *right) > FALSE_ALARM > fit(many.states, *wrong)


class Late(ips.Model):
    state = ips.Discrete("off", "on")
    top: float = ips.param(1.0, ge=0)

    @ips.local(rate=lambda self, time: 1.0 * (time > 5000), at_most="top")
    def wake(self, x):
        return 1


@pytest.mark.parametrize("method", [None, "harris", "active"])
def test_a_rate_that_is_zero_now_does_not_freeze_the_run(method):
    many = ips.ensemble(Late(), graphs.path(1), 0, runs=300, method=method, **QUIET)
    assert many.counts == {"frozen": 300} and (many.events == 1).all()
    assert_share((many.times > 5001).sum(), 300, math.exp(-1))


@pytest.mark.parametrize("method", [None, "harris", "active"])
@pytest.mark.parametrize("compiled", [True, False])
def test_a_rate_above_its_bound_is_an_error(method, compiled):
    with pytest.raises(ips.RuleError, match=r"rate of rule Late.wake is 1 .* above its bound 0.5"):
        ips.simulate(Late(top=0.5), graphs.path(1), 0, method=method, compiled=compiled, **QUIET)


def test_a_rate_that_reads_time_needs_a_bound():
    class Unbounded(Late):
        @ips.local(rate=lambda self, time: time)
        def wake(self, x):
            return 1

    with pytest.raises(ips.InputError, match="needs at_most="):
        ips.simulate(Unbounded(), graphs.path(1), 0, t_max=1)


@pytest.mark.parametrize("method", ["harris", "active"])
def test_a_rule_sees_the_time_of_its_own_tick(method):
    class Stamp(ips.Model):
        state = ips.Real(0)

        @ips.local(rate=2.0)
        def stamp(self, x, time):
            return time

    run = ips.simulate(
        Stamp(), graphs.ring(5), 0, t_max=70, record="events", method=method, **QUIET
    )
    assert len(run.log) > 600 and run.log["time"].tolist() == run.log["source_state"].tolist()
