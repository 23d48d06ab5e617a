"""Rules that act after a delay, against closed forms."""

import math
import pickle

import numpy as np
import pytest
import timed_plugins as p
from scipy import stats
from scipy.integrate import quad
from support import FALSE_ALARM, WEIGHTED, assert_near, assert_share, checked_invariants, fit

import ips
from ips import graphs, models

QUIET = {"seed": 1, "progress": False}
RUNS = 20_000


def crossings(model, start=(1, 0)):
    many = ips.ensemble(model, graphs.path(2), list(start), runs=RUNS, keep_states=True, **QUIET)
    return (many.states[:, 1] != 0).sum()


def test_transmission_across_an_edge():
    assert_share(crossings(p.GammaSIR(shape=2.5)), RUNS, 1 - (1 + 0.7 / 2.5) ** -2.5)
    assert_share(crossings(p.GammaSIR(shape=0)), RUNS, 1 - math.exp(-0.7))
    period = stats.gamma(2.5, scale=0.4)
    race = quad(lambda t: period.pdf(t) * (1 - math.exp(-((0.7 * t) ** 2))), 0, 50)[0]
    assert_share(crossings(p.WeibullSIR()), RUNS, race)


def test_seir_has_its_periods_and_its_chance_of_transmission():
    model = models.SEIR(infection=0.8, latent=2, infectious=1.5, latent_shape=4, infectious_shape=3)
    assert_share(crossings(model), RUNS, 1 - (1 + 0.8 * 0.5) ** -3)
    alone = ips.ensemble(model, graphs.path(1), "E", runs=RUNS, **QUIET)
    assert stats.kstest(alone.times, stats.gamma(7, scale=0.5).cdf).pvalue > FALSE_ALARM


def test_exponential_delays_are_poisson_clocks():
    chain = ips.exact(models.SIR(infection=0.7), WEIGHTED, [1, 0, 0, 0])
    many = ips.ensemble(
        p.GammaSIR(shape=1), WEIGHTED, [1, 0, 0, 0], t_max=1, runs=RUNS, keep_states=True, **QUIET
    )
    assert fit(many.states, chain.states, chain.distribution(1)) > FALSE_ALARM


class Clock(ips.Model):
    state = ips.Count()
    delay: float = ips.param(0.25, ge=0)

    @ips.local(when=lambda self, n: n < 10, after="delay")
    def strike(self, n):
        return n + 1


def test_a_timer_starts_again_while_its_test_holds():
    run = ips.simulate(Clock(), graphs.path(1), 0, record="events", **QUIET)
    assert run.log["time"].tolist() == [0.25 * k for k in range(1, 11)]
    assert (run.outcome, run.time) == ("frozen", 2.5)
    assert ips.simulate(Clock(delay=0.1), graphs.path(1), 0, t_max=0.3, **QUIET).state == [3]


def test_timers_that_are_due_together_go_in_random_order():
    ends = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    many = ips.ensemble(
        Clock(), graphs.path(3), 0, max_events=1, runs=3000, keep_states=True, **QUIET
    )
    assert fit(many.states, ends, np.full(3, 1 / 3)) > FALSE_ALARM


def test_timers_outlast_what_leaves_their_test_true():
    def touch(simulation):
        simulation.state[1] = 2
        simulation.model = simulation.model.replace(mean=50, bias=0)
        simulation.graph = graphs.complete(3)

    def cure(simulation):
        simulation.state[0] = 0

    def infect(simulation):
        simulation.state[0] = 1

    def end(interventions):
        model = p.GammaSIR(shape=0, bias=0)
        return ips.simulate(
            model, graphs.path(3), [1, 0, 0], interventions=interventions, **QUIET
        ).time

    assert end([(0.5, touch)]) == 1
    assert end([(0.25, cure), (0.5, infect)]) == 1.5


@pytest.mark.parametrize(
    "model", [p.GammaSIR(bias=2), p.WeibullSIR(bias=2), models.SEIR(infection=3)]
)
def test_pauses_and_pickles_change_nothing(model):
    system = model, graphs.torus((6, 6)), ips.bernoulli(0.2)
    simulation = ips.Simulation(*system, until=[], seed=1)
    with checked_invariants():
        for time in np.linspace(0, 2, 7):
            simulation = pickle.loads(pickle.dumps(simulation.advance(time)))
    whole = ips.simulate(*system, until=[], t_max=2, **QUIET)
    assert simulation.state.tolist() == whole.state.tolist() and whole.events > 20


def test_instant_rules_take_no_time():
    run = ips.simulate(p.Instant(), graphs.path(50), ips.single(), **QUIET)
    assert (run.state.sum(), run.time, run.events, run.outcome) == (50, 0, 49, "frozen")


@pytest.mark.parametrize("result", [lambda self, x: 1 - x, lambda self, x: x])
def test_an_endless_chain_of_instant_events_names_its_rule(result):
    class Restless(ips.Model):
        state = ips.Discrete("a", "b")
        toggle = ips.local(when=lambda self, x: True, after=0)(result)

    with pytest.raises(ips.RuleError, match=r"Restless.toggle goes on acting while no time passes"):
        ips.simulate(Restless(), graphs.ring(3), 0, t_max=1, **QUIET)


def test_a_negative_delay_is_an_error():
    class Early(Clock):
        @ips.local(when=lambda self, n: n < 10, after=lambda self, n: 1.0 - n)
        def strike(self, n):
            return n + 1

    with pytest.raises(ips.RuleError, match=r"delay of rule Early.strike is -1"):
        ips.simulate(Early(), graphs.path(1), 0, **QUIET)


def test_a_mixing_rule_has_one_timer_for_each_edge():
    class Swap(ips.Model):
        state = ips.Discrete("a", "b")

        @ips.mixing(
            when=lambda self, x, y: x != y, after=lambda self, chance: chance.exponential(0.5)
        )
        def swap(self, x, y):
            return y, x

    swaps = {"swaps": ips.measure("swap", "count")}
    many = ips.ensemble(Swap(), graphs.path(2), [0, 1], t_max=3, measure=swaps, runs=4000, **QUIET)
    assert_near(many.mean("swaps"), 6)
