"""One thread's sampler: its frame, its kernel, and what Python does between the kernel's calls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frame import zeros
from ..compiler.kernels import model_kernel
from ..core.binding import Binding
from ..core.initial import Start
from ..draws.streams import CLOCKS, run_key
from . import invariants
from .configuration import BODY, NEVER, RATE
from .driver import DONE, FAILED, FRESH, LOADED, RUNNING, Sampler
from .protocol import Results, Sink, Stretch

_SLICE_SECONDS = 0.03
_LOG_ROOM = 2**14
_SNAPSHOT_VALUES = 2**18


class SamplerMachine:
    """A `Machine` that can also do whole batches of runs without returning to Python."""

    def __init__(self, frame: Sampler, compiled: bool = True) -> None:
        self.method, self.frame, self._compiled = frame.name, frame, compiled
        self.kernel = model_kernel(frame.main, type(frame), frame.binding, compiled)
        self._starts: Sequence[Start] = ()
        self._shape, self._budget = (frame.n, frame.n_fields), 4096

    @property
    def rows(self) -> NDArray[Any]:
        return self.frame.x.reshape(self._shape)

    @property
    def events(self) -> int:
        return self.frame.events

    @property
    def time(self) -> float:
        return self.frame.time

    def rebind(self, binding: Binding) -> None:
        """Take other values of parameters that leave the sampler's tables as they are."""
        if self._compiled:
            binding.require_no_derived_values("they are compiled")
        self.frame.rebind(binding)

    def position(self) -> tuple[Any, ...] | None:
        return None if self.frame.stage == LOADED else (self.frame.time, *self.frame.position())

    def seek(self, position: tuple[Any, ...]) -> None:
        self.resume(Stretch(max_events=0))
        self.frame.time = position[0]
        self.frame.seek(position[1:])

    def batch(
        self, starts: Sequence[Start], root: int, runs: range, stretch: Stretch, results: Results
    ) -> None:
        """Do whole runs, with a start for each cell that is fixed or Bernoulli."""
        c = self.frame
        if list(starts) != self._starts or c.run < c.last_run:
            self._starts, rows = list(starts), [start.rows for start in starts]
            c.rows = np.ascontiguousarray(np.stack(rows) if len(rows) > 1 else rows[0])
            c.occupied = np.stack([start.occupied for start in starts])
            c.set(rhos=np.array([float(start.rho) for start in starts]), has_new_start=True)
        c.set(root=root, first_run=runs.start, run=runs.start, last_run=runs.stop, stage=FRESH)
        self._work(stretch, results)

    def load(self, rows: NDArray[Any], key: tuple[int, int, int], now: float, events: int) -> None:
        c, (root, run, restart) = self.frame, key
        self._starts = ()
        self.rows[:] = rows
        c.set(key=run_key(root, run, CLOCKS + restart), time=now, events=events, stage=LOADED)

    def resume(self, stretch: Stretch) -> tuple[int, float]:
        c, results = self.frame, Results.allocate(1, self.rows, False, 0)
        c.set(first_run=0, run=0, last_run=1, next_time=0)
        c.stage = LOADED if c.stage == LOADED else RUNNING
        self._work(stretch, results)
        return int(results.endings[0]), float(results.times[0])

    def _work(self, stretch: Stretch, results: Results) -> None:
        c, sink = self.frame, stretch.sink
        c.set_goals(suspend_all=stretch.pause_at < math.inf)
        c.set(t_max=stretch.t_max, max_events=min(stretch.max_events, NEVER))
        c.set(times=stretch.times, n_times=len(stretch.times), pause_at=stretch.pause_at)
        c.set(endings=results.endings, end_times=results.times, event_counts=results.events)
        c.set(keeps_finals=results.finals is not None, finals=results.finals)
        c.set(summaries=results.means)
        c.n_summaries = 0 if results.means is None else results.means.shape[-1]
        if c.n_times and not c.snapshot_room:
            c.snapshot_room = max(1, _SNAPSHOT_VALUES // c.x.size)
            c.snapshots = zeros(c.snapshot_room * c.x.size, c.x.dtype)
        if sink and sink.logs_events and not c.log_room:
            c.set(log_room=_LOG_ROOM, log_times=zeros(_LOG_ROOM))
            c.log_sites = zeros(3 * _LOG_ROOM, np.int64)
            c.log_rows = zeros(2 * _LOG_ROOM * c.n_fields, c.x.dtype)
        c.n_snapshots = c.n_logged = 0
        while True:
            status = self._slice()
            if status == FAILED:
                error, when = c.failure(), "at" if c.failed in (BODY, RATE) else "by"
                error.args = (f"{when} time {c.time:.6g}, {error}",)
                raise error
            if sink:
                self._empty_buffers(sink)
            if status == DONE:
                return
            stretch.report((c.run - c.first_run) * c.n_cells, c.time)

    def _slice(self) -> int:
        """Call the kernel for some tens of milliseconds, so that Ctrl-C is heard."""
        c, began = self.frame, perf_counter()
        c.budget = invariants.BUDGET if invariants.are_checked else self._budget
        status = self.kernel(c)
        if invariants.are_checked and status != FAILED:
            invariants.verify(c)
        elif c.budget <= 0:
            speedup = _SLICE_SECONDS / (perf_counter() - began + 1e-9)
            self._budget = min(max(int(self._budget * min(speedup, 4)), 64), 2**24)
        return status

    def _empty_buffers(self, sink: Sink) -> None:
        c = self.frame
        if c.n_snapshots:
            sink.add_snapshots(c.snapshots.reshape(-1, *self._shape)[: c.n_snapshots])
        if count := c.n_logged:
            sites, rows = c.log_sites.reshape(-1, 3), c.log_rows.reshape(-1, 2, c.n_fields)
            sink.add_events(c.log_times[:count], sites[:count], rows[:count])
        c.n_snapshots = c.n_logged = 0
