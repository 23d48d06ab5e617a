"""Reading a model's own scales from its rules, so that no analysis depends on the user's units.

Each field is swept through eighty decades while the others are held. For a small enough state a
rule follows a power law, and the size at which it leaves that law, a knee, is one of its scales.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.field_gauge import NODES, WEIGHTS
from ...engine.frame import Floats
from .dynamics import Dynamics

_SIZES = 1.0373 * 10.0 ** np.arange(-40, 41)  # not round, as thresholds in rules tend to be
_CONTEXTS = (0.37, 2.7)  # where the other fields are held: at its unit, a field balances terms
_ROUNDS, _SWEEPS_IN_A_ROUND = 12, 6
_MOST_VERTICES = 32
_BATCH_VALUES = 2**21


@dataclass(frozen=True)
class Units:
    """By field. `unit` is NaN where the rules set no scale, as when they are linear."""

    unit: Floats
    reach: Floats  # the largest size at which a change turns its sign, or 0
    is_free: Any  # these fields' units are known only in their ratios to each other


def find_units(dynamics: Dynamics) -> Units:
    width = dynamics.shape[1]
    if dynamics.binding.ruleset.holds_shares:
        return Units(np.ones(width), np.ones(width), np.zeros(width, bool))
    unit, is_free = np.ones(width), np.zeros(width, bool)
    with np.errstate(all="ignore"):
        # Most knees only tie one field to another. A mean heeds the few that tie one to a constant.
        for _ in range(_ROUNDS if width > 1 else 0):
            for _ in range(_SWEEPS_IN_A_ROUND):
                before, unit = unit, _adjusted(dynamics, unit, np.mean)[0]
                if (has_settled := np.abs(np.log(unit / before)) < 0.1).all():
                    break
            usual, larger = (_adjusted(dynamics, k * unit, np.mean)[0] for k in (1, 1e6))
            is_free = np.abs(np.log(1e-6 * larger / usual)) < 0.01
            if (has_settled | is_free).all():
                break
        # A median is not misled by a term that is tiny everywhere.
        for _ in range(2 if width > 1 else 1):
            unit, finest, reach = _adjusted(dynamics, unit, np.median)
    return Units(np.minimum(unit, finest), reach * ~is_free, is_free & ~np.isnan(finest))


def _adjusted(dynamics: Dynamics, unit: Floats, average: Any) -> tuple[Floats, Floats, Floats]:
    """Move each field in turn to the average of its knees. Also gives its first bend and reach."""
    width = len(unit)
    unit, finest, reach = unit.copy(), np.full(width, np.nan), np.zeros(width)
    for f in range(width):
        bends, balances, reach[f] = _sweep(dynamics, f, unit)
        if knees := bends + balances:
            unit[f] = np.exp(average(np.log(knees)))
            finest[f] = min(bends if width > 1 else knees, default=np.inf)
    return unit, finest, reach


def _stencil(sizes: Floats) -> Floats:
    """A short line of sizes from each, along which rounding shows."""
    return np.outer(sizes, 1 + 3e-5 * np.array(NODES)).ravel()


def _lines(values: Floats) -> tuple[Floats, Floats]:
    """The field on a stencil as (size, node, vertex, field), and the noise in each line."""
    lines = values.reshape(-1, len(NODES), *values.shape[1:])
    return lines, np.abs(np.tensordot(lines - lines[:, :1], WEIGHTS, (1, 0)))


def _sweep(dynamics: Dynamics, f: int, unit: Floats) -> tuple[list[float], list[float], float]:
    """The sizes of a field at which each rate bends, and at which it has doubled or gone."""
    width, part = dynamics.shape[1], dynamics.binding.model.state.parts[f]
    sign = 1 if part.high > 0 else -1
    origin = part.nearest(0)
    sizes = _SIZES[1e-9 * abs(origin) < _SIZES]
    sizes = sizes[1.001 * sizes < (part.high - origin if sign > 0 else origin - part.low)]
    bends: list[float] = []
    balances: list[float] = []
    reach = 0.0
    for context in _CONTEXTS if width > 1 else _CONTEXTS[:1]:
        offsets = np.append(_stencil(sizes), 0)
        rows = np.tile(_held(dynamics, context * unit), (len(offsets), 1))
        rows[:, f] = origin + sign * offsets
        values = _at_every_vertex(dynamics, rows)
        base, (lines, noise) = values[-1], _lines(values[:-1])
        # A line that is exactly flat may lie on one step of a rounded curve.
        roughness = np.where(lines[:, 0] == lines[:, -1], np.inf, noise)
        for g in range(width):
            knees = [
                _knees(sizes, lines[:, 0, i, g] - base[i, g], base[i, g], roughness[:, i, g])
                for i in range(len(base))
            ]
            for found, least in zip((bends, balances), np.min(knees, axis=0), strict=True):
                found += [float(least)] * bool(0 < least < np.inf)
        changes = lines[:, 0, :, f] - dynamics.is_map * (origin + sign * sizes)[:, None]
        changes = np.where(np.abs(changes) > 1e3 * noise[:, :, f], changes, np.nan)
        turns = (np.sign(changes[1:]) * np.sign(changes[:-1]) < 0).any(axis=1)
        reach = max(reach, sizes[1:][turns].max(initial=0))
    return bends, balances, reach


def _held(dynamics: Dynamics, sizes: Floats) -> Floats:
    """A state of these sizes, or as near as is well inside the state space."""
    row = []
    for part, size in zip(dynamics.binding.model.state.parts, sizes, strict=True):
        origin, sign = part.nearest(0), 1 if part.high > 0 else -1
        room = part.high - origin if sign > 0 else origin - part.low
        row.append(origin + sign * min(size, 0.61 * room))
    return np.array(row)


def _at_every_vertex(dynamics: Dynamics, rows: Floats) -> Floats:
    """The field, as (row, vertex, field) at a few vertices, when all are in the state of a row."""
    n = dynamics.shape[0]
    some = np.linspace(0, n - 1, min(n, _MOST_VERTICES)).astype(int)
    batches = np.array_split(rows, min(len(rows), 1 + len(rows) * dynamics.size // _BATCH_VALUES))
    return np.concatenate(
        [dynamics(np.tile(batch, n)).reshape(-1, *dynamics.shape)[:, some] for batch in batches]
    )


def _knees(sizes: Floats, changes: Floats, base: float, noise: Floats) -> tuple[float, float]:
    """Where a change first leaves its power law, and where it matches `base`; infinite if never."""
    heights = np.abs(changes)
    roughness = np.maximum(noise, 1e-16 * abs(base)) / heights
    is_sound = roughness < 1e-7
    # Below the steps that rounding makes in a term like 1 - exp(-x), a rule is smooth but wrong.
    for k in range(len(sizes) - 3, 3, -1):
        is_fading = roughness[k] > roughness[k + 2] * 10 and is_sound[k : k + 3].all()
        if is_fading and not is_sound[k - 1] and not is_sound[k - 2]:
            is_sound[:k] = False
            break
    firsts = np.flatnonzero(is_sound[:-1] & is_sound[1:])
    if not len(firsts):
        return math.inf, math.inf
    sizes, changes, heights = (array[firsts[0] :] for array in (sizes, changes, heights))
    power = math.log10(heights[1] / heights[0])
    power = round(power) if abs(power - round(power)) < 0.05 else power
    expected = math.log10(heights[0]) + power * np.arange(len(sizes))
    ratios = np.sign(changes) * np.sign(changes[0]) * 10 ** (np.log10(heights) - expected)
    bend = _crossing(sizes, np.abs(ratios - 1), 0.05)
    return bend, _crossing(sizes, heights / abs(base), 1) if base else math.inf


def _crossing(sizes: Floats, values: Floats, level: float) -> float:
    """Where values that rise as a power would reach 1, judged where they first pass a level."""
    passed = np.flatnonzero(values > level)
    if not len(passed) or passed[0] == 0 or not np.isfinite(values[passed[0]]):
        return math.inf
    before, after = values[passed[0] - 1 : passed[0] + 1]
    power = math.log10(after / max(before, 1e-3 * level))
    return float(sizes[passed[0]] * after ** (-1 / max(power, 0.5)))
