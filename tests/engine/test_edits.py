"""Nothing that a user does to a run is ignored, and its records tell all that happened."""

import pickle

import networkx as nx
import numpy as np
import pytest
from support import assert_share

import ips
from ips import graphs, models

RING = graphs.ring(6)
MONDAY, TUESDAY = nx.path_graph("abc"), nx.Graph([("c", "a"), ("a", "b")])


def contact():
    return ips.Simulation(models.Contact(infection=3), RING, 1, seed=1)


@pytest.mark.parametrize(
    ("name", "cure"), [("infection", r"replace\(infection="), ("time", "only"), ("stat", "state")]
)
def test_assigning_anything_else_is_refused(name, cure):
    with pytest.raises(ips.InputError, match=cure):
        setattr(contact(), name, 0.1)


def test_an_intervention_may_return_its_model():
    lockdown = [(0.5, lambda sim: sim.model.replace(infection=0))]
    model, pair = models.SIR(recovery=0.5), graphs.path(2)
    many = ips.ensemble(model, pair, {0: "I"}, interventions=lockdown, keep_states=True, seed=1)
    assert_share((many.states[:, 1] > 0).sum(), 1000, (1 - np.exp(-0.75)) / 1.5)


def test_an_intervention_that_returns_a_state_is_pointed_out():
    with pytest.warns(UserWarning, match="assign it to simulation.state"):
        ips.simulate(models.SIR(), RING, 1, interventions=[(0, lambda sim: 0 * sim.state)])


CHANGES = {
    "advance": lambda sim: sim.advance(0.01),
    "model": lambda sim: setattr(sim, "model", sim.model.replace(infection=2)),
    "graph": lambda sim: setattr(sim, "graph", graphs.path(6)),
    "until": lambda sim: setattr(sim, "until", []),
    "state": lambda sim: setattr(sim, "state", 1),
}


@pytest.mark.parametrize("change", CHANGES)
def test_an_edit_through_a_stale_array_raises(change):
    simulation = contact()
    state, part = simulation.state, simulation.state[:3]
    CHANGES[change](simulation)
    with pytest.raises(ValueError, match="read-only"):
        state[:] = 0
    part[:] = 0
    with pytest.raises(ips.InputError, match=r"earlier simulation\.state"):
        simulation.advance(1)


def test_the_array_stays_live_through_add():
    simulation = ips.Simulation(models.Ackleh(), graphs.ring(3), 5)
    state = simulation.state
    simulation.add({0: 2})
    state[1] = 0
    assert simulation.advance(0).state.tolist() == [7, 0, 5]


def test_array_parameters_follow_their_vertices():
    model = models.SIR(infection=0, recovery=[0, 0, 50])
    simulation = ips.Simulation(model, MONDAY, "I", seed=1)
    simulation.graph = TUESDAY
    assert dict(zip(TUESDAY, simulation.advance(5).state, strict=True)) == {"a": 1, "b": 1, "c": 2}
    with pytest.raises(ips.InputError, match="new vertex 'd'"):
        simulation.graph = nx.path_graph("abd")


def test_an_intervention_takes_a_graph_in_another_order():
    model = models.SIR(infection=[0, 0, 50], recovery=0)
    swap = [(0, lambda sim: setattr(sim, "graph", TUESDAY))]
    run = ips.simulate(model, MONDAY, {"c": "I"}, t_max=5, interventions=swap, seed=1)
    assert run.state.tolist() == [1, 0, 1]  # c meets a, and no longer b


@pytest.mark.parametrize("method", ["harris", "active"])
@pytest.mark.parametrize("ends", [("source", "target"), ("target", "source")])
def test_the_log_replays_in_either_order_with_interventions(method, ends):
    def vaccinate(simulation):
        simulation.state[simulation.state == 0] = 2

    options = {"record": "events", "method": method, "seed": 2}
    options["interventions"] = [(1, vaccinate)]
    run = ips.simulate(models.SIR(), graphs.ring(40), ips.bernoulli(0.2), **options)
    state = run.initial_state.copy()
    for event in run.log.to_dict("records"):
        for end in ends:
            state[event[end]] = event[f"{end}_state"]
    assert state.tolist() == run.state.tolist() == [2] * 40
    assert set(run.log.query("rule == 'intervention'")["time"]) == {1}
    assert (run.log["rule"] != "intervention").sum() == run.events


def test_a_replay_is_the_same_run_or_an_error():
    start, density = np.array([1, 0, 0, 0, 0, 0]), [0.5]
    many = ips.ensemble(models.Contact(), RING, start, runs=3, seed=1)
    first = many.times[0]
    start[:] = 1
    many.times.sort()
    assert many.replay(0).time == first
    run = ips.simulate(models.Contact(), RING, lambda g, rng: rng.random(6) < density[0], seed=1)
    density[0] = 1
    with pytest.raises(ips.InputError, match="cannot be replayed"):
        run.replay()


@pytest.mark.parametrize("name", ["stopped", "time", "run", "events", "outcome"])
def test_names_in_summaries_never_collide(name):
    with pytest.raises(ips.InputError, match=name):
        ips.summaries([0], **{name: np.sum})

    class Named(models.Contact):
        state = ips.Discrete("max", name)

    summary = ips.ensemble(Named(), RING, {0: 1}, runs=2, record=ips.summaries([0])).to_xarray()
    shares = [summary[key].values[0, 0] for key in ("max", "max_share", f"{name}_share")]
    assert shares == pytest.approx([1, 5 / 6, 1 / 6])


class Tank(ips.Model):
    state = ips.Real(0)
    drain = ips.drift(lambda self, x: -2e6 * max(x, 0.0) ** 0.5)


def test_a_flow_takes_back_its_own_state_and_keeps_its_tolerances():
    simulation = ips.Simulation(Tank(), graphs.path(2), 1e12, rtol=1e-6).advance(2)
    copied = pickle.loads(pickle.dumps(simulation))
    assert copied.advance(3).state.tolist() == simulation.advance(3).state.tolist()
    simulation.state[0] = 4e12
    assert simulation.advance(4).state[0] == pytest.approx(1e12, rel=1e-4)


def test_tolerances_reach_every_door():
    system = models.AlleeODE(), graphs.two_vertex(), [0.6, 0.9]
    fine, coarse = (ips.simulate(*system, t_max=3, rtol=rtol).state for rtol in (1e-11, 1e-3))
    assert 1e-9 < abs(fine - coarse).max() < 1e-2
    many = ips.ensemble(*system, runs=1, t_max=3, rtol=1e-3, keep_states=True)
    table = ips.sweep(*system, over={"r": [system[0].r]}, t_max=3, rtol=1e-3)
    assert many.states.mean() == table["final_density"].item() == coarse.mean()
    with pytest.raises(ips.InputError, match="rtol and atol are for flows"):
        ips.simulate(models.SIR(), RING, 1, atol=1e-3)
