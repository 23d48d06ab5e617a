"""Generations and catastrophes, against their known laws."""

import itertools
import math

import numpy as np
import timed_plugins as p
from scipy import stats
from support import FALSE_ALARM, fit

import ips
from ips import graphs

QUIET = {"seed": 1, "progress": False}


def final_sizes(n, escape):
    """Of Reed and Frost's epidemic among n others, by Ball (Adv. Appl. Probab. 18, 1986)."""
    law = []
    for size in range(n + 1):
        known = sum(
            math.comb(n - k, size - k) * q / escape ** ((n - size) * (k + 1))
            for k, q in enumerate(law)
        )
        law.append((math.comb(n, size) - known) * escape ** ((n - size) * (size + 1)))
    return np.array(law)


def test_the_reed_frost_law():
    many = ips.ensemble(
        p.ReedFrost(bias=0.2),
        graphs.complete(8),
        ips.single(),
        runs=20_000,
        keep_states=True,
        **QUIET,
    )
    sizes, values = (many.states != 0).sum(axis=1, keepdims=True) - 1, np.arange(8)[:, None]
    assert (
        fit(sizes, values, final_sizes(7, 0.8))
        > FALSE_ALARM
        > fit(sizes, values, final_sizes(7, 0.79))
    )
    assert (many.times == many.times.round()).all()


class Rule90(ips.Model):
    state = ips.Discrete("off", "on")
    step: float = ips.param(0.1, gt=0)

    @ips.everywhere(every="step")
    def update(self, x, neighbours):
        return int(neighbours) % 2


def test_each_vertex_sees_the_configuration_as_it_was():
    run = ips.simulate(Rule90(), graphs.ring(41), ips.single(20), t_max=0.7, **QUIET)
    assert run.events == 7
    assert run.state[13:28:2].tolist() == [math.comb(7, k) % 2 for k in range(8)]


def test_generations_keep_their_times_across_interventions():
    def nudge(simulation):
        simulation.state[0] = 1 - simulation.state[0]

    run = ips.simulate(
        Rule90(step=1), graphs.ring(41), ips.single(20), t_max=4, record="events",
        interventions=[(1, nudge), (2.5, nudge)], **QUIET,
    )  # fmt: skip
    assert run.log.query("rule == 'update'")["time"].unique().tolist() == [1, 2, 3, 4]


def test_shared_draws_are_the_same_at_every_vertex():
    model = p.Stormy(infection=0, recovery=0, bias=0.8)
    many = ips.ensemble(model, graphs.path(3), 1, t_max=1.5, runs=20_000, keep_states=True, **QUIET)
    alive, law = np.arange(4), np.zeros(4)
    for severe, mild in itertools.product(range(15), repeat=2):
        weight = stats.poisson(0.6).pmf([severe, mild]).prod()
        law += weight * stats.binom(3, 0.1**severe * 0.9**mild).pmf(alive)
    assert fit(many.states.sum(axis=1, keepdims=True), alive[:, None], law) > FALSE_ALARM
