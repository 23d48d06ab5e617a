import copy
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import DIRECTED, IRREGULAR, python
from textbook import ONE, TWO, Cubic, Logistic

import ips
from ips import graphs, models

DIFFUSION = models.AlleeODE(r=0, mu=0.7)


def generator(graph):
    weights = graph.to_scipy().toarray()
    return weights.T - np.diag(weights.sum(axis=1))


@pytest.mark.parametrize("method", [None, "DOP853+implicit", "RK45", "BDF", "Radau"])
def test_logistic_growth_follows_its_closed_form(method):
    times = np.linspace(0, 8, 17)
    run = ips.simulate(Cubic(c1=1, c2=-1), ONE, 0.01, record=times, method=method)
    np.testing.assert_allclose(run.trajectory[:, 0], 1 / (1 + 99 * np.exp(-times)), rtol=1e-5)
    assert (run.outcome, run.time, run.events) == ("time_limit", 8, 0)


def test_a_tiny_start_grows_with_full_relative_accuracy():
    state = ips.simulate(Cubic(c1=1), ONE, 1e-30, t_max=10).state
    assert state[0] == pytest.approx(1e-30 * math.exp(10), rel=1e-6, abs=0)


@settings(max_examples=20, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 0.3, 1, 2.5]), min_size=16, max_size=16))
def test_a_flux_follows_the_arrows_by_weight(entries):
    graph, start = ips.Graph(np.reshape(entries, (4, 4))), np.array([1, 0, 0.25, 3])
    state = ips.simulate(DIFFUSION, graph, start, t_max=2).state
    np.testing.assert_allclose(state, expm(1.4 * generator(graph)) @ start, atol=1e-7)


@pytest.mark.parametrize("graph", [DIRECTED, graphs.complete(40).normalized()])
def test_neighbours_are_those_that_point_here(graph):
    class Listening(ips.Model):
        state = ips.Real()

        @ips.drift(sum_of=lambda self, y: 2 * y)
        def change(self, x, neighbours, degree):
            return neighbours - 3 * degree * x

    weights, start = graph.to_scipy().toarray(), np.arange(graph.n_vertices)
    matrix = 2 * weights.T - 3 * np.diag(weights.sum(axis=0))
    state = ips.simulate(Listening(), graph, start, t_max=0.2, compiled=False).state
    np.testing.assert_allclose(state, expm(0.2 * matrix) @ start, rtol=1e-6)


def test_phases_run_in_order_and_at_all_vertices_at_once():
    class Relay(ips.Model):
        state = ips.Real()

        @ips.phase
        def double(self, x):
            return 2 * x

        @ips.phase
        def take(self, x, neighbours):
            return neighbours + 1

    cycle = ips.Graph.from_edges([0, 1, 2], [1, 2, 0], vertices=3, directed=True)
    run = ips.simulate(Relay(), cycle, [1, 2, 3], record=[0, 1, 2], compiled=False)
    assert run.trajectory.values.tolist() == [[1, 2, 3], [7, 3, 5], [11, 15, 7]]


@pytest.mark.parametrize("graph", [DIRECTED, IRREGULAR, graphs.complete(40)])
@pytest.mark.parametrize("compiled", [True, False])
def test_dispersal_splits_by_weight_and_is_lost_without_neighbours(graph, compiled):
    rng, weights = np.random.default_rng(1), graph.to_scipy().toarray()
    (plant, insect), leaving = rng.random((2, len(weights))), rng.random(len(weights))
    totals = weights.sum(axis=1, keepdims=True)
    landed = (1 - leaving) * insect + (leaving * insect) @ (weights / np.where(totals, totals, 1))
    grown, spared = plant * np.exp(2.45 * (1 - plant)), np.exp(-0.98 * landed)
    start = {"plant": plant, "insect": insect}
    model = models.PlantInsect(dispersal=leaving)
    state = ips.simulate(model, graph, start, t_max=1, compiled=compiled).state
    np.testing.assert_allclose(state.T, [grown * spared, grown * (1 - spared)], rtol=1e-12)


def test_an_outcome_stops_a_flow_at_the_crossing():
    half = {"half": ips.outcome(lambda self, x: x > 0.5, when="any")}
    run = ips.simulate(Cubic(c1=1, c2=-1), TWO, [0.001, 0.01], t_max=20, until=half, record=[1, 9])
    assert run.outcome == "half"
    assert run.time == pytest.approx(math.log(99), abs=1e-6)
    assert run.trajectory[1, 1] == pytest.approx(0.5)
    assert run.trajectory.stopped.values.tolist() == [False, True]


def test_an_outcome_of_all_vertices_waits_for_the_last_and_for_interventions():
    until = [ips.outcome(lambda self, x: x > 0.5)]
    common = {"t_max": 20, "until": until, "compiled": False}
    model, start = Cubic(c1=1, c2=-1), [0.001, 0.01]
    assert ips.simulate(model, TWO, start, **common).time == pytest.approx(math.log(999), abs=1e-6)
    late = ips.simulate(model, TWO, start, interventions=[(9, lambda sim: None)], **common)
    assert (late.outcome, late.time) == ("until", 9)


def test_an_outcome_stops_a_map_at_a_generation():
    until = [ips.outcome(lambda self, x: x < 0.001)]
    x, generations = 0.5, 0
    while x >= 0.001:
        x, generations = 0.5 * x * (1 - x), generations + 1
    run = ips.simulate(Logistic(r=0.5), ONE, 0.5, t_max=99, until=until, compiled=False)
    assert (run.time, run.state[0]) == (generations, x)


@settings(max_examples=10, derandomize=True)
@given(st.lists(st.integers(0, 30), max_size=4), st.booleans())
def test_pauses_pickles_and_records_never_change_the_path(pauses, is_map):
    model = models.PlantInsect(a=4, dispersal=0.1) if is_map else models.AlleeODE(theta=0.3)
    start = [(0.5, 0.5), (1, 0)] if is_map else [0.1, 0.6]
    whole, sim = ips.simulate(model, TWO, start, t_max=30), ips.Simulation(model, TWO, start)
    for pause in sorted(pauses):
        sim = pickle.loads(pickle.dumps(sim.advance(pause)))
    assert np.array_equal(copy.deepcopy(sim).advance(30).state, whole.state)
    assert np.array_equal(whole.replay(record=[0, *sorted(pauses)]).state, whole.state)


def test_an_intervention_restarts_the_solution():
    def change(sim):
        sim.add({0: 1.0})
        sim.model = Cubic(c1=-2)

    run = ips.simulate(Cubic(c1=-1), ONE, 1, t_max=2, interventions=[(1, change)])
    assert run.state[0] == pytest.approx((math.exp(-1) + 1) * math.exp(-2), rel=1e-7)


def test_threads_do_not_disturb_each_other():
    def states(workers):
        model, start = models.AlleeODE(theta=0.3), ips.bernoulli(0.3)
        options = {"runs": 12, "t_max": 5, "seed": 1, "keep_states": True, "workers": workers}
        return ips.ensemble(model, graphs.ring(9), start, **options).states

    assert np.array_equal(states(1), states(2))
    assert len(np.unique(states(1), axis=0)) > 6


@pytest.mark.parametrize("method", [None, "LSODA", "BDF"])
def test_a_large_stiff_system_is_solved_implicitly(method):
    # Explicit steps would number some 10^8. The ring's order makes its Jacobian need reordering.
    angles, mu = np.linspace(0, 2 * np.pi, 3000, endpoint=False), 1e6
    model, start = models.AlleeODE(r=0, mu=mu), 1 + np.cos(angles)
    run = ips.simulate(model, graphs.ring(3000), start, record=[0.25, 100], method=method)
    decay = math.exp(-0.25 * 4 * mu * math.sin(np.pi / 3000) ** 2)
    np.testing.assert_allclose(
        run.trajectory, [1 + decay * np.cos(angles), 1 + 0 * angles], atol=1e-5
    )


@pytest.mark.slow
@pytest.mark.usefixtures("inlined")  # or the compiler's memory might be counted
def test_a_300_by_300_torus_takes_memory_linear_in_its_edges():
    model, stripes = models.AlleeODE(theta=0.45), np.arange(300) % 30 < 12
    row = ips.simulate(model, graphs.ring(300), stripes * 1.0, t_max=100).state
    graph = graphs.torus((300, 300))
    tracemalloc.start()
    state = ips.simulate(model, graph, np.tile(stripes * 1.0, 300), t_max=100).state
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 250 * graph.n_edges
    np.testing.assert_allclose(state.reshape(300, 300), np.tile(row, (300, 1)), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "start", "message"),
    [
        (Cubic(c2=1), [0.1, 1], r"at time (0\.9999\d*|1),.* at vertex 1 .*blow up"),
        (Cubic(c1=1), [0, 1], r"at time 709\.\d+, Cubic blew up.* at vertex 1"),
        pytest.param(
            Cubic(c0=1, jump=-2),
            [0, 0],
            r"at time 0\.5\d*, .*cannot be continued",
            marks=pytest.mark.slow,
        ),
        (Logistic(r=4.5), [0, 0.5], r"generation 1, .*left its state space.*1\.125 at vertex 1"),
    ],
)
def test_a_solution_that_cannot_go_on_says_where(model, start, message):
    with pytest.raises(ips.SolverError, match=message):
        ips.simulate(model, TWO, start, t_max=1000)


def test_a_run_may_end_just_before_a_blow_up():
    assert ips.simulate(Cubic(c2=1), ONE, 1, t_max=0.99).state[0] == pytest.approx(100, rel=1e-5)


class Harvest(ips.Model):
    state = ips.Real(0)
    pressure: float = 0.0

    @ips.drift
    def take(self, x):
        return -self.pressure / x if self.pressure else -1.0


def test_leaving_the_state_space_is_an_error_and_not_clipped():
    with pytest.raises(ips.SolverError, match=r"at time 2\.00000\d*, Harvest left its state space"):
        ips.simulate(Harvest(), ONE, 2, t_max=3, compiled=False)


def test_a_state_may_decay_to_a_bound_past_which_its_rule_has_no_value():
    class Drain(ips.Model):
        state = ips.Real(0)

        @ips.drift
        def leak(self, x):
            return -math.sqrt(x)

    run = ips.simulate(Drain(), ONE, 1, record=[1, 3, 100], compiled=False)
    np.testing.assert_allclose(run.trajectory[:, 0], [0.25, 0, 0], atol=1e-8)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_rule_that_raises_is_named(compiled):
    with pytest.raises(
        ips.RuleError, match=r"time 0, the rule Harvest.take raised Zero.* vertex 1"
    ):
        ips.simulate(Harvest(pressure=1), TWO, [1, 0], t_max=1, compiled=compiled)


@pytest.mark.parametrize(
    ("model", "graph", "options", "message"),
    [
        (Cubic(), ONE, {}, "needs t_max"),
        (Cubic(), ONE, {"t_max": 1, "method": "harris"}, "unknown method for a flow"),
        (Logistic(), ONE, {"t_max": 1, "method": "RK45"}, "unknown method for a map"),
        (Logistic(), ONE, {"t_max": 1.5}, "generations"),
        (DIFFUSION, graphs.complete(10**6), {"t_max": 1}, "arrows of this complete graph"),
    ],
)
def test_bad_runs_are_refused(model, graph, options, message):
    with pytest.raises(ips.InputError, match=message):
        ips.simulate(model, graph, 0.5, **options)


def test_importing_the_models_loads_no_heavy_library():
    code = "import sys, ips.models; print({'scipy', 'pandas', 'xarray', 'numba'} & {*sys.modules})"
    assert python("-c", code).stdout.strip() == "set()"
