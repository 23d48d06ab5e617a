"""Particles that hop, land or share energy, against their known laws."""

import math

import networkx as nx
import numpy as np
import pytest
from by_hand import KITE, assert_settles, gibbs
from dimers import Dimers
from heat_exchange import HeatExchange
from scipy import stats
from support import FALSE_ALARM, Z
from zero_range import ZeroRange

import ips
from ips import graphs, models

ONE_WAY_RING = nx.cycle_graph(4, create_using=nx.DiGraph)


def test_exclusion_on_a_ring_is_uniform():
    law = gibbs(lambda state: 0, 1, range(2), 4, allowed=lambda state: sum(state) == 2)
    assert_settles(law, models.Exclusion(), ONE_WAY_RING, [1, 1, 0, 0], t=20)


def test_the_zero_range_process_has_a_product_measure():
    def energy(state):
        return sum(math.log(1 + 4 / k) for n in state for k in range(1, n + 1))

    law = gibbs(energy, 1, range(5), 4, allowed=lambda state: sum(state) == 4)
    assert_settles(law, ZeroRange(b=4), ONE_WAY_RING, [4, 0, 0, 0], t=20)


def test_energy_ends_uniform_on_the_simplex():
    many = ips.ensemble(
        HeatExchange(), KITE, [1, 0, 0, 0], t_max=20, runs=4000, keep_states=True, seed=1
    )
    assert many.states.sum(axis=1) == pytest.approx(1)
    assert stats.kstest(many.states[:, 0], stats.beta(1, 3).cdf).pvalue > FALSE_ALARM


def test_dimers_jam_at_florys_coverage():
    many = ips.ensemble(Dimers(), graphs.ring(100), 0, runs=2000, keep_states=True, seed=1)
    covered = many.states.mean(axis=1)
    assert abs(covered.mean() - (1 - np.exp(-2))) < Z * stats.sem(covered)
