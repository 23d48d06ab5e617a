"""Running cells that share their clocks: side by side in lanes, or else one by one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from time import thread_time
from typing import NamedTuple

import numpy as np

from ..compiler.kernels import model_kernel
from ..core.binding import Binding
from ..core.initial import Start
from ..samplers.bit_tables import BitMachine, suits_bits, truth_tables
from ..samplers.clocks import constant_bounds
from ..samplers.lanes import LANES, Lanes, ThinnedLanes, run_lanes
from ..samplers.machine import Ladder, Rung, SamplerMachine
from ..samplers.protocol import AGAIN, Results, Stretch, after


class Cell(NamedTuple):
    """The foot of its ladder is Harris's sampler, on the clocks of all the cells."""

    binding: Binding
    start: Start
    ladder: Ladder


class _LanesAreReady(Exception):
    """Unwinds a cell that was being done alone."""


class Together:
    """A cell's results are the same however it is run."""

    def __init__(self, cells: Sequence[Cell], at_once: bool = False) -> None:
        """Work too short to pay for compiling vector lanes is done without, unless `at_once`."""
        self._cells, self._foot, self._at_once = cells, cells[0].ladder(0), at_once
        self._bindings, self._ruleset = [cell.binding for cell in cells], cells[0].binding.ruleset
        for binding in self._bindings:
            binding.require_no_derived_values("they are compiled")
        self._lanes: dict[int, SamplerMachine] = {}

    def batch(
        self,
        root: int,
        runs: range,
        stretch: Stretch,
        starts: Sequence[Start] | None = None,
        finals: bool = False,
    ) -> Results:
        """Returns arrays over (run, cell), with no events counted. Starts must not be drawn."""
        in_bits = starts is None and not finals and self._bits
        starts = starts or [cell.start for cell in self._cells]
        results = self.allocate((len(runs), len(starts)), finals)
        if in_bits:
            in_bits.batch(root, runs, stretch, results)
        for first in range(0, 0 if in_bits else len(starts), LANES):
            own, done = range(len(starts))[first : first + LANES], first * len(runs)
            onward = replace(stretch, report=after(done, stretch.report))
            part = self._in_lanes(own, starts, root, runs, onward, finals)
            results.write(0, part, slice(own.start, own.stop))
        again = replace(stretch, report=lambda _, now: stretch.report(results.endings.size, now))
        for cell, row in np.argwhere(results.endings.T == AGAIN).tolist():
            part = self._alone(cell, starts[cell], root, runs[row : row + 1], again, finals)
            results.write(row, part, cell)
        return results

    def _in_lanes(
        self, cells: range, starts: Sequence[Start], root: int, runs: range, stretch: Stretch,
        finals: bool,
    ) -> Results:  # fmt: skip
        kernel = model_kernel(run_lanes, self._kind, self._bindings[0])
        kernel.spend(math.inf if self._at_once else 0.0, self._ruleset)
        results, done, since = self.allocate((len(runs), len(cells)), finals), 0, 0.0

        def waiting(more: int, now: float) -> None:
            nonlocal since
            stretch.report(done + more, now)
            began, since = since, thread_time()
            kernel.spend(since - began, self._ruleset)
            if fits and kernel.is_final and done < results.endings.size:
                raise _LanesAreReady

        fits = Lanes.suits(self._bindings[0], starts[0])
        if not (fits and kernel.is_final):
            self._scalar.rebind(self._bindings[0], self._cells[0].ladder)  # compiling is not work
            since, watched = thread_time(), replace(stretch, report=waiting)
            with suppress(_LanesAreReady):
                for at, cell in enumerate(cells):
                    results.write(
                        0, self._alone(cell, starts[cell], root, runs, watched, finals), at
                    )
                    done += len(runs)
                    waiting(0, 0.0)
                return results
            results = self.allocate(results.endings.shape, finals)
        if cells.start not in self._lanes:
            frame = self._kind(self._bindings[cells.start : cells.stop], self._foot.rates)
            rung = Rung(lambda: frame, self._foot.too_quiet)
            self._lanes[cells.start] = SamplerMachine(lambda at: rung)
        self._lanes[cells.start].batch(
            starts[cells.start : cells.stop], root, runs, stretch, results
        )
        return results

    def _alone(
        self, cell: int, start: Start, root: int, runs: range, stretch: Stretch, finals: bool
    ) -> Results:
        results = self.allocate(len(runs), finals)
        if self._scalar.frame.binding is not self._bindings[cell]:
            self._scalar.rebind(self._bindings[cell], self._cells[cell].ladder)
        self._scalar.batch([start], root, runs, stretch, results)
        return results

    def allocate(self, shape: object, finals: bool) -> Results:
        n_means, rows = self._bindings[0].model.state.n_summaries, self._cells[0].start.rows
        return Results.allocate(shape, rows, finals, n_means, self._ruleset.meters)

    @cached_property
    def _scalar(self) -> SamplerMachine:
        return SamplerMachine(self._cells[0].ladder)

    @cached_property
    def _kind(self) -> type[Lanes]:
        bounds = self._foot.rates.bounds
        pairs = (p for b in self._bindings for p in zip(constant_bounds(b), bounds, strict=True))
        return ThinnedLanes if any((own != bound).any() for own, bound in pairs) else Lanes

    @cached_property
    def _bits(self) -> BitMachine | None:
        if self._foot.too_quiet or not all(map(suits_bits, self._bindings)):
            return None
        truths, starts = truth_tables(self._bindings), [cell.start for cell in self._cells]
        return BitMachine(self._bindings, truths, starts, self._foot.rates) if truths else None
