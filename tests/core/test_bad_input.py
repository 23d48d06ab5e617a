"""Each mistake is named, before anything is compiled."""

import math

import networkx as nx
import numpy as np
import pytest
from support import DIRECTED

import ips
from ips import graphs, models
from ips.compiler import kernels

RING, ALLEE, ONE = graphs.ring(5), models.Allee(), ips.single()


def sweep(over, model=ALLEE, init=ONE, **options):
    return ips.sweep(model, RING, init, over=over, **options)


MISTAKES = [
    (lambda: models.Allee(theta=1.5), r"theta must be .* < 1, not 1.5"),
    (lambda: models.Allee(mu=math.nan), "mu must be .* not nan"),
    (lambda: models.Allee(mu="0.1"), "mu must be .* not '0.1'"),
    (lambda: models.Allee(thetta=0.3), "Did you mean 'theta'"),
    (lambda: ips.simulate(models.Allee, RING, ONE), r"call it: Allee\(\)"),
    (lambda: ips.simulate(ALLEE), "needs a graph"),
    (lambda: ips.simulate(ALLEE, RING), "needs init"),
    (lambda: ips.simulate(ALLEE, RING, [0, 1]), "each of the 5 vertices"),
    (lambda: ips.simulate(ALLEE, RING, [0, 1, 2, 0, 0]), "init is 2.0 at vertex 2"),
    (lambda: ips.simulate(models.Ackleh(), init=2.5), "outside the state Count"),
    (lambda: ips.simulate(ALLEE, RING, ips.single("x")), "unknown vertex label 'x'"),
    (lambda: ips.simulate(ALLEE, RING, {9: 1}), "unknown vertex label 9"),
    (lambda: ips.simulate(ALLEE.replace(theta=[0.1, 0.2]), RING, ONE), "2 values for 5 vertices"),
    (lambda: ips.simulate(ALLEE, np.array([[0, -1], [-1, 0]]), ONE), "weight"),
    (lambda: ips.simulate(ALLEE, nx.Graph([(0, 1, {"weight": math.nan})]), ONE), "weight"),
    (lambda: ips.simulate(ALLEE, nx.Graph(), ONE), "vert"),
    (lambda: ips.simulate(ALLEE, DIRECTED, ONE), r"graph.undirected\(\)"),
    (lambda: ips.simulate(models.Ising(), RING, 1), "no outcome to stop at"),
    (lambda: ips.simulate(ALLEE, RING, ONE, t_max=-1), "t_max must be"),
    (lambda: ips.simulate(ALLEE, RING, ONE, seed=-1), "seed must be"),
    (lambda: ips.simulate(ALLEE, RING, ONE, record=[2, 1]), "sorted"),
    (lambda: ips.simulate(ALLEE, RING, ONE, method="haris"), "Did you mean 'harris'"),
    (lambda: ips.simulate(ALLEE, RING, ONE, until=["boom"]), "unknown outcome 'boom'"),
    (lambda: ips.simulate(ALLEE, graphs.complete(10**6), ONE, record=range(10**6)), "memory"),
    (lambda: graphs.torus((10**4, 10**4, 10**4)), "memory|vertices"),
    (lambda: graphs.ring(10, degree=3), "even"),
    (lambda: ips.simulate(ALLEE, RING, lambda graph: 1), r"function of \(graph, rng\)"),
    (lambda: ips.simulate(ALLEE, RING, ONE, interventions=[(1, lambda: 0)]), "function of"),
    (lambda: sweep({"graph": {"a": lambda: RING}}), r"function of \(rng\)"),
    (lambda: ips.bernoulli(1.2), "rho must be"),
    (lambda: ips.ensemble(ALLEE, RING, ONE, runs=0), "runs must be"),
    (lambda: ips.ensemble(ALLEE, RING, ONE, runs=10**13), "memory"),
    (lambda: ips.ensemble(ALLEE, RING, ONE, executor=4), "executor must be"),
    (lambda: sweep({"thetta": [0.1]}), "Did you mean 'theta'"),
    (lambda: sweep({"theta": []}), "is empty"),
    (lambda: sweep({"theta": 0.1}), "must be a list"),
    (lambda: sweep({"theta": [0.1, 1.2]}), "not 1.2"),
    (lambda: sweep({"theta": [0.1, 0.1]}), "more than once"),
    (lambda: sweep({"rho": [0.5]}), "needs init=ips.bernoulli"),
    (lambda: sweep({"rho": [0.5, 2]}, init=None), "rho must be"),
    (lambda: sweep({"graph": {"fine": RING, "not": DIRECTED}}), "undirected"),
    (lambda: sweep({"init": {"fine": 1, "not": [1, 0]}}), "each of the 5 vertices"),
    (lambda: sweep({"mu": [0.1]}, width=0), "width"),
    (lambda: sweep({"r": [0.1]}, models.Ackleh(), coupled=True), "depends on the state"),
    (
        lambda: sweep({"r": [1]}, coupled="clocks", interventions=[(1, lambda simulation: 0)]),
        "takes no interventions",
    ),
    (
        lambda: ips.simulate(models.Moran(), graphs.temporal([(0, RING), (1, RING)]), ONE),
        "no temporal graph",
    ),
    (lambda: ips.couple([models.Ackleh()], RING, ONE), "constant at_most="),
    (lambda: sweep({"r": [0.1]}, models.Ackleh(), coupled="clocks"), "depends on the state"),
    (lambda: ips.couple([ALLEE, models.Contact()], RING, ONE), "kinds of rule"),
    (lambda: ips.couple([models.Ackleh()], RING, ONE), "depends on the state"),
    (lambda: ips.critical(ALLEE, RING, ONE, parameter="mu"), "does not declare mu"),
    (lambda: ips.critical(models.SIR(), RING, parameter="rho"), "attractive"),
    (lambda: ips.Representation(ALLEE, RING).dual([0], 1), "no dual"),
    (lambda: ips.Representation(ALLEE, RING).rings(1e15), "memory"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_mistake(mistake, message, monkeypatch):
    monkeypatch.setattr(kernels, "_lock", None)  # asking for a kernel would now fail
    with pytest.raises(ips.InputError, match=message):
        mistake()
