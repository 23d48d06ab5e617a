"""Grids, against their definition, and the memory that they take."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs, models
from ips.core.adjacency import Adjacency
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
    assert 24 < peak / graph.n_vertices < 31  # the digest reads the arcs


@pytest.mark.parametrize("sides, reach", [((5000,), 2), ((70, 50), 1), ((2, 3, 700), 2)])
@pytest.mark.parametrize(
    "model, method",
    [
        (models.Contact(), "harris"),
        (models.Contact(), "active"),
        (models.Ising(), None),
        (models.Ising(), "active"),
        (models.Allee(), "active"),
    ],
)
def test_a_torus_runs_as_it_would_with_its_arcs_written_out(sides, reach, model, method):
    torus = ips.Graph.grid(sides, wrap=True, reach=reach)
    listed = pickle.loads(pickle.dumps(ips.Graph.grid(sides, wrap=True, reach=reach)))
    assert type(arcs_of(listed)) is Adjacency
    one, other = (
        ips.simulate(model, graph, ips.bernoulli(0.4), t_max=1, seed=1, method=method)
        for graph in (torus, listed)
    )
    assert one.events == other.events > 0 and (one.state == other.state).all()


@pytest.mark.parametrize("model", [models.Contact(), models.Ising()])
@pytest.mark.parametrize("init", [ips.bernoulli(0.5), ips.single()])
@pytest.mark.usefixtures("generic")
def test_a_run_on_a_large_torus_takes_less_than_its_arcs_would(model, init):
    ips.simulate(model, graphs.torus((600, 600)), init, t_max=0.1, seed=1)
    tracemalloc.start()
    try:
        graph = graphs.torus((1500, 1000))
        ips.simulate(model, graph, init, t_max=0.1, seed=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak / graph.n_vertices < 24
