"""Matrices and other libraries' graphs that can be misread."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ips

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PATH = nx.path_graph("abcd")


@pytest.mark.parametrize(
    "rows", [[(0, 1), (1, 2)], [[0, 1], [1, 2]], [(0, 1, 0.5), (1, 2, 0.5), (2, 0, 0.5)]]
)
def test_a_square_list_of_edges_is_questioned(rows):
    with pytest.warns(UserWarning, match="read as a matrix"):
        graph = ips.Graph(rows, loops=True)
    np.testing.assert_array_equal(graph.to_scipy().toarray(), rows)


@pytest.mark.parametrize(
    "rows", [[[0, 1], [1, 0]], [[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.array([[0, 1], [1, 2]])]
)
def test_plain_matrices_are_not_questioned(rows):
    assert ips.Graph(rows).n_edges == len(rows) - 1


def test_labels_match_as_text_only_if_they_do_not_match_as_they_are():
    source = nx.DiGraph([(2, 1), (1, "1")])
    assert set(ips.Graph(nx.to_pandas_adjacency(source)).to_networkx().edges) == set(source.edges)
    from_csv = pd.DataFrame([[3, 0], [0, 0]], [1, 2], ["2", "1"])
    assert list(ips.Graph(from_csv).to_networkx().edges(data="weight")) == [(1, 2, 3)]


@pytest.mark.parametrize("filler", [np.nan, np.inf])
def test_a_filler_is_no_edge_when_weights_are_ignored(filler):
    frame = nx.to_pandas_adjacency(PATH, nonedge=filler)
    for matrix in (frame, frame.astype("Float64"), frame.astype(object)):
        assert set(ips.Graph(matrix, weight=None).to_networkx().edges) == set(PATH.edges)
    frame.loc["d", "a"] = 0
    with pytest.raises(ips.InputError, match=r"both zeros and .* from 'a' to 'c'"):
        ips.Graph(frame, weight=None)


def test_masked_rows_of_a_list_keep_their_masks():
    rows = list(np.ma.masked_equal(nx.to_numpy_array(PATH, nonedge=9), 9))
    assert ips.Graph(rows).weights.tolist() == [1, 1, 1]


def test_a_subgraph_keeps_the_order_of_the_whole():
    whole = nx.path_graph([f"v{at}" for at in range(100)])
    nx.set_node_attributes(whole, {label: at for at, label in enumerate(whole)}, "k")
    part = whole.subgraph(list(whole)[:20])
    for view in (part, part.to_directed(as_view=True).reverse(copy=False)):
        with pytest.warns(UserWarning, match="whole graph's order"):
            graph = ips.Graph(view)
        assert list(graph.labels) == list(whole)[:20]
        assert graph.attributes["k"].tolist() == list(range(20))
        assert (abs(np.diff(graph.edges)) == 1).all()
    numbered = nx.path_graph(100).subgraph([1, 8, 64])  # the same order in every process already
    assert list(ips.Graph(numbered).labels) == list(numbered) != [1, 8, 64]


def test_an_attribute_called_name_reaches_igraph():
    graph = ips.Graph(PATH, attributes={"name": list("wxyz"), "name_": range(4), 5: range(4)})
    assert graph.to_igraph().vs[0].attributes() == {"name": "a", "name__": "w", "name_": 0, "5": 0}


def test_the_attribute_that_gave_the_weights_may_be_named_again():
    graph = ips.Graph(nx.Graph([(0, 1, {"flow": 7})]), weight="flow")
    assert ips.Graph(graph, weight="flow").weights.tolist() == [7]


def test_edge_columns_in_different_orders_are_questioned():
    edges = pd.DataFrame({"a": [0, 1], "b": [1, 2], "w": [5, 6]})
    with pytest.warns(UserWarning, match="paired by position"):
        ips.Graph.from_edges(edges.a, edges.b, edges.w[::-1], vertices=3)


HIDDEN = np.ma.masked_equal([0, 1], 1)
MISTAKES = [
    (lambda: ips.Graph(ips.Graph(PATH), weight="flow"), "names an edge attribute"),
    (lambda: ips.Graph(np.ones((2, 2)), weight="flow"), "names an edge attribute"),
    (lambda: ips.Graph(list(PATH.edges)), "list of edges"),
    (lambda: ips.Graph([(0, 1), (1, 2), (2, 3)]), "list of edges"),
    (lambda: ips.Graph(pd.DataFrame(np.ones((2, 2)), ["a"] * 2, ["a"] * 2)), "'a' more than once"),
    (lambda: ips.Graph(pd.DataFrame(np.ones((2, 2)), ["a", "b"], ["a", "c"])), "called 'b'"),
    (lambda: ips.Graph(nx.to_pandas_adjacency(PATH, nonedge=np.nan)), "from 'a' to 'a'"),
    (lambda: ips.Graph([pd.Series({"b": 1, "a": 0})] * 2), "rows .* have labels"),
    (lambda: ips.Graph(PATH, labels=set("wxyz")), "in order"),
    (lambda: ips.Graph(PATH, labels=[[1], [2], [3], [4]]), "hashable"),
    (lambda: ips.Graph(PATH, shape=(-2, -2)), "side of shape"),
    (lambda: ips.Graph(PATH, attributes=[1, 2, 3, 4]), "must map names"),
    (lambda: ips.Graph.from_edges(HIDDEN, [1, 2], vertices=3), "edge ends"),
    (lambda: ips.Graph.from_edges([0, 1], [1, 2], HIDDEN, vertices=3), "masked"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_mistake(mistake, message):
    with pytest.raises(ips.InputError, match=message):
        mistake()
