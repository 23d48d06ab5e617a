"""Exponential variates that rarely need a logarithm (Marsaglia and Tsang, J. Stat. Softw. 5, 2000).

The area under exp(-x) is covered by 256 layers of equal area. Most points of a layer lie under the
next one, and so under the curve.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.frame import Floats
from ..compiler.instructions import bits, uniform
from ..compiler.jit import compiled, inlined

_LAYERS = 256
_TAIL = 7.69711747013105  # with this start of the tail, the layers just reach the top


def _layer_widths() -> Floats:
    """From the bottom up. The lowest is widened by the tail's area."""
    widths, area = [_TAIL + 1, _TAIL], (_TAIL + 1) * math.exp(-_TAIL)
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()


@inlined
def exponential(key: int, counter: int) -> float:
    """A waiting time of rate 1."""
    word = bits(key, counter)
    layer = word & _LAYERS - 1  # bits that `uniform` leaves unused
    x = uniform(key, counter) * _WIDTHS[layer]
    return float(x if x < _WIDTHS[layer + 1] else _at_the_edge(word, layer, x))


@compiled
def _at_the_edge(key: int, layer: int, x: float) -> float:
    if layer == 0:
        return _TAIL - math.log(1.0 - uniform(key, 0))
    floor, ceiling = math.exp(-_WIDTHS[layer]), math.exp(-_WIDTHS[layer + 1])
    if floor + uniform(key, 0) * (ceiling - floor) < math.exp(-x):
        return x
    return -math.log(1.0 - uniform(key, 1))  # rejected: any fresh variate will do
