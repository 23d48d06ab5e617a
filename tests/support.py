"""Small graphs, statistical yardsticks and subprocesses that several test files use."""

import os
import subprocess
import sys
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
from scipy import stats

import ips
from ips.compiler import kernels
from ips.samplers import invariants
from ips.samplers.lanes import Lanes

# A correct simulator fails one comparison with this chance; all tests are seeded.
FALSE_ALARM = 1e-4
Z = stats.norm.isf(FALSE_ALARM / 2)

WEIGHTED = ips.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3], [0.5, 2, 1, 1.5], vertices=4)
DIRECTED = ips.Graph.from_edges(
    [0, 1, 2, 2, 3, 0], [1, 2, 0, 3, 1, 3], [1, 2, 0.5, 1, 0.25, 1], vertices=4, directed=True
)
IRREGULAR = ips.Graph.from_edges([0, 0, 0, 1], [1, 2, 3, 2], vertices=5)  # 4 is isolated


@contextmanager
def tier(name):
    """Hold all kernels to their "generic" or "inlined" form; a number is the patience."""
    patience = {"generic": np.inf, "inlined": 0}.get(name, name)
    with patch.multiple(kernels, PATIENCE=patience, _kernels={}):
        yield


@contextmanager
def checked_invariants():
    """Recount what samplers keep up, every few events. Yields the mock that counts the checks."""
    with (
        patch.object(invariants, "are_checked", True),
        patch.object(invariants, "verify", wraps=invariants.verify) as checks,
    ):
        yield checks


@contextmanager
def lanes_used():
    """Yields a list that gets the number of cells of each set of lanes that is made."""
    used, make = [], Lanes.__init__

    def noted(frame, bindings, rates):
        used.append(len(bindings))
        make(frame, bindings, rates)

    with patch.object(Lanes, "__init__", noted):
        yield used


def assert_near(estimate, value, other_se=0.0):
    assert abs(estimate.value - value) <= Z * np.hypot(estimate.se, other_se), (estimate, value)


def assert_share(count, runs, chance):
    assert stats.binomtest(int(count), int(runs), chance).pvalue > FALSE_ALARM, (
        count / runs,
        chance,
    )


def fit(samples, states, chances):
    """The p-value of sampled configurations against a whole distribution."""
    numbers = {state.tobytes(): at for at, state in enumerate(states)}
    seen = [numbers[sample.tobytes()] for sample in np.asarray(samples, states.dtype)]
    counts, expected = np.bincount(seen, minlength=len(states)), chances * len(samples)
    order = np.argsort(expected)
    n_rare = max(np.sum(expected < 10), np.searchsorted(np.cumsum(expected[order]), 10) + 1)
    pooled = [np.r_[v[order[:n_rare]].sum(), v[order[n_rare:]]] for v in (counts, expected)]
    return stats.chisquare(*pooled).pvalue


def python(*arguments, cwd=None, check=True, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert not check or done.returncode == 0, done.stderr
    return done
