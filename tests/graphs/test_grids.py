"""Grids, against their definition, and the memory that they take."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.core.graph import arcs_of, digest
from ips.samplers.network import network


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3), st.booleans(), st.integers(1, 7))
def test_a_grid_joins_the_points_within_reach_along_one_axis(sides, wrap, reach):
    points = np.indices(sides).reshape(len(sides), -1).T
    apart = np.abs(points[:, None] - points)
    apart = np.minimum(apart, sides - apart) if wrap else apart
    joined = (np.count_nonzero(apart, axis=2) == 1) & (apart.sum(axis=2) <= reach)
    assert digest(ips.Graph.grid(sides, wrap=wrap, reach=reach)) == digest(ips.Graph(joined))


@pytest.mark.parametrize("wrap", [False, True])
def test_a_grid_that_is_built_in_parts(wrap):
    points = np.arange(300 * 301).reshape(300, 301)
    kept = slice(None if wrap else -1)
    tails = np.r_[points[kept].ravel(), points[:, kept].ravel()]
    heads = np.r_[np.roll(points, -1, 0)[kept].ravel(), np.roll(points, -1, 1)[:, kept].ravel()]
    grid = ips.Graph.grid(points.shape, wrap=wrap)
    assert digest(grid) == digest(ips.Graph.from_edges(tails, heads, vertices=points.size))
    arcs, degrees = arcs_of(grid), np.bincount(np.r_[tails, heads])
    assert arcs.common_degree() == (4 if wrap else None)
    assert (arcs.strengths() == degrees).all() and (arcs.strengths(True) == degrees).all()
    if wrap:
        net = network(arcs)
        found = points.reshape(-1, 1) + net.steps.reshape(-1, 4)[net.patterns]
        assert (found.ravel() == arcs.heads).all()


def test_a_torus_takes_little_more_than_its_arcs():
    network(arcs_of(graphs.torus((100, 100))))
    tracemalloc.start()
    try:
        graph = graphs.torus((1000, 1000))
        network(arcs_of(graph)), digest(graph), arcs_of(graph).strengths(incoming=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 24 < peak / graph.n_vertices < 31
