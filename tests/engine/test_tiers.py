"""Generic and inlined kernels, the change between them, and what samplers keep up."""

from unittest.mock import Mock

import numpy as np
import pytest
from plugins import Crowd, Gossip, Majority, Rumour
from scipy import stats
from support import DIRECTED, FALSE_ALARM, WEIGHTED, checked_invariants, lanes_used, tier

import ips
from ips import graphs, models
from ips.compiler import cache, jit, kernels
from ips.core.graph import arcs_of
from ips.samplers import active
from ips.samplers.network import network


@pytest.fixture
def compilations(monkeypatch):
    """The name of each piece of code that is compiled."""
    names, compile_it = [], cache.Code.compiled

    def noted(code, **options):
        names.extend([] if code.load() else [code._name.rpartition("_")[0]])
        return compile_it(code, **options)

    monkeypatch.setattr(cache.Code, "compiled", noted)
    return names


def edited(step):
    class Edited(Gossip):
        def decide(self, x, u):
            return 1.0 if u < x + step else 0.0

    return Edited()


def study(model, **options):
    start, ring = ips.bernoulli(0.5), graphs.ring(20)
    ips.ensemble(model, ring, start, runs=20, t_max=3, seed=1, **options)
    return ips.sweep(model, ring, start, over={"mu": [0.1, 0.2, 0.3, 0.4]}, runs=8, t_max=3, seed=1)


def test_an_edit_compiles_only_the_rule_that_was_edited(compilations):
    steps = np.random.default_rng().random(2)  # so that no cache has seen them
    with tier("generic"):
        study(edited(float(steps[0])))
        compilations.clear()
        study(model := edited(float(steps[1])))
        assert compilations == ["answer"]
        study(model, until=[])
        assert compilations == ["answer"]


def looking(space, first):
    class Looking(ips.Model):
        state = space
        look = ips.local(rate=1.0)(lambda self, x, around: first(around))

    return Looking()


def test_an_edit_does_not_compile_around_again(monkeypatch):
    steps, compile_into = np.random.default_rng().random(2).tolist(), Mock(wraps=jit.compile_into)
    monkeypatch.setattr(jit, "compile_into", compile_into)
    with tier("generic"):
        for step in steps:
            compile_into.reset_mock()
            model = looking(ips.Real(), lambda around: around[0] + step)  # noqa: B023
            assert ips.simulate(model, graphs.path(2), 1.0, max_events=1).state.max() == 1 + step
    assert not compile_into.called


@pytest.mark.parametrize("top", [1, 2, 100, 1000, 2**40])
def test_around_is_shared_only_by_models_with_the_same_states(top):
    """The compiled `around` takes a state to lie within its space."""
    model = looking(ips.Count(top), lambda around: around[0] - around.count(around[0]) // 2)
    run = ips.simulate(model, graphs.complete(3), top, max_events=1, seed=1, t_max=100)
    assert sorted(run.state) == [top - 1, top, top]


@pytest.mark.parametrize(
    ("model", "graph", "init", "method"),
    [
        (models.Allee(), graphs.ring(500), ips.bernoulli(0.5), "harris"),
        (models.Ising(), graphs.torus((12, 12)), ips.bernoulli(0.5), "active"),
    ],
)
def test_the_change_of_kernel_in_mid_run_changes_no_number(model, graph, init, method):
    def path(change):
        with tier("generic"):
            simulation = ips.Simulation(model, graph, init, seed=1, method=method)
            kernel = simulation.advance(10)._course.machine.kernel
            if change:
                kernel.spend(np.inf, simulation._course.binding.ruleset)
            assert kernel.is_final == change
            return simulation.advance(20).state.tolist(), simulation.events

    assert path(True) == path(False)


def test_long_work_moves_to_lanes_by_itself():
    over, options = {"theta": np.linspace(0.4, 0.6, 8)}, {"runs": 16, "t_max": 200, "seed": 1}
    system = models.Allee(), graphs.ring(200), ips.bernoulli(0.5)
    with tier("generic"):
        slow = ips.sweep(*system, over=over, **options)
        for kernel in kernels._kernels.values():
            kernel._patience, kernel._spent = 0.005, 0.0
        with lanes_used() as used:
            assert ips.sweep(*system, over=over, **options).identical(slow)
    assert used


def test_a_global_that_changes_in_mid_run_is_not_inlined():
    scope = {"ips": ips, "STEP": 17}
    exec("grow = ips.local(lambda self, n: n + STEP)", scope)
    model = type("Grow", (ips.Model,), {"state": ips.Count(), "grow": scope["grow"]})()
    with tier("generic"):
        simulation = ips.Simulation(model, graphs.complete(1), 0).advance(max_events=1)
        scope["STEP"] = 1000
        simulation._course.machine.kernel.spend(np.inf, simulation._course.binding.ruleset)
        assert simulation.advance(max_events=1).state == 34


@pytest.mark.parametrize(
    ("model", "graph", "init", "method"),
    [
        (Crowd(), DIRECTED, (1, 1), "active"),
        (Rumour(), WEIGHTED, ips.single(), "active"),
        (Majority(), graphs.torus((3, 4)), ips.bernoulli(0.5), "active"),
        (models.Ackleh(), WEIGHTED, 20, "active"),
        (models.Voter(), graphs.complete(70), ips.bernoulli(0.5), "harris"),
        (Gossip(), WEIGHTED, ips.bernoulli(0.5), "harris"),
    ],
)
def test_kept_rates_and_counts_equal_a_recount(model, graph, init, method):
    with checked_invariants() as checks:
        ips.ensemble(model, graph, init, runs=10, t_max=2, seed=1, method=method, workers=1)
    assert checks.call_count > 1


def test_lanes_keep_their_witnesses(inlined):
    over = {"theta": np.linspace(0.2, 0.8, 9)}
    with checked_invariants(), lanes_used() as used:
        ips.sweep(models.Allee(), graphs.ring(12), ips.bernoulli(0.5), over=over, runs=8, workers=1)
    assert used


def test_the_recount_finds_a_stale_rate(monkeypatch):
    monkeypatch.setattr(active, "_refresh_around", active.refresh_vertex)
    with checked_invariants(), pytest.raises(AssertionError, match="flip at"):
        ips.simulate(
            models.Ising(), graphs.ring(9), 1, t_max=50, seed=1, method="active", compiled=False
        )


@pytest.mark.parametrize(
    "graph",
    [
        graphs.ring(5000),
        graphs.ring(2100, degree=6),
        graphs.torus((70, 50)),
        graphs.torus((6, 7, 64)),
    ],
)
def test_large_rings_and_tori_use_each_of_their_arcs_alike(graph):
    """Past 8,192 arcs, a neighbour is found from a pattern of steps and not looked up."""
    assert network(arcs_of(graph)).has_patterns
    n, ticks = graph.n_vertices, ips.Representation(models.Voter(), graph, seed=1).rings(25)
    arcs, counts = np.unique(ticks["source"] * n + ticks["target"], return_counts=True)
    ends = graph.edges
    assert arcs.tolist() == sorted([*(ends @ [n, 1]), *(ends @ [1, n])])
    assert stats.chisquare(counts).pvalue > FALSE_ALARM
    walkers = ips.simulate(
        models.Ackleh(r=0), graph, {0: 300, n // 2: 300, n - 1: 300}, max_events=3000, until=[],
        record="events", seed=1,
    )  # fmt: skip
    assert np.isin(walkers.log["source"] * n + walkers.log["target"], arcs).all()


@pytest.mark.parametrize(
    ("model", "method"),  # rates that differ by vertex, and delays, need a tree and not lists
    [
        (models.SIR(infection=0.3, recovery=np.linspace(0.1, 0.2, 17_000)), "active"),
        (models.SEIR(infection=3), None),
    ],
)
def test_looking_ahead_in_a_large_tree_changes_no_run(model, method, monkeypatch):
    graph = graphs.preferential_attachment(17_000, 5, seed=1)
    # With most vertices infected, most ticks are idle, which is when it looks ahead.
    given = model, graph, {v: "I" for v in range(17_000) if v % 5}
    options = {"max_events": 3000, "seed": 1, "method": method}
    ahead = ips.simulate(*given, **options)
    monkeypatch.setattr("ips.samplers.active._LARGE_TREE", 2**40)
    plain = ips.simulate(*given, **options, compiled=False)
    assert (ahead.state == plain.state).all() and ahead.time == pytest.approx(plain.time)
