"""Random numbers addressed by (key, counter), so that no draw depends on an earlier one.

That is what makes a run independent of chunking, recording and threads.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.instructions import GOLDEN, LAST_SHIFT, ROUNDS, WORD, bits, uniform
from ..compiler.jit import inlined
from ..core.initial import Start

# What a run's key is split into. Restarts of its clocks take CLOCKS + 1, CLOCKS + 2, ...
START, CLOCKS = 0, 1
# What each tick's block of counters is used for.
RULE, VERTEX, VERTEX_COIN, NEIGHBOUR, NEIGHBOUR_COIN, GAP, MARK, SPAN = range(8)
DRAWS = 8
# Counters that no tick reaches, for further keys.
NEXT_SAMPLER, PROBES, TIMERS, STORMS = range(2**62, 2**62 + 4)


@inlined
def thinning_coin(key: int, tick: int) -> float:
    """Decides whether a tick counts. It takes the counters below 0."""
    return uniform(key, -1 - tick)


@inlined
def run_key(root: int, run: int, purpose: int) -> int:
    return bits(bits(root, run), purpose)


def root_key(seed: int, *branch: int) -> int:
    """The key of a seed, or of one of its independent branches."""
    sequence = np.random.SeedSequence(seed, spawn_key=branch)
    return int(sequence.generate_state(1, np.uint64).view(np.int64)[0])


def generator(root: int, run: int, purpose: str) -> np.random.Generator:
    """The NumPy generator that users' own functions get in one run."""
    return np.random.default_rng([root & WORD, run, *purpose.encode()])


def uniforms(key: int, counters: NDArray[np.int64]) -> NDArray[np.float64]:
    """`uniform` for an array of counters, in NumPy."""
    z = (counters.astype(np.uint64) + np.uint64(1)) * np.uint64(GOLDEN) + np.uint64(key & WORD)
    for shift, factor in ROUNDS:
        z = (z ^ z >> np.uint64(shift)) * np.uint64(factor)
    return ((z ^ z >> np.uint64(LAST_SHIFT)) >> np.uint64(12)) * 2.0**-52


def draw_start(start: Start, root: int, run: int) -> NDArray[Any]:
    """The rows that a run starts from; for a random start, the same that kernels draw."""
    if start.draw:
        return start.draw(generator(root, run, "init"))
    if start.rho == 0 and not start.count:
        return start.rows
    coins = uniforms(run_key(root, run, START), np.arange(n := len(start.rows)))
    chosen, wanted, shares = coins < start.rho, start.count, coins * np.arange(n, 0, -1)
    for i in np.flatnonzero(shares < wanted).tolist():
        if shares[i] < wanted:
            chosen[i], wanted = True, wanted - 1
    return np.where(chosen[:, None], start.occupied, start.rows)


@inlined
def is_chosen(coin: float, rho: float, wanted: int, left: int) -> bool:
    """Whether a start occupies a vertex, with `wanted` still to be chosen among the last `left`.

    This is selection sampling (Knuth, TAOCP 2, 3.4.2). On the same coins, more includes fewer.
    """
    return (coin < rho) | (coin * left < wanted)
