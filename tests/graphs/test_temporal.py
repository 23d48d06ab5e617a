"""Timetables, replayed and compared with the contacts that they came from."""

import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.core.graph import arcs_of, digest, reordered
from ips.core.timetable import _sorted

VERTEX = st.integers(0, 3)
WEIGHT = st.sampled_from([1, 1, 0.1, 0.7, 1e-30, 1e12, 0])
ROWS = st.lists(
    st.tuples(st.integers(0, 5), VERTEX, VERTEX, st.integers(1, 3), WEIGHT), min_size=1, max_size=14
)
ROW = [(0, "a", "b")]


def replayed(graph, time):
    """The weights at this time, from all off, with the vertices in the order of their labels."""
    table, arcs = graph.timetable, arcs_of(graph).explicit()
    weights = np.zeros((arcs.n, arcs.n))
    for offset in [0] if table.period == math.inf else np.arange(0, time + 1, table.period):
        for at, arc, weight in zip(table.times, table.arcs, table.weights, strict=True):
            if offset + at <= time:
                weights[arcs.tails()[arc], arcs.heads[arc]] = weight
    order = np.argsort(graph.labels)
    return weights[order][:, order]


def summed(rows, directed, time):
    weights = np.zeros((4, 4))
    for begin, i, j, duration, weight in rows:
        weights[i, j] += weight * (i != j and begin <= time < begin + duration)
    return weights if directed else weights + weights.T


@given(ROWS, st.booleans(), st.sampled_from([False, True, 8]), st.permutations(range(4)))
def test_replaying_gives_the_contacts_in_every_cycle(rows, directed, repeat, order):
    table = pd.DataFrame(rows, columns=["t", "i", "j", "d", "w"])
    graph = graphs.temporal(table, "d", repeat, weight="w", directed=directed, vertices=4)
    period = (table.t + table.d).max() if repeat is True else repeat or math.inf
    times, arcs = graph.timetable.times, graph.timetable.arcs
    assert graph.timetable.period == period and (np.diff(times) >= 0).all()
    assert ((times >= 0) & (times < period)).all()
    assert len(set(zip(times, arcs, strict=True))) == len(times) <= 4 * len(rows)
    moved = reordered(pickle.loads(pickle.dumps(graph)), ips.Graph(graphs.path(4), labels=order))
    both, plain = graph.undirected(), ips.Graph(graph, weight=None)
    expected = [summed(rows, directed, time % period) for time in range(18)]
    for time, weights in enumerate(expected):
        for found, right in [
            (graph, weights),
            (moved, weights),
            (both, (weights + weights.T) / 2),
            (plain, weights > 0),
        ]:
            assert np.allclose(replayed(found, time), right, rtol=1e-14, atol=0)
    with pytest.warns(UserWarning, match="no timetable"):
        assert np.allclose(graph.to_scipy().toarray(), np.max(expected, axis=0), rtol=1e-14, atol=0)
    assert digest(reordered(moved, graph)) == digest(graph)


@pytest.mark.parametrize("origin", [0, 1_291_597_340])
def test_contacts_that_meet_give_no_entry(origin):
    rows = [(origin + k / 10, 0, 1) for k in range(100)]
    table = graphs.temporal(rows, 0.1, start="first").timetable
    assert table.weights.tolist() == [1, 1, 0, 0]
    assert table.times == pytest.approx([0, 0, 10, 10])
    assert graphs.temporal(rows, 0.1, 10, start="first").timetable.weights.tolist() == [1, 1]


def test_a_later_start_keeps_what_is_left():
    graph = graphs.temporal([(0, 7, 8), (4, 8, 9)], duration=3, start=5)
    assert graph.labels == (7, 8, 9) and graph.edges.tolist() == [[1, 2]]
    assert graph.timetable.times.tolist() == [0, 0, 2, 2]
    assert "is 5 on" in graph.notes[0] and "1 contacts ended" in graph.notes[1]


def test_every_form_of_table_gives_the_same_graph():
    rows = [(0.5, 30, 10), (2.0, 10, 20)]
    named = pd.DataFrame(rows, columns=["time", "source", "target"])
    made = [
        graphs.temporal(table, duration, directed=True, **options)
        for table, duration, options in [
            (rows, [1, 2], {}),
            (iter(rows), np.array([1, 2]), {}),
            (np.array(rows), [1, 2], {}),
            (named.iloc[::-1, ::-1].assign(length=[2, 1]), "length", {}),
            (named.convert_dtypes(), pd.Series([1, 2]), {}),
            (named.set_axis(list("abc"), axis=1).assign(d=0), [1, 2], {"columns": list("abc")}),
        ]
    ]
    assert {(digest(graph), repr(graph.labels)) for graph in made} == {
        (digest(made[0]), "(10, 20, 30)")
    }
    assert made[0].edges.tolist() == [[0, 1], [2, 0]]


def test_a_list_of_graphs():
    first = ips.Graph(nx.path_graph("abc"), attributes={"age": [1, 2, 3], "mood": [0, 0, 0]})
    second = ips.Graph(nx.DiGraph([("d", "a")]), attributes={"age": [4, 1], "mood": [1, 1]})
    snapshots = [(0, first), (2, second), (3, nx.empty_graph("a"))]
    graph = graphs.temporal(snapshots, repeat=5)
    for time in range(12):
        arcs = [[0, 1], [1, 0], [1, 2], [2, 1]] if time % 5 < 2 else [[3, 0]] * (time % 5 == 2)
        assert np.argwhere(replayed(graph, time)).tolist() == arcs
    assert graph.attributes["age"].tolist() == [1, 2, 3, 4] and "'mood'" in graph.notes[-1]
    assert graphs.temporal(snapshots, duration=1, repeat=True).timetable.period == 4
    grid = graphs.torus((3, 3))
    lasting = graphs.temporal([(0, grid), (1, grid)])
    assert lasting.shape == (3, 3) and lasting.timetable.times.tolist() == [0] * 36


def test_the_digest_covers_the_timetable():
    made = [graphs.temporal(ROW, *more) for more in [(1,), (2,), (1, 3), (1, 4)]]
    assert len({digest(graph) for graph in (*made, graphs.two_vertex())}) == 5
    assert graphs.two_vertex().timetable is None and "period 3" in repr(made[2])


@pytest.mark.parametrize("export", ["to_scipy", "to_networkx", "to_igraph"])
def test_exports_say_that_they_drop_the_timetable(export):
    with pytest.warns(UserWarning, match="temporal.*no timetable") as caught:
        getattr(graphs.temporal(ROW, 1), export)()
    assert caught[0].filename == __file__


@given(st.lists(st.integers(0, 5), min_size=1), st.integers(0, 60))
def test_keys_of_any_size_are_sorted(keys, shift):
    keys = np.array(keys) << shift
    found, order = _sorted(keys)
    assert found.tolist() == sorted(keys) == keys[order].tolist()
    assert sorted(order) == list(range(len(keys)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: graphs.temporal(ROW), "needs duration"),
        (lambda: graphs.temporal([], 1), "no contacts"),
        (lambda: graphs.temporal("log.csv", 1), "must be a table"),
        (lambda: graphs.temporal(ROW, 0), "above 0"),
        (lambda: graphs.temporal(ROW, "length"), "no column 'length'"),
        (lambda: graphs.temporal(ROW, 1, weight=-1), "at least 0"),
        (lambda: graphs.temporal(ROW, 2, repeat=1), "does not fit"),
        (lambda: graphs.temporal(ROW, 2, repeat=True, start=1), "does not fit"),
        (lambda: graphs.temporal(ROW, 1, start=5), "none is left"),
        (lambda: graphs.temporal(ROW, 1, vertices=["a"]), "'b'"),
        (lambda: graphs.temporal([(1.29e9, 0, 1)], 20), "start='first'"),
        (lambda: graphs.temporal([(-1, 0, 1)], 20), "start='first'"),
        (lambda: graphs.temporal([(1e18, 0, 1)], 1, start="first"), "rounding"),
        (lambda: graphs.temporal([(0, 0, 1, 5)], 1), "columns="),
        (lambda: graphs.temporal([("a", "b", 0)], 1), "is a in row 0"),
        (lambda: graphs.temporal([(0, 1, 2), (1, 2)], 1), "2 to 3 entries"),
        (lambda: graphs.temporal([(0, 1, 2), (1, 2, None)], 1), "row 1 lacks"),
        (lambda: graphs.temporal([(0, 1, "2"), (1, 2, "3")], 1), "as text"),
        (lambda: graphs.temporal([(pd.Timestamp(0), 0, 1)], 1), "Timedelta"),
        (lambda: graphs.temporal(pd.DataFrame({"i": [0], "j": [1], "k": [2]}), 1), "columns="),
        (lambda: graphs.temporal([(0, graphs.ring(3))], repeat=True), "no end"),
        (lambda: graphs.temporal([(1, graphs.ring(3)), (0, graphs.ring(3))]), "must rise"),
        (lambda: graphs.temporal([(0, graphs.layers(a=graphs.ring(3)))]), "has layers"),
        (lambda: graphs.temporal(ROW, 1).normalized(), "temporal"),
        (lambda: graphs.layers(a=graphs.temporal(ROW, 1)), "temporal"),
        (lambda: graphs.rewired(graphs.temporal(ROW, 1)), "temporal"),
        (lambda: ips.Graph.from_contacts([0], [1], [2], [1], vertices=2), "begin < end"),
        (lambda: ips.Graph.from_contacts([0], [1], [0], [3], vertices=2, period=2), "period"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(ips.InputError, match=message):
        make()
