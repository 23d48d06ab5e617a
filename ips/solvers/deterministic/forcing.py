"""Finding what a solver stepped over in rules that read the time.

A flow at rest takes ever longer steps, and could pass a whole season between two evaluations. So
after a long step the rules are read at many times within it, with the state held still. A solver's
step is about a polynomial; if the readings are not, it has missed something.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...compiler.frame import Floats
from ...core.graph import arcs_of
from .dynamics import Dynamics

_FINEST, _COARSEST = 2**13, 2**7  # readings while the time doubles
_WORK = 2**23  # vertices and arrows visited for them, between those bounds
_VALUES_A_CALL = 2**20
_DEGREE = 8


def has_missed(
    dynamics: Dynamics, point: Floats, allowed: Floats, began: float, ended: float
) -> bool:
    """Whether the rules' course in time could move a coordinate by more than it is `allowed`."""
    if 0 < 16 * began < ended:  # too long to be read as finely as its beginning needs
        return True
    work = dynamics.size + arcs_of(dynamics.binding.graph).n_arcs
    spacing = max(began, ended / 16) / np.clip(_WORK // work, _COARSEST, _FINEST)
    if ended - began <= spacing:
        return False
    count = 2 ** max(4, math.ceil(math.log2((ended - began) / spacing)))
    times = began + (ended - began) * (np.arange(count) + 0.5) / count
    # Random weights make one number of all coordinates, in which changes cannot cancel.
    weights = np.random.default_rng(0).standard_normal(len(point)) / allowed
    parts = np.array_split(times, min(count, 1 + count * len(point) // _VALUES_A_CALL))
    with np.errstate(all="ignore"):
        slopes = np.concatenate([dynamics(np.tile(point, (len(t), 1)), t) @ weights for t in parts])
        slopes -= slopes[0]
        rest = slopes - _polynomials(count) @ (slopes @ _polynomials(count))
        return not np.abs(rest).mean() * (ended - began) <= 1


@lru_cache(maxsize=16)
def _polynomials(count: int) -> Floats:
    """Orthonormal columns, over so many even points."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _DEGREE))[0]
