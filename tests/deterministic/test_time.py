"""Flows and maps that read the time, and their measures and triggers."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ips
from ips import graphs, models

ONE, RING = graphs.complete(1), graphs.ring(4)


class Seasonal(ips.Model):
    state = ips.Real(0)
    grow = ips.drift(lambda self, x, time: x * math.cos(time))


class Pulsed(ips.Model):
    state = ips.Real(0)
    loss: float = 0.0
    feed = ips.drift(lambda self, x, time: (100 <= time % 365 < 101) - self.loss * x)


class Bump(ips.Model):
    state = ips.Real(0)
    feed = ips.drift(lambda self, x, time: math.exp(-((time - 500) ** 2)))


class Clocked(ips.Model):
    state = ips.Real(0)
    add = ips.phase(lambda self, x, time: x + time)
    leave = ips.dispersal(lambda self, x, time: x if time == 5 else 0.0)


class SeasonalSIS(models.Contact):
    @ips.arrow(rate=lambda self, time: 0.6 * (1 + math.sin(time)), at_most=50)
    def infect(self, source, target):
        return source, max(source, target)

    @ips.observable
    def spin(self, x):
        return 2 * x - 1


class Yule(ips.Model):
    state = ips.Count()

    @ips.local(rate=lambda self, n, time: n * (1 + math.sin(time)), at_most=lambda self, n: 2 * n)
    def split(self, n):
        return n + 1

    @ips.observable
    def square(self, n):
        return n * n


@pytest.mark.parametrize("method", ["LSODA", "DOP853+implicit", "RK45", "BDF", "Radau"])
def test_a_seasonal_flow_through_a_restart(method):
    times, double = np.linspace(0, 20, 9), [(7, lambda sim: sim.add({0: sim.state[0]}))]
    run = ips.simulate(Seasonal(), ONE, 1, record=times, method=method, interventions=double)
    expected = np.exp(np.sin(times)) * np.where(times > 7, 2, 1)
    assert run.trajectory.values[:, 0] == pytest.approx(
        expected, rel=1e-4 if method == "BDF" else 1e-6
    )


@pytest.mark.parametrize("method", ["LSODA", "DOP853+implicit", "BDF"])
@pytest.mark.parametrize("start", [0, 1])
def test_a_flow_at_rest_misses_no_pulse(method, start):
    def end(model, t_max):
        return ips.simulate(model, ONE, start, t_max=t_max, method=method).state[0]

    assert end(Pulsed(), 3650) == pytest.approx(start + 10, rel=1e-4)
    assert end(Bump(), 1000) == pytest.approx(start + math.sqrt(math.pi), rel=1e-4)
    left = start * math.exp(-4) + 100 * (math.exp(-2.99) - math.exp(-3))
    assert end(Pulsed(loss=0.01), 400) == pytest.approx(left, rel=1e-4)


class Flash(ips.Model):
    state = ips.Real(0)
    at: float = 1.0
    share: float = 1.0

    @ips.drift
    def feed(self, x, time):
        return (self.at <= time < self.at * (1 + self.share)) / (self.at * self.share)


@pytest.mark.parametrize(("graph", "share"), [(RING, 1 / 8000), (graphs.ring(30_000), 1 / 120)])
@pytest.mark.parametrize("at", [0.0371, 7.3, 2.9e5])
@pytest.mark.slow
def test_the_shortest_pulse_that_is_promised(graph, share, at):
    run = ips.simulate(Flash(at=at, share=share), graph, 1, t_max=2 * at)
    assert run.state == pytest.approx(2, rel=1e-5)


def test_pauses_and_pickles_leave_a_forced_flow_alone():
    simulation = ips.Simulation(Pulsed(loss=0.01), RING, 1)
    simulation.advance(100.5)
    simulation = pickle.loads(pickle.dumps(simulation))
    simulation.advance(500)
    whole = ips.simulate(Pulsed(loss=0.01), RING, 1, t_max=500)
    assert np.array_equal(simulation.state, whole.state)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_map_counts_generations_from_zero(compiled):
    run = ips.simulate(Clocked(), ONE, 0, record=[1, 3, 5, 6, 8], compiled=compiled)
    assert run.trajectory.values[:, 0].tolist() == [0, 3, 10, 0, 13]


def test_a_mean_field_keeps_the_time_and_drops_the_bound():
    def slope(t, p):
        return 1.2 * (1 + math.sin(t)) * p * (1 - p) - p

    expected = solve_ivp(slope, (0, 9), [0.25], rtol=1e-11, atol=1e-13).y[0, -1]
    run = ips.simulate(ips.mean_field(SeasonalSIS()), RING, ips.exactly(1), t_max=9)
    assert run.state[:, 1] == pytest.approx(np.full(4, expected), rel=1e-6)
    run = ips.simulate(ips.mean_field(Yule()), ONE, 1, t_max=3)
    assert run.state[0] == pytest.approx(math.exp(4 - math.cos(3)), rel=1e-6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: ips.equilibria(Seasonal(), ONE),
        lambda: ips.equilibria(ips.mean_field(SeasonalSIS()), RING),
        lambda: ips.lyapunov(Clocked(), ONE, 1, t_max=9),
        lambda: ips.periodic_orbits(Clocked(), ONE, period=2),
        lambda: ips.basins(Seasonal(), ONE, over={0: [1, 2]}),
        lambda: ips.continuation(Pulsed(), ONE, over={"loss": (1, 2)}),
    ],
)
def test_analyses_refuse_time(ask):
    with pytest.raises(ips.InputError, match="reads time"):
        ask()


def test_an_analysis_refuses_a_random_release():
    with pytest.raises(ips.InputError, match="fixed state"):
        ips.lyapunov(models.AlleeODE(), RING, ips.exactly(1), t_max=9)


@pytest.mark.parametrize(
    ("clock", "reason"),
    [
        (ips.local(after=1), "after a delay"),
        (ips.everywhere(rate=1), "all vertices at once"),
        (ips.everywhere(every=1), "at fixed times"),
    ],
)
def test_what_has_no_mean_field(clock, reason):
    with pytest.raises(ips.InputError, match=reason):
        ips.mean_field(type("Other", (models.Contact,), {"recover": clock(lambda self, x: 0)}))


def test_a_mean_field_refuses_a_temporal_graph():
    contacts = graphs.temporal([(0, 0, 1), (2, 1, 2)], duration=1)
    with pytest.raises(ips.InputError, match="temporal graph"):
        ips.simulate(ips.mean_field(models.SIR()), contacts, ips.single(), t_max=1)


class Growth(ips.Model):
    state = ips.Real(0)
    r: float = 1.0
    grow = ips.drift(lambda self, x: self.r * x)


@pytest.mark.parametrize(
    ("options", "level"), [({"when": "any"}, 4), ({"at_least": 2}, 3), ({}, 1)]
)
def test_an_outcome_triggers_once_in_a_flow(options, level):
    times = []

    def cull(simulation):
        times.append(simulation.time)
        simulation.state = simulation.state / 2

    cue = ips.outcome(lambda self, x: x >= 10, **options)
    run = ips.simulate(Growth(), RING, [1, 2, 3, 4], record=[0.5, 4], interventions=[(cue, cull)])
    assert times == pytest.approx([math.log(10 / level)])
    assert run.trajectory.values[:, 0] == pytest.approx([math.exp(0.5), math.exp(4) / 2])


def test_an_outcome_triggers_in_a_map():
    times, cue = [], ips.outcome(lambda self, x: x >= 6)
    run = ips.simulate(
        Clocked(), ONE, 0, t_max=5, interventions=[(cue, lambda s: times.append(s.time))]
    )
    assert (times, run.state[0]) == ([4], 10)


def test_measures_and_summaries_of_a_flow():
    gap = ips.observable(lambda self, x, y: abs(x - y))
    measure = {"gap": ips.measure(gap), "each": ips.measure("mean", "by_vertex", power=2)}
    record = ips.summaries([0, 1], gap=gap)
    run = ips.simulate(Growth(), RING, [1, 2, 3, 4], record=record, measure=measure)
    assert run.summary["gap"].values == pytest.approx([1.5, 1.5 * math.e])
    assert run.measures["gap"] == pytest.approx(1.5 * math.e)
    assert run.measures["each"] == pytest.approx(run.state**2)
    table = ips.sweep(
        Growth(), RING, 1, over={"r": [0, 1]}, t_max=1, runs=1, measure={"x": ips.measure("mean")}
    )
    assert table["x"].values == pytest.approx([1, math.e])
    with pytest.raises(ips.InputError, match="only at the end"):
        ips.simulate(Growth(), RING, 1, t_max=1, measure={"top": ips.measure("mean", "max")})


def test_observables_of_mean_fields():
    flow, odds = ips.mean_field(SeasonalSIS()), ips.observable(lambda self, x: x[1] / x[0])
    record, measure = ips.summaries([0, 1], odds=odds), {"ill": ips.measure("infected")}
    run = ips.simulate(flow, RING, ips.exactly(1), record=record, measure=measure)
    assert run.summary["odds"].values[0] == pytest.approx(1 / 3)
    assert run.measures["ill"] == pytest.approx(run.state[0, 1])
    with pytest.raises(ips.InputError, match="shares"):
        ips.simulate(flow, RING, 1, t_max=1, measure={"spin": ips.measure("spin")})
    run = ips.simulate(ips.mean_field(Yule()), ONE, 1.5, record=ips.summaries([0]))
    assert run.summary["square"].values == pytest.approx([2.25])
