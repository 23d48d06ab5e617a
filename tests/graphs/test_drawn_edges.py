"""The lines that stand for a graph's edges."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ips
from ips import graphs, plot


def drawn(graph, **options):
    return plot.state(np.zeros(graph.n_vertices), graph, ax=Figure().subplots(), **options)


def lengths(ax):
    return np.array([np.hypot(*(last - first)) for first, last in ax.collections[0].get_segments()])


@pytest.mark.parametrize(
    ("family", "shape"),
    [(graphs.triangular, shape) for shape in [(4, 3), (4, 20), (10, 11)]]
    + [(graphs.hexagonal, shape) for shape in [(2, 4), (20, 4), (8, 12)]],
)
def test_an_edge_that_wraps_around_is_two_stubs(family, shape):
    graph, inner = family(shape, wrap=True), family(shape).n_edges
    expected = [1] * inner + [0.5] * 2 * (graph.n_edges - inner)
    assert lengths(drawn(graph)) == pytest.approx(expected)


def test_long_links_stay_whole():
    points = np.random.default_rng(1).random((30, 2))
    islands = np.r_[points[:15], points[15:] + 20]
    for places in (points, islands):
        graph = ips.Graph.complete(30)
        expected = np.hypot(*(places[graph.edges[:, 0]] - places[graph.edges[:, 1]]).T)
        assert lengths(drawn(graph, positions=places)) == pytest.approx(expected)


def test_a_temporal_graph_has_a_caption():
    assert "ever exists" in drawn(graphs.temporal([(0, 1, 2)], 1)).texts[0].get_text()
    assert not drawn(graphs.path(2)).texts
