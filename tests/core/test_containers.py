"""The same data in every container, shuffled, held to the plain array at every door."""

from collections import namedtuple
from types import MappingProxyType

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import ips
from ips import models
from ips.core.binding import Binding
from ips.core.initial import frozen_init
from ips.studies.grid import Grid

FIELDS = ("prey", "predator")
Reversed = namedtuple("Reversed", FIELDS[::-1])
LABELS = [
    list(range(5)),
    [3, 1, 4, 15, 9],
    list("abcde"),
    [(0, 0), (0, 1), (1, 0), (1, 1), (2, 2)],
    [1, "1", 2.5, (1, 2), "b"],
    list(pd.date_range("2020-01-01", periods=5)),
]


class Hunt(ips.Model):
    state = ips.Fields(prey=ips.Count(), predator=ips.Count())

    @ips.local(rate=1.0)
    def die(self, x):
        return 0, 0


def index(labels):
    """It has a name, since pandas' nameless 0, 1, 2, ... are not labels."""
    return pd.Index(labels, tupleize_cols=False, name="vertex")


def series(labels, values, dtype=None):
    return pd.Series(values, index(labels), dtype)


def table(labels, rows, columns=FIELDS):
    return pd.DataFrame(rows, index(labels), list(columns))


def cube(labels, rows):
    return xr.DataArray(rows, {"vertex": index(labels), "field": list(FIELDS)}, ("vertex", "field"))


def by_label(labels, values):
    return dict(zip(labels, values, strict=True))


IN_ORDER = {
    "list": np.ndarray.tolist,
    "tuple": tuple,
    "objects": lambda values: values.astype(object),
    "masked": lambda values: np.ma.array(values, mask=False),
    "nullable": pd.array,
    "categorical": pd.Categorical,
    "index": pd.Index,
    "bare DataArray": xr.DataArray,
    "Variable": lambda values: xr.Variable("vertex", values),
}
BY_LABEL = {
    "dict": by_label,
    "proxy": lambda labels, values: MappingProxyType(by_label(labels, values.tolist())),
    "Series": series,
    "nullable Series": lambda labels, values: series(labels, pd.array(values)),
    "categorical Series": lambda labels, values: series(labels, values, "category"),
    "object Series": lambda labels, values: series(labels, values, object),
    "DataArray": lambda labels, values: xr.DataArray(values, {"vertex": index(labels)}, "vertex"),
    "side coordinate": lambda labels, values: xr.DataArray(
        values, {"vertex": ("site", index(labels))}, "site"
    ),
}
TABLES = {
    "DataFrame": lambda labels, rows: table(labels, rows).iloc[:, ::-1],
    "nullable DataFrame": lambda labels, rows: table(labels, rows).astype("Int64"),
    "turned DataFrame": lambda labels, rows: table(labels, rows).T.iloc[::-1],
    "nameless columns": lambda labels, rows: pd.DataFrame(rows, index(labels)),
    "DataArray": lambda labels, rows: cube(labels, rows)[:, ::-1],
    "turned DataArray": lambda labels, rows: cube(labels, rows)[:, ::-1].T,
    "Dataset": lambda labels, rows: cube(labels, rows).to_dataset("field"),
    "dict of rows": by_label,
    "dict of dicts": lambda labels, rows: by_label(labels, [ROWS["dict"](row) for row in rows]),
    "dict of Series": lambda labels, rows: by_label(labels, map(ROWS["Series"], rows)),
    "Series of tuples": lambda labels, rows: series(labels, list(map(tuple, rows))),
}
ROWS = {
    "list": list,
    "masked": np.ma.array,
    "dict": lambda row: by_label(FIELDS[::-1], row[::-1]),
    "Series": lambda row: pd.Series(row[::-1], FIELDS[::-1]),
    "DataArray": lambda row: xr.DataArray(row[::-1], {"field": list(FIELDS[::-1])}),
    "namedtuple": lambda row: Reversed(*row[::-1]),
}


@st.composite
def cases(draw):
    """A graph, distinct counts (vertex, field), and another order of the vertices."""
    labels = draw(st.permutations(draw(st.sampled_from(LABELS))[: draw(st.integers(2, 5))]))
    counts = np.reshape(draw(st.permutations(range(2 * len(labels)))), (-1, 2))
    return ips.Graph(nx.path_graph(labels)), counts, draw(st.permutations(range(len(labels))))


def shuffled(make, graph, values, order):
    return make([graph.labels[at] for at in order], values[order])


def held(kind, graph, values, order):
    if kind in IN_ORDER:
        return IN_ORDER[kind](values)
    return shuffled(BY_LABEL[kind], graph, values, order)


def assert_starts_as(model, graph, init, expected):
    binding = Binding.of(model, graph)
    drawn = binding.start(lambda graph, rng: init).draw(None)
    for rows in (binding.start(init).rows, binding.start(frozen_init(init)).rows, drawn):
        np.testing.assert_array_equal(model.state.to_user(rows), expected)


def drawn(*arguments, **options):
    return ips.plot.state(*arguments, **options, ax=Figure().add_subplot()).collections[-1]


each_column = pytest.mark.parametrize("kind", [*IN_ORDER, *BY_LABEL])
few = settings(max_examples=15)


@each_column
@few
@given(cases())
def test_starts(kind, case):
    graph, counts, order = case
    levels = counts[:, 0] % 3
    for values in (levels, np.array(list("SIR"))[levels]):
        init = held(kind, graph, values, order)
        assert_starts_as(models.SIR(), graph, init, levels)
        simulation = ips.Simulation(models.SIR(), graph, 0, compiled=False)
        simulation.state = init
        np.testing.assert_array_equal(simulation.state, levels)
    assert_starts_as(ips.mean_field(models.SIR()), graph, init, np.eye(3)[levels])
    fields = {name: held(kind, graph, counts[:, at], order) for at, name in enumerate(FIELDS)}
    assert_starts_as(Hunt(), graph, dict(reversed(fields.items())), counts)


@pytest.mark.parametrize("kind", TABLES)
@few
@given(cases())
def test_tables_of_fields(kind, case):
    graph, counts, order = case
    assert_starts_as(Hunt(), graph, shuffled(TABLES[kind], graph, counts, order), counts)
    if kind != "turned DataFrame":  # whose header, if it is 0, 1, ..., needs every vertex
        counts[order[0]] = 0
        assert_starts_as(Hunt(), graph, shuffled(TABLES[kind], graph, counts, order[1:]), counts)


@pytest.mark.parametrize("kind", ROWS)
@few
@given(cases())
def test_rows_of_fields(kind, case):
    graph, counts, order = case
    rows, alone = [ROWS[kind](row) for row in counts], np.zeros_like(counts)
    assert_starts_as(Hunt(), graph, rows, counts)
    assert_starts_as(Hunt(), graph, rows[0], np.broadcast_to(counts[0], counts.shape))
    alone[order[0]] = counts[0]
    assert_starts_as(Hunt(), graph, ips.single(graph.labels[order[0]], rows[0]), alone)


@each_column
@few
@given(cases())
def test_parameters_attributes_and_axes(kind, case):
    graph, counts, order = case
    rates = counts[:, 0] / 4
    value = held(kind, graph, rates, order)
    graph = ips.Graph(graph, attributes={"rate": value})
    assert graph.attributes["rate"].tolist() == rates.tolist()
    swept = Grid(models.SIR(), graph, None, {"recovery": [1.0, value]}).models[1]
    for model in (models.SIR(recovery=value), models.SIR(recovery=ips.attribute("rate")), swept):
        binding = Binding.of(model, graph)
        assert [binding.view(at, at).recovery for at in range(len(rates))] == rates.tolist()


@each_column
@few
@given(cases())
def test_labels(kind, case):
    graph, counts, order = case
    names = np.char.add("v", counts[:, 0].astype(str))
    sizes = shuffled(series, graph, counts[:, 1], order)
    renamed = ips.Graph(graph, labels=held(kind, graph, names, order), attributes={"size": sizes})
    assert renamed.labels == tuple(names)
    assert renamed.attributes["size"].tolist() == counts[:, 1].tolist()


@each_column
@settings(max_examples=4)
@given(cases())
def test_plots(kind, case):
    graph, counts, order = case
    places = shuffled(table, graph, counts, order).set_axis(["x", "y"], axis=1)[["y", "x"]]
    points = drawn(held(kind, graph, counts[:, 0], order), graph, positions=places)
    assert points.get_array().tolist() == counts[:, 0].tolist()
    assert points.get_offsets().tolist() == counts.tolist()


@given(cases(), st.data())
def test_matrices(case, data):
    graph, _, order = case
    n, labels = graph.n_vertices, index(graph.labels)
    weights = np.reshape(data.draw(st.permutations(range(n * n))), (n, n)) // 3
    frame = pd.DataFrame(weights, labels, labels).iloc[:, order]
    coords = {"from": labels.rename("from"), "to": labels[order].rename("to")}
    masked = np.ma.array(np.where(weights, weights, 9999), mask=weights == 0)
    for matrix in (frame, frame.astype("Int64"), xr.DataArray(frame.values, coords, tuple(coords))):
        read = ips.Graph(matrix, loops=True)
        assert list(read.labels) == list(graph.labels)
        np.testing.assert_array_equal(read.to_scipy().toarray(), weights)
    for matrix in (masked, xr.DataArray(weights)):
        np.testing.assert_array_equal(ips.Graph(matrix, loops=True).to_scipy().toarray(), weights)


@pytest.mark.parametrize("kind", [*IN_ORDER, "Series", "nullable Series", "DataArray"])
@few
@given(cases())
def test_axes_of_numbers_are_labelled_by_their_values(kind, case):
    graph, counts, order = case
    rates = counts[:, 0] / 4
    grid = Grid(models.SIR(), graph, None, {"recovery": held(kind, graph, rates, order)})
    listed = (rates if kind in IN_ORDER else rates[order]).tolist()
    assert grid.labels["recovery"] == [model.recovery for model in grid.models] == listed


@pytest.mark.parametrize("make", [table, cube, lambda *parts: cube(*parts).T])
@few
@given(cases())
def test_a_table_as_an_axis_gives_one_value_a_column(make, case):
    graph, counts, order = case
    scenarios = shuffled(make, graph, counts, order)
    scenarios = scenarios if make is table else scenarios.rename(field="scenario")
    grid = Grid(models.SIR(), graph, None, {"recovery": scenarios})
    assert grid.labels["recovery"] == list(FIELDS)
    for model, column in zip(grid.models, counts.T, strict=True):
        assert [model.recovery[label] for label in graph.labels] == column.tolist()
