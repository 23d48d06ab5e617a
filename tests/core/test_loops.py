"""Self-loops, held to the diagonal of a dense matrix."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import ips
from ips.core.graph import arcs_of, digest

ARCS = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 3)), max_size=9)
TRIANGLE = [(0, 1, 1), (1, 2, 1), (0, 2, 1)]


def dense(graph):
    return graph.to_scipy().toarray()


@given(ARCS, st.booleans())
@example([*TRIANGLE, (0, 0, 2)], False)
@example([(0, 1, 1), (1, 2, 2), (0, 0, 2), (2, 2, 1)], False)  # equal totals of unequal weights
@example([(1, 1, 3)], True)
def test_loops_are_the_diagonal(arcs, directed):
    source = nx.MultiDiGraph() if directed else nx.MultiGraph()
    source.add_nodes_from(range(3))
    source.add_weighted_edges_from(arcs)
    matrix = nx.to_numpy_array(source)
    graph = ips.Graph(source, loops=True)
    columns = np.array(arcs, int).reshape(-1, 3).T
    built = ips.Graph.from_edges(*columns, vertices=3, directed=directed, loops=True)
    for same in (matrix, built, graph.to_networkx(), graph.to_igraph(), graph.to_scipy()):
        assert np.array_equal(dense(ips.Graph(same, loops=True)), matrix)
    assert np.array_equal(dense(ips.Graph(graph)), matrix)
    assert np.array_equal(dense(graph.undirected()), (matrix + matrix.T) / 2)
    for same in (graph, matrix):
        assert np.array_equal(dense(ips.Graph(same, weight=None, loops=True)), matrix > 0)
    for incoming in (False, True):
        totals = matrix.sum(axis=0 if incoming else 1, keepdims=True)
        assert np.allclose(dense(graph.normalized(incoming=incoming)), matrix / totals.clip(1))
    assert np.all(arcs_of(graph).strengths(incoming=True) == matrix.sum(axis=0))
    assert np.all(arcs_of(graph).strengths() == matrix.sum(axis=1) - matrix.diagonal())
    assert (digest(graph) == digest(ips.Graph(source))) == (not matrix.diagonal().any())


def test_dropped_loops_cannot_be_asked_back():
    without = ips.Graph(ips.Graph(np.ones((3, 3)), loops=True), loops=False)
    assert without.dropped == {"self-loops": 3}
    assert np.array_equal(dense(without), 1 - np.eye(3))
    with pytest.raises(ips.InputError, match="already dropped its 3 self-loops"):
        ips.Graph(without, loops=True)
