"""Doing a block of a sweep: some runs of some cells, in lanes where their clocks agree."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frame import Floats
from ..compiler.kernels import is_compiling_off
from ..core.binding import Binding
from ..core.checks import LARGEST_INT
from ..core.errors import InputError
from ..core.graph import Graph, arcs_of, as_graph, digest
from ..core.initial import Start
from ..core.ruleset import Ruleset
from ..draws.streams import draw_start, root_key
from ..samplers.bit_tables import suits_bits
from ..samplers.lanes import Lanes
from ..samplers.protocol import Report, Results, Stretch, after
from ..solvers.methods import Bounds
from ..solvers.problem import Problem
from ..solvers.recording import Recording
from ..solvers.runner import Runner
from ..solvers.shipping import Shipped
from ..solvers.together import Cell, Together
from . import moments
from .coupling import shared_clocks
from .grid import Grid
from .tally import Tally

Block = tuple[NDArray[np.int64], range]  # cells on one graph, and runs
# Some of a block's columns, and what does runs of them: it gives results and recorded summaries.
Job = tuple[Any, Callable[[range, Report], tuple[Results, dict[str, Any]]]]

_FEWEST_LANES = 4
_FEW_VALUES = 2**22  # a sweep with no more in all its cells keeps its samplers between blocks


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
    thins: bool = False  # all cells of a graph are on the clocks of the fastest
    measure: Any = None
    recording: Recording = field(default_factory=Recording)
    times: Floats = field(default_factory=lambda: np.zeros(0))


class CellRunner(Shipped):
    """Coupled cells all use the seed's own streams. Otherwise each has a branch of the seed."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.arguments = {"grid": grid, "settings": settings}
        self.grid, self.settings = grid, settings
        self._local, self._clocks = threading.local(), dict[int, Bounds]()

    @cached_property
    def rulesets(self) -> list[Ruleset]:
        """By scenario, as triggers are compiled with the rules."""
        cls, settings = type(self.grid.model), self.settings
        cues = (
            [at for at, _ in own if callable(at) or isinstance(at, str)]
            for own in self.grid.scenarios
        )
        return [Ruleset(cls, settings.until, settings.measure, own) for own in cues]

    def __call__(self, block: Block, report: Report) -> Tally:
        cells, runs = block
        grid, settings = self.grid, self.settings
        on_graph = grid.graph_of[cells[0]]
        sheet = _Sheet(runs, len(cells), grid.model.state.n_summaries, report)
        if not callable(graph := grid.graphs[on_graph]):
            for job in self._kept_jobs(cells, graph):
                sheet.do(job, runs)
        else:
            every = np.arange(len(cells))
            for columns in [every] if settings.coupled else every[:, None]:
                root = root_key(settings.seed, *self._branch(cells[columns[0]]))
                for run in runs:
                    for job in self._jobs(cells, columns, self._drawn(on_graph, root, run)):
                        sheet.do(job, range(run, run + 1))
        tally = Tally.of(cells, sheet.results, len(self.rulesets[0].endings), settings.times)
        tally.readings = sheet.readings([m.how != "by_vertex" for m in self.rulesets[0].meters])
        return tally

    def bind(self, cell: int, graph: Graph | None) -> Binding:
        return self._bind(graph, self.grid.model_of[cell], self.grid.scenario_of[cell])

    def problem(self, cell: int, binding: Binding, clocks: Bounds) -> Problem:
        settings, grid = self.settings, self.grid
        return Problem(
            binding.model, binding.graph, grid.inits[grid.init_of[cell]], bound=binding,
            t_max=settings.t_max, until=settings.until, measure=settings.measure,
            max_events=None if settings.max_events == LARGEST_INT else settings.max_events,
            seed=settings.seed, branch=self._branch(cell), method=settings.method,
            rtol=settings.rtol, atol=settings.atol, record=settings.recording, clocks=clocks,
            interventions=grid.scenarios[grid.scenario_of[cell]], needs_end=False,
        )  # fmt: skip

    def clocks(self, at: int, graph: Graph | None) -> Bounds:
        """Those that cover every cell on one of the graphs, whichever cells are still running."""
        if not self.settings.thins:
            return None
        if callable(self.grid.graphs[at]) or at not in self._clocks:
            bindings = [self._bind(graph, model, 0) for model in range(len(self.grid.models))]
            if graph is None and len({digest(binding.graph) for binding in bindings}) > 1:
                raise InputError("coupled='clocks' needs one graph, but each cell has its own")
            self._clocks[at] = clocks = shared_clocks(bindings)
            return clocks
        return self._clocks[at]

    def require_same_vertices(self, graph: Graph) -> None:
        if self._vertices is not None and list(graph.labels) != self._vertices:
            raise InputError(
                "a measure by vertex needs the same vertices, in order, in every graph"
            )

    @cached_property
    def _vertices(self) -> list[Any] | None:
        if all(meter.how != "by_vertex" for meter in self.rulesets[0].meters):
            return None
        return list(self.bind(0, self.grid.graph(0, root_key(self.settings.seed), 0)).graph.labels)

    def _drawn(self, at: int, root: int, run: int) -> Graph:
        self.require_same_vertices(graph := as_graph(self.grid.graph(at, root, run)))
        return graph

    def _branch(self, cell: int) -> tuple[int, ...]:
        return () if self.settings.coupled else (int(cell),)

    def _bind(self, graph: Graph | None, at: int, scenario: int) -> Binding:
        model = self.grid.models[at]
        return Binding(model, graph or as_graph(model.default_graph()), self.rulesets[scenario])

    def _kept_jobs(self, cells: NDArray[np.int64], graph: Graph | None) -> Iterator[Job]:
        """Setting up can cost more than short runs do, so a thread keeps what memory allows."""
        kept: dict[bytes, list[Job]] = vars(self._local).setdefault("jobs", {})
        if cells.tobytes() in kept:
            yield from kept[cells.tobytes()]
            return
        arcs, grid = arcs_of(graph or self.bind(cells[0], None).graph), self.grid
        samplers = len(grid.models) * len(grid.graphs) * len(grid.scenarios)
        is_small = grid.size * arcs.n + samplers * min(arcs.n_arcs, 64 * arcs.n) <= _FEW_VALUES
        if not is_small or len(kept) > grid.size:
            kept.clear()
        jobs = []
        for job in self._jobs(cells, np.arange(len(cells)), graph):
            jobs += [job] * (is_small or np.size(job[0]) == len(cells))
            yield job
        if jobs:
            kept[cells.tobytes()] = jobs

    def _jobs(
        self, cells: NDArray[np.int64], columns: NDArray[np.int64], graph: Graph | None
    ) -> Iterator[Job]:
        grid, bind = self.grid, cache(partial(self._bind, graph))
        clocks = self.clocks(grid.graph_of[cells[0]], graph)
        groups: dict[Any, list[tuple[int, Problem]]] = {}
        last: tuple[Any, Runner] | None = None
        for column in sorted(columns.tolist(), key=lambda at: grid.model_of[cells[at]]):
            cell = cells[column]
            problem = self.problem(cell, bind(grid.model_of[cell], grid.scenario_of[cell]), clocks)
            if (
                len(columns) >= _FEWEST_LANES
                and not is_compiling_off()
                and self.suits_lanes(problem)
            ):
                key = graph or digest(problem.binding.graph), problem.plan.ladder(0).rates.key
                groups.setdefault(key, []).append((column, problem))
                continue
            runner = Runner(problem, means=True)
            if last and last[0] == (problem.binding, problem.plan.method):
                runner.share_machines(last[1])
            last = (problem.binding, problem.plan.method), runner
            yield column, partial(_alone, runner)
        for members in groups.values():
            if len(members) < _FEWEST_LANES:
                yield from ((at, partial(_alone, Runner(one, means=True))) for at, one in members)
                continue
            own, problems = zip(*members, strict=True)
            together = Together([Cell(p.binding, p.start, p.plan.ladder) for p in problems])
            yield list(own), partial(_in_lanes, together, problems)

    def suits_lanes(self, problem: Problem) -> bool:
        """Lanes give the scalar sampler's very results, so leaving a cell out only costs time."""
        binding, is_paused = problem.binding, problem.interventions or problem.triggered
        if not self.settings.coupled or is_paused or len(problem.recording.times):
            return False
        if problem.max_events < LARGEST_INT or problem.plan.method != Lanes.name:
            return False
        in_bits = self.settings.method and not problem.start.draw and suits_bits(binding)
        return not binding.refusal(Lanes.meets) and (in_bits or Lanes.suits(binding, problem.start))


def _alone(runner: Runner, runs: range, report: Report) -> tuple[Results, dict[str, Any]]:
    results, recorder = runner(runs, report)
    return results, recorder.columns


def _in_lanes(
    together: Together, problems: tuple[Problem, ...], runs: range, report: Report
) -> tuple[Results, dict[str, Any]]:
    root, t_max, starts = problems[0].root, problems[0].t_max, [one.start for one in problems]
    if not any(start.draw for start in starts):
        return together.batch(root, runs, Stretch(t_max, report=report)), {}
    results = together.allocate((len(runs), len(starts)), False)
    for done, run in enumerate(runs):
        drawn = [Start(draw_start(s, root, run), s.occupied) if s.draw else s for s in starts]
        stretch = Stretch(t_max, report=after(done * len(starts), report))
        results.write(done, together.batch(root, range(run, run + 1), stretch, drawn))
    return results, {}


class _Sheet:
    """Puts results in their place in a block's arrays, and reports the runs done."""

    def __init__(self, runs: range, n_cells: int, n_means: int, report: Report) -> None:
        self.results = Results.allocate((len(runs), n_cells), np.zeros(0), False, n_means)
        self._runs, self._n_cells, self._report, self._done = runs, n_cells, report, 0
        self._summaries: Floats | None = None  # moments, by (cell, summary and time)

    def do(self, job: Job, runs: range) -> None:
        (columns, work), whole = job, self.results
        part, recorded = work(runs, after(self._done, self._report))
        if whole.measures is None and part.measures is not None:
            whole.measures = np.zeros((*whole.times.shape, part.measures.shape[-1]))
        if whole.maps is None and part.maps is not None:
            whole.maps = np.zeros((self._n_cells, *part.maps.shape[-3:]))
        whole.write(runs.start - self._runs.start, part, columns)
        if recorded:
            own = moments.of_sample(
                np.hstack([c.reshape(len(runs), -1) for c in recorded.values()])
            )
            if self._summaries is None:
                self._summaries = np.zeros((self._n_cells, *own.shape))
            self._summaries[columns] = moments.merged(self._summaries[columns], own)
        self._done += part.endings.size
        self._report(self._done, float(part.times.max()))

    def readings(self, is_number: list[bool]) -> Floats | None:
        """In the order of `Readings`."""
        measures, maps, parts = self.results.measures, self.results.maps, []
        if measures is not None:
            parts.append(moments.of_sample(measures[..., is_number]))
        if self._summaries is not None:
            parts.append(self._summaries)
        if maps is not None:
            by_vertex = moments.of_sums(len(self._runs), maps[:, :, 0], maps[:, :, 1])
            parts.append(by_vertex.reshape(self._n_cells, -1, 3))
        return np.concatenate(parts, axis=1) if parts else None
