"""Models on temporal graphs, against time-respecting paths and master equations."""

import math
import pickle

import numpy as np
import pytest
import timed_plugins as p
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import FALSE_ALARM, assert_share, fit

import ips
from ips import graphs, models

QUIET = {"seed": 1, "progress": False}
CONTACT = st.tuples(st.integers(0, 12), st.integers(0, 7), st.integers(0, 7))


@given(
    st.lists(CONTACT.filter(lambda row: row[1] != row[2]), min_size=1, max_size=30), st.booleans()
)
def test_instant_infection_follows_time_respecting_paths(rows, directed):
    arcs = rows + [(t, j, i) for t, i, j in rows if not directed]
    arrival = [0] + [math.inf] * 7
    for _ in range(8):
        for t, i, j in arcs:
            if arrival[i] < t + 2:
                arrival[j] = min(arrival[j], max(t, arrival[i]))
    graph = graphs.temporal(rows, duration=2, directed=directed, vertices=range(8), start=0)
    log = ips.simulate(p.Instant(), graph, ips.single(0), record="events", **QUIET).log
    assert dict(zip(log["target"], log["time"], strict=True)) == {
        j: t for j, t in enumerate(arrival) if j and t < math.inf
    }


def test_transmission_needs_a_contact_and_a_source_that_lasts():
    graph = graphs.temporal([(1, 0, 1)], duration=0.5, weight=2, repeat=2)
    many = ips.ensemble(
        models.SIR(infection=0.4, recovery=0.3),
        graph,
        [1, 0],
        runs=20_000,
        keep_states=True,
        **QUIET,
    )
    first = math.exp(-0.3) * 0.8 / 1.1 * (1 - math.exp(-1.1 * 0.5))
    assert_share((many.states[:, 1] > 0).sum(), 20_000, first / (1 - math.exp(-0.6 - 0.4)))


@pytest.mark.parametrize(
    "model", [models.Contact(infection=2), models.Ising(beta=0.7), models.Exclusion()]
)
def test_a_list_of_graphs_follows_its_master_equation(model):
    phases = [
        graphs.path(4),
        graphs.star(4),
        ips.Graph.from_edges([0, 1], [3, 2], [2, 0.5], vertices=4),
    ]
    graph = graphs.temporal([*zip((0, 0.4, 0.5), phases, strict=True)], repeat=0.8)
    chains = [ips.exact(model, g, ips.bernoulli(0.5), until=[]) for g in phases]
    states = chains[0].states
    law = (states == [1, 0, 1, 0]).all(axis=1) * 1.0
    for at, span in [(0, 0.4), (1, 0.1), (2, 0.3), (0, 0.2)]:
        order = [chains[at].states.tolist().index(state) for state in states.tolist()]
        law = law @ expm(span * chains[at].generator.toarray()[np.ix_(order, order)])
    many = ips.ensemble(
        model, graph, [1, 0, 1, 0], t_max=1, until=[], runs=20_000, keep_states=True, **QUIET
    )
    assert fit(many.states, states, law) > FALSE_ALARM


@pytest.mark.filterwarnings("ignore:the graph's weights")
@pytest.mark.parametrize(
    "model", [models.Allee(theta=0.3), models.SEIR(infection=9), p.WeibullSIR(bias=5)]
)
def test_pauses_and_pickles_change_nothing(model):
    rng = np.random.default_rng(0)
    rows = [(t, *rng.choice(12, 2, replace=False)) for t in rng.uniform(0, 0.7, 60)]
    system = model, graphs.temporal(rows, duration=0.3, repeat=1), ips.bernoulli(0.3)
    simulation = ips.Simulation(*system, until=[], seed=1)
    for time in np.linspace(0, 3, 9):
        simulation = pickle.loads(pickle.dumps(simulation.advance(time)))
    whole = ips.simulate(*system, until=[], t_max=3, **QUIET)
    assert simulation.state.tolist() == whole.state.tolist() and whole.events > 8


def test_a_run_freezes_once_its_contacts_are_over():
    graph = graphs.temporal([(0, 0, 1), (5, 1, 2)], duration=1)
    assert ips.simulate(models.Exclusion(), graph, [1, 0, 0], **QUIET).outcome == "frozen"
