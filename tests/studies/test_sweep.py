"""Sweeps: lanes against the scalar sampler, and tables against exact values."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plugins import Gossip, Majority, Rumour
from scipy import stats
from support import FALSE_ALARM, WEIGHTED, Z, assert_share, lanes_used, tier

import ips
from ips import graphs, models
from ips.core.binding import Binding
from ips.draws.streams import root_key
from ips.samplers.protocol import Stretch
from ips.solvers.methods import choose
from ips.solvers.together import Cell, Together

RING = graphs.ring(12)


@given(st.integers(0, 2**32), st.integers(1, 64), st.sampled_from([RING, WEIGHTED]), st.booleans())
def test_each_lane_is_the_scalar_run(seed, lanes, graph, by_vertex):
    rng = np.random.default_rng(seed)
    thetas = rng.uniform(0.2, 0.8, (lanes, graph.n_vertices) if by_vertex else lanes)
    cells = [models.Allee(theta=theta, mu=rng.uniform(0.1, 0.5)) for theta in thetas]
    inits = [ips.bernoulli(rho) for rho in rng.random(lanes)]
    bindings = [Binding.of(model, graph) for model in cells]
    starts = [binding.start(init) for binding, init in zip(bindings, inits, strict=True)]
    with tier("inlined"), lanes_used() as used:
        pairs = zip(bindings, starts, strict=True)
        together = Together([Cell(*pair, choose(*pair, "harris").ladder) for pair in pairs])
        found = together.batch(root_key(seed), range(3), Stretch(15.0), finals=True)
    assert used == [lanes]
    for run in range(3):
        alone = ips.couple(cells, graph, inits, t_max=15, seed=seed, run=run)
        assert [bindings[0].ruleset.endings[k] for k in found.endings[run]] == [
            r.outcome for r in alone
        ]
        assert found.times[run].tolist() == [r.time for r in alone]
        assert found.finals[run, :, :, 0].tolist() == [r.state.tolist() for r in alone]


@pytest.mark.filterwarnings("ignore:.*cut off")
@pytest.mark.parametrize(
    ("model", "name", "values", "init"),
    [
        (models.Allee(theta=0.4), "mu", [0, 0.1, 0.2, 0.3, 0.5], ips.bernoulli(0.4)),
        (models.Allee(), "theta", [0.3, 0.4, 0.5, 0.6], lambda graph, rng: rng.random(12)),
        (models.Allee(), "r", [0.5, 1, 2, 4], ips.bernoulli(0.4)),
        (models.Allee(theta=0.25, mu=0.25), "tie", [0, 0.3, 0.6, 1], ips.bernoulli(0.3)),
        (Rumour(), "doubt", [0, 0.1, 0.3, 0.9], ips.bernoulli(0.2)),
        (Gossip(), "mu", [0, 0.1, 0.2, 0.3, 0.5], ips.bernoulli(0.4)),
        (Majority(), "bar", [-1, 0.2, 0.5, 0.7], ips.bernoulli(0.5)),
    ],
)
def test_a_coupled_cell_is_the_ensemble_of_the_same_seed(model, name, values, init):
    options = {"runs": 60, "t_max": 25, "seed": 3}
    with tier("inlined"), lanes_used() as used:
        table = ips.sweep(model, RING, init, over={name: values}, **options)
    assert set(used) == (set() if name == "r" else {len(values)})  # r is a clock's rate
    with tier("generic"), lanes_used() as used:
        assert ips.sweep(model, RING, init, over={name: values}, **options).identical(table)
    assert not used
    for value in values:
        cell = table.sel({name: value})
        many = ips.ensemble(model.replace(**{name: value}), RING, init, keep_states=True, **options)
        for outcome in cell["outcome"].values:
            estimate, own = many.probability(outcome), cell.sel(outcome=outcome)
            assert own["probability"] == estimate.value
            assert own["probability_high"] == pytest.approx(estimate.high)
        assert (cell["runs"], cell["cut_off"]) == (60, many.cut_off)
        time = many.mean_time()
        assert [cell["mean_time"], cell["mean_time_se"]] == pytest.approx(
            [time.value, time.se], nan_ok=True
        )
        assert cell["final_density"] == pytest.approx(many.states.mean())


def test_a_fault_in_one_lane_is_reported(inlined):
    class Rash(Gossip):
        mu: float = ips.param(0.2)

    with pytest.raises(ips.RuleError, match=r"compromise returned \(.*1\.5"):
        ips.sweep(Rash(), RING, ips.single(), over={"mu": [0.1, 0.2, 0.3, 1.5]}, t_max=9, seed=1)


@pytest.mark.parametrize("coupled", [True, False])
def test_voters_fix_with_chance_rho_on_any_graph(coupled):
    over = {"graph": {"ring": RING, "random": lambda rng: graphs.regular(8, 4, seed=rng)}}
    over["rho"] = [0.2, 0.4, 0.6, 0.8]
    table = ips.sweep(models.Voter(), over=over, runs=400, seed=4, coupled=coupled)
    assert table["probability"].dims == ("graph", "rho", "outcome")
    for (_, rho), share in table["probability"].sel(outcome="fixation").to_series().items():
        assert_share(round(400 * share), 400, rho)


def test_each_run_gets_a_fresh_graph():
    def pair(rng):
        return graphs.two_vertex() if rng.random() < 0.3 else np.zeros((2, 2))

    table = ips.sweep(models.Voter(), pair, [0, 1], over={}, runs=500, seed=5)
    assert_share(round(500 * table["probability"].sel(outcome="frozen").item()), 500, 0.7)


def test_cells_are_correlated_only_if_coupled():
    def spread(**options):
        over = {"init": {k: ips.bernoulli(0.5) for k in range(200)}}
        table = ips.sweep(models.Voter(), RING, over=over, runs=50, seed=6, **options)
        return table["probability"].sel(outcome="fixation").values.var(ddof=1)

    assert spread() < 1e-20
    assert abs(spread(coupled=False) / (0.25 / 50) - 1) < Z * np.sqrt(2 / 199)


def test_state_dependent_rates_sweep_too():
    table = ips.sweep(models.Ackleh(), over={"init": [15, 20]}, runs=3000, seed=7)
    for start, chance in [(15, 0.10799139), (20, 0.468248753)]:
        share = table["probability"].sel(init=start, outcome="invasion").item()
        assert_share(round(3000 * share), 3000, chance)


def test_deterministic_models_sweep_too():
    over = {"theta": [0.2, 0.8]}
    table = ips.sweep(models.AlleeODE(), graphs.ring(3), 0.5, over=over, t_max=200)
    assert table["runs"].values.tolist() == [1, 1]
    assert (table["probability_low"] == table["probability_high"]).all()
    assert table["final_density"].values == pytest.approx([1, 0], abs=1e-5)


@pytest.mark.parametrize("coupled", [True, False])
def test_the_final_size_of_an_epidemic_is_a_share(coupled):
    rates, runs = np.array([0.1, 0.5, 1, 3]), 2000
    options = {"over": {"infection": rates}, "runs": runs, "seed": 1, "coupled": coupled}
    table = ips.sweep(models.SIR(), graphs.two_vertex(), ips.single(), **options)
    shares = table["final_share"]
    assert shares.dims == ("infection", "state") and (shares.sel(state="I") == 0).all()
    for rate, spared in zip(rates, shares.sel(state="S").values, strict=True):
        assert_share(round(2 * spared * runs), runs, 1 / (1 + rate))
    assert table["final_density"].values == pytest.approx(2 * shares.sel(state="R").values)
    assert table["final_density"].long_name == "final mean of S = 0, I = 1, R = 2"


class Herd(ips.Model):
    state = ips.Fields(health=ips.Discrete("S", "R"), age=ips.Count(), sex=ips.Discrete("F", "S"))
    luck: float = ips.param(0.5)

    @ips.local(rate=1.0)
    def live(self, x, u):
        return 1 if u < self.luck else x.health, x.age + 1, 1 - x.sex


@pytest.mark.parametrize("values", [[0.3], [0.1, 0.3, 0.5, 0.7]], ids=["alone", "lanes"])
def test_each_discrete_field_has_its_shares(values):
    options = {"runs": 20, "t_max": 1, "seed": 1}
    table = ips.sweep(Herd(), RING, {"age": 0}, over={"luck": values}, **options).sel(luck=0.3)
    ends = ips.ensemble(Herd(luck=0.3), RING, {"age": 0}, keep_states=True, **options).states
    health, _, sex = means = ends.mean(axis=(0, 1))
    assert table["final_density"].values == pytest.approx(means)
    assert table["final_share"].to_series().to_dict() == pytest.approx(
        {"health_S": 1 - health, "health_R": health, "sex_F": 1 - sex, "sex_S": sex}
    )


def test_a_mean_field_has_the_shares_of_its_model():
    table = ips.sweep(ips.mean_field(models.SIR()), RING, "I", over={"recovery": [1, 2]}, t_max=1)
    assert table["final_share"].sel(state="I").values == pytest.approx(np.exp([-1, -2]), rel=1e-4)
    assert table["final_share"].sum("state").values == pytest.approx(1)


def test_intervals_keep_their_level_in_spite_of_the_stopping():
    """Here a cell stops early just if its count is low. Summed over all paths, intervals that
    ignored the stopping would cover with chance 0.44, and the widened ones do with 0.95."""
    over = {"init": dict.fromkeys(range(60), ips.bernoulli(0.1))}
    table = ips.sweep(
        models.Voter(), graphs.two_vertex(), over=over, width=0.015, confidence=0.5,
        coupled=False, seed=8,
    ).sel(outcome="fixation")  # fmt: skip
    covered = int(((table["probability_low"] <= 0.1) & (table["probability_high"] >= 0.1)).sum())
    assert stats.binomtest(covered, 60, 0.5, "greater").pvalue < FALSE_ALARM


def test_a_target_width_is_met():
    rhos = np.linspace(0.01, 0.99, 30)
    table = ips.sweep(
        models.Voter(), graphs.two_vertex(), over={"rho": rhos}, width=0.1, confidence=0.8,
        coupled=False, seed=8,
    ).sel(outcome="fixation")  # fmt: skip
    low, high = table["probability_low"].values, table["probability_high"].values
    assert (high - low < 0.1).all()
    assert table["runs"][0] < table["runs"][15]
    with pytest.warns(RuntimeWarning, match="still wider"):
        ips.sweep(models.Voter(), RING, over={"rho": [0.5]}, width=0.01, runs=150, seed=8)


def test_the_boundary_is_at_one_half_on_a_ring_and_at_rho_on_a_complete_graph():
    over = {"graph": {"ring": graphs.ring(200), "complete": graphs.complete(200)}}
    over |= {"theta": [0.1, 0.4, 0.6, 0.9], "rho": [0.25, 0.75]}
    table = ips.sweep(models.Allee(), over=over, runs=30, seed=9)["probability"].sel(
        outcome="expansion"
    )
    assert ((table.sel(graph="ring") > 0.5) == (table["theta"] < 0.5)).all()
    assert ((table.sel(graph="complete") > 0.5) == (table["theta"] < table["rho"])).all()


@pytest.mark.usefixtures("generic")
def test_memory_does_not_grow_with_the_runs():
    def peak(runs):
        tracemalloc.start()
        ips.sweep(
            models.Voter(),
            graphs.two_vertex(),
            over={"rho": [0.2, 0.4, 0.6, 0.8]},
            runs=runs,
            progress=False,
            workers=1,
        )
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    assert peak(1_200_000) < 1.5 * peak(300_000)
