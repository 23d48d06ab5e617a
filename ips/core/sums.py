"""Weighted sums over neighbours, arranged so that ties are exact.

Adding 1/6 three times and six times does not give two numbers in the ratio 1 to 2. So where all
the weights into a vertex are equal, the terms are added first and scaled once. A weight of 1/k
scales by dividing by k, so that three neighbours in ten make exactly 0.3.
"""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .adjacency import Adjacency

UNEQUAL = 0.0
_ROUNDING = 1e-13

_scales: WeakKeyDictionary[Adjacency, NDArray[np.float64]] = WeakKeyDictionary()


def scales(arcs: Adjacency) -> NDArray[np.float64]:
    """For each vertex, the weight that all into it share; or -k if that is 1/k; or UNEQUAL.

    There is a single entry if they all agree.
    """
    if arcs not in _scales:
        low, high = _extremes(arcs)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            k = np.round(1 / low)
            found = np.where((k > 1) & (np.abs(k * low - 1) < _ROUNDING), -k, low)
        found = np.where(low == high, found, UNEQUAL)
        _scales[arcs] = found[:1] if found.min() == found.max() else found
    return _scales[arcs]


def scaled(total: float, scale: float) -> float:
    """Finish a sum. Its terms carry their own weights only if the scale is UNEQUAL."""
    return total * scale if scale > 0 else total / -scale if scale < 0 else total


def degrees(arcs: Adjacency) -> NDArray[np.float64]:
    """The sum of 1 over each vertex's neighbours; a single entry if it is the same for all."""
    scale, counts = scales(arcs), arcs.unweighted().strengths(incoming=True)
    found = np.where(scale > 0, counts * scale, counts / np.where(scale < 0, -scale, 1))
    if (scale == UNEQUAL).any():
        found = np.where(scale == UNEQUAL, arcs.strengths(incoming=True), found)
    return found[:1] if found.min() == found.max() else found


def _extremes(arcs: Adjacency) -> tuple[Any, Any]:
    """The least and the greatest weight into each vertex; 1 if there is none."""
    if arcs.weights is None and arcs.loops is None:
        return np.array([arcs.unit]), np.array([arcs.unit])
    low, high = np.full(arcs.n, np.inf), np.zeros(arcs.n)
    if arcs.weights is not None:
        np.minimum.at(low, arcs.heads, arcs.weights)
        np.maximum.at(high, arcs.heads, arcs.weights)
    elif arcs.n_arcs:
        reached = slice(None) if arcs.is_implicit else arcs.heads
        low[reached] = high[reached] = arcs.unit
    if arcs.loops is not None:
        low = np.where(arcs.loops > 0, np.minimum(low, arcs.loops), low)
        high = np.maximum(high, arcs.loops)
    return np.where(high > 0, low, 1.0), np.where(high > 0, high, 1.0)
