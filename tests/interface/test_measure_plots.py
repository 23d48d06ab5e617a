"""Plots of measures, survival and maps draw the numbers that the results hold."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ips
from ips import graphs, models, plot

GRID, TIMES = graphs.torus((3, 4)), [0.0, 1.0, 2.0]
MEASURE = {"peak": ips.measure("yes", "max"), "held": ips.measure("yes", "by_vertex")}
OPTIONS = {"measure": MEASURE, "runs": 40, "seed": 1}


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def table():
    over = {"rate": [0.5, 1, 2], "rho": [0.2, 0.5]}
    return ips.sweep(models.Voter(), GRID, over=over, record=ips.summaries(TIMES), **OPTIONS)


@pytest.fixture(scope="module")
def many():
    return ips.ensemble(models.Voter(), GRID, ips.single(), t_max=2, **OPTIONS)


def band(ax, x):
    points = ax.collections[0].get_paths()[0].vertices
    return np.unique(points[points[:, 0] == x, 1])


def test_a_measure_has_students_band(table, ax):
    cell = table.sel(rho=0.2, rate=1)
    plot.probability(table.sel(rho=0.2), "peak", ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx(table["peak"].sel(rho=0.2).values)
    assert band(ax, 1) == pytest.approx(stats.t.interval(0.95, 39, cell["peak"], cell["peak_se"]))
    assert ax.get_ylabel() == "largest yes"


def test_a_measure_in_colour(table, ax):
    plot.phase_diagram(table, "peak", ax=ax)
    assert np.array_equal(ax.collections[0].get_array(), table["peak"].values.T)


def test_a_state_keeps_its_meaning_beside_its_summary(table, ax):
    assert plot.probability(table, "yes", ax=ax).get_ylabel().endswith(": yes")
    ax.clear()
    assert len(plot.probability(table, variable="yes", x="time", ax=ax).lines) == 6


def test_survival_of_a_sweep(table, ax):
    assert len(plot.survival(table, ax=ax).lines) == 6
    assert ax.lines[0].get_ydata() == pytest.approx(table["survival"].values[0, 0])
    ax.clear()
    cell = table.sel(rate=1, rho=0.2)
    left = 1 - cell["reached"].sel(outcome="extinction").values
    assert plot.survival(cell, "extinction", ax=ax).lines[0].get_ydata() == pytest.approx(left)
    interval = stats.binomtest(round(40 * left[1]), 40).proportion_ci(method="wilson")
    assert band(ax, 1) == pytest.approx(list(interval))


def test_survival_of_an_ensemble(many, ax):
    times, curve = plot.survival(many, "extinction", ax=ax).lines[0].get_data()
    ends = np.where(many.outcomes == "extinction", many.times, np.inf)
    assert curve == pytest.approx((ends > times[:, None]).mean(axis=1))
    plot.survival(many.survival(TIMES), label="coarse", ax=ax)


def test_maps(table, many):
    cell, held = table.sel(rate=1, rho=0.2), many.by_vertex()
    for given, field, expected in [
        ((many,), None, held["held"]),
        ((held, GRID), "held_se", held["held_se"]),
        ((cell, GRID), None, cell["held"]),
        ((cell["held"], GRID), None, cell["held"]),
    ]:
        ax = plot.state(*given, field=field, ax=Figure().add_subplot())
        assert np.array_equal(ax.images[0].get_array().ravel(), expected.values)
    assert ax.get_title() == "rate = 1, rho = 0.2"


def test_refusals(table, many, ax):
    for draw, words in [
        (lambda: plot.state(table, GRID, ax=ax), "one cell"),
        (lambda: plot.state(many, field="peak", ax=ax), "measure by vertex"),
        (lambda: plot.probability(table, "peek", ax=ax), "peak"),
        (lambda: plot.survival(table.drop_dims("time"), ax=ax), "survival=times"),
        (lambda: plot.survival(table, "fixed", ax=ax), "unknown outcome"),
        (lambda: plot.survival(many.survival(), "fixation", ax=ax), "already"),
    ]:
        with pytest.raises(ips.InputError, match=words):
            draw()
