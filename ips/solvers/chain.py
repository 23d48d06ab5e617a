"""The Markov chain of a small system."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

GOING = -1


@dataclass(frozen=True)
class Chain:
    """The states that can be reached, in breadth-first order. Outcomes absorb."""

    rows: NDArray[Any]  # (state, vertex, field); with `counts`, (kind, field)
    generator: Any
    initial: NDArray[np.float64]
    outcomes: NDArray[np.int64]  # each state's outcome, or GOING
    breadth: int  # the most states at one distance from the start, which bounds fill-in
    counts: Any = None  # sparse (state, kind): how many vertices hold each of `rows`
    # With fixed generations, the generator is (step - 1) / period. That has the same chances of
    # ending, mean times and long-run averages, so only a law at a given time needs `step`.
    step: Any = None
    period: float = 0.0
