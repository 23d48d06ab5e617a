"""Sums over neighbours: exact ties, self-loops, and totals that are kept up."""

import networkx as nx
import numpy as np
import pytest
from support import checked_invariants

import ips
from ips import graphs


class Observe(ips.Model):
    """Each vertex writes down what it sees."""

    state = ips.Fields(value=ips.Count(), seen=ips.Real(), of=ips.Real())

    @ips.local(sum_of=lambda self, y: y.value)
    def look(self, x, neighbours, degree):
        return x.value, neighbours, degree


def observed(graph, values, how):
    init = {"value": values, "seen": -1}
    if how == "exact":
        chain = ips.exact(Observe(), graph, init)
        return chain.states[chain.stationary().argmax()][:, 1:].T
    options = {"compiled": False} if how == "plain" else {"method": how}
    return ips.simulate(Observe(), graph, init, t_max=1e3, seed=1, **options).state[:, 1:].T


@pytest.mark.parametrize("how", ["harris", "active", "plain"])
def test_a_share_of_equal_weights_is_the_exact_fraction(how):
    source = nx.disjoint_union_all([nx.star_graph(k) for k in (6, 10, 14, 98)])
    values = np.random.default_rng(1).integers(2, size=len(source))
    seen, of = observed(ips.Graph(source).normalized(incoming=True), values, how)
    assert seen.tolist() == [values[list(source[i])].sum() / len(source[i]) for i in source]
    assert set(of) == {1}


@pytest.mark.parametrize("how", ["harris", "active", "plain", "exact"])
@pytest.mark.parametrize(
    "matrix", [[[0.5, 1, 0], [0.25, 0, 2], [0, 1, 4]], [[1, 1, 0], [1, 0, 1], [0, 1, 1]]]
)
def test_kept_loops_count(matrix, how):
    seen, of = observed(ips.Graph(np.array(matrix), loops=True), [1, 10, 100], how)
    assert seen.tolist() == (np.array([1, 10, 100]) @ matrix).tolist()
    assert of.tolist() == np.sum(matrix, axis=0).tolist()


def test_dropped_loops_are_pointed_out():
    with pytest.warns(UserWarning, match="dropped 2 self-loop.*loops=True"):
        assert observed(np.ones((2, 2)), [1, 10], "plain")[0].tolist() == [10, 1]


class Flicker(ips.Model):
    state = ips.Count(2)
    huge: float = 1.0

    @ips.local(
        rate=lambda self, neighbours: 1 + neighbours % 3,
        sum_of=lambda self, y: self.huge if y == 2 else y,
    )
    def step(self, x):
        return (x + 1) % 3


@pytest.mark.parametrize("huge", [2, 0.1, 2.0**60])
def test_kept_totals_never_drift(huge):
    graph = ips.Graph(nx.to_numpy_array(nx.wheel_graph(5)) + np.diag([1, 0, 1, 0, 0]), loops=True)
    with checked_invariants():
        assert ips.simulate(Flicker(huge=huge), graph, 0, max_events=400, seed=1).events == 400


@pytest.mark.parametrize("given", [np.full(4, 2.0), dict.fromkeys(range(4), 2), "attribute"])
def test_equal_values_by_vertex_are_one_value(given):
    ring = ips.Graph(graphs.ring(4), attributes={"rate": [2] * 4})
    model = ips.models.Contact(recovery=ips.attribute("rate") if isinstance(given, str) else given)
    same = ips.models.Contact(recovery=2)
    assert ips.exact(model, ring, 1).mean_time() == ips.exact(same, ring, 1).mean_time()
    for options in ({}, {"method": "active"}, {"compiled": False}):
        times = [ips.simulate(m, ring, 1, seed=1, **options).time for m in (model, same)]
        assert times[0] == times[1]
