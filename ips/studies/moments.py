"""Means and errors that can be merged, so that no run need be kept."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiler.frame import Floats

# An array of moments has a last axis of three.
COUNT, MEAN, SQUARES = range(3)  # the squares are of deviations from the mean


def of_sample(values: Floats) -> Floats:
    """Over the first axis, leaving out NaN."""
    is_known = ~np.isnan(values)
    count = is_known.sum(axis=0)
    # Measured from one of the values, equal values have an error of exactly 0.
    origin = np.nan_to_num(np.fmax.reduce(values, axis=0))
    mean = origin + np.where(is_known, values - origin, 0).sum(axis=0) / count.clip(1)
    squares = (np.where(is_known, values - mean, 0) ** 2).sum(axis=0)
    return np.stack([count, mean, squares], axis=-1)


def of_sums(count: int, sums: Floats, squares: Floats) -> Floats:
    mean = sums / count
    return np.stack([np.full_like(mean, count), mean, (squares - sums * mean).clip(0)], axis=-1)


def merged(first: Floats, second: Floats) -> Floats:
    """Chan, Golub and LeVeque, Am. Stat. 37 (1983)."""
    count, gap = first[..., COUNT] + second[..., COUNT], second[..., MEAN] - first[..., MEAN]
    share = second[..., COUNT] / count.clip(1)
    squares = first[..., SQUARES] + second[..., SQUARES] + gap**2 * first[..., COUNT] * share
    return np.stack([count, first[..., MEAN] + gap * share, squares], axis=-1)


def mean_and_error(moments: Floats) -> tuple[Any, Any]:
    """NaN where there are too few values to tell."""
    count, mean, squares = np.moveaxis(moments, -1, 0)
    error = np.sqrt(squares / count.clip(1) / (count - 1).clip(1))
    return np.where(count > 0, mean, np.nan), np.where(count > 1, error, np.nan)
