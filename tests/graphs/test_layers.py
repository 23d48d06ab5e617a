"""Layers, edge attributes, and the neighbourhoods that rules read."""

import gc
import pickle
import weakref

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.core.graph import arcs_of, digest, reordered
from ips.core.neighbourhoods import edge_digest, incoming

VERTEX = st.integers(0, 4)
ROWS = st.lists(
    st.tuples(VERTEX, VERTEX, st.integers(0, 3), st.sampled_from([-2.0, 0.0, 1.5, None])),
    max_size=14,
)
ORDERS = st.permutations(range(5))


def multigraph(rows, directed, order=range(5)):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(order)
    for i, j, weight, value in rows:
        graph.add_edge(i, j, weight=weight, kind="text", **({} if value is None else {"J": value}))
    return graph


def agreed(rows, directed):
    """J by arc, wherever all the rows that make the arc have one value."""
    seen = {}
    for i, j, weight, value in rows:
        for arc in [(i, j), (j, i)][: 2 - directed] if weight else []:
            seen.setdefault(arc, set()).add(value)
    return {arc: min(found) for arc, found in seen.items() if len(found) == 1 and None not in found}


def read(graph, name):
    """By the labels of each arc and loop, as rules would find it."""
    starts, sources, names, values = incoming(graph, [name, "other"])
    assert (starts.dtype, sources.dtype, values.flags.c_contiguous) == (np.int64, np.int32, True)
    found = {}
    for j, target in enumerate(graph.labels):
        assert (np.diff(sources[starts[j] : starts[j + 1]]) > 0).all()
        for at in range(starts[j], starts[j + 1]) if name in names else ():
            if not np.isnan(value := values[at, names.index(name)]):
                found[graph.labels[sources[at]], target] = value
    return found


def dense(graph):
    order = [graph.index(label) for label in sorted(graph.labels)]
    return graph.to_scipy().toarray()[order][:, order]


@given(ROWS, st.booleans(), ORDERS)
def test_attributes_follow_their_edges(rows, directed, order):
    source = multigraph(rows, directed)
    graph, expected = ips.Graph(source, loops=True), agreed(rows, directed)
    for same in (
        graph,
        ips.Graph(graph, weight=None),
        graph.normalized(),
        ips.Graph(graph.to_networkx(), loops=True),
        ips.Graph(graph.to_igraph(), loops=True),
        pickle.loads(pickle.dumps(graph)),
        reordered(graph, ips.Graph(graphs.path(5), labels=order)),
    ):
        assert read(same, "J") == expected
    assert read(graph.undirected(), "J") == agreed(rows, False)
    weights = nx.to_numpy_array(source)
    assert read(graph, "weight") == {arc: w for arc, w in np.ndenumerate(weights) if w}
    listed = [expected.get(tuple(edge), np.nan) for edge in graph.edges.tolist()]
    assert set(graph.edge_attributes) <= {"J"}
    assert np.array_equal(graph.edge_attributes.get("J", listed), listed, equal_nan=True)


@given(ROWS, ROWS, st.booleans(), st.booleans(), ORDERS)
def test_the_whole_stays_the_sum_of_its_layers(home, work, one_way, other_way, order):
    parts = {
        "home": ips.Graph(multigraph(home, one_way), loops=True),
        "work": ips.Graph(multigraph(work, other_way, order), loops=True),
    }
    whole = graphs.layers(**parts)
    for change in (
        ips.Graph,
        ips.Graph.normalized,
        ips.Graph.undirected,
        lambda graph: ips.Graph(graph, weight=None),
        lambda graph: ips.Graph(graph, loops=False),
        lambda graph: pickle.loads(pickle.dumps(graph)),
        lambda graph: reordered(graph, parts["work"]),
    ):
        changed = change(whole)
        assert np.allclose(dense(changed), sum(dense(change(part)) for part in parts.values()))
        assert changed.directed == any(layer.directed for layer in changed.layers.values())
        for name, part in parts.items():
            layer = changed.layers[name]
            assert layer.labels == changed.labels and not layer.layers
            assert np.allclose(dense(layer), dense(change(part)))
            assert read(layer, "J") == read(change(part), "J")
    arcs = home + work
    for rows, directed in ((home, one_way), (work, other_way)):
        arcs += [] if directed else [(j, i, *rest) for i, j, *rest in rows]
    assert read(whole, "J") == agreed(arcs, True)


def test_attributes_leave_the_layout_alone():
    plain, values = graphs.complete(4), [1, -2, 3, -4, 5, -6]
    graph = ips.Graph.from_edges(*plain.edges.T, vertices=4, edge_attributes={"J": values})
    other = ips.Graph(plain, edge_attributes={"J": values[::-1]})
    assert arcs_of(graph).is_implicit and digest(graph) == digest(plain) == digest(other)
    assert repr(graph) == repr(plain)
    assert other.edge_attributes["J"].tolist() == values[::-1]
    assert edge_digest(plain, ["J"]) == edge_digest(graph, ["weight", "K"]) == ""
    assert "" != edge_digest(graph, ["J"]) != edge_digest(other, ["J"])
    assert edge_digest(graph, ["J"]) == edge_digest(ips.Graph(graph.to_igraph()), {"K", "J"})


def test_attributes_are_private_and_read_only():
    ends, values = np.array([[0, 1], [1, 2]], np.int32), np.array([1.0, 2.0])
    graph = ips.Graph.from_edges(*ends, vertices=3, edge_attributes={"J": values})
    ends[:], values[:] = 0, 0
    assert graph.edge_attributes["J"].tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        graph.edge_attributes["J"][0] = 5


def test_missing_values_of_any_kind_are_nan():
    columns = {
        "a": pd.array([1, None], "Int64"),
        "b": [True, None],
        "c": np.ma.array([1, 7], mask=[0, 1]),
    }
    graph = ips.Graph.from_edges([0, 1], [1, 2], vertices=3, edge_attributes=columns)
    assert np.array_equal(list(graph.edge_attributes.values()), [[1, np.nan]] * 3, equal_nan=True)


@pytest.mark.parametrize("convert", [nx.Graph, igraph.Graph.from_networkx])
def test_signed_weights_are_read_as_the_error_says(convert):
    source = convert(nx.Graph([(0, 1, {"weight": -1}), (1, 2, {"weight": 2})]))
    with pytest.raises(ips.InputError, match=r"weight=None\), for rules to read as edge.weight_"):
        ips.Graph(source)
    graph = ips.Graph(source, weight=None)
    assert (graph.weights.tolist(), graph.edge_attributes["weight_"].tolist()) == ([1, 1], [-1, 2])


def test_an_attribute_can_become_the_weight():
    graph = ips.Graph(ips.Graph(graphs.path(4), edge_attributes={"flow": [2, 0, 3]}), weight="flow")
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([[0, 1], [2, 3]], [2, 3])
    assert graph.dropped == {"zero weights": 1}


def test_neighbourhoods_live_as_long_as_their_graph():
    graph = graphs.complete(4)
    assert incoming(graph, []) is incoming(graph, {"J"})
    sources = weakref.ref(incoming(graph, []).sources)
    del graph
    gc.collect()
    assert sources() is None


def test_layers_take_the_union_of_vertices_and_attributes():
    home = ips.Graph(nx.path_graph("abc"), attributes={"age": [1, 2, 3], "group": [0, 0, 1]})
    work = ips.Graph(nx.path_graph("dc"), attributes={"age": [4, 3], "group": [5, 5]})
    graph = graphs.layers(home=home, work=work)
    assert graph.labels == tuple("abcd") and graph.layers["work"].edges.tolist() == [[2, 3]]
    assert graph.attributes["age"].tolist() == [1, 2, 3, 4] and "group" not in graph.attributes
    assert np.array_equal(graph.attributes["work_group"], [np.nan, np.nan, 5, 5], equal_nan=True)
    assert "lacks 2" in graph.notes[1] and "home_group, work_group" in graph.notes[2]
    assert "layers home + work" in repr(graph)
    renamed = ips.Graph(graph, labels=list("wxyz"), attributes={"size": [1, 1, 2, 2]})
    assert renamed.layers["work"].index("z") == 3 and "size" in renamed.layers["home"].attributes


def test_layers_that_share_no_label_are_pointed_out():
    with pytest.warns(UserWarning, match="shares no vertex"):
        assert graphs.layers(a=graphs.path(3), b=nx.path_graph("012")).n_vertices == 6


def test_layers_keep_a_grid_and_an_implicit_graph():
    assert graphs.layers(far=graphs.ring(12), near=graphs.torus((3, 4))).shape == (3, 4)
    both = graphs.layers(a=graphs.complete(10**6), b=graphs.complete(10**6))
    assert arcs_of(both).is_implicit and both.weights[0] == 2


def test_the_digest_tells_layers_apart():
    a, b = graphs.ring(5), graphs.star(5)
    whole = graphs.layers(a=a, b=b)
    assert digest(whole) == digest(graphs.layers(b=b, a=a))
    others = graphs.layers(a=b, b=a), ips.Graph(whole.to_scipy()), graphs.layers(a=a, c=b)
    assert len({digest(graph) for graph in (whole, *others)}) == 4
    signed = [ips.Graph(a, edge_attributes={"J": [value] * 5}) for value in (1, 2)]
    assert len({edge_digest(graphs.layers(a=a, b=layer), ["J"]) for layer in signed}) == 2


def pair(**columns):
    return ips.Graph.from_edges([0], [1], vertices=2, edge_attributes=columns)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pair(J=[1, 2]), "needs 1 values"),
        (lambda: pair(J=["1"]), "must hold numbers"),
        (lambda: pair(weight=[-1]), "another name"),
        (lambda: ips.Graph(pair(J=[-1]), weight="J"), "edge.J"),
        (lambda: ips.Graph(pair(J=[1]), weight="K"), "'K'"),
        (lambda: ips.Graph(np.array([[0, -1], [-1, 0]])), "edge_attributes="),
        (lambda: ips.Graph(nx.path_graph(2), edge_attributes={"J": [1]}), "convert it first"),
        (lambda: ips.Graph(graphs.layers(a=pair()), edge_attributes={"J": [1]}), "before stacking"),
        (lambda: graphs.layers(), "one or more"),
        (lambda: graphs.layers(home="home.csv"), "layer 'home'"),
        (lambda: ips.Graph.from_layers({1: pair()}), "must be text"),
        (lambda: incoming(graphs.complete(10**7), []), "memory"),
        (lambda: reordered(pair(), graphs.path(3)), "order"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ips.InputError, match=message):
        make()
