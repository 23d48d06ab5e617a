"""When the arcs of a temporal graph come and go."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .adjacency import Adjacency
from .checks import require_memory

_DIGIT_BITS = 30


@dataclass(frozen=True, eq=False)
class Timetable:
    """From ``times[k]`` on, arc ``arcs[k]`` has weight ``weights[k]``, which is 0 if it is off.

    Every arc is off before its first entry, and has at most one entry at any time.

    Attributes
    ----------
    times : array of float
        Sorted, from 0 and below `period`.
    arcs : array of int
        Positions among the graph's arcs, sorted by source and then by target. An undirected edge
        is two arcs.
    weights : array of float
    period : float
        The entries repeat so often; infinite if they do not.
    """

    times: NDArray[np.float64]
    arcs: NDArray[np.int64]
    weights: NDArray[np.float64]
    period: float = math.inf


class Contacts(NamedTuple):
    """Each joins two distinct vertices, with a positive weight, during ``[begin, end)``."""

    tails: NDArray[np.int32]
    heads: NDArray[np.int32]
    begins: NDArray[np.float64]
    ends: NDArray[np.float64]
    weights: NDArray[np.float64]


def scheduled(
    contacts: Contacts, n: int, directed: bool, period: float
) -> tuple[Adjacency, Timetable]:
    """The union of the contacts, each arc at the most that it ever weighs, and its timetable."""
    tails, heads, begins, ends, weights = contacts
    if not len(tails):
        nothing = Adjacency.from_rows(np.zeros(n + 1), tails, weights)
        return nothing, Timetable(begins, np.zeros(0, np.int64), weights, period)
    require_memory(f"a timetable of {len(tails)} contacts", 250 * len(tails) + 16 * n)
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    pairs, pair = _numbered(tails.astype(np.int64) * n + heads)
    times, moment = np.unique(np.r_[0.0, begins, ends], return_inverse=True)
    keys, levels = _levels(np.r_[pair, pair] * len(times) + moment[1:], weights)
    pair, moment = np.divmod(keys, len(times))
    peaks = np.maximum.reduceat(levels, np.searchsorted(pair, np.arange(len(pairs))))
    # What ends with the cycle goes off as the next begins, unless it is on at that time.
    is_last = times[moment] == period
    carried = np.setdiff1d(pair[is_last], pair[moment == 0]) if period < math.inf else pair[:0]
    if is_last.any():
        pair, moment, levels = (
            np.r_[values[~is_last], first]
            for values, first in ((pair, carried), (moment, 0 * carried), (levels, 0.0 * carried))
        )
    _, order = _sorted(moment * len(pairs) + pair)
    sides = np.column_stack([pairs] if directed else [pairs, pairs % n * n + pairs // n])
    keys, arc_of = _numbered(sides.ravel())
    arc_weights, each = np.empty(len(keys)), sides.shape[1]
    arc_weights[arc_of] = peaks.repeat(each)
    arcs = Adjacency.from_rows(np.searchsorted(keys, np.arange(n + 1) * n), keys % n, arc_weights)
    entries = arc_of.reshape(sides.shape).take(pair[order], axis=0).ravel()
    return arcs, Timetable(
        times[moment[order]].repeat(each), entries, levels[order].repeat(each), period
    )


def _sorted(keys: Any) -> tuple[Any, Any]:
    """Whole numbers from 0 in order, and where each came from.

    Sorting them with their positions in the low bits is several times as fast as np.argsort.
    """
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    return packed >> bits, packed & ((1 << bits) - 1)


def _numbered(keys: Any) -> tuple[Any, Any]:
    """The distinct keys in order, and the place of each key among them."""
    keys, order = _sorted(keys)
    is_new, places = np.r_[True, keys[1:] != keys[:-1]], np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return keys[is_new], places


def _levels(keys: Any, weights: Any) -> tuple[Any, Any]:
    """The keys at which the total weight changes, and the new totals.

    `keys` orders the beginnings, and then the ends, by pair and time. A running sum of floats would
    not return to 0, so the weights are summed exactly, one digit at a time.
    """
    keys, order = _sorted(keys)
    lasts = np.flatnonzero(np.r_[keys[1:] != keys[:-1], True])
    levels, rest = np.zeros(len(lasts)), weights
    while (largest := rest.max()) > 0:
        place = math.frexp(largest)[1] - _DIGIT_BITS
        digits = np.ldexp(rest, -place).astype(np.int64)
        levels += np.ldexp(np.cumsum(np.r_[digits, -digits][order])[lasts], place)
        rest = rest - np.ldexp(digits, place)
    changes = levels != np.r_[0.0, levels[:-1]]
    return keys[lasts[changes]], levels[changes]


def contacts_in(timetable: Timetable, arcs: Adjacency, directed: bool) -> Contacts:
    """Contacts that never overlap, from which `scheduled` makes this timetable."""
    order = np.argsort(timetable.arcs, kind="stable")
    arc, begins, weights = timetable.arcs[order], timetable.times[order], timetable.weights[order]
    ends = np.full(len(arc), timetable.period)
    ends[:-1] = np.where(arc[1:] == arc[:-1], begins[1:], timetable.period)
    tails, heads = (side[arc] for side in arcs.listed()[:2])
    kept = (weights > 0) & (directed | (tails < heads))
    return Contacts(tails[kept], heads[kept], begins[kept], ends[kept], weights[kept])
