"""One thread's sampler: its frame, its kernel, and the pauses in between."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, RuleError
from ..core.initial import Start
from .active import RATES_OVERFLOW, Active
from .choice import Sampler
from .configuration import FAILED, NEVER, PAUSED, goals_of
from .driver import FRESH, LOADED, RUNNING, Runs
from .frame import Floats, Ints, zeros
from .hooks import load
from .kernels import Kernel, kernel
from .streams import CLOCKS, run_key

Pulse = Callable[[int, float], None]  # called between slices with (runs finished, simulated time)
_SLICE_SECONDS = 0.03
_LOG_ROOM = 2**14
_SNAPSHOT_VALUES = 2**18


class Sink(Protocol):
    """Takes what a machine records."""

    logs_events: bool

    def add_snapshots(self, rows: NDArray[Any]) -> None: ...
    def add_events(self, times: Floats, sites: Ints, rows: NDArray[Any]) -> None: ...


@dataclass
class Results:
    """One entry per run."""

    endings: Ints
    times: Floats
    events: Ints
    finals: NDArray[Any] | None = None
    means: Floats | None = None

    @classmethod
    def allocate(cls, runs: int, rows: NDArray[Any], finals: bool, means: int) -> Results:
        """`means` is the number of summaries to keep of each final state."""
        return cls(
            np.zeros(runs, np.int64),
            np.zeros(runs),
            np.zeros(runs, np.int64),
            np.zeros((runs, *rows.shape), rows.dtype) if finals else None,
            np.zeros((runs, means)) if means else None,
        )

    def write(self, at: int, other: Results) -> None:
        """Copy another block in, from entry `at` on."""
        for name, values in vars(other).items():
            if values is not None:
                getattr(self, name)[at : at + len(values)] = values


class Pacer:
    """Calls a kernel in slices of some tens of milliseconds, so that Ctrl-C is heard."""

    def __init__(self, main: Kernel, frame: Any, compiled: bool) -> None:
        self._frame = frame
        if compiled:
            frame.binding.require_no_derived_values("they are compiled")
        self._kernel = kernel(main, type(frame), frame.binding.ruleset) if compiled else main
        self._budget = 4096

    def slice(self) -> int:
        frame, began = self._frame, perf_counter()
        frame.budget = self._budget
        try:
            status = self._kernel(frame)
        except RuleError:
            raise
        except Exception as error:
            title = type(frame.binding.model).__name__
            raise RuleError(f"an outcome or a sum_of of {title} raised {error!r}") from error
        if frame.budget <= 0:
            speedup = _SLICE_SECONDS / (perf_counter() - began + 1e-9)
            self._budget = min(max(int(self._budget * min(speedup, 4)), 64), 2**24)
        return status


class Machine:
    """Runs whole batches, or one run in stretches."""

    def __init__(self, sampler: Sampler, compiled: bool = True) -> None:
        self.method = sampler.method
        self.frame = sampler.frame()
        self._pacer = Pacer(sampler.main, self.frame, compiled)
        self._start: Start | None = None
        self._shape = self.frame.n, self.frame.n_fields

    @property
    def rows(self) -> NDArray[Any]:
        """The configuration, (vertex, field); not a copy."""
        return self.frame.x.reshape(self._shape)

    @property
    def events(self) -> int:
        return self.frame.events

    @property
    def time(self) -> float:
        """The time of the last change."""
        return self.frame.time

    def position(self) -> tuple[Any, ...] | None:
        """Where a loaded run's clocks stand, if they have started."""
        return None if self.frame.stage == LOADED else (self.frame.time, *self.frame.position())

    def seek(self, position: tuple[Any, ...]) -> None:
        """Put a freshly loaded run's clocks back where `position` found them."""
        self.resume((math.inf, 0), False, np.zeros(0), None, lambda runs, now: None)
        self.frame.time = position[0]
        self.frame.seek(position[1:])

    def batch(
        self,
        start: Start,
        root: int,
        runs: range,
        limits: tuple[float, int],
        results: Results,
        times: Floats,
        sink: Sink | None,
        pulse: Pulse,
    ) -> None:
        """Do whole runs from a start that is fixed or Bernoulli."""
        c = self.frame
        if start is not self._start or c.run < c.last_run:
            self._start = start
            c.set(rows=np.ascontiguousarray(start.rows), occupied=start.occupied, rho=start.rho)
            c.goals[:] = goals_of(c.binding)
            if isinstance(c, Active):
                c.can_undo = False
        c.set(root=root, first_run=runs.start, run=runs.start, last_run=runs.stop, stage=FRESH)
        self._work(limits, results, times, sink, pulse)

    def load(self, rows: NDArray[Any], key: tuple[int, int, int], now: float, events: int) -> None:
        """Start the clocks of (root, run, restart) at time `now`, on this configuration."""
        c, (root, run, restart) = self.frame, key
        self._start = None
        self.rows[:] = rows
        c.set(key=run_key(root, run, CLOCKS + restart), time=now, events=events, stage=LOADED)

    def resume(
        self,
        limits: tuple[float, int],
        suspend_all: bool,
        times: Floats,
        sink: Sink | None,
        pulse: Pulse,
    ) -> tuple[int, float]:
        """Go on with the loaded run. Returns how and when this stretch ended."""
        c = self.frame
        goals = np.array(goals_of(c.binding, suspend_all), np.int64)
        c.missing[:] += goals - c.goals
        c.goals[:] = goals
        c.set(first_run=0, run=0, last_run=1, next_time=0)
        c.stage = LOADED if c.stage == LOADED else RUNNING
        results = Results.allocate(1, self.rows, finals=False, means=False)
        self._work(limits, results, times, sink, pulse)
        return int(results.endings[0]), float(results.times[0])

    def _work(
        self,
        limits: tuple[float, int],
        results: Results,
        times: Floats,
        sink: Sink | None,
        pulse: Pulse,
    ) -> None:
        c = self.frame
        c.set(t_max=limits[0], max_events=min(limits[1], NEVER), times=times, n_times=len(times))
        c.set(endings=results.endings, end_times=results.times, event_counts=results.events)
        c.set(keeps_finals=results.finals is not None, keeps_means=results.means is not None)
        c.set(finals=results.finals, means=results.means)
        if len(times) and not c.snapshot_room:
            c.snapshot_room = max(1, _SNAPSHOT_VALUES // c.x.size)
            c.snapshots = zeros(c.snapshot_room * c.x.size, c.x.dtype)
        if sink and sink.logs_events and not c.log_room:
            c.set(log_room=_LOG_ROOM, log_times=zeros(_LOG_ROOM))
            c.log_sites = zeros(3 * _LOG_ROOM, np.int64)
            c.log_rows = zeros(2 * _LOG_ROOM * c.n_fields, c.x.dtype)
        c.n_snapshots = c.n_logged = 0
        while True:
            status = self._pacer.slice()
            if status == FAILED:
                raise _failure(c)
            if sink:
                self._empty_buffers(sink)
            if status != PAUSED:
                return
            pulse(c.run - c.first_run, c.time)

    def _empty_buffers(self, sink: Sink) -> None:
        c = self.frame
        if c.n_snapshots:
            sink.add_snapshots(c.snapshots.reshape(-1, *self._shape)[: c.n_snapshots])
        if count := c.n_logged:
            sites, rows = c.log_sites.reshape(-1, 3), c.log_rows.reshape(-1, 2, c.n_fields)
            sink.add_events(c.log_times[:count], sites[:count], rows[:count])
        c.n_snapshots = c.n_logged = 0


def _failure(c: Runs) -> Exception:
    """Repeat the failed call in plain Python, which can say what went wrong."""
    if c.failed_rule == RATES_OVERFLOW:
        return InputError(f"at time {c.time:g} the rates add up to more than a float can hold")
    binding, i, j = c.binding, c.failed_source, c.failed_target
    rule, x, y = binding.ruleset.rules[c.failed_rule], load(c, c.x, i, 0), load(c, c.x, j, 0)
    try:
        if math.isnan(c.failed_mark):
            binding.rate(rule, i, j, x, y, c.failed_total)
        else:
            binding.fire(rule, i, j, x, y, c.failed_mark, c.failed_total)
    except RuleError as error:
        error.args = (f"at time {c.time:.6g}, {error}",)
        return error
    return RuleError(
        f"at time {c.time:.6g}, the {rule.body.title} failed {binding.place(i, j, x, y)} when "
        "compiled but not in plain Python; most likely an integer overflows 64 bits"
    )
