"""Doing a block of a sweep: some runs of some cells, in lanes where their clocks agree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.kernels import is_compiling_off
from ..core.binding import Binding
from ..core.checks import LARGEST_INT
from ..core.graph import Graph, as_graph, digest
from ..core.initial import Start
from ..core.ruleset import Ruleset
from ..draws.streams import draw_start, root_key
from ..samplers.lanes import LaneMachine, Lanes
from ..samplers.protocol import Report, Results, Stretch
from ..solvers.methods import Plan, choose
from ..solvers.problem import Problem
from ..solvers.runner import Runner
from ..solvers.shipping import Shipped
from .grid import Grid
from .tally import Tally

Block = tuple[NDArray[np.int64], range]  # cells on one graph, and runs

_FEWEST_LANES = 4


@dataclass(frozen=True)
class Settings:
    """What all cells have in common."""

    seed: int
    coupled: bool
    t_max: float
    max_events: int
    until: Any
    method: str | None
    rtol: float | None = None
    atol: Any = None


class CellRunner(Shipped):
    """Coupled cells all use the seed's own streams. Otherwise each has a branch of the seed."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.arguments = {"grid": grid, "settings": settings}
        self.grid, self.settings = grid, settings

    @cached_property
    def ruleset(self) -> Ruleset:
        return Ruleset(type(self.grid.model), self.settings.until)

    def __call__(self, block: Block, report: Report) -> Tally:
        cells, runs = block
        shape = len(runs), len(cells)
        out = Results(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(0, np.int64))
        out.means = np.zeros((*shape, self.grid.model.state.n_summaries))
        columns = list(range(len(cells)))
        on_graph = self.grid.graph_of[cells[0]]
        is_random = callable(self.grid.graphs[on_graph])
        writer = _Writer(out, runs.start, report)
        for group in [columns] if self.settings.coupled else [[column] for column in columns]:
            branch = () if self.settings.coupled else (int(cells[group[0]]),)
            root = root_key(self.settings.seed, *branch)
            for part in [range(run, run + 1) for run in runs] if is_random else [runs]:
                graph = self.grid.graph(on_graph, root, part.start)
                self._together({at: cells[at] for at in group}, graph, branch, part, writer)
        return Tally.of(cells, out, len(self.ruleset.endings))

    def bind(self, cell: int, graph: Graph | None) -> Binding:
        model = self.grid.models[self.grid.model_of[cell]]
        return Binding(model, graph or as_graph(model.default_graph()), self.ruleset)

    def _together(
        self,
        cells: dict[int, int],
        graph: Graph | None,
        branch: tuple[int, ...],
        runs: range,
        writer: _Writer,
    ) -> None:
        """Run cells, given by column, that share their random streams."""
        settings, grid = self.settings, self.grid
        alone, root = dict(cells), root_key(settings.seed, *branch)
        for members in self._lane_groups(cells, graph):
            columns, bindings, starts, plans = zip(*members, strict=True)
            machine = LaneMachine(bindings, plans[0].tables)
            stretch = Stretch(settings.t_max, report=writer.report)
            drawn = any(start.draw for start in starts)
            for part in [range(run, run + 1) for run in runs] if drawn else [runs]:
                fixed = [
                    Start(draw_start(start, root, part.start), start.occupied)
                    if start.draw
                    else start
                    for start in starts
                ]
                writer.write(part, list(columns), machine.batch(fixed, root, part, stretch))
            alone = {column: cell for column, cell in alone.items() if column not in columns}
        for column in alone:
            bound = self.bind(cells[column], graph)
            problem = Problem(
                bound.model, graph, grid.inits[grid.init_of[cells[column]]], bound=bound,
                t_max=settings.t_max, until=settings.until,
                max_events=None if settings.max_events == LARGEST_INT else settings.max_events,
                seed=settings.seed, branch=branch, method=settings.method, rtol=settings.rtol,
                atol=settings.atol,
            )  # fmt: skip
            writer.write(runs, column, Runner(problem, means=True)(runs, writer.report)[0])

    def _lane_groups(
        self, cells: dict[int, int], graph: Graph | None
    ) -> list[list[tuple[int, Binding, Start, Plan]]]:
        """Lanes give the scalar sampler's very results, so leaving a cell out only costs time."""
        if self.ruleset.refusal(Lanes.meets):
            return []
        counts_events = self.settings.max_events < LARGEST_INT
        if len(cells) < _FEWEST_LANES or counts_events or is_compiling_off():
            return []
        groups: dict[Any, list[tuple[int, Binding, Start, Plan]]] = {}
        for column, cell in cells.items():
            binding = self.bind(cell, graph)
            start = binding.start(self.grid.inits[self.grid.init_of[cell]])
            if not Lanes.suits(binding, start):
                continue
            plan = choose(binding, start, self.settings.method)
            if plan.method == Lanes.name:
                key = graph or digest(binding.graph), plan.tables.key
                groups.setdefault(key, []).append((column, binding, start, plan))
        return [members for members in groups.values() if len(members) >= _FEWEST_LANES]


class _Writer:
    """Puts results in their place in a block's arrays, and reports the runs done."""

    def __init__(self, out: Results, first_run: int, report: Report) -> None:
        self._out, self._first_run, self._pulse, self._done = out, first_run, report, 0

    def report(self, runs: int, now: float) -> None:
        self._pulse(self._done + runs, now)

    def write(self, runs: range, columns: int | list[int], results: Results) -> None:
        assert self._out.means is not None
        at = slice(runs.start - self._first_run, runs.stop - self._first_run), columns
        self._out.endings[at], self._out.times[at] = results.endings, results.times
        self._out.means[at] = results.means
        self._done += results.endings.size
        self.report(0, float(results.times.max()))
