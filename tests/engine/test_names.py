"""What the arguments of a rate mean."""

import pytest

import ips

ARROW = ips.Graph.from_edges([0], [1], [2.0], vertices=2, directed=True)


def total_rate(rate, body):
    """Vertex 0 holds 3 and points, with weight 2, to vertex 1, which holds 7."""

    class Clear(ips.Model):
        state = ips.Count(9)
        beta: float = 1.0
        clear = (ips.arrow if body.__code__.co_argcount == 3 else ips.local)(rate=rate)(body)

    return -ips.exact(Clear(), ARROW, [3, 7]).generator[0, 0]


def vertex(self, x):
    return 0


def edge(self, source, target):
    return 0, 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rate", "body", "total"),
    [
        (lambda self, n: n, vertex, 10),
        (lambda self, age: age, vertex, 10),
        (lambda self, around: len(around), vertex, 1),
        (lambda self, edge: edge.weight, edge, 4),
        (lambda self, neighbors: neighbors, vertex, 6),
        (lambda self, degree, n: n * degree, vertex, 14),
        (lambda self, t: t, lambda self, t: 0, 10),
        (lambda self, s, t: t, edge, 14),
        (lambda self, target, src: target, edge, 14),
        (lambda self, target, src: src, edge, 6),
        (lambda self, other, source: other, edge, 14),
        (lambda self, n: n, edge, 6),
        (lambda self, u: u, lambda self, v, u: (0, 0), 14),
    ],
)
def test_names_that_work(rate, body, total):
    assert total_rate(rate, body) == total


@pytest.mark.parametrize(
    ("rate", "body", "cure"),
    [
        (lambda self, t: t, vertex, "write time, .*write x"),
        (lambda self, t, neighbours: t, vertex, "write time"),
        (lambda self, t: t, edge, "write time"),
        (lambda self, source, time: time, edge, "needs at_most="),
        (lambda self, neighbour: 1, vertex, "write neighbours"),
        (lambda self, x, Neighbors: 1, vertex, "write neighbo"),
        (lambda self, degrees: 1, vertex, "write degree"),
        (lambda self, deg: 1, vertex, "write degree"),
        (lambda self, n_vertex: 1, vertex, "write n_vertices"),
        (lambda self, source, weight: 1, edge, "weight multiplies the rate"),
        (lambda self, source, degree: 1, edge, "only a rule on a vertex"),
        (lambda self, y: y, edge, "calls source"),
        (lambda self, target_state: 1, edge, "calls source"),
        (lambda self, recipient, donor: 1, edge, "calls source"),
        (lambda self, targt: 1, edge, "calls source"),
        (lambda self, chance: 1, vertex, "but not u or chance"),
        (lambda self, k=2: k, vertex, "default of k"),
        (lambda self, u: u, vertex, "but not u"),
        (lambda self, a, b: a, vertex, "may take self and any of"),
    ],
)
def test_names_that_are_refused(rate, body, cure):
    with pytest.raises(ips.InputError, match=cure):
        total_rate(rate, body)


@pytest.mark.parametrize(
    ("rate", "body", "total"),
    [
        (lambda self, beta: beta, vertex, 10),
        (lambda self, source, t: t, edge, 14),
        (1.0, lambda self, neighbours: 0, 2),
    ],
)
def test_names_that_are_questioned(rate, body, total):
    with pytest.warns(UserWarning, match="state"):
        assert total_rate(rate, body) == total
