"""Places where a model's rules vary on a scale far below the distance from 0.

States near 1e9 + O(1) are such a place, and so are two equilibria that are about to merge. Near a
focus, sizes are measured from it and not from 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.frame import Floats

_SHARES = 3 * 10.0 ** np.arange(-15, -2)  # the steps that probe for a bend
_FINEST_SCALE = 1e-7  # of the centre: differences and distances on a finer scale would be rounding


class Focus(NamedTuple):
    field: int
    centre: float
    width: float

    @property
    def unit(self) -> float:
        return max(self.width, _FINEST_SCALE * abs(self.centre))


def bend_widths(
    field: Callable[[Floats], Floats], point: Floats, span: Floats, scale: Floats, least: Floats
) -> Floats:
    """How far each coordinate can move before the field stops being linear; infinite if far.

    Steps are shares of `span`. Slopes are per `scale`, and count beside the sum of their row, or
    else beside `least`.
    """
    each, slopes = np.arange(len(point)), []
    here = field(point[None])
    for share in _SHARES:
        probes = np.tile(point, (2, len(point), 1))
        probes[:, each, each] += np.outer([share, -share], span)
        steps = (probes[:, each, each] - point) / scale
        slopes.append((field(probes) - here) / steps[..., None])
    by_step = np.array(slopes)  # as (step, side, coordinate, row)
    sizes = np.nan_to_num(np.abs(by_step[:-1])).max(axis=1, keepdims=True)
    # Beyond its own bend, a coordinate's slope must not swamp the others'.
    usual = np.abs(np.log(_SHARES[:-1, None] * span / scale / 1e-5)).argmin(axis=0)
    capped = np.minimum(sizes, sizes[usual, 0, each])
    rows = np.maximum(capped.sum(axis=2, keepdims=True) - capped + sizes, least)
    gaps = np.fmax.reduce(np.abs(np.diff(by_step, axis=0)) / rows, axis=1)  # NaN if a row is flat
    # Rounding, jumps and multiple roots have no range of steps over which the slope is steady.
    was_steady = np.logical_or.accumulate(np.maximum(gaps[:-2], gaps[1:-1]) < 0.03)
    is_bent = (was_steady & (gaps[2:] > 0.3)).any(axis=-1)
    return np.where(is_bent.any(axis=0), _SHARES[3:][is_bent.argmax(axis=0)] * span, np.inf)
