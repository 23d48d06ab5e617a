"""One thread's samplers: their frames and kernels, and what Python does between calls of these."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frame import zeros
from ..compiler.kernels import Kernel, model_kernel
from ..core.binding import Binding
from ..core.initial import Start
from ..draws.streams import CLOCKS, run_key
from . import invariants
from .configuration import BODY, BOUND, DELAY, ENDLESS, NEVER, RATE, THINNING
from .driver import DONE, FAILED, FRESH, LOADED, RUNNING, SWITCHED, Sampler
from .protocol import Relay, Results, Sink, Stretch

_SLICE_SECONDS = 0.03
_LOG_ROOM = 2**14
_SNAPSHOT_VALUES = 2**18
_OF_A_RUNG = (
    "net",
    "layers",
    "entries",
    "rung",
    "too_quiet",
    "too_busy",
    "knows_levels",
    "is_tabled",
)


@dataclass(frozen=True)
class Rung:
    """One sampler of a ladder, which is made when a run first comes to it. See `Sampler`."""

    make: Callable[[], Sampler]
    too_quiet: float = 0.0
    too_busy: float = math.inf
    rates: Any = None  # its `ClockRates`, if it passes every tick


Ladder = Callable[[int], Rung]


class SamplerMachine:
    """A `Machine` that can also do whole batches of runs without returning to Python."""

    def __init__(self, ladder: Ladder, first: int = 0, compiled: bool = True) -> None:
        self._ladder, self._first, self._compiled = ladder, first, compiled
        self._made: dict[int, tuple[Sampler, Kernel]] = {}
        self.frame, self.kernel = self._on(first)
        self.frame.first_rung = first
        self.latest = Results.allocate(1, np.zeros(0), False, 0)  # of the last `resume`
        self._starts: Sequence[Start] = ()
        self._shape, self._budget = (self.frame.n, self.frame.n_fields), 4096

    @property
    def method(self) -> str:
        return self.frame.name

    @property
    def rows(self) -> NDArray[Any]:
        return self.frame.x.reshape(self._shape)

    @property
    def events(self) -> int:
        return self.frame.events

    @property
    def time(self) -> float:
        return self.frame.time

    def rebind(self, binding: Binding, ladder: Ladder | None = None) -> None:
        """Take other values of parameters, which leave the first sampler's tables as they are."""
        if self._compiled:
            binding.require_no_derived_values("they are compiled")
        self._move_to(self._first)
        self._ladder, self._made = ladder or self._ladder, {self._first: self._on(self._first)}
        self.frame.rebind(binding)

    def position(self) -> dict[str, Any]:
        self._begin()
        return {"rung": self.frame.rung, **self.frame.position()}

    def seek(self, position: Any) -> None:
        if isinstance(position, tuple):  # as format 1 has it
            position = dict(zip(("time", *self.frame.kept), position, strict=False))
        self._move_to(position.get("rung", self._first))
        self._begin()
        self.frame.seek(position)

    def carried(self) -> dict[str, Any] | None:
        c = self.frame
        if not c.n_meters and type(c).carried is Sampler.carried:
            return None
        self._begin()
        return c.carried() | ({"readings": c.readings.copy()} if c.n_meters else {})

    def carry(self, carried: dict[str, Any] | None) -> None:
        if carried is not None:
            if "readings" in carried:
                self.frame.readings[:] = carried["readings"]
            self._begin()
            self.frame.carry(carried)

    def batch(
        self, starts: Sequence[Start], root: int, runs: range, stretch: Stretch, results: Results
    ) -> None:
        """Do whole runs, with a start for each cell that no function draws."""
        c = self.frame
        if list(starts) != self._starts or c.run < c.last_run:
            rows = [start.rows for start in starts]
            self._set_starts(np.stack(rows) if len(rows) > 1 else rows[0], starts)
        c.set(root=root, first_run=runs.start, run=runs.start, last_run=runs.stop, stage=FRESH)
        self._work(stretch, results)

    def relay(self, relay: Relay, root: int, stretch: Stretch, results: Results) -> None:
        """Do a run from each of a relay's picks."""
        c = self.frame
        self._set_starts(relay.rows, [Start(relay.rows[0], relay.rows[0, 0])])
        c.set(relay_picks=relay.picks, relay_times=relay.times, relay_numbers=relay.numbers)
        c.set(is_relay=True, root=root, first_run=0, run=0, last_run=len(relay.picks), stage=FRESH)
        self._starts = ()
        self._work(stretch, results)

    def load(self, rows: NDArray[Any], key: tuple[int, int, int], now: float, events: int) -> None:
        root, run, restart = key
        if not restart:
            self._move_to(self._first)
        c, self._starts = self.frame, ()
        self.rows[:] = rows
        c.set(key=run_key(root, run, CLOCKS + restart), events=events, stage=LOADED)
        c.set(time=now, since=now, is_new_run=not restart, stint=c.first_stint)

    def resume(self, stretch: Stretch) -> tuple[int, float]:
        c = self.frame
        self.latest = Results.allocate(1, self.rows, False, 0, c.binding.ruleset.meters)
        c.set(first_run=0, run=0, last_run=1, next_time=0)
        c.stage = LOADED if c.stage == LOADED else RUNNING
        self._work(stretch, self.latest)
        return int(self.latest.endings[0]), float(self.latest.times[0])

    def _begin(self) -> None:
        if self.frame.stage == LOADED:
            # With a pause to come the judge counts, which serves whatever stretch is next.
            self.resume(Stretch(max_events=0, pause_at=self.frame.since))

    def _set_starts(self, rows: NDArray[Any], starts: Sequence[Start]) -> None:
        c, self._starts = self.frame, list(starts)
        c.set(rows=np.ascontiguousarray(rows), has_new_start=True, is_relay=False)
        c.occupied = np.stack([start.occupied for start in starts])
        c.rhos = np.array([float(start.rho) for start in starts])
        c.start_counts = np.array([start.count for start in starts])

    def _on(self, rung: int) -> tuple[Sampler, Kernel]:
        if rung not in self._made:
            c = (own := self._ladder(rung)).make()
            c.set(rung=rung, too_quiet=own.too_quiet, too_busy=own.too_busy)
            self._made[rung] = c, model_kernel(c.main, type(c), c.binding, self._compiled)
        return self._made[rung]

    def _move_to(self, rung: int) -> None:
        if rung != (before := self.frame).rung:
            self.frame, self.kernel = self._on(rung)
            self.frame.take(before, Sampler, but=_OF_A_RUNG)
            self.frame.has_new_start = True  # what it knew of the configuration is out of date

    def _work(self, stretch: Stretch, results: Results) -> None:
        c, sink = self.frame, stretch.sink
        c.set_goals(stretch.pause_at < math.inf, stretch.spent)
        c.set(t_max=stretch.t_max, max_events=min(stretch.max_events, NEVER))
        c.set(times=stretch.times, n_times=len(stretch.times), pause_at=stretch.pause_at)
        c.set(endings=results.endings, end_times=results.times, event_counts=results.events)
        c.set(keeps_finals=results.finals is not None, finals=results.finals)
        c.set(summaries=results.means)
        c.n_summaries = 0 if results.means is None else results.means.shape[-1]
        if c.n_meters:
            assert results.measures is not None
            c.set(measured=results.measures, maps=results.maps, ceiling=stretch.ceiling)
        if c.n_times and not c.snapshot_room:
            c.snapshot_room = max(1, _SNAPSHOT_VALUES // c.x.size)
            c.snapshots = zeros(c.snapshot_room * c.x.size, c.x.dtype)
        if sink and sink.logs_events and not c.log_room:
            room = _LOG_ROOM + c.log_margin
            c.set(log_room=room, log_times=zeros(room), log_sites=zeros(3 * room, np.int64))
            c.log_rows = zeros(2 * room * c.n_fields, c.x.dtype)
        c.n_snapshots = c.n_logged = 0
        while True:
            status = self._slice()
            if status == SWITCHED:
                self._move_to(c.next_rung)
                c = self.frame
            if status == FAILED:
                when = "at" if c.failed in (BODY, RATE, BOUND, THINNING, DELAY, ENDLESS) else "by"
                error = c.failure()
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
        if invariants.are_checked and status not in (FAILED, SWITCHED):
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
