"""A run that can be paused, looked at and changed."""

from __future__ import annotations

import math
import pickle
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.checks import LARGEST_INT, whole_number
from ..core.display import Described
from ..core.errors import InputError, brief
from ..core.graph import Graph
from ..core.model import Model
from ..samplers.protocol import FROZEN, Stretch
from .course import Course
from .problem import Problem, read_limits, require_end
from .progress import Progress
from .shipping import pack

_PICKLE_FORMAT = 2
_ASSIGNABLE = ("state", "model", "graph", "until")


class Simulation(Described):
    """One run, advanced by hand.

    Pausing never changes the path: with the same seed it is that of `simulate`. Between calls of
    `advance`, `state`, `model`, `graph` and `until` may be changed; Poisson clocks then start
    afresh, which is exact as they have no memory, and a timer whose test still holds keeps its
    time. A Simulation can be pickled or copied at any pause.

    Parameters
    ----------
    model, graph, init, until, seed, method, rtol, atol, compiled
        As for `simulate`.

    Attributes
    ----------
    time : float
    events : int
    outcome : str or None
        The outcome that stopped the last `advance`, "frozen", or None.
    rng : numpy.random.Generator
        This run's own generator, for interventions that involve chance.

    Examples
    --------
    >>> simulation = ips.Simulation(models.Contact(infection=5), graphs.ring(20), 1, seed=1)
    >>> simulation.advance(2).time
    2.0
    >>> simulation.graph = graphs.path(20)  # cut the ring
    >>> simulation.model = simulation.model.replace(infection=0.1)
    >>> simulation.advance().outcome
    'extinction'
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
        rtol: float | None = None,
        atol: Any = None,
        compiled: bool = True,
    ) -> None:
        problem = Problem(
            model, graph, init, until=until, seed=seed, method=method, rtol=rtol, atol=atol,
            compiled=compiled, needs_end=False,
        )  # fmt: skip
        self._course = Course(problem, 0, problem.plan.machine(compiled), keeps_order=False)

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
        course = self._course
        t_max, more_events = read_limits(course.binding, t, max_events)
        require_end(course.binding, t, max_events)
        if t_max < self.time:
            raise InputError(f"t = {t_max:g} is in the past: the simulation is at {self.time:g}")
        with Progress(progress, t_max=t_max) as bar:
            stretch = Stretch(t_max, min(self.events + more_events, LARGEST_INT), report=bar)
            if course.resume(stretch) == FROZEN and t_max < math.inf:
                course.time = t_max
        return self

    @property
    def state(self) -> NDArray[Any]:
        """The configuration. Edit it in place, or assign anything fixed that ``init`` takes."""
        return self._course.state()

    @state.setter
    def state(self, given: Any) -> None:
        self._course.set_state(given)

    def add(self, amounts: Mapping[Hashable, Any]) -> None:
        """Add to the states of some vertices, as an introduction or a cull does.

        Parameters
        ----------
        amounts : mapping or pandas.Series
            By label. The result must lie in the state space.
        """
        if not hasattr(amounts, "items") or hasattr(amounts, "columns"):
            raise InputError(f"add takes amounts by label, as in {{0: 5}}, not {brief(amounts)}")
        self._course.add(amounts)

    @property
    def model(self) -> Model:
        """Assign to change parameters: ``sim.model = sim.model.replace(mu=0.1)``."""
        return self._course.binding.model

    @model.setter
    def model(self, model: Model) -> None:
        self._course.rebind(model, self.graph, self.until)

    @property
    def graph(self) -> Graph:
        """Assign to rewire. Vertices keep their states and parameters by label."""
        return self._course.binding.graph

    @graph.setter
    def graph(self, graph: Any) -> None:
        self._course.set_graph(graph)

    @property
    def until(self) -> Any:
        """Assign to change the outcomes; ``[]`` lets the run go on past them."""
        return self._course.until

    @until.setter
    def until(self, until: Any) -> None:
        self._course.rebind(self.model, self.graph, until)

    @property
    def time(self) -> float:
        return self._course.time

    @property
    def events(self) -> int:
        return self._course.events

    @property
    def outcome(self) -> str | None:
        return self._course.outcome

    @property
    def seed(self) -> int:
        return self._course.problem.seed

    @property
    def method(self) -> str:
        """The sampler or solver in use."""
        return self._course.machine.method

    @property
    def rng(self) -> np.random.Generator:
        return self._course.rng

    def __setattr__(self, name: str, value: Any) -> None:
        member = getattr(type(self), name, None)
        parameters = self.model.__ips_parameters__ if hasattr(self, "_course") else {}
        is_subclass_own = type(self) is not Simulation and not member and name not in parameters
        if not (name.startswith("_") or name in _ASSIGNABLE or is_subclass_own):
            cure = f"only {', '.join(_ASSIGNABLE)} can be"
            if name in parameters:
                cure = f"write simulation.model = simulation.model.replace({name}=...)"
            raise InputError(f"a Simulation's {name} cannot be assigned; {cure}")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        course, problem = self._course, self._course.problem
        course.take_edits()
        plain = {
            "model": self.model, "graph": self.graph, "init": self.state, "until": self.until,
            "seed": self.seed, "method": course.method, "compiled": problem.compiled,
        }  # fmt: skip
        plain |= {k: v for k in ("rtol", "atol") if (v := problem.arguments[k]) is not None}
        rng = vars(course).get("rng")
        clocks = course.run, course.restarts, course.machine.position(), course.method, rng
        saved = plain, clocks, (self.time, self.events, self.outcome)
        return {"format": _PICKLE_FORMAT, "saved": pack(saved)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        whole_number("the format of a pickled Simulation", state["format"], 1, _PICKLE_FORMAT)
        plain, clocks, standing = pickle.loads(state["saved"])
        parts, rows = plain["model"].state.parts, plain["init"]
        # A flow's own state may overstep a bound by more than a start is allowed to.
        inside = np.clip(rows, [part.low for part in parts], [part.high for part in parts])
        Simulation.__init__(self, **{**plain, "init": inside})
        course = self._course
        course.run, course.restarts, position, course.method, rng = clocks
        course.time, course.events, course.outcome = standing
        if rng is not None:
            course.rng = rng
        course.load(rows.reshape(course.machine.rows.shape))
        if position is not None:
            course.machine.seek(position)

    def __repr__(self) -> str:
        return f"Simulation({', '.join(f'{k}={v}' for k, v in self._describe()[1])})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        return "Simulation", [
            ("model", self.model),
            ("time", f"{self.time:.6g}"),
            ("events", self.events),
            ("outcome", brief(self.outcome)),
        ]


def facing(course: Course) -> Simulation:
    """What an intervention is handed of a run."""
    simulation = Simulation.__new__(Simulation)
    simulation._course = course
    return simulation
