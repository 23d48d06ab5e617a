"""Labelled data that is ambiguous, incomplete or changed afterwards."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from test_containers import Hunt, assert_starts_as, drawn

import ips
from ips import graphs, models
from ips.core.binding import Binding
from ips.core.initial import frozen_init
from ips.studies.grid import Grid

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ABC, SIR = ips.Graph(nx.path_graph("abc")), models.SIR()
DOORS = {
    "start": lambda data: Binding.of(SIR, ABC).start(data),
    "field": lambda data: Binding.of(Hunt(), ABC).start({"prey": data}),
    "parameter": lambda data: Binding.of(SIR.replace(recovery=data), ABC),
    "attribute": lambda data: Binding.of(
        SIR.replace(recovery=ips.attribute("k")), ips.Graph(ABC, attributes={"k": data})
    ),
    "labels": lambda data: ips.Graph(ABC, labels=data),
}
FAULTY = {
    "'a' more than once": [
        pd.Series([0, 1, 2], list("aac")),
        xr.DataArray([0, 1, 2], {"vertex": list("aac")}),
    ],
    "unknown vertex label 'z'": [pd.Series([0, 1, 2], list("azc")), {"a": 1, "z": 0, "c": 2}],
    "missing label": [pd.Series([0, 1, 2], ["a", np.nan, "c"])],
    "no value.* vertex 'b'|vertex 'b' has no value": [
        pd.Series([0, np.nan, 2], list("cba")),
        pd.Series([0, pd.NA, 2], list("cba"), "Int64"),
        pd.Series([True, pd.NA, False], list("cba"), "boolean"),
        {"a": 0, "b": None, "c": 2},
        {"a": 0, "b": np.ma.masked, "c": 2},
    ],
    "no value.* vertex ('b'|1)|vertex 'b' has no value": [
        np.ma.masked_equal([0, 1, 2], 1),
        [0, np.ma.masked, 2],
        pd.array([0, None, 2]),
        pd.Categorical([0, None, 2]),
    ],
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(("message", "data"), [(k, v) for k in FAULTY for v in FAULTY[k]])
def test_faults_are_refused_by_name(door, message, data):
    with pytest.raises(ips.InputError, match=message):
        DOORS[door](data)


@pytest.mark.parametrize("door", ["parameter", "attribute", "labels"])
def test_only_a_start_may_leave_vertices_out(door):
    with pytest.raises(ips.InputError, match="no value for vertex 'b'"):
        DOORS[door](pd.Series({"c": 1, "a": 2}))


def with_attribute(*values):
    graph = nx.path_graph("ab")
    nx.set_node_attributes(graph, dict(zip("ab", values, strict=True)), "k")
    return graph


def hunt(init):
    return Binding.of(Hunt(), ABC).start(init)


def axis(**over):
    return Grid(SIR, ABC, None, over)


MISTAKES = [
    (lambda: ips.single([0, 5]), "one vertex's label"),
    (lambda: ips.single(np.arange(2)), "one vertex's label"),
    (lambda: hunt(pd.DataFrame({"prey": [1] * 3, "predators": 1})), "Did you mean 'predator'"),
    (lambda: hunt(pd.DataFrame(np.ones((3, 2)), columns=["prey"] * 2)), "'prey' more than once"),
    (lambda: hunt(pd.DataFrame({"prey": [1, 2]})), "each of the 3 vertices"),
    (lambda: hunt(np.ma.masked_equal([[1, 1], [1, 9], [1, 1]], 9)), "no value for vertex 'b'"),
    (lambda: hunt([[1, 1], np.ma.masked_equal([1, 9], 9), [1, 1]]), "no value for vertex 'b'"),
    (lambda: hunt({"b": np.ma.masked_equal([1, 9], 9)}), "no value at vertex 'b'"),
    (lambda: hunt({"b": [[1, 2], 3]}), "at vertex 'b', outside"),
    (lambda: SIR.replace(recovery=np.ma.masked), "masked"),
    (lambda: Binding.of(SIR, with_attribute(1, pd.NA)).start(ips.attribute("k")), "'b' has no"),
    (lambda: Binding.of(SIR, with_attribute(1, np.ones(2))).start(ips.attribute("k")), "'k' is"),
    (lambda: axis(recovery=np.ma.masked_equal([1, 9], 9)), "no value at 1"),
    (lambda: axis(recovery=pd.Series({"low": 1, "high": np.nan})), "no value at 'high'"),
    (lambda: axis(recovery=range(10**10)), "10000000000 cells"),
    (lambda: axis(recovery=range(10**30)), "memory"),
    (lambda: axis(recovery=range(10**6), infection=range(10**6)), "memory"),
    (lambda: axis(recovery=itertools.count()), "may have no end"),
    (lambda: axis(graph=itertools.repeat(ABC)), "may have no end"),
    (lambda: drawn([1, 2, 3], ABC, positions={"a": (0, 0), "c": (1, 1)}), "vertex 'b'"),
    (lambda: drawn([1, 2, 3], ABC, positions=np.ma.masked_equal(np.eye(3, 2), 1)), "vertex 'a'"),
    (lambda: drawn(pd.Series([1, 2, 3], list("aac")), ABC), "'a' more than once"),
    (lambda: drawn([1, 2, 3], ABC, field="prey"), "unknown field 'prey'"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_mistake(mistake, message):
    with pytest.raises(ips.InputError, match=message):
        mistake()


@pytest.mark.parametrize("labels", ["abc", [1, 2, 3], [0, 1, 2]])
def test_a_default_index_is_the_graphs_order(labels):
    source, frame = nx.path_graph(labels), pd.DataFrame({"prey": [5, 6, 7], "predator": 0})
    for init in (frame, {"prey": frame.prey}, pd.DataFrame(frame.values), frame.to_xarray()):
        assert_starts_as(Hunt(), source, init, frame.values)
    graph = ips.Graph(source, labels=pd.Series(list("xyz")), attributes=frame)
    assert (graph.labels, graph.attributes["prey"].tolist()) == (tuple("xyz"), [5, 6, 7])
    assert drawn(frame.prey, source).get_array().tolist() == [5, 6, 7]


def test_a_default_index_that_is_also_the_labels_is_questioned():
    source = nx.path_graph([2, 0, 1])
    with pytest.warns(UserWarning, match="matched by label") as caught:
        graph = ips.Graph(source, attributes={"k": pd.Series([5, 6, 7])})
    assert graph.attributes["k"].tolist() == [7, 5, 6]
    assert caught[0].filename == __file__


def test_a_lone_series_goes_by_label_even_with_a_default_index():
    assert_starts_as(SIR, nx.path_graph([2, 0, 1]), pd.Series([1, 2]), [0, 1, 2])
    for door in ("start", "parameter"):
        with pytest.raises(ips.InputError, match=r"to_numpy\(\)"):
            DOORS[door](pd.Series([0, 1, 2]))


@pytest.mark.parametrize("index", [[0, 1, 2], [4, 9, 7], [4, 4, 7]])
@pytest.mark.parametrize("names", [list("xyz"), [2, 0, 1]])
def test_columns_of_one_table_name_and_describe_a_matrix_together(index, names):
    frame = pd.DataFrame({"name": names, "k": [5, 6, 7]}, index)
    graph = ips.Graph(np.ones((3, 3)), labels=frame["name"], attributes=frame[["k"]])
    assert (list(graph.labels), graph.attributes["k"].tolist()) == (names, [5, 6, 7])


def test_listings_of_labels_that_happen_to_be_mappings():
    coordinate = xr.DataArray([0, 0, 0], {"vertex": list("xyz")})["vertex"]
    for labels in (nx.path_graph("xyz").nodes, {"x": 0, "y": 1, "z": 2}, coordinate):
        assert ips.Graph(ABC, labels=labels).labels == tuple("xyz")


def test_networkx_views_go_by_label():
    source = with_attribute(np.True_, np.False_)
    assert_starts_as(SIR, source, ips.attribute("k"), [1, 0])
    assert_starts_as(SIR, nx.path_graph("ba"), source.nodes(data="k"), [0, 1])
    assert SIR.replace(recovery=nx.path_graph("abc").degree).recovery == {"a": 1, "b": 2, "c": 1}


def test_a_result_starts_a_run_on_a_graph_in_another_order():
    run = ips.simulate(SIR, ABC, ips.single("c"), record=[0], t_max=0, compiled=False)
    other = nx.path_graph("cab")
    assert_starts_as(SIR, other, run.trajectory.isel(time=0), [1, 0, 0])
    points = ips.plot.state(run, other, ax=Figure().add_subplot()).collections[-1]
    assert points.get_array().tolist() == [1, 0, 0]


def test_a_grid_takes_a_table_of_its_shape():
    cells = np.arange(6).reshape(2, 3) % 3
    cells[1, 0] = 2
    for init in (cells, pd.DataFrame(cells), pd.DataFrame(cells).iloc[::-1, [2, 0, 1]]):
        assert_starts_as(SIR, graphs.lattice((2, 3)), init, cells.ravel())


def test_keys_that_are_fields_and_vertices_are_questioned():
    with pytest.warns(UserWarning, match="both fields and vertices"):
        Binding.of(Hunt(), nx.path_graph(["prey", "b"])).start({"prey": (1, 2)})


@pytest.mark.parametrize(
    "wrap",
    [
        lambda a: a,
        np.ma.asarray,
        memoryview,
        lambda a: list(a),
        lambda a: dict(zip("abc", a, strict=True)),
        lambda a: {"prey": a[:, 0], "predator": pd.Series(a[:, 1], list("abc"), copy=False)},
        lambda a: pd.Series(list(a), list("abc")),
        lambda a: pd.DataFrame(a, list("abc"), copy=False),
        xr.DataArray,
    ],
)
def test_a_frozen_start_is_private(wrap):
    array = np.ones((3, 2), int)
    frozen, grid = frozen_init(wrap(array)), Grid(Hunt(), ABC, None, {"init": {"a": wrap(array)}})
    array[:] = 7
    for init in (frozen, grid.inits[0], pickle.loads(pickle.dumps(grid)).inits[0]):
        assert_starts_as(Hunt(), ABC, init, np.ones((3, 2)))


def test_freezing_keeps_labels_that_equal_only_themselves():
    labels = [object(), object()]
    for init in ({labels[1]: 1}, ips.single(labels[1]), pd.Series([1], labels[1:])):
        assert_starts_as(SIR, nx.path_graph(labels), init, [0, 1])


def test_graphs_and_models_share_no_array_with_their_caller():
    array, place = np.ones(2), np.ones(2)
    first = ips.Graph(with_attribute(place, place), attributes={"size": array})
    others = [ips.Graph(first), first.normalized()]
    model = SIR.replace(recovery={"a": array[:1].reshape(()), "b": 1})
    grid = Grid(SIR, first, None, {"recovery": [array]})
    array[:] = place[:] = 7
    first.to_networkx().nodes["a"]["k"][:] = 7
    for graph in (first, *others):
        assert graph.attributes["size"].tolist() == graph.attributes["k"][0].tolist() == [1, 1]
        graph.attributes["size"][:] = graph.attributes["k"][0][:] = 7
    assert model.recovery == {"a": 1, "b": 1}
    assert pickle.loads(pickle.dumps(grid)).models[0].recovery.tolist() == [1, 1]


def test_labels_in_a_coordinate_that_is_no_index():
    def along(**coords):
        return xr.DataArray([2, 0, 1], {k: ("site", v) for k, v in coords.items()}, "site")

    def start(data, graph=ABC):
        return Binding.of(SIR, graph).start(data).rows.ravel().tolist()

    named = along(town=list("cab"), region=list("xxy"), height=[0.5, 2.5, 1.5])
    assert start(named) == [0, 1, 2]
    assert ips.Graph(ABC, attributes={"k": named}).attributes["k"].tolist() == [0, 1, 2]
    with pytest.raises(ips.InputError, match="unknown vertex label 'z'"):
        start(along(town=list("zab")))
    numbers = along(id=[2, 0, 1])
    assert start(numbers.swap_dims({"site": "id"}), graphs.path(3)) == [0, 1, 2]
    assert start(numbers.reset_coords(drop=True)) == [2, 0, 1]
    table = pd.DataFrame({"town": list("cab"), "k": [2, 0, 1]}).to_xarray().set_coords("town")
    for unclear in numbers, along(town=list("cab"), twin=list("bca")), table.k:
        with pytest.warns(UserWarning, match="not matched by its coordinate '(id|town)'"):
            assert start(unclear) == [2, 0, 1]


def test_a_coordinate_named_vertex_tells_which_dimension_is_which():
    coords = {"vertex": ("site", list("cab")), "name": ("kind", list(Hunt.state.fields[::-1]))}
    values = np.arange(3 * len(Hunt.state.fields)).reshape(-1, 3) % 2
    start = Binding.of(Hunt(), ABC).start(xr.DataArray(values, coords, ("kind", "site")))
    assert start.rows.tolist() == values[::-1, [1, 2, 0]].T.tolist()
