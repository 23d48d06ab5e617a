"""Measures against the event log and closed forms, in runs, ensembles and sweeps."""

import math
import pickle

import numpy as np
import pytest
import timed_plugins
from scipy import stats
from support import DIRECTED, FALSE_ALARM, WEIGHTED, Z, assert_near, fit, lanes_used

import ips
from ips import graphs, models

QUIET = {"seed": 1, "progress": False}
HEIGHT = ips.observable(lambda self, x: x * x - 0.5 * x)
SLOPE = ips.observable(lambda self, x, y: x * (y - 0.25))


def measures(rule):
    return {
        f"{name} {how}": ips.measure(what, how, after=0.3 * (how != "end"), power=2)
        for name, what in (("height", HEIGHT), ("slope", SLOPE))
        for how in ("end", "max", "min", "average")
    } | {"count": ips.measure(rule, "count", after=0.3)}


def from_log(run, rule, t_max):
    graph, state = run.graph, run.initial_state.astype(float)
    tails, heads = graph.to_scipy().nonzero()
    times, values = [0.0], []

    def note():
        values.append(
            [np.mean(state**2 - 0.5 * state), np.mean(state[tails] * (state[heads] - 0.25))]
        )

    note()
    for time, events in run.log.groupby("time"):
        for event in events.itertuples():
            state[event.target], state[event.source] = event.target_state, event.source_state
        times.append(time)
        note()
    spans, found = np.diff(np.clip([*times, t_max], 0.3, None)), {}
    for name, column in zip(("height", "slope"), np.transpose(values) ** 2, strict=True):
        seen = column[spans > 0]
        found |= {f"{name} end": column[-1], f"{name} max": seen.max(), f"{name} min": seen.min()}
        found[f"{name} average"] = column @ spans / (t_max - 0.3)
    return found | {"count": run.log.query("rule == @rule and time > 0.3")["time"].nunique()}


@pytest.mark.parametrize("graph", [WEIGHTED, DIRECTED, graphs.complete(5), graphs.ring(30)])
@pytest.mark.parametrize(
    ("model", "rule", "method"),
    [
        (models.Contact(infection=2), "infect", "harris"),
        (models.Contact(infection=2), "recover", "table"),
        (models.Contact(infection=2), "infect", "active"),
        (models.Allee(), "migrate", "harris"),
        (models.Exclusion(), "jump", "active"),
        (timed_plugins.Stormy(bias=2), "strike", "timed"),
        (timed_plugins.GammaSIR(), "recover", "timed"),
    ],
)
def test_measures_are_those_of_the_event_log(model, rule, method, graph):
    if graph.directed and isinstance(model, (models.Allee, models.Exclusion)):
        graph = graph.undirected()
    for number in range(3):
        options = {"t_max": 2, "until": [], "method": method, "run": number, **QUIET}
        run = ips.simulate(model, graph, ips.exactly(2), measure=measures(rule), **options)
        logged = ips.simulate(model, graph, ips.exactly(2), record="events", **options)
        assert run.measures == pytest.approx(from_log(logged, rule, 2), abs=1e-12)


def test_measures_follow_interventions_and_pickles():
    def fill(simulation):
        simulation.state[:] = 1

    still = models.Contact(infection=0, recovery=0)
    wanted = {"peak": ips.measure("infected", "max"), "mean": ips.measure("mean", "average")}
    many = ips.ensemble(
        still, graphs.ring(4), [1, 0, 0, 0], t_max=4, interventions=[(1, fill)], measure=wanted,
        runs=3, **QUIET,
    )  # fmt: skip
    table = pickle.loads(pickle.dumps(many)).to_pandas()
    assert table["peak"].tolist() == [1] * 3 and table["mean"].tolist() == [3.25 / 4] * 3


def test_exactly_chooses_each_set_alike():
    many = ips.ensemble(
        models.SIR(),
        graphs.ring(5),
        ips.exactly(2, "R"),
        t_max=0,
        runs=5000,
        keep_states=True,
        **QUIET,
    )
    sets = np.unique(many.states, axis=0)
    assert len(sets) == 10 and (sets.sum(axis=1) == 4).all()
    assert fit(many.states, sets, np.full(10, 0.1)) > FALSE_ALARM


@pytest.mark.parametrize("method", ["harris", "table", "active"])
def test_an_outcome_at_a_count_is_a_first_passage(method):
    three = {"three": ips.outcome(lambda self, x: x == 2, at_least=3)}
    many = ips.ensemble(
        models.SIR(), graphs.ring(80), "I", until=three, runs=4000, method=method, **QUIET
    )
    assert (many.events == 3).all()
    assert_near(many.mean_time(), 1 / 80 + 1 / 79 + 1 / 78)


@pytest.mark.parametrize("method", ["harris", "active"])
def test_an_outcome_triggers_an_intervention_once(method):
    seen = []

    def lockdown(simulation):
        seen.append(int((simulation.state == 1).sum()))
        simulation.model = simulation.model.replace(infection=0)

    cue = ips.outcome(lambda self, x: x == 1, at_least=6)
    many = ips.ensemble(
        models.SIR(infection=0.05, recovery=0.2), graphs.complete(30), ips.single(), runs=400,
        interventions=[(cue, lockdown)], measure={"peak": ips.measure("I", "max")}, method=method,
        workers=1, **QUIET,
    )  # fmt: skip
    peaks = (30 * many.measures["peak"]).round()
    assert peaks.max() == 6 and seen == [6] * int((peaks == 6).sum())
    assert many.counts == {"extinction": 400}


DYING = models.Contact(infection=0), graphs.path(3), [1, 1, 0]


def test_survival_treats_cut_off_runs_as_censored():
    curve = ips.ensemble(*DYING, t_max=2, runs=5000, **QUIET).survival([0, 0.5, 2, 2.5])
    right = 1 - (1 - np.exp(-curve["time"])) ** 2
    assert (abs(curve["survival"] - right) <= Z * curve["survival_se"])[:3].all()
    assert np.isnan(curve["survival"][3]) and curve["survival_low"][0] < 1


def test_survival_is_kaplan_and_meiers():
    many = ips.ensemble(
        models.Contact(), graphs.ring(5), ips.single(), max_events=6, runs=300, **QUIET
    )
    with pytest.warns(RuntimeWarning, match="busiest runs"):
        curve = many.survival([0.2, 0.7, 1.5])
    sample = stats.CensoredData.right_censored(many.times, many.outcomes == "event_limit")
    assert curve["survival"].values == pytest.approx(stats.ecdf(sample).sf.evaluate(curve["time"]))


def test_each_vertex_has_its_chance_of_a_state():
    wanted = {"ill": ips.measure("infected", "by_vertex")}
    one, two = (
        ips.ensemble(*DYING, t_max=1, measure=wanted, runs=4000, workers=k, **QUIET).by_vertex()
        for k in (1, 2)
    )
    assert one.identical(two)
    assert (abs(one["ill"] - [1 / math.e, 1 / math.e, 0]) <= Z * one["ill_se"]).all()


@pytest.mark.parametrize("record", [None, ips.summaries([0.5, 1], height=HEIGHT)])
def test_a_sweep_gives_what_ensembles_give(record, tmp_path, inlined):
    graph = ips.Graph.from_edges([0, 1, 2], [1, 2, 3], vertices=[(0, 0), (0, 1), "c", 4])
    wanted = measures("migrate") | {"map": ips.measure(HEIGHT, "by_vertex")}
    options = {"t_max": 1, "until": [], "measure": wanted, "runs": 200, "record": record, **QUIET}
    with lanes_used() as used:
        table = ips.sweep(
            models.Allee(), graph, ips.bernoulli(0.5), over={"theta": [0.1, 0.3, 0.6, 0.9]},
            store=tmp_path / "store", **options,
        )  # fmt: skip
    assert bool(used) == (record is None)
    many = ips.ensemble(models.Allee(theta=0.6), graph, ips.bernoulli(0.5), **options)
    cell = table.sel(theta=0.6)
    for name in many.measures:
        found = cell[name].item(), cell[f"{name}_se"].item()
        assert found == pytest.approx((many.mean(name).value, many.mean(name).se), abs=1e-12)
    assert cell["map_se"].values == pytest.approx(many.by_vertex()["map_se"].values)
    assert list(cell["vertex"].values) == list(graph.labels)
    for name in ("height", "occupied") if record else ():
        assert cell[name].values == pytest.approx(many.summary[name].mean("run").values)
    assert ips.load(tmp_path / "store").identical(table)
    for name in ("table.nc", "table.csv"):
        ips.save(table, tmp_path / name)
        assert ips.load(tmp_path / name).identical(table)


def test_a_sweep_over_scenarios_with_survival_curves(tmp_path):
    def hasten(simulation):
        simulation.model = simulation.model.replace(recovery=3)

    def sweep(time):
        scenarios = {"none": [], "haste": [(time, hasten)]}
        return ips.sweep(
            *DYING, over={"interventions": scenarios}, survival=[0.4, 1], t_max=1, runs=400,
            store=tmp_path, **QUIET,
        )  # fmt: skip

    table = sweep(0.5)
    right = 1 - (1 - np.exp(-np.array([[0.4, 1], [0.4, 2]]))) ** 2
    assert (abs(table["survival"] - right) <= Z * np.sqrt(right * (1 - right) / 400)).all()
    assert (table["reached"].sum("outcome") + table["survival"]).values == pytest.approx(1)
    with pytest.raises(ips.InputError, match="interventions changed"):
        sweep(0.6)


def test_runs_that_end_before_a_measure_begins_are_counted_out():
    options = {"t_max": 3, "measure": {"late": ips.measure("mean", "max", after=1)}, **QUIET}
    many = ips.ensemble(*DYING, runs=200, **options)
    with pytest.warns(RuntimeWarning, match="ended too soon"):
        mean = many.mean("late")
    with pytest.warns(RuntimeWarning, match="ended too soon"):
        table = ips.sweep(*DYING, over={"recovery": [1]}, runs=200, **options)
    assert table["late_runs"] == (many.times >= 1).sum()
    assert table["late"].item() == pytest.approx(mean.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measure": {"runs": ips.measure("mean")}}, "stand twice"),
        ({"measure": {"recovery": ips.measure("mean")}}, "stand twice"),
        ({"measure": {"a": ips.measure("infcted")}}, "infected"),
        ({"measure": {"a": ips.measure("infect")}}, "add 'count'"),
        ({"measure": ["mean"]}, "dict of ips.measure"),
        ({"measure": {"a": ips.measure("mean", "max", after=5)}}, "leaves nothing"),
        ({"record": [1]}, "ips.summaries"),
        ({"survival": [1], "max_events": 5}, "busiest"),
        ({"survival": [9]}, "after t_max"),
    ],
)
def test_what_a_sweep_cannot_measure_is_refused(options, cause):
    with pytest.raises(ips.InputError, match=cause):
        ips.sweep(*DYING, over={"recovery": [1]}, t_max=2, **options)


@pytest.mark.parametrize(
    "slip", [lambda x, y: x != y, lambda self, x, deg: x * deg, lambda self, n, y: y]
)
def test_a_slip_in_an_observables_arguments_is_refused(slip):
    with pytest.raises(ips.InputError, match=r"write \(self, x\) for vertices"):
        ips.simulate(*DYING, measure={"slip": ips.measure(ips.observable(slip))})
