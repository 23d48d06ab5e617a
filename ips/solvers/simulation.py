"""A run that can be paused, looked at and changed."""

from __future__ import annotations

import math
import pickle
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.binding import Binding
from ..core.checks import LARGEST_INT, numbers, whole_number
from ..core.display import Described
from ..core.errors import InputError, brief, warn
from ..core.graph import Graph, as_graph
from ..core.initial import Start
from ..core.model import Model
from ..engine.configuration import EVENT_LIMIT, FROZEN, TIME_LIMIT
from ..engine.machine import Machine, Pulse, Results, Sink
from ..engine.streams import draw_start, generator
from .edits import Lent, following_vertices, in_order_of
from .problem import Problem, choose_solver, new_machine, read_limits, require_end
from .progress import Progress
from .shipping import pack

if TYPE_CHECKING:
    from .deterministic.integrator import Integrator

_PICKLE_FORMAT = 1
_ASSIGNABLE = ("state", "model", "graph", "until")
_NO_TIMES = np.zeros(0)


class Simulation(Described):
    """One run, advanced by hand.

    Pausing never changes the path: with the same seed it is that of `simulate`. Between calls of
    `advance`, `state`, `model`, `graph` and `until` may be changed; the clocks then start afresh,
    which is exact as they have no memory. A Simulation can be pickled or copied at any pause.

    Parameters
    ----------
    model, graph, init, until, seed, method, compiled
        As for `simulate`.

    Attributes
    ----------
    time : float
    events : int
    outcome : str or None
        The outcome that stopped the last `advance`, "frozen", or None.
    rng : numpy.random.Generator
        This run's own generator, for interventions that involve chance.
    """

    def __init__(
        self,
        model: Model,
        graph: Any = None,
        init: Any = None,
        *,
        until: Any = None,
        seed: int | None = None,
        method: str | None = None,
        compiled: bool = True,
    ) -> None:
        problem = Problem(
            model, graph, init, until=until, seed=seed, method=method, compiled=compiled,
            needs_end=False,
        )  # fmt: skip
        self._begin(problem, 0, new_machine(problem.binding, problem.solver, compiled))

    def _begin(self, problem: Problem, run: int, machine: Machine | Integrator) -> None:
        self._seed, self._time, self._events = problem.seed, 0.0, 0
        self._outcome: str | None = None
        self._binding, self._machine = problem.binding, machine
        self._until, self._method, self._compiled = problem.until, problem.method, problem.compiled
        self._root, self._run, self._restarts = problem.root, run, 0
        self._rng: np.random.Generator | None = None
        self._lent, self._keeps_order = Lent(), False
        machine.load(draw_start(problem.start, problem.root, run), (self._root, run, 0), 0.0, 0)

    def advance(
        self, t: float | None = None, *, max_events: int | None = None, progress: bool = True
    ) -> Self:
        """Run on until time `t`, or until an outcome holds.

        Parameters
        ----------
        t : float, optional
            The time to reach (not a duration).
        max_events : int, optional
            Stop after this many further events.
        progress : bool
            Show a bar if it takes long.

        Returns
        -------
        Simulation
            Itself.
        """
        t_max, more_events = read_limits(self._binding, t, max_events)
        require_end(self._binding, t_max, more_events)
        if t_max < self.time:
            raise InputError(f"t = {t_max:g} is in the past: the simulation is at {self.time:g}")
        with Progress(progress, t_max=t_max) as pulse:
            limits = t_max, min(self.events + more_events, LARGEST_INT)
            if self._resume(limits, False, _NO_TIMES, None, pulse) == FROZEN and t_max < math.inf:
                self._time = t_max
        return self

    @property
    def state(self) -> NDArray[Any]:
        """The configuration. Edit it in place, or assign anything fixed that ``init`` takes."""
        self._lent.require_no_stale_edit()
        if self._lent.array is None:
            self._lent.array = self.model.state.to_user(self._machine.rows)
        return self._lent.array

    @state.setter
    def state(self, given: Any) -> None:
        self._lent.replace(self.model.state.to_user(self._binding.reader("state").rows(given)))

    def add(self, amounts: Mapping[Hashable, Any]) -> None:
        """Add to the states of some vertices, as an introduction or a cull does.

        Parameters
        ----------
        amounts : mapping
            By label. The result must lie in the state space.
        """
        if not isinstance(amounts, Mapping):
            raise InputError(f"add takes amounts by label, as in {{0: 5}}, not {brief(amounts)}")
        state, reader = self.state.copy(), self._binding.reader("state")
        for label, amount in amounts.items():
            at = self.graph.index(label)
            state[at] = self.model.state.to_user(
                reader.row(state[at] + numbers("an amount", amount), label)
            )
        self.state[:] = state

    @property
    def model(self) -> Model:
        """Assign to change parameters: ``sim.model = sim.model.replace(mu=0.1)``."""
        return self._binding.model

    @model.setter
    def model(self, model: Model) -> None:
        self._rebind(Binding.of(model, self.graph, self._until))

    @property
    def graph(self) -> Graph:
        """Assign to rewire. Vertices keep their states and parameters by label."""
        return self._binding.graph

    @graph.setter
    def graph(self, graph: Any) -> None:
        graph = as_graph(self.model.default_graph() if graph is None else graph)
        graph = in_order_of(graph, self.graph) if self._keeps_order else graph
        model = following_vertices(self.model, self.graph, graph)
        self._rebind(Binding.of(model, graph, self._until))

    @property
    def until(self) -> Any:
        """Assign to change the outcomes; ``[]`` lets the run go on past them."""
        return self._until

    @until.setter
    def until(self, until: Any) -> None:
        self._rebind(Binding.of(self.model, self.graph, until))
        self._until = until

    @property
    def time(self) -> float:
        return self._time

    @property
    def events(self) -> int:
        return self._events

    @property
    def outcome(self) -> str | None:
        return self._outcome

    @property
    def seed(self) -> int:
        return self._seed

    def __setattr__(self, name: str, value: Any) -> None:
        member = getattr(type(self), name, None)
        parameters = self.model.__ips_parameters__ if hasattr(self, "_binding") else {}
        is_subclass_own = type(self) is not Simulation and not member and name not in parameters
        if not (name.startswith("_") or name in _ASSIGNABLE or is_subclass_own):
            cure = f"only {', '.join(_ASSIGNABLE)} can be"
            if name in parameters:
                cure = f"write simulation.model = simulation.model.replace({name}=...)"
            raise InputError(f"a Simulation's {name} cannot be assigned; {cure}")
        super().__setattr__(name, value)

    @property
    def method(self) -> str:
        """The sampler or solver in use."""
        return self._machine.method

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = generator(self._root, self._run, "interventions")
        return self._rng

    def _rebind(self, binding: Binding) -> None:
        state: Any = self.state
        if list(binding.graph.labels) != list(self.graph.labels):
            kept = set(binding.graph.labels)
            state = {k: v for k, v in zip(self.graph.labels, state, strict=True) if k in kept}
        rows = binding.reader("state").rows(state)
        solver = choose_solver(binding, Start(rows, rows[0]), self._method)
        self._binding, self._machine = binding, new_machine(binding, solver, self._compiled)
        self._restart(rows)

    def _restart(self, rows: NDArray[Any]) -> None:
        self._restarts += 1
        self._outcome = None
        self._lent.replace(None)
        self._machine.load(rows, (self._root, self._run, self._restarts), self.time, self.events)

    def _take_edits(self) -> None:
        self._lent.require_no_stale_edit()
        if self._lent.array is not None:
            rows = self._binding.reader("state").rows(self._lent.array)
            if not np.array_equal(rows, self._machine.rows):
                self._restart(rows)
            self._lent.replace(None)

    def _resume(
        self,
        limits: tuple[float, int],
        suspend_all: bool,
        times: NDArray[np.float64],
        sink: Sink | None,
        pulse: Pulse,
    ) -> int:
        self._take_edits()
        try:
            ending, ended_at = self._machine.resume(limits, suspend_all, times, sink, pulse)
        except KeyboardInterrupt:
            self._time, self._events = max(self.time, self._machine.time), self._machine.events
            raise
        self._time, self._events = max(self.time, ended_at), self._machine.events
        cut_off = ending in (TIME_LIMIT, EVENT_LIMIT)
        self._outcome = None if cut_off else self._binding.ruleset.endings[ending]
        return ending

    def __getstate__(self) -> dict[str, Any]:
        self._take_edits()
        plain = {
            "model": self.model, "graph": self.graph, "init": self.state, "until": self._until,
            "seed": self.seed, "method": self.method, "compiled": self._compiled,
        }  # fmt: skip
        clocks = self._run, self._restarts, self._machine.position(), self._method, self._rng
        saved = plain, clocks, (self.time, self.events, self.outcome)
        return {"format": _PICKLE_FORMAT, "saved": pack(saved)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        whole_number("the format of a pickled Simulation", state["format"], 1, _PICKLE_FORMAT)
        plain, clocks, standing = pickle.loads(state["saved"])
        Simulation.__init__(self, **plain)
        self._run, self._restarts, position, self._method, self._rng = clocks
        self._time, self._events, self._outcome = standing
        key = self._root, self._run, self._restarts
        self._machine.load(self._machine.rows, key, self.time, self.events)
        if position is not None:
            self._machine.seek(position)

    def __repr__(self) -> str:
        return f"Simulation({', '.join(f'{k}={v}' for k, v in self._describe()[1])})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        return "Simulation", [
            ("model", self.model),
            ("time", f"{self.time:.6g}"),
            ("events", self.events),
            ("outcome", brief(self.outcome)),
        ]


class _Quiet:
    """Dates an ending to the last change, if later interventions had no part in it."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._binding = simulation, simulation._binding
        self._since, self._events = 0.0, 0
        self._rows: NDArray[Any] | None = None

    def note(self) -> None:
        """Just before an intervention."""
        simulation = self._simulation
        if simulation.events != self._events:
            self._since, self._events = simulation._machine.time, simulation.events
            self._binding = simulation._binding
        self._rows = simulation._machine.rows.copy()

    def note_edits(self) -> None:
        simulation = self._simulation
        simulation._take_edits()
        if self._rows is None or not np.array_equal(self._rows, simulation._machine.rows):
            self._since, self._binding = simulation.time, simulation._binding

    def end_time(self, ending: int) -> float:
        simulation, then = self._simulation, self._binding
        quiet = self._rows is not None and simulation.events == self._events
        if not quiet or then.ruleset.family != "jump" or ending in (TIME_LIMIT, EVENT_LIMIT):
            return simulation.time
        if ending != FROZEN and then is not simulation._binding:  # new parameters may be the cause
            test = then.ruleset.outcomes[ending].test
            rows = map(tuple, simulation._machine.rows.tolist())
            if not all(then.call(test, i, i, row, row) for i, row in enumerate(rows)):
                return simulation.time
        return self._since


def stepwise_run(
    problem: Problem,
    run: int,
    machine: Machine | Integrator,
    keep: tuple[bool, int],
    recorder: Any,
    pulse: Pulse,
) -> Results:
    """Do one run that needs Python along the way: a drawn start, interventions, or an ODE."""
    simulation = Simulation.__new__(Simulation)
    simulation._begin(problem, run, machine)
    simulation._keeps_order = True
    times, schedule = problem.recording.times, list(problem.interventions)
    quiet = _Quiet(simulation)
    while True:
        stop = schedule[0][0] if schedule else problem.t_max
        seen = int(np.searchsorted(times, stop)) if schedule else len(times)
        limits = stop, problem.max_events
        ending = simulation._resume(limits, bool(schedule), times[:seen], recorder, pulse)
        times = times[seen:]
        if not schedule or ending not in (TIME_LIMIT, FROZEN):
            break
        quiet.note()
        simulation._time = stop
        while schedule and schedule[0][0] == stop:
            _take_result(simulation, schedule.pop(0)[1](simulation))
        if simulation.time != stop:
            raise InputError("an intervention may not advance the simulation")
        _require_same_layout(problem.binding, simulation._binding)
        quiet.note_edits()
        recorder.add_changes(stop, quiet._rows, simulation._machine.rows)
    rows = simulation._machine.rows
    for _ in times:
        recorder.add_snapshots(rows[None])
    results = Results.allocate(1, rows, *keep)
    results.endings[0], results.times[0], results.events[0] = (
        ending,
        quiet.end_time(ending),
        simulation.events,
    )
    if results.finals is not None:
        results.finals[0] = rows
    if results.means is not None:
        results.means[0] = simulation.model.state.summarise(rows)
    return results


def _take_result(simulation: Simulation, result: Any) -> None:
    """An intervention that returns a model or a graph has made one to be used."""
    if isinstance(result, Model) and result is not simulation.model:
        simulation.model = result
    elif hasattr(result, "edges") or hasattr(result, "vs"):
        simulation.graph = result
    elif (
        isinstance(result, np.ndarray)
        and result.shape == simulation.state.shape
        and (result != simulation.state).any()
    ):
        warn(
            "an intervention returned an array, which changes nothing; to make it the state, "
            "assign it to simulation.state"
        )


def _require_same_layout(first: Binding, now: Binding) -> None:
    same = now is first or (
        list(now.graph.labels) == list(first.graph.labels)
        and now.model.state == first.model.state
        and now.ruleset.endings == first.ruleset.endings
        and [r.name for r in now.ruleset.rules] == [r.name for r in first.ruleset.rules]
    )
    if not same:
        raise InputError(
            "an intervention may change states, parameters and edges, but results need the same "
            "vertices, rules and outcomes throughout; step an ips.Simulation to change those"
        )
