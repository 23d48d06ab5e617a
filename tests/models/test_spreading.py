"""Infections and metapopulations against master equations and thresholds."""

import numpy as np
import pytest
from by_hand import KITE, ONE_WAY, assert_follows
from patch_occupancy import PatchOccupancy
from rumour import Rumour
from scipy.spatial.distance import cdist
from support import Z, assert_share
from two_infections import TwoInfections

import ips
from ips import graphs, models

PATCHES = np.array([[0, 0, 1], [1, 0, 2], [0.5, 1, 0.5], [2, 1, 1.5], [2.5, 0, 1]])  # x, y, area
AREAS = PATCHES[:, 2]
KERNEL = np.exp(-cdist(PATCHES[:, :2], PATCHES[:, :2])) - np.eye(5)
LANDSCAPE = graphs.landscape(PATCHES, scale=1, emigration=1)


def test_two_infections_on_two_layers():
    def moves(x):
        for i, kind in enumerate(x):
            if kind:
                yield (0.5, 0.8)[kind - 1], {i: 0}
                rates = (1.2 * KITE, 0.7 * ONE_WAY)[kind - 1][i]
                yield from ((rates[j], {j: kind}) for j in range(4) if x[j] == 0)

    model = TwoInfections(beta_a=1.2, beta_b=0.7, delta_a=0.5, delta_b=0.8)
    assert_follows(moves, model, graphs.layers(a=KITE, b=ONE_WAY), [2, 0, 0, 1])


def test_patch_occupancy_with_an_allee_effect():
    def moves(x):
        connectivity = KERNEL @ (AREAS * x)
        for i in range(5):
            yield 0.4 / AREAS[i] if x[i] else 1.5 * connectivity[i] ** 2, {i: 1 - x[i]}

    model = PatchOccupancy(c=1.5, e=0.4, power=2, area=ips.attribute("area"))
    assert_follows(moves, model, LANDSCAPE, [0, 1, 0, 1, 0])


def occupancy(e, power, start):
    flow = ips.mean_field(PatchOccupancy(e=e, power=power, area=AREAS))
    return ips.simulate(flow, LANDSCAPE, {"occupied": start}, t_max=2000, atol=1e-14).state[:, 1]


def test_a_metapopulation_persists_below_its_capacity():
    capacity = np.linalg.eigvalsh(KERNEL * np.outer(AREAS, AREAS))[-1]
    assert occupancy(0.98 * capacity, 1, start=0.001).min() > 0.005
    assert occupancy(1.02 * capacity, 1, start=1.0).max() < 1e-9


def test_an_allee_effect_lowers_the_capacity_and_stops_invasion():
    def persists(e):
        p = np.ones(5)
        for _ in range(1000):
            gain = AREAS * (KERNEL @ (AREAS * p)) ** 2
            p = gain / (gain + e)
        return p.max() > 0.01

    low, high = 0, 10
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if persists(middle) else (low, middle)
    assert occupancy(0.98 * low, 2, start=1.0).max() > 0.4
    assert occupancy(1.02 * low, 2, start=1.0).max() < 1e-9
    assert occupancy(0.5 * low, 2, start=0.01).max() < 1e-9


def test_sir_crosses_each_edge_of_a_path_independently():
    system = models.SIR(infection=2), graphs.path(5), ips.single(0)
    chain = ips.exact(*system)
    assert chain.stationary() @ (chain.states[:, -1] == 2) == pytest.approx(16 / 81)
    many = ips.ensemble(*system, runs=4000, keep_states=True, seed=1)
    assert_share((many.states[:, -1] == 2).sum(), many.runs, 16 / 81)


def test_a_rumour_misses_a_fifth():
    def moves(x):
        for i, j in np.argwhere(KITE):
            if x[i] == 1:
                yield KITE[i, j], {j: 1} if x[j] == 0 else {i: 2}

    assert_follows(moves, Rumour(), KITE, [1, 0, 0, 0])
    # The share is asymptotically normal, with variance 0.2727 / n.
    n = 20_000
    run = ips.simulate(Rumour(), graphs.complete(n), ips.single(), seed=1)
    assert abs((run.state == 0).mean() - 0.203188) < Z * (0.2727 / n) ** 0.5
