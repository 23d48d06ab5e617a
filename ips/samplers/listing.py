"""Writing out the ticks of a representation, with the times that the sampler gives them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frame import Floats, Frame, Ints, zeros
from ..compiler.jit import compiled
from ..compiler.kernels import kernel
from ..core.checks import require_memory
from ..draws.timeline import BLOCK, move_to, time_of
from .around import Layer
from .clocks import ClockRates, Ticks, mark, next_batch, rewind

_ROOM = 2**16


class Listing(Frame):
    ticks: Ticks
    times: Floats
    marks: Floats
    sites: Ints
    size: int


@compiled
def list_some(c: Listing) -> int:
    r, count = c.ticks, 0
    while count + BLOCK <= c.size:
        origin, low, high = next_batch(r)
        for k in range(low, high):
            c.times[count], c.marks[count] = time_of(r, origin + k, r.base), mark(r.key, origin + k)
            c.sites[3 * count], c.sites[3 * count + 1] = r.rules[k], r.sources[k]
            c.sites[3 * count + 2] = r.targets[k]
            count += 1
        move_to(r, origin + high)
    return count


def list_ticks(
    rates: ClockRates, layers: Layer, key: int, start: float, stop: float
) -> tuple[NDArray[Any], ...]:
    """The times in (start, stop], the marks, and the rows (rule, source, target)."""
    total = rates.totals.sum()
    require_memory(
        f"listing about {total * (stop - start):.3g} ticks", 200 * total * (stop - start)
    )
    size = int(min(_ROOM, total * stop + 2 * BLOCK))
    c = Listing(ticks=Ticks(rates, layers), times=zeros(size), marks=zeros(size), size=size)
    c.sites = zeros(3 * size, np.int64)
    rewind(c.ticks, key, 0.0)
    columns, fill = (c.times, c.marks, c.sites.reshape(-1, 3)), kernel(list_some, Listing)
    parts, now = [[column[:0] for column in columns]], 0.0
    while total and now <= stop:
        times = c.times[: fill(c)]
        now = times[-1]
        if now > start:
            inside = np.flatnonzero((times > start) & (times <= stop))
            parts.append([column[inside] for column in columns])
    return tuple(np.concatenate(pieces) for pieces in zip(*parts, strict=True))
