"""Many independent runs of one model."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.checks import whole_number
from ..core.descriptors import Meter
from ..core.display import Described
from ..core.errors import InputError, unknown
from ..core.model import Model
from ..core.ruleset import CUT_OFF
from ..samplers.protocol import EVENT_LIMIT, TIME_LIMIT, Results
from ..solvers.problem import Problem
from ..solvers.progress import Progress
from ..solvers.recording import Recorder, Series, checked_times, label_index, state_array
from ..solvers.runner import Runner
from ..solvers.simulate import Run, replay
from . import estimates, moments
from .estimates import Estimate
from .parallel import Pool, read_workers
from .survival import survival_curve

_BLOCK_VALUES = 2**22
_MOST_STEPS = 2000
_COLUMNS = ("run", "outcome", "time", "events", "end_time", "state", "vertex", "field")


class Ensemble(Described):
    """The result of `ensemble`: one row per run.

    Attributes
    ----------
    runs : int
    times, events : numpy.ndarray
        When each run ended, and after how many changes.
    measures : dict of str to numpy.ndarray
        Each run's value of what ``measure`` asked for, but for measures by vertex.
    states : numpy.ndarray or None
        The final states, if ``keep_states`` was set.
    cut_off : int
        How many runs hit a limit before any outcome.
    method : str
    seed : int
    model : Model
    graph : Graph
    """

    def __init__(self, problem: Problem, results: Results, recorder: Recorder) -> None:
        self._problem, self._results, self._recorder = problem, results, recorder
        self._endings = problem.binding.ruleset.endings
        self._is_cut_off = (results.endings == TIME_LIMIT) | (results.endings == EVENT_LIMIT)
        self.model, self.graph = problem.binding.model, problem.binding.graph
        self.seed, self.method = problem.seed, problem.plan.method
        self.runs, self.times, self.events = len(results.times), results.times, results.events
        self._ends = np.rec.fromarrays([self.times, self.events])  # `times` may be sorted in place
        self.cut_off = int(self._is_cut_off.sum())
        self.states = None if results.finals is None else self.model.state.to_user(results.finals)
        results.finals = None

    @cached_property
    def outcomes(self) -> NDArray[np.str_]:
        """How each run ended."""
        return np.array(self._endings)[self._results.endings]

    @property
    def counts(self) -> dict[str, int]:
        """The number of runs with each outcome, and with each other ending that occurred."""
        declared = len(self._problem.binding.ruleset.outcomes)
        counts = np.bincount(self._codes, minlength=len(self._endings)).tolist()
        return {
            k: n
            for at, (k, n) in enumerate(zip(self._endings, counts, strict=True))
            if n or at < declared
        }

    def probability(self, outcome: str, confidence: float = 0.95) -> Estimate:
        """Estimate the chance of ending with an outcome before any limit.

        Parameters
        ----------
        outcome : str
            An outcome, "frozen", or a limit ("time_limit", "event_limit").
        confidence : float

        Returns
        -------
        Estimate
            The share of all runs, cut-off ones included, with Wilson's interval.
        """
        return estimates.proportion(int(self._ended(outcome).sum()), self.runs, confidence)

    def mean_time(self, outcome: str | None = None, confidence: float = 0.95) -> Estimate:
        """Estimate the mean time to the end. It warns if runs were cut off, and leaves them out.

        Parameters
        ----------
        outcome : str, optional
            Use only the runs that ended this way.
        confidence : float

        Returns
        -------
        Estimate
        """
        chosen = ~self._is_cut_off if outcome is None else self._ended(outcome)
        if self.cut_off:
            warnings.warn(
                f"{self.cut_off} of {self.runs} runs were cut off by a limit and are left out, so "
                "the mean time is too low; raise t_max or max_events",
                RuntimeWarning,
                stacklevel=2,
            )
        return estimates.mean(self.times[chosen], confidence)

    @property
    def measures(self) -> dict[str, NDArray[np.float64]]:
        values, meters = self._results.measures, self._problem.binding.ruleset.meters
        columns = () if values is None else values.T
        return {m.name: c for m, c in zip(meters, columns, strict=True) if m.how != "by_vertex"}

    def mean(self, measure: str, confidence: float = 0.95) -> Estimate:
        """Estimate the mean of a measure over the runs.

        Parameters
        ----------
        measure : str
            A key of ``measure``.
        confidence : float

        Returns
        -------
        Estimate

        Warns
        -----
        RuntimeWarning
            If some runs ended before the measure's ``after``. They are left out.
        """
        if not isinstance(measure, str) or measure not in self.measures:
            cure = f"; {measure} is by vertex, so use by_vertex()" if measure in self._maps else ""
            raise InputError(f"{unknown('measure', measure, self.measures)}{cure}")
        values = self.measures[measure]
        if lacking := int(np.isnan(values).sum()):
            warnings.warn(
                f"{lacking} of {self.runs} runs ended too soon to have a value of {measure}, so "
                "this is its mean over the runs that lasted",
                RuntimeWarning,
                stacklevel=2,
            )
        return estimates.mean(values[~np.isnan(values)], confidence)

    def by_vertex(self) -> Any:
        """Tabulate the measures by vertex: means over the runs, and their errors as ``NAME_se``.

        Returns
        -------
        xarray.Dataset
        """
        import xarray as xr

        if self._results.maps is None:
            raise InputError(
                "nothing was measured by vertex; pass measure= an ips.measure(STATE, 'by_vertex')"
            )
        data = xr.Dataset(coords={"vertex": label_index(self.graph)})
        for (name, meter), sums in zip(self._maps.items(), self._results.maps, strict=True):
            mean, error = moments.mean_and_error(moments.of_sums(self.runs, *sums))
            data[name] = "vertex", mean, {"long_name": meter.description}
            data[f"{name}_se"] = "vertex", error
        return data

    def survival(
        self, times: Any = None, outcome: str | None = None, confidence: float = 0.95
    ) -> Any:
        """Estimate the chance that a run has not ended by each time.

        Cut-off runs are censored: they count for as long as they were seen, and no longer.

        Parameters
        ----------
        times : array of float, optional
            By default, the times at which the curve steps, or 2000 of them.
        outcome : str, optional
            Count only this ending; runs with another survive for ever.
        confidence : float

        Returns
        -------
        xarray.Dataset
            ``survival``, with ``survival_se``, ``survival_low`` and ``survival_high``, by time.
        """
        import xarray as xr

        if isinstance(times, str):
            raise InputError(f"survival takes times first; write survival(outcome={times!r})")
        if outcome in CUT_OFF:
            raise InputError(f"{outcome} is no outcome: a run that is cut off is censored")
        dies, ends = (
            ~self._is_cut_off if outcome is None else self._ended(outcome),
            self._ends["f0"],
        )
        if times is None:
            times = np.unique(np.append(ends[dies], [0, ends.max()]))
            times = times[
                np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int))
            ]
        times = checked_times(times, "times")
        is_stopped = self._results.endings == EVENT_LIMIT
        if is_stopped.any() and ends[is_stopped].min() < times[-1]:
            warnings.warn(
                "max_events cuts off the busiest runs first, which are not typical, so the curve "
                f"is biased after time {ends[is_stopped].min():.4g}; limit the runs with t_max",
                RuntimeWarning,
                stacklevel=2,
            )
        level = estimates.checked_confidence(confidence)
        columns = survival_curve(ends, dies, self._is_cut_off, times, level)
        attrs = {"runs": self.runs, "confidence": level}
        return xr.Dataset({k: ("time", v) for k, v in columns.items()}, {"time": times}, attrs)

    @cached_property
    def trajectory(self) -> Any:
        """As `Run.trajectory`, with a first dimension ``run``."""
        return self._series().trajectory()

    @cached_property
    def summary(self) -> Any:
        """As `Run.summary`, with a first dimension ``run``."""
        return self._series().summary()

    def replay(self, run: int, *, record: Any = None, progress: bool = True) -> Run:
        """Do one of the runs again, alone.

        Parameters
        ----------
        run : int
            Its row.
        record, progress
            As for `simulate`.

        Returns
        -------
        Run
        """
        run = whole_number("run", run, 0, self.runs - 1)
        return replay(self._problem, run, record, progress, self._ends[run].item())

    def to_pandas(self) -> Any:
        """Tabulate each run's outcome, time, events and measures.

        Returns
        -------
        pandas.DataFrame
        """
        import pandas as pd

        columns = {"outcome": self.outcomes, "time": self.times, "events": self.events}
        return pd.DataFrame(columns | self.measures).rename_axis("run")

    def to_xarray(self) -> Any:
        """Gather each run's outcome, end time and events, and whatever was kept or recorded.

        Returns
        -------
        xarray.Dataset
            The end time is ``time``, or ``end_time`` if there are recorded times.
        """
        recorded = self.trajectory if self._problem.recording.kind == "states" else self.summary
        data = self.to_pandas().to_xarray()
        if recorded is not None:
            recorded = recorded if hasattr(recorded, "data_vars") else recorded.rename("trajectory")
            for name in sorted(
                {*recorded.data_vars} & {*self.measures} if hasattr(recorded, "data_vars") else ()
            ):
                raise InputError(f"{name} names both a measure and a summary; rename the measure")
            data = data.rename(time="end_time").merge(recorded)
        if self._maps:
            data = data.merge(self.by_vertex())
        if self.states is not None:
            rows = self.states.reshape(self.runs, self.graph.n_vertices, -1)
            data["state"] = state_array(self._problem.binding, rows, {"run": data["run"].values})
        return data.assign_attrs(model=repr(self.model), seed=str(self.seed), method=self.method)

    @property
    def _maps(self) -> dict[str, Meter]:
        return {m.name: m for m in self._problem.binding.ruleset.meters if m.how == "by_vertex"}

    @property
    def _codes(self) -> NDArray[np.int64]:
        return self._results.endings % len(self._endings)

    def _ended(self, outcome: str) -> NDArray[np.bool_]:
        if outcome not in self._endings:
            raise unknown("outcome", outcome, self._endings)
        return np.equal(self._codes, self._endings.index(outcome))

    def _series(self) -> Series:
        problem, unfinished = self._problem, self._results.endings == EVENT_LIMIT
        return Series(
            problem.recording, problem.binding, self._recorder, self.times, unfinished, True
        )

    def __len__(self) -> int:
        return self.runs

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {count}" for name, count in self.counts.items())
        return f"Ensemble({self.runs} runs; {counts}; seed={self.seed})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        rows = [(name, getattr(self, name)) for name in ("model", "graph", "runs", "seed")]
        return "Ensemble", rows + [(name, self.probability(name)) for name in self.counts]


def ensemble(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    runs: int = 1000,
    t_max: float | None = None,
    max_events: int | None = None,
    record: Any = None,
    keep_states: bool = False,
    until: Any = None,
    interventions: Any = (),
    measure: Any = None,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    rtol: float | None = None,
    atol: Any = None,
    compiled: bool = True,
    progress: bool = True,
) -> Ensemble:
    """Run a model many times, independently.

    Parameters
    ----------
    model, graph, init, t_max, max_events, until, interventions, seed, method, compiled, progress
        As for `simulate`. A random ``init`` is drawn afresh for each run.
    measure, rtol, atol
        As for `simulate`.
    runs : int
    record : array of times or `summaries`, optional
    keep_states : bool
        Keep each run's final state.
    workers : int, optional
        The number of threads; by default, one per core. It never changes the result.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run there instead of on threads.

    Returns
    -------
    Ensemble

    Examples
    --------
    Without infection, a lone case lasts for a mean time of 1.

    >>> model = models.Contact(infection=0)
    >>> many = ips.ensemble(model, graphs.ring(5), ips.single(), runs=10_000, seed=1)
    >>> many.probability("extinction").value, round(many.mean_time().value, 1)
    (1.0, 1.0)
    """
    problem = Problem(
        model, graph, init, t_max=t_max, max_events=max_events, record=record, until=until,
        interventions=interventions, seed=seed, method=method, rtol=rtol, atol=atol,
        compiled=compiled, measure=measure,
    )  # fmt: skip
    runs, workers = (
        whole_number("runs", runs, 1),
        read_workers(workers if compiled else 1, executor),
    )
    if problem.recording.kind == "events":
        raise InputError("an ensemble keeps no event log; use many.replay(i, record='events')")
    meters = problem.binding.ruleset.meters
    for name in (meter.name for meter in meters if meter.name in _COLUMNS):
        raise InputError(f"a measure cannot be called {name!r}: an ensemble's table uses that name")
    problem.require_memory(runs, keep_states)
    runner = Runner(problem, finals=bool(keep_states))
    if executor is None:
        runner.machine()  # compile here, where Ctrl-C and errors reach the caller at once
    results = Results.allocate(runs, problem.start.rows, bool(keep_states), 0, meters)
    recorder, n_times = (
        Recorder(problem.recording, problem.binding, runs),
        len(problem.recording.times),
    )
    values = 64 + problem.start.rows.size * (
        keep_states + n_times * (problem.recording.kind == "states")
    )
    # Sums by vertex are added in a fixed order, so that their rounding does not depend on workers.
    pieces = 16 * workers if executor is None and results.maps is None else 256
    size = max(1, min(runs // pieces, _BLOCK_VALUES // values))
    blocks = enumerate(range(first, min(first + size, runs)) for first in range(0, runs, size))
    done = 0
    with (
        Progress(progress, runs) as bar,
        Pool(runner, workers, executor, lambda more, now: bar(done + more, now)) as pool,
    ):
        finished = pool.map(blocks) if results.maps is None else pool.map_in_order(blocks)
        for _, block, (part, recorded) in finished:
            results.write(block.start, part)
            recorder.write(block.start * n_times, recorded.columns)
            done += len(block)
    return Ensemble(problem, results, recorder)
