"""Carrying a law forward in time. Nothing is subtracted, so small chances keep their accuracy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.errors import InputError
from ..chain import Chain

Vector = NDArray[np.float64]

_DENSE = 2000  # states
_MOST_WORK = 1e12
_TOGETHER = 2.0**-44  # as in the sampler, the third tenth is 0.3


def evolve(chain: Chain, law: Vector, since: float, until: float) -> Vector:
    """The law at one time, from that at an earlier one."""
    if chain.step is not None:
        done, due = (math.floor(t / chain.period * (1 + _TOGETHER)) for t in (since, until))
        if _should_square(chain.step, due - done):
            return _power(chain.step.toarray(), law, due - done)
        return _mixture(chain.step, law, due - done, np.ones(1))
    # Uniformisation: the chain steps at the ticks of one Poisson clock.
    rate = 1.02 * float(-chain.generator.diagonal().min())
    if not (ticks := rate * (until - since)):
        return law
    step = sparse.eye_array(len(law), format="csr") + chain.generator / rate
    if not _should_square(step, ticks):
        return _mixture(step, law, *_poisson(ticks))
    parts = 2 ** max(0, math.ceil(math.log2(ticks)))
    return _power(_mixture(step, np.eye(len(law)), *_poisson(ticks / parts)), law, parts)


def _should_square(step: Any, steps: float) -> bool:
    size, by_steps = step.shape[0], steps * (step.nnz + 5000)
    if size <= _DENSE and steps < 1e300:
        return bool(by_steps > (40 + math.log2(1 + steps)) * (size**3 / 20 + 5000))
    if by_steps > _MOST_WORK:
        raise InputError(
            f"t is too large: it takes about {steps:.1e} steps of {size} states; for the long "
            "run, use stationary() or quasi_stationary()"
        )
    return False


def _poisson(mean: float) -> tuple[int, Vector]:
    """The first count that matters, and the chances from there on, to about 1e-35."""
    mode, reach = int(mean), int(13 * math.sqrt(mean)) + 40
    first = max(0, mode - reach)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    weights = np.r_[below, 1.0, above]
    return first, weights / weights.sum()


def _mixture(step: Any, laws: Vector, first: int, weights: Vector) -> Vector:
    """The weighted sum of the laws after `first` steps, one more, and so on."""
    forward, columns, total = step.T.tocsr(), laws.T, np.zeros(laws.shape)
    for k in range(first + len(weights)):
        columns = forward @ columns if k else columns
        if k >= first:
            total += weights[k - first] * columns
    return total.T


def _power(matrix: Vector, law: Vector, exponent: int) -> Vector:
    while exponent:
        matrix /= matrix.sum(axis=1, keepdims=True)  # or rounding would double with each square
        exponent, is_odd = divmod(exponent, 2)
        law = law @ matrix if is_odd else law
        matrix = matrix @ matrix if exponent else matrix
    return law
