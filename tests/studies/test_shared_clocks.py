"""Cells whose rates differ, on the clocks of the fastest: in bits, in lanes and alone."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DIRECTED, FALSE_ALARM, WEIGHTED, assert_near, assert_share, fit, lanes_used

import ips
from ips import graphs, models
from ips.samplers import driver, machine
from ips.samplers.bit_tables import BitMachine
from ips.solvers import methods

QUIET = {"seed": 1, "progress": False}
GRAPHS = [WEIGHTED, DIRECTED, graphs.complete(6), graphs.ring(70), graphs.star(9)]


class Cycle(ips.Model):
    """Four states, a rule that reads a parameter, and outcomes of both kinds."""

    state = ips.Discrete("a", "b", "c", "d")
    infection: float = ips.param(1.0, ge=0)

    @ips.local(rate=0.3)
    def age(self, x):
        return (x + 1 + (self.infection > 1)) % 4 if x else 0

    @ips.arrow(rate="infection")
    def push(self, source, target):
        return (target, source) if source > target else (source, source | target & 1)

    @ips.outcome(when="all")
    def gone(self, x):
        return x == 0

    @ips.outcome(when="any")
    def ripe(self, x):
        return x == 3 and self.infection < 0.5


def assert_cells_are_their_own_runs(table, cells, graph, init, t_max, seed):
    runs = [ips.couple(cells, graph, init, t_max=t_max, seed=seed, run=k) for k in range(2)]
    for at, own in enumerate(zip(*runs, strict=True)):
        cell = table.isel({table["runs"].dims[0]: at})
        assert cell["final_density"] == pytest.approx(np.mean([run.state for run in own]))
        for name in table["outcome"].values:
            assert cell["probability"].sel(outcome=name) == np.mean(
                [r.outcome == name for r in own]
            )
        if times := [run.time for run in own if run.outcome != "time_limit"]:
            assert cell["mean_time"] == pytest.approx(np.mean(times), rel=1e-13)


@settings(max_examples=15)
@given(
    st.sampled_from([models.Contact, models.SIR, Cycle]),
    st.sampled_from(GRAPHS),
    st.sampled_from([ips.bernoulli(0.5), ips.exactly(2), ips.single()]),
    st.sampled_from([4, 70]),
    st.integers(0, 99),
)
def test_a_cell_in_bits_has_its_own_run(kind, graph, init, n_cells, seed):
    rates = np.linspace(0, 2, n_cells)
    with patch.object(BitMachine, "batch", autospec=True, side_effect=BitMachine.batch) as used:
        table = ips.sweep(
            kind(),
            graph,
            init,
            over={"infection": rates},
            runs=2,
            t_max=6,
            coupled="clocks",
            seed=seed,
        )
    assert used.called
    picked = [0, 1, n_cells // 2, n_cells - 1]
    cells = [kind(infection=rate) for rate in rates[picked]]
    assert_cells_are_their_own_runs(table.isel(infection=picked), cells, graph, init, 6, seed)


@pytest.mark.slow
def test_a_real_valued_cell_in_thinned_lanes_has_its_own_run(inlined):
    rates, system = [0, 0.3, 1, 2.5, 4], (graphs.ring(20), ips.bernoulli(0.5))
    with lanes_used() as used:
        table = ips.sweep(
            models.Allee(), *system, over={"r": rates}, runs=2, t_max=9, coupled="clocks", **QUIET
        )
    assert used == [5]
    assert_cells_are_their_own_runs(table, [models.Allee(r=r) for r in rates], *system, 9, 1)


@pytest.mark.parametrize(
    ("model", "name"), [(models.Contact(), "infection"), (models.Ising(), "beta")]
)
def test_thinned_cells_have_their_exact_laws(model, name):
    values, start, runs = [0, 0.31, 0.9, 1.7], [1, 0, 0, 1], 8000
    graph, empty = graphs.path(4), {"empty": ips.outcome(lambda self, x: x == 0, when="all")}
    table = ips.sweep(
        model,
        graph,
        start,
        over={name: values},
        until=empty,
        runs=runs,
        t_max=1.5,
        coupled="clocks",
        **QUIET,
    )
    for value, share in zip(values, table["probability"].sel(outcome="empty"), strict=True):
        chain = ips.exact(model.replace(**{name: value}), graph, start, until=empty)
        assert_share(
            round(share.item() * runs),
            runs,
            chain.distribution(1.5)[~chain.states.any(axis=1)].item(),
        )


def test_curves_are_monotone_and_a_rate_can_be_bisected():
    system, rates = (models.Contact(), graphs.ring(12), ips.single()), np.linspace(0.5, 3, 256)
    big = {"big": ips.outcome(lambda self, x: x == 1, when="all"), "extinction": "extinction"}
    table = ips.sweep(
        *system, over={"infection": rates}, until=big, runs=300, coupled="clocks", **QUIET
    )
    curve = table["probability"].sel(outcome="big")
    assert (curve.diff("infection") >= 0).all() and curve[-1] > 0.4 > 0.01 > curve[0]
    found = ips.critical(
        *system,
        parameter="infection",
        between=(0.5, 3),
        until=big,
        runs=300,
        tolerance=1e-6,
        **QUIET,
    )
    assert [found.probability(rate).value for rate in rates[::51]] == curve[::51].values.tolist()


@pytest.mark.parametrize(
    "model", [models.Voter(), models.Contact(infection=4), models.Ising(beta=1.5)]
)
def test_a_run_that_changes_its_sampler_keeps_its_law(model):
    """Looks come every block of ticks, so that short runs go up and down their ladders."""
    graph, start = graphs.ring(10), [1] * 5 + [0] * 5
    with (
        patch.object(driver, "_SHORTEST_STINT", 256),
        patch.multiple(methods, _LISTED=0.3, _IN_A_TREE=0.05),
        patch.object(
            machine.SamplerMachine,
            "_move_to",
            autospec=True,
            side_effect=machine.SamplerMachine._move_to,
        ) as moves,
    ):
        many = ips.ensemble(
            model, graph, start, t_max=40, runs=6000, keep_states=True, workers=1, **QUIET
        )
        assert moves.call_count > 300
        again = [many.replay(run, record=np.arange(40)).state.tolist() for run in range(30)]
    chain = ips.exact(model, graph, start)
    assert fit(many.states, chain.states, chain.distribution(40)) > FALSE_ALARM
    assert again == many.states[:30].tolist()


class Stiff(ips.Model):
    state = ips.Count()

    @ips.local(rate=1e12)
    def fill(self, n):
        return max(n, 1)

    @ips.local(rate=1.0)
    def grow(self, n):
        return min(n + 1, 3)


def test_idle_clocks_of_constant_rate_cost_nothing():
    """Passing every tick would take days."""
    many = ips.ensemble(Stiff(), graphs.path(1), 0, runs=400, **QUIET)
    assert (many.events == 3).all()
    assert_near(many.mean_time(), 2)
