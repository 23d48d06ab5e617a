"""Each further argument of a rule, put to each question: answered, or refused with a reason."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib.pyplot as plt
import numpy as np
import plugins as p
import pytest
import timed_plugins as t
from scipy.linalg import expm
from support import Z, checked_invariants, tier

import ips
from ips import graphs, plot
from ips.core.binding import Binding
from ips.studies import comparisons

SIGNED = ips.Graph.from_edges(
    [0, 0, 1, 2],
    [1, 2, 2, 3],
    [0.5, 2, 1, 1.5],
    vertices=4,
    edge_attributes={"sign": [1, -1, 2, -3]},
)
LAYERED = graphs.layers(home=graphs.path(4), work=SIGNED)
BITS = [1, 0, 0, 1]
SYSTEMS = {
    "around": (p.Surrounded(), SIGNED, BITS),
    "around, complete": (p.Surrounded(), graphs.complete(4), BITS),
    "around in a rate": (p.Pressed(), SIGNED, BITS),
    "two steps": (p.FarSighted(), SIGNED, BITS),
    "both ends": (p.Comparing(), SIGNED, BITS),
    "chance": (p.Tossing(), SIGNED, BITS),
    "taken and not read": (p.Heedless(), SIGNED, BITS),
    "edge": (p.Signed(), SIGNED, BITS),
    "layers": (p.Commuting(), LAYERED, BITS),
    "around in an outcome": (p.Lonely(), SIGNED, BITS),
    "vector": (p.Cultured(), SIGNED, [[0, 1], [1, 1], [0, 0], [1, 0]]),
    "season": (t.SeasonalContact(), SIGNED, BITS),
    "delay": (t.GammaSIR(), SIGNED, BITS),
    "generations": (t.ReedFrost(), SIGNED, BITS),
    "storms": (t.Stormy(), SIGNED, BITS),
    "contacts": (
        t.Biased(),
        graphs.temporal([(0, SIGNED), (0.5, graphs.star(4))], repeat=0.7),
        BITS,
    ),
}
TIMED = {
    "season": "reads time",
    "delay": "after a delay",
    "generations": "at fixed times|all vertices at once",
    "storms": "all vertices at once",
    "contacts": "come and go",
}
QUIET = {"seed": 1, "t_max": 2, "progress": False}
OVER = {"bias": [0.1, 0.3, 0.6, 0.9]}


def plain(system, tmp_path):
    with checked_invariants():
        comparisons.against_plain(Binding.of(*system[:2]), system[2], 1, runs=2)


def log(system, tmp_path):
    comparisons.against_log(Binding.of(*system[:2]), system[2], 1)


def exact(system, tmp_path):
    if reason := comparisons.against_exact(Binding.of(*system[:2]), system[2], 1):
        raise ips.InputError(reason)


def mean_field(system, tmp_path):
    """Vertices that start independent move at first just as their mean field does."""
    model, graph, _ = system
    flow, step = ips.mean_field(model), 1e-6
    chain = ips.exact(model, graph, ips.bernoulli(0.35), until=[])
    start = chain.distribution(0)
    slope = start @ (expm(step * chain.generator.toarray()) - np.eye(len(start))) @ chain.states
    moved = (
        ips.simulate(flow, graph, ips.bernoulli(0.35), t_max=step, rtol=1e-12).state[:, 1] - 0.35
    )
    assert moved == pytest.approx(slope, rel=1e-3, abs=1e-11)


def sweep_and_store(system, tmp_path):
    model, graph, init = system
    table = ips.sweep(*system, over=OVER, runs=256, store=tmp_path, **QUIET)
    assert ips.load(tmp_path).identical(table)
    many = ips.ensemble(model.replace(bias=0.6), graph, init, runs=256, keep_states=True, **QUIET)
    error = 0 if table.attrs["coupled"] else Z * many.states.mean(axis=1).std() * (2 / 256) ** 0.5
    found = table["final_density"].sel(bias=0.6).mean().item()
    assert found == pytest.approx(many.states.mean(), abs=error + 1e-12)


def pickling(system, tmp_path):
    simulation = ips.Simulation(*system, until=[], seed=1).advance(1)
    whole = ips.simulate(*system, until=[], **QUIET)
    assert pickle.loads(pickle.dumps(simulation)).advance(2).state.tolist() == whole.state.tolist()


def recording_and_plots(system, tmp_path):
    run = ips.simulate(*system, record=[0, 1, 2], **QUIET)
    assert run.trajectory.values[-1].tolist() == ips.simulate(*system, **QUIET).state.tolist()
    for draw in (plot.series, plot.space_time, plot.state):
        assert draw(run).has_data()
    plt.close("all")


def ancestors(system, tmp_path):
    """No other vertex's start can alter the result."""
    model, graph, init = system
    for run in range(8):
        ticks = ips.Representation(model, graph, seed=1, run=run)
        strangers = np.setdiff1d(range(4), ticks.ancestors(3, 0.5))
        other = np.array(init)
        other[strangers] = 1 - other[strangers]
        ends = [ticks.simulate(start, t_max=0.5, until=[]).state[3] for start in (init, other)]
        assert np.array_equal(*ends)


def dual(system, tmp_path):
    ips.Representation(*system[:2], seed=1).dual([0], 1)


def lanes(system, tmp_path):
    model, graph, init = system
    cells = [Binding.of(model.replace(bias=bias), graph) for bias in OVER["bias"]]
    if reason := comparisons.against_lanes(cells, init, 1):
        raise ips.InputError(reason)


def inlined(system, tmp_path):
    with tier("inlined"):
        comparisons.against_plain(Binding.of(*system[:2]), system[2], 1, runs=1)


def check(system, tmp_path):
    assert ips.check(*system).results["event log"] == "ok"


REFUSED = {
    **{(k, question): cause for k, cause in TIMED.items() for question in (ancestors, dual, lanes)},
    **{(k, exact): TIMED[k] for k in ("season", "delay", "contacts")},
    **{(k, mean_field): cause for k, cause in TIMED.items()},  # the first by its exact chain
    ("around in a rate", ancestors): "depends on the state",
    ("around in a rate", dual): "depends on the state",
    ("around in a rate", lanes): "depends on the state",
    ("around, complete", lanes): "not used here",
    ("around in an outcome", lanes): "looks around its vertex",
    ("around in an outcome", dual): "not additive",
    ("vector", mean_field): "names cannot be averaged",
    ("vector", dual): "draws from chance",
    ("taken and not read", dual): "draws from chance",
    ("edge", dual): "reads edge",
    ("layers", dual): "reads neighbours",
    **{
        (k, dual): "reads around"
        for k in ("around", "around, complete", "two steps", "both ends", "chance")
    },
}
QUICK = [
    plain,
    log,
    exact,
    mean_field,
    sweep_and_store,
    pickling,
    recording_and_plots,
    ancestors,
    dual,
]
SLOW = [pytest.param(question, marks=pytest.mark.slow) for question in (lanes, inlined, check)]


@pytest.mark.parametrize("question", [*QUICK, *SLOW])
@pytest.mark.parametrize("name", SYSTEMS)
def test_one_rule_every_question(name, question, tmp_path):
    if (name, question) in REFUSED:
        with pytest.raises(ips.InputError, match=REFUSED[name, question]):
            question(SYSTEMS[name], tmp_path)
    else:
        question(SYSTEMS[name], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_other_processes_give_the_same_tables(kind):
    from dask.distributed import Client

    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    pool = Client(**local) if kind == "dask" else ProcessPoolExecutor(1, get_context("spawn"))
    with pool:
        for system in SYSTEMS.values():
            tables = [
                ips.sweep(*system, over=OVER, runs=8, executor=e, **QUIET) for e in (None, pool)
            ]
            assert tables[0].identical(tables[1])


def test_a_store_knows_the_edge_attributes_that_rules_read(tmp_path):
    ips.sweep(*SYSTEMS["edge"], over=OVER, runs=8, store=tmp_path, **QUIET)
    other = SIGNED.to_networkx()
    other.edges[0, 1]["sign"] = -1
    with pytest.raises(ips.InputError, match="other inputs"):
        ips.sweep(p.Signed(), other, BITS, over=OVER, runs=8, store=tmp_path, **QUIET)
