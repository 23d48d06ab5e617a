"""Reading a model's own scales from its rules, so that no analysis depends on the user's units.

Each field is swept through many decades while the others are held. For a small enough state a
rule follows a power law, and the size at which it leaves that law, a knee, is one of its scales.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...compiler.frame import Floats
from .dynamics import Dynamics
from .kernels.gauge import NODES, WEIGHTS

_USUAL, _WIDEST = 40, 100  # decades either side of 1; the second only if the first shows no scale
_CONTEXTS = (0.37, 2.7)  # where the other fields are held: at its unit, a field balances terms
_MOST_ITERATIONS = 12
_LEAP = 12  # in decades
_MOST_VERTICES = 32
_BATCH_VALUES = 2**21


@dataclass(frozen=True)
class Units:
    """By field. `unit` is NaN where the rules set no scale, as when they are linear."""

    unit: Floats
    reach: Floats  # the largest size at which its own change bends or turns its sign, or 0
    is_free: Any  # these fields' units are known only in their ratios to each other


def find_units(dynamics: Dynamics) -> Units:
    width = dynamics.shape[1]
    if dynamics.binding.ruleset.holds_shares:
        return Units(np.ones(width), np.ones(width), np.zeros(width, bool))
    usual = _units_within(dynamics, _USUAL)
    if not _n_unset(usual):
        return usual
    return min(usual, _units_within(dynamics, _WIDEST), key=_n_unset)


def _n_unset(units: Units) -> int:
    return int((np.isnan(units.unit) | units.is_free).sum())


def _units_within(dynamics: Dynamics, span: int) -> Units:
    width = dynamics.shape[1]
    logs, is_free = np.zeros(width), np.zeros(width, bool)
    finest, reach = np.full(width, np.nan), np.zeros(width)
    with np.errstate(all="ignore"):
        if width > 1:
            logs, is_free = _balanced(dynamics, span)
        # A median is not misled by a term that is tiny everywhere.
        for f in [*range(width)] * min(width, 2):
            knees, reach[f] = _sweep(dynamics, f, 10**logs, span)
            finest[f] = np.nan
            if np.isfinite(knees).any():
                logs[f] = np.median(np.log10(knees[np.isfinite(knees)]))
                finest[f] = (knees[..., 0] if width > 1 else knees).min()
    return Units(np.minimum(10**logs, finest), reach * ~is_free, is_free & ~np.isnan(finest))


def _balanced(dynamics: Dynamics, span: int) -> tuple[Floats, Any]:
    """The logarithms of the units that lie closest to their knees, and which are left free."""
    logs, free = _fitted(dynamics, np.zeros(dynamics.shape[1]), span)
    leaps = [sign * size for size in range(_LEAP, span, _LEAP) for sign in (-1, 1)]
    # Far from a model's own scale, the terms that set it may be swamped by the others.
    for _ in range(len(free)):
        here = _misfits(dynamics, logs, span)
        for direction, leap in product(free, leaps):
            there = logs + leap * direction / np.abs(direction).max()
            if (np.abs(_misfits(dynamics, there, span) - here) > 1).any():
                other, fewer = _fitted(dynamics, there, span)
                if len(fewer) < len(free) and np.isfinite(_misfits(dynamics, other, span)).any():
                    logs, free = other, fewer
                    break
        else:
            break
    return logs, (np.abs(free) > 0.1).any(axis=0)


def _fitted(dynamics: Dynamics, logs: Floats, span: int) -> tuple[Floats, Floats]:
    """Least squares by Gauss and Newton. Also gives the directions in which nothing changes."""
    for _ in range(_MOST_ITERATIONS):
        here = _misfits(dynamics, logs, span)
        slopes = np.column_stack(
            [_misfits(dynamics, logs + k, span) - here for k in np.eye(len(logs))]
        )
        # A knee that jumps has become another.
        is_used = np.abs(slopes).max(axis=1) < 8
        slopes, here = np.where(is_used[:, None], slopes, 0), np.where(is_used, here, 0)
        left, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
        is_set = strengths > 0.2
        step = -(here @ left[:, is_set] / strengths[is_set]) @ directions[is_set]
        logs = np.clip(logs + step / max(1, np.abs(step).max() / 12), -span, span)
        if np.abs(step).max() < 0.5:
            break
    return logs, directions[~is_set]


def _misfits(dynamics: Dynamics, logs: Floats, span: int) -> Floats:
    """How many decades each knee lies above its field's unit; NaN where there is none."""
    gaps = np.ravel(
        [np.log10(_sweep(dynamics, f, 10**logs, span)[0]) - at for f, at in enumerate(logs)]
    )
    return np.where(np.isfinite(gaps), gaps, np.nan)


def _stencil(sizes: Floats) -> Floats:
    """A short line of sizes from each, along which rounding shows."""
    return np.outer(sizes, 1 + 3e-5 * np.array(NODES)).ravel()


def _lines(values: Floats) -> tuple[Floats, Floats]:
    """The field on a stencil as (size, node, vertex, field), and the noise in each line."""
    lines = values.reshape(-1, len(NODES), *values.shape[1:])
    return lines, np.abs(np.tensordot(lines - lines[:, :1], WEIGHTS, (1, 0)))


def _sweep(dynamics: Dynamics, f: int, unit: Floats, span: int) -> tuple[Floats, float]:
    """A field's least `_knees` over the vertices, as (context, rate, kind); and its reach."""
    width, part = dynamics.shape[1], dynamics.binding.model.state.parts[f]
    sign = 1 if part.high > 0 else -1
    origin = part.nearest(0)
    sizes = 1.0373 * 10.0 ** np.arange(-span, span + 1)  # not round, as thresholds tend to be
    sizes = sizes[1e-9 * abs(origin) < sizes]
    sizes = sizes[1.001 * sizes < (part.high - origin if sign > 0 else origin - part.low)]
    found, reach = [], 0.0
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
            found.append(np.min(knees, axis=0))
        changes = lines[:, 0, :, f] - dynamics.is_map * (origin + sign * sizes)[:, None]
        changes = np.where(np.abs(changes) > 1e3 * noise[:, :, f], changes, np.nan)
        turns = (np.sign(changes[1:]) * np.sign(changes[:-1]) < 0).any(axis=1)
        # Two turns within a decade cancel, but they still bend the curve.
        bends = (np.abs(np.diff(np.log10(np.abs(changes)), 2, axis=0)) > 0.3).any(axis=1)
        reach = max(reach, sizes[1:][turns].max(initial=0), sizes[1:-1][bends].max(initial=0))
    least = np.reshape(found, (-1, width, 2))
    return np.where(least > 0, least, np.inf), reach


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
    is_fading = is_sound[2:-2] & is_sound[3:-1] & is_sound[4:] & ~is_sound[1:-3] & ~is_sound[:-4]
    is_fading &= roughness[2:-2] > 10 * roughness[4:]
    is_sound[: np.flatnonzero(is_fading).max(initial=-2) + 2] = False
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
