"""One run of a model."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from ..core.checks import whole_number
from ..core.display import Described
from ..core.errors import InputError
from ..core.model import Model
from ..draws.streams import draw_start
from ..samplers.protocol import EVENT_LIMIT
from .problem import Problem
from .progress import Progress
from .recording import Series
from .runner import Runner


class Run(Described):
    """The result of `simulate`.

    Attributes
    ----------
    outcome : str
        A declared outcome, "frozen" (nothing can change), "time_limit" or "event_limit".
    time : float
        When it ended; for "frozen", the time of the last change.
    events : int
        The number of ticks that changed the state.
    state : numpy.ndarray
        The final state in the graph's vertex order; (vertices, fields) for `Fields`.
    measures : dict of str to float
        What ``measure`` asked for; a measure by vertex is an array.
    method : str
        The solver that was used, or the sampler that the run began with.
    seed, run : int
        With the inputs, these decide the result.
    model : Model
    graph : Graph
    """

    def __init__(self, problem: Problem, run: int, progress: bool) -> None:
        problem.require_memory(1, keep_states=True)
        runner = Runner(problem, finals=True)
        runner.machine()
        with Progress(progress, t_max=problem.t_max) as report:
            results, self._recorder = runner(range(run, run + 1), report)
        assert results.finals is not None
        binding, self._problem, self._results = problem.binding, problem, results
        self.model, self.graph = binding.model, binding.graph
        self.seed, self.run, self.method = problem.seed, run, problem.plan.method
        self.outcome: str = binding.ruleset.endings[results.endings[0]]
        self.time, self.events = float(results.times[0]), int(results.events[0])
        self.state: NDArray[Any] = self.model.state.to_user(results.finals[0])
        results.finals = None
        self.measures: dict[str, Any] = {}
        maps = iter(() if results.maps is None else results.maps[:, 0])
        for at, meter in enumerate(binding.ruleset.meters):
            assert results.measures is not None
            is_map = meter.how == "by_vertex"
            self.measures[meter.name] = next(maps) if is_map else float(results.measures[0, at])

    @cached_property
    def initial_state(self) -> NDArray[Any]:
        """The state that this run started from."""
        return self.model.state.to_user(
            draw_start(self._problem.start, self._problem.root, self.run)
        )

    @cached_property
    def trajectory(self) -> Any:
        """The states at the times in ``record``: an xarray over (time, vertex[, field]), or None.

        After the run's end it holds the final state (NaN after an event limit), and its
        coordinate ``stopped`` is true.
        """
        return self._series().trajectory()

    @cached_property
    def summary(self) -> Any:
        """The numbers that `summaries` lists, as an xarray Dataset over time, or None."""
        return self._series().summary()

    @cached_property
    def log(self) -> Any:
        """With ``record="events"``, a DataFrame of time, rule, vertices and new values."""
        logged = self._recorder.logs_events
        return self._recorder.event_table(self._problem.binding) if logged else None

    def replay(self, *, record: Any = None, progress: bool = True) -> Run:
        """Do the same run again, recording something else.

        Parameters
        ----------
        record, progress
            As for `simulate`.

        Returns
        -------
        Run
        """
        return replay(self._problem, self.run, record, progress, (self.time, self.events))

    def _series(self) -> Series:
        problem, results = self._problem, self._results
        unfinished = results.endings == EVENT_LIMIT
        return Series(
            problem.recording, problem.binding, self._recorder, results.times, unfinished, False
        )

    def __repr__(self) -> str:
        return (
            f"Run(outcome={self.outcome!r}, time={self.time:.6g}, events={self.events}, "
            f"method={self.method!r}, seed={self.seed})"
        )

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        names = ("model", "graph", "outcome", "time", "events", "method", "seed")
        return "Run", [(name, getattr(self, name)) for name in names]


def replay(problem: Problem, run: int, record: Any, progress: bool, end: tuple[float, int]) -> Run:
    """Do a run again, given the time and the number of events that it ended with."""
    # The limit may have come from the old recording's last time.
    again = problem.changed(record=record, t_max=problem.t_max)
    if again.fingerprint == problem.fingerprint:
        repeated = Run(again, run, progress)
        if (repeated.time, repeated.events) == end:
            return repeated
    raise InputError(
        f"run {run} cannot be replayed: since it was made, something has changed that its rules, "
        "its init function or its interventions read, such as a global variable"
    )


def simulate(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    t_max: float | None = None,
    max_events: int | None = None,
    record: Any = None,
    until: Any = None,
    interventions: Any = (),
    measure: Any = None,
    seed: int | None = None,
    run: int = 0,
    method: str | None = None,
    rtol: float | None = None,
    atol: Any = None,
    compiled: bool = True,
    progress: bool = True,
) -> Run:
    """Run a model once, until an outcome or a limit.

    A stochastic model is simulated exactly in continuous time. A flow is integrated and a map is
    iterated.

    Parameters
    ----------
    model : Model
    graph : Graph, or anything that `Graph` takes
        May be left out if the model has a default.
    init : array, scalar, mapping, `single`, `bernoulli`, `exactly`, `attribute` or function
        A mapping gives states by label and leaves the rest empty. A function takes
        ``(graph, rng)``. May be left out if the model has a default.
    t_max : float, optional
        The time limit; for a map, a number of generations.
    max_events : int, optional
        A limit on the number of changes.
    record : array of times, `summaries` or "events", optional
        Fills ``trajectory``, ``summary`` or ``log``. It never changes the run, except that its
        last time is the limit when nothing else would end it.
    until : list or dict, optional
        Replaces the model's outcomes: their names, and tests made by `outcome`.
    interventions : list of (time or outcome, function), optional
        Each function gets the paused `Simulation` and may change its state, model or graph. It is
        called once: at its time, or when its `outcome` first holds. While set times are still to
        come, outcomes of all vertices do not end the run.
    measure : dict of `measure`, optional
        Fills ``measures``.
    seed : int, optional
        By default one is drawn, and reported in the result.
    run : int
        Which of the seed's independent runs; run i is row i of `ensemble`.
    method : str, optional
        "harris", "table", "active" or "timed"; for a flow, one of SciPy's ODE methods. By default
        it is chosen from the inputs, and a run changes its sampler when another would be quicker.
    rtol, atol : float, optional
        A flow's relative and absolute tolerances; `atol` may have a value for each field. By
        default they follow the sizes that the solution takes.
    compiled : bool
        False runs the rules as plain Python, for ``print`` and debuggers.
    progress : bool
        Show a bar if it takes more than two seconds.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        For a bad argument, before anything is compiled.
    RuleError
        If a rule cannot be compiled, leaves its state space or gives an invalid rate.
    SolverError
        If a deterministic solution cannot be continued.

    Examples
    --------
    >>> run = ips.simulate(models.Contact(infection=0.5), graphs.ring(10), ips.single(), seed=1)
    >>> run.outcome, run.state.tolist()
    ('extinction', [0, 0, 0, 0, 0, 0, 0, 0, 0, 0])
    """
    problem = Problem(
        model, graph, init, t_max=t_max, max_events=max_events, record=record, until=until,
        interventions=interventions, seed=seed, method=method, rtol=rtol, atol=atol,
        compiled=compiled, measure=measure,
    )  # fmt: skip
    return Run(problem, whole_number("run", run), progress)
