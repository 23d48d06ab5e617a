"""Spin systems against Gibbs's measure on a small irregular graph."""

import networkx as nx
import numpy as np
from by_hand import KITE, assert_settles, gibbs
from east import East
from kawasaki import Kawasaki
from potts import Potts
from spin_glass import SpinGlass


def ising_energy(couplings):
    return lambda state: -(2 * state - 1) @ couplings @ (2 * state - 1) / 2


def test_potts():
    law = gibbs(lambda state: -KITE[state[:, None] == state].sum() / 2, 0.7, range(3), 4)
    assert_settles(law, Potts(beta=0.7), KITE, [0, 0, 1, 2], t=60)


def test_kawasaki():
    law = gibbs(ising_energy(KITE), 0.4, range(2), 4, allowed=lambda state: sum(state) == 2)
    assert_settles(law, Kawasaki(beta=0.4), KITE, [1, 1, 0, 0], t=60)


def test_spin_glass():
    couplings = KITE * np.array([[0, -1, 1, 0], [-1, 0, 1, 0], [1, 1, 0, -1], [0, 0, -1, 0]])
    frustrated = nx.from_numpy_array(couplings, edge_attr="J")
    law = gibbs(ising_energy(couplings), 0.5, range(2), 4)
    assert_settles(law, SpinGlass(beta=0.5), frustrated, [1, 1, 0, 0], t=100)


def test_the_east_model_has_independent_sites():
    law = gibbs(sum, np.log(0.7 / 0.3), range(2), 4, allowed=any)
    ring = nx.cycle_graph(4, create_using=nx.DiGraph)
    assert_settles(law, East(density=0.3), ring, [1, 0, 0, 0], t=200)
