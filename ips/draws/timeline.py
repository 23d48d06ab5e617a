"""When the ticks of a Poisson process come, without drawing a waiting time for each.

A block of ticks takes a Gamma time. Only where a time within it is seen is that split among them,
in proportion to independent exponentials, which is exact. The first block just adds its
exponentials, so that a short run draws no more than it needs.
"""

from __future__ import annotations

import math

from ..compiler.frame import Floats, Frame, zeros
from ..compiler.instructions import bits, uniform
from ..compiler.jit import compiled, inlined
from .streams import DRAWS, GAP, SPAN

BLOCK = 256  # the product of this many uniforms is far from underflow


class Timeline(Frame):
    """Every time depends on the key and the tick's number alone, whichever times are asked for."""

    key: int
    total_rate: float
    count: int  # of ticks passed
    base: float  # when the block of the next tick began
    span: float  # how long it takes, unless it is the first
    # The block last split. Slot k comes split_span * log(products[k]) / divisor after its start.
    split_origin: int
    n_split: int
    split_span: float
    divisor: float
    products: Floats

    def __init__(self, total_rate: float) -> None:
        super().__init__(total_rate=total_rate, products=zeros(BLOCK))


@compiled
def block_span(r: Timeline, origin: int) -> float:
    """A Gamma(BLOCK) time (Marsaglia and Tsang, ACM Trans. Math. Softw. 26, 2000)."""
    key, counter, d = bits(r.key, origin * DRAWS + SPAN), 0, BLOCK - 1 / 3
    while True:
        radius = math.sqrt(-2 * math.log(1.0 - uniform(key, counter)))
        normal = radius * math.cos(2 * math.pi * uniform(key, counter + 1))
        root = 1 + normal / math.sqrt(9 * d)  # positive, as the normal lies within 9
        cube, u = root * root * root, 1.0 - uniform(key, counter + 2)
        square = normal * normal
        if u < 1 - 0.0331 * square * square or math.log(u) < square / 2 + d * (
            1 - cube + math.log(cube)
        ):
            return d * cube / r.total_rate
        counter += 3


@compiled
def time_of(r: Timeline, tick: int, base: float) -> float:
    """When a tick comes, given when its block began."""
    slot = tick % BLOCK
    origin = tick - slot
    low = r.n_split if origin == r.split_origin else 0
    if slot >= low:
        high = BLOCK if origin else slot + 1
        product = r.products[low - 1] if low else 1.0
        for k in range(low, high):
            product *= 1.0 - uniform(r.key, (origin + k) * DRAWS + GAP)
            r.products[k] = product
        r.split_origin, r.n_split = origin, high
        r.split_span = block_span(r, origin) if origin else 1 / r.total_rate
        r.divisor = math.log(product) if origin else -1.0
    return base + r.split_span * (math.log(r.products[slot]) / r.divisor)


@compiled
def slots_until(r: Timeline, limit: float, high: int) -> int:
    """In the next tick's block, the first slot that comes after `limit`; `high` at most."""
    low = r.count % BLOCK
    origin = r.count - low
    if limit == math.inf or (origin and r.base + r.span <= limit):
        return high
    step = 1  # growing at first, since the limit is often near
    while low < high:
        middle = min(low + step - 1, (low + high) // 2)
        if time_of(r, origin + middle, r.base) <= limit:
            low, step = middle + 1, 4 * step
        else:
            high = middle
    return low


@inlined
def move_to(r: Timeline, count: int) -> None:
    """Pass the ticks before `count`, which must not lie beyond the block's end."""
    if count > r.count and count % BLOCK == 0:
        r.base = r.base + r.span if count > BLOCK else time_of(r, count - 1, r.base)
        r.span = block_span(r, count)
    r.count = count
