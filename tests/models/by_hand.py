"""Markov chains written out from the papers' definitions, with no help from ips."""

import itertools

import numpy as np
from scipy.linalg import expm
from support import FALSE_ALARM, fit

import ips

# A triangle with a tail, as a matrix of weights.
KITE = np.array([[0, 0.5, 2, 0], [0.5, 0, 1, 0], [2, 1, 0, 1.5], [0, 0, 1.5, 0]])
PLAIN_KITE = (KITE > 0).astype(float)
ONE_WAY = np.array([[0, 1, 0, 1], [0, 0, 2, 0], [0.5, 0, 0, 1], [0, 0.25, 0, 0]])


def changed(state, changes):
    return tuple(changes.get(i, x) for i, x in enumerate(state))


class Chain:
    """All that can be reached from a start. `moves(state)` yields (rate, {vertex: new value})."""

    def __init__(self, moves, start):
        self.states, jumps = [tuple(start)], []
        number = {self.states[0]: 0}
        for state in self.states:  # the list grows as states are found
            for rate, changes in moves(state):
                if rate > 0 and (after := changed(state, changes)) != state:
                    if after not in number:
                        number[after] = len(self.states)
                        self.states.append(after)
                    jumps.append((number[state], number[after], rate))
        self.generator = np.zeros((len(number), len(number)))
        for before, after, rate in jumps:
            self.generator[before, after] += rate
            self.generator[before, before] -= rate

    def law(self, t):
        return dict(zip(self.states, expm(self.generator * t)[0], strict=True))

    def _until_absorbed(self, gain):
        live = self.generator.diagonal() < 0
        return np.linalg.solve(-self.generator[np.ix_(live, live)], gain[live])[0]

    def chance_of(self, end):
        return self._until_absorbed(self.generator[:, self.states.index(tuple(end))])

    def mean_time(self):
        return self._until_absorbed(np.ones(len(self.states)))


def gibbs(energy, beta, values, n, allowed=lambda state: True):
    states = [state for state in itertools.product(values, repeat=n) if allowed(state)]
    odds = np.exp([-beta * energy(np.array(state)) for state in states])
    return dict(zip(states, odds / odds.sum(), strict=True))


def assert_same_law(chain, chances, law):
    ours = dict(zip(map(tuple, chain.states.tolist()), chances, strict=True))
    assert max(abs(ours.get(state, 0) - law.get(state, 0)) for state in {*ours, *law}) < 1e-9


def assert_sampled(law, *system, t, runs=4000):
    many = ips.ensemble(*system, t_max=t, runs=runs, until=[], keep_states=True, seed=1)
    assert fit(many.states, np.array(list(law)), np.array(list(law.values()))) > FALSE_ALARM


def assert_follows(moves, model, graph, start, t=1.0):
    """Both the exact chain and a simulation have the master equation's law at time t."""
    law, chain = Chain(moves, start).law(t), ips.exact(model, graph, start, until=[])
    assert_same_law(chain, chain.distribution(t), law)
    assert_sampled(law, model, graph, start, t=t)


def assert_settles(law, model, graph, start, t):
    """The exact chain has this stationary law, and so has a simulation by time t."""
    chain = ips.exact(model, graph, start)
    assert_same_law(chain, chain.stationary(), law)
    assert_sampled(law, model, graph, start, t=t)
