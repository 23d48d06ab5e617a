"""Graphs from other libraries, and the regular families."""

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs, models

ARCS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 8)), max_size=20)


def dense(graph):
    return graph.to_scipy().toarray()


@given(ARCS, st.booleans())
def test_parallel_edges_add_and_loops_go(arcs, directed):
    given_graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    given_graph.add_nodes_from(range(6))
    given_graph.add_weighted_edges_from(arcs)
    expected = nx.to_numpy_array(given_graph) * (1 - np.eye(6))
    graph = ips.Graph(given_graph)
    for same in (graph, ips.Graph(graph.to_networkx()), ips.Graph(graph.to_igraph())):
        assert np.array_equal(dense(same), expected)
    assert np.allclose(dense(graph.normalized()).sum(axis=1), expected.any(axis=1))
    assert np.allclose(dense(graph.undirected()), (expected + expected.T) / 2)


def test_labels_and_attributes_reach_the_model():
    source = nx.Graph([(("a", 1), "b")])
    source.add_node(3.5)
    nx.set_node_attributes(source, {("a", 1): 0, "b": 0, 3.5: 1}, "rate")
    model = models.Contact(recovery=ips.attribute("rate"))
    run = ips.simulate(model, source, {"b": "infected", 3.5: 1}, record=[100], t_max=100, seed=1)
    assert list(run.graph.labels) == [("a", 1), "b", 3.5]
    assert run.state.tolist() == [1, 1, 0]
    assert run.trajectory.sel(vertex="b").item() == 1
    named = igraph.Graph([(0, 1)], vertex_attrs={"name": ["x", "y"]}, edge_attrs={"weight": [2]})
    assert (ips.Graph(named).labels, ips.Graph(named).weights.tolist()) == (("x", "y"), [2])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (graphs.ring(9, degree=4), nx.circulant_graph(9, [1, 2])),
        (graphs.torus((3, 4)), nx.grid_graph((4, 3), periodic=True)),
        (graphs.lattice((2, 3, 4)), nx.grid_graph((4, 3, 2))),
        (graphs.complete(5), nx.complete_graph(5)),
        (graphs.star(5), nx.star_graph(4)),
        (graphs.path(5), nx.path_graph(5)),
        (graphs.tree(10, 3), nx.full_rary_tree(3, 10)),
    ],
)
def test_families(ours, theirs):
    assert np.array_equal(dense(ours), nx.to_numpy_array(theirs, sorted(theirs)))


def test_labels_are_escaped_in_html():
    graph = ips.Graph(graphs.two_vertex(), labels=["<script>", "&"], notes=["<img>"])
    html = graph._repr_html_()
    assert "<script>" not in html and "<img>" not in html and "&lt;script&gt;" in html


@pytest.mark.parametrize("absent", [None, np.nan, np.datetime64("NaT", "s")])
def test_a_missing_label_among_plain_ones_is_refused(absent):
    with pytest.raises(ips.InputError, match="no value for vertex 1"):
        ips.Graph(graphs.path(3), labels=["a", absent, 3])
