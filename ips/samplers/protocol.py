"""What every way of running a model offers, stochastic or deterministic."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.checks import LARGEST_INT
from ..core.descriptors import Meter

# How a stretch of a run ends. Outcomes count from 0, and the first three index `Ruleset.endings`.
TIME_LIMIT, EVENT_LIMIT, FROZEN, PAUSE, GOING, SWITCH = range(-1, -7, -1)
AGAIN = GOING  # in place of a lane's ending: this run is to be done alone

Report = Callable[[int, float], None]  # hears (runs finished, simulated time) now and then


def after(done: int, report: Report) -> Report:
    """For work that follows so many finished runs."""
    return lambda more, now: report(done + more, now)


class Sink(Protocol):
    """Takes what a machine records."""

    logs_events: bool

    def add_snapshots(self, rows: NDArray[Any]) -> None: ...
    def add_events(self, times: NDArray[Any], sites: NDArray[Any], rows: NDArray[Any]) -> None: ...


@dataclass(frozen=True)
class Stretch:
    """How far to go, and what to record on the way.

    With a pause to come, only outcomes of any vertex end the run, and a snapshot that is due at
    the pause itself is left for the next stretch.
    """

    t_max: float = math.inf
    max_events: int = LARGEST_INT
    times: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    pause_at: float = math.inf
    sink: Sink | None = None
    report: Report = lambda runs, now: None
    spent: frozenset[int] = frozenset()  # the triggers that have acted, numbered as outcomes
    ceiling: float = math.inf  # the run is cut off once the first measure's observable is above it


@dataclass(frozen=True)
class Relay:
    """Runs that each go on from a configuration of their own, as in splitting."""

    rows: NDArray[Any]  # (configuration, vertex, field)
    picks: NDArray[np.int64]  # by run: its configuration
    times: NDArray[np.float64]  # when it sets out
    numbers: NDArray[np.int64]  # which of the seed's runs lends it its clocks


@dataclass
class Results:
    """One entry for each run, or for each (run, cell)."""

    endings: NDArray[np.int64]
    times: NDArray[np.float64]
    events: NDArray[np.int64]
    finals: NDArray[Any] | None = None
    means: NDArray[np.float64] | None = None  # as `State.summarise` gives them
    measures: NDArray[np.float64] | None = None  # by meter
    maps: NDArray[np.float64] | None = None  # summed over runs: ([cell,] map, power 1 or 2, vertex)

    @classmethod
    def allocate(
        cls, runs: Any, rows: NDArray[Any], finals: bool, means: int, meters: Sequence[Meter] = ()
    ) -> Results:
        """`runs` is a number or a shape, and `means` the number of summaries to keep."""
        shape = np.zeros(runs, bool).shape
        n_maps = sum(meter.how == "by_vertex" for meter in meters)
        return cls(
            np.zeros(shape, np.int64),
            np.zeros(shape),
            np.zeros(shape, np.int64),
            np.zeros((*shape, *rows.shape), rows.dtype) if finals else None,
            np.zeros((*shape, means)) if means else None,
            np.zeros((*shape, len(meters))) if meters else None,
            np.zeros((*shape[1:], n_maps, 2, len(rows))) if n_maps else None,
        )

    def write(self, at: int, other: Results, *cells: Any) -> None:
        """Copy another block in, from run `at` on, and into some cells if these have any."""
        for name, values in vars(other).items():
            if values is None or (own := getattr(self, name)) is None:
                continue
            if name == "maps":
                own[cells] += values
            else:
                own[slice(at, at + len(values)), *cells] = values


class Machine(Protocol):
    """One thread's means of doing a run, in stretches."""

    @property
    def method(self) -> str: ...

    @property
    def rows(self) -> NDArray[Any]:
        """The configuration, (vertex, field); not a copy."""

    @property
    def events(self) -> int: ...

    @property
    def time(self) -> float:
        """The time of the last change."""

    def load(self, rows: NDArray[Any], key: tuple[int, int, int], now: float, events: int) -> None:
        """Start the clocks of (root, run, restart) at time `now`, on this configuration."""

    def resume(self, stretch: Stretch) -> tuple[int, float]:
        """Go on with the loaded run. Returns how and when this stretch ended."""

    def carried(self) -> Any:
        """What outlasts a change to the run, such as timers; None if nothing does."""

    def carry(self, carried: Any) -> None:
        """Take that up in a freshly loaded run, which another machine may have begun."""

    def position(self) -> Any:
        """What a pickle must hold, beside the key and the state, to fix the future."""

    def seek(self, position: Any) -> None:
        """Put a freshly loaded run back where `position` found it."""
