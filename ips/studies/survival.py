"""Survival curves from runs of which some were cut off."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frame import Floats
from .estimates import wilson


def survival_curve(
    ends: Floats,
    dies: NDArray[np.bool_],
    is_cut_off: NDArray[np.bool_],
    times: Floats,
    confidence: float,
) -> dict[str, Any]:
    """Kaplan and Meier's estimate (J. Am. Stat. Assoc. 53, 1958), with Greenwood's error.

    A run that ended otherwise is known never to die, so it stays at risk. Past the last time at
    which any undecided run was seen, the curve is NaN.
    """
    leaves = np.sort(np.where(dies | is_cut_off, ends, np.inf))
    deaths, count = np.unique(ends[dies], return_counts=True)
    at_risk = (len(ends) - np.searchsorted(leaves, deaths)).astype(float)
    passed = np.searchsorted(deaths, times, "right")
    curve = np.append(1, np.cumprod(1 - count / at_risk))[passed]
    spread = np.append(0, np.cumsum(count / at_risk / (at_risk - count).clip(1)))[passed]
    # Wilson's interval at the number of runs that would give this error without censoring.
    is_inside = (curve > 0) & (spread > 0)
    worth = np.where(is_inside, (1 - curve) / np.where(is_inside, curve * spread, 1), len(ends))
    worth = np.where(passed == 0, (len(ends) - np.searchsorted(leaves, times)).clip(1), worth)
    low, high = wilson(curve * worth, worth, confidence)
    last = ends[dies | is_cut_off].max(initial=0)
    is_unknown = (times > last) & (ends[is_cut_off] == last).any()
    columns = {"": curve, "_se": curve * np.sqrt(spread), "_low": low, "_high": high}
    return {f"survival{k}": np.where(is_unknown, np.nan, values) for k, values in columns.items()}
