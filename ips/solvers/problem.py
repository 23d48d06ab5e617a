"""The arguments of a simulation, parsed once at the door."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ..core.binding import Binding
from ..core.checks import (
    LARGEST_INT,
    real_number,
    require_arguments,
    require_memory,
    settle_seed,
    whole_number,
)
from ..core.containers import private_copy
from ..core.errors import InputError, brief
from ..core.initial import frozen_init
from ..core.rules import DECLARATION
from ..draws.streams import root_key
from .freezing import can_freeze
from .methods import Bounds, choose
from .recording import Recording
from .shipping import Shipped

Action = Callable[[Any], Any]


class Problem(Shipped):
    """Everything that decides a run, but for its number."""

    def __init__(
        self,
        model: Any,
        graph: Any,
        init: Any,
        *,
        t_max: float | None = None,
        max_events: int | None = None,
        record: Any = None,
        until: Any = None,
        interventions: Any = (),
        measure: Any = None,
        seed: int | None = None,
        method: str | None = None,
        rtol: float | None = None,
        atol: Any = None,
        compiled: bool = True,
        needs_end: bool = True,
        branch: tuple[int, ...] = (),
        bound: Binding | None = None,
        clocks: Bounds = None,
    ) -> None:
        timed, self.triggered = read_interventions(interventions)
        self.measure, self.cues = copy.copy(measure), [cue for cue, _ in self.triggered]
        self.binding = bound or Binding.of(model, graph, until, measure, self.cues)
        self.fingerprint = self.binding.ruleset.fingerprint  # of the globals as they are now
        self.start = self.binding.start(init := frozen_init(init))
        self.recording = Recording.of(record)
        self.seed = settle_seed(seed)
        self.root = root_key(self.seed, *branch)
        until = copy.copy(until) if isinstance(until, (list, dict)) else until
        self.until, self.method, self.compiled = until, method, bool(compiled)
        self.t_max, self.max_events = read_limits(self.binding, t_max, max_events)
        self._check_recording(t_max is None and max_events is None)
        if needs_end:
            require_end(self.binding, t_max if self.t_max == math.inf else self.t_max, max_events)
        for meter in self.binding.ruleset.meters:
            if meter.after > self.t_max or (
                meter.how == "average" and 0 < meter.after == self.t_max
            ):
                raise InputError(
                    f"the measure {meter.name} begins at after={meter.after:g}, which leaves "
                    f"nothing of t_max={self.t_max:g}"
                )
        self.interventions = self._timed(timed)
        self.tolerances = rtol, private_copy(atol)
        self.plan = choose(self.binding, self.start, method, self.tolerances, clocks)
        self.arguments = {
            "model": model, "graph": self.binding.graph, "init": init, "t_max": t_max,
            "max_events": max_events, "record": record, "until": until, "seed": self.seed,
            "interventions": self.interventions + self.triggered, "method": method,
            "compiled": compiled, "measure": self.measure, "clocks": clocks,
            "needs_end": needs_end, "branch": branch, "rtol": rtol, "atol": self.tolerances[1],
        }  # fmt: skip

    @property
    def needs_python(self) -> bool:
        """Whether a run cannot be left to a kernel from its start to its end."""
        is_flow = self.binding.ruleset.family != "jump"
        return bool(is_flow or self.start.draw or self.interventions or self.triggered)

    def changed(self, **changes: Any) -> Problem:
        return Problem(**{**self.arguments, **changes})

    def require_memory(self, runs: int, keep_states: bool) -> None:
        """Refuse results that cannot be held."""
        values, n_times = self.start.rows.size, len(self.recording.times)
        per_time = values if self.recording.kind == "states" else 8 * self.start.rows.shape[1]
        held = (
            f"{n_times} times of {self.binding.graph.n_vertices} vertices" if n_times else "results"
        )
        require_memory(
            f"keeping the {held} for {runs} run(s)",
            8
            * runs
            * (
                10
                + len(self.binding.ruleset.meters)
                + 2 * values * keep_states
                + 2 * n_times * per_time
            ),
        )

    def _check_recording(self, unlimited: bool) -> None:
        times, ruleset = self.recording.times, self.binding.ruleset
        if ruleset.family != "jump" and self.recording.kind == "events":
            raise InputError("a deterministic model has no events to record; give record= times")
        if not len(times):
            return
        if unlimited and not ruleset.outcomes:
            self.t_max = float(times[-1])
        if times[-1] > self.t_max:
            raise InputError(f"record asks for time {times[-1]:g}, after t_max = {self.t_max:g}")
        if ruleset.family == "map" and (times != np.floor(times)).any():
            raise InputError("a map has only whole generations; record= must be whole numbers")

    def _timed(self, pairs: list[tuple[Any, Action]]) -> list[tuple[float, Action]]:
        read = whole_number if self.binding.ruleset.family == "map" else real_number
        timed = [(float(read("an intervention's time", at, 0)), act) for at, act in pairs]
        return sorted((pair for pair in timed if pair[0] <= self.t_max), key=lambda pair: pair[0])


def read_interventions(given: Any) -> tuple[list[tuple[Any, Action]], list[tuple[Any, Action]]]:
    """Those at set times, and those that an outcome triggers."""
    try:
        pairs = [(at, act) for at, act in (given.items() if hasattr(given, "items") else given)]
    except (TypeError, ValueError):
        pairs = [(0, None)]
    if not all(callable(action) for _, action in pairs):
        raise InputError(
            "interventions must be (time or outcome, function of a Simulation) pairs, "
            f"not {brief(given)}"
        )
    for _, action in pairs:
        require_arguments("an intervention", action, "simulation")
    triggered = [pair for pair in pairs if isinstance(pair[0], str) or callable(pair[0])]
    for cue, _ in triggered:
        if callable(cue) and getattr(getattr(cue, DECLARATION, None), "kind", "") != "outcome":
            raise InputError(
                "an intervention is triggered by an outcome, as in "
                f"ips.outcome(lambda self, x: x == 1, at_least=25), not by {brief(cue)}"
            )
    return [p for p in pairs if not (isinstance(p[0], str) or callable(p[0]))], triggered


def read_limits(binding: Binding, t_max: Any, max_events: Any) -> tuple[float, int]:
    """Check the two limits; None stands for no limit."""
    family = binding.ruleset.family
    if max_events is not None and family != "jump":
        raise InputError("a deterministic model has no events; limit it with t_max")
    events = LARGEST_INT if max_events is None else whole_number("max_events", max_events)
    if t_max is None or (isinstance(t_max, Real) and t_max == math.inf):
        return math.inf, events
    if family == "map":
        return float(whole_number("t_max (generations of a map)", t_max)), events
    return real_number("t_max", t_max, 0), events


def require_end(binding: Binding, t_max: Any, max_events: Any) -> None:
    """Refuse a run that nothing would ever stop. It takes the limits as the user gave them."""
    title, ruleset = type(binding.model).__name__, binding.ruleset
    if ruleset.family != "jump":
        if t_max is None or t_max == math.inf:
            raise InputError(f"{title} is deterministic, so it needs t_max")
    elif t_max is None and max_events is None and not ruleset.outcomes and not can_freeze(binding):
        raise InputError(
            f"{title} has no outcome to stop at, and does not seem able to freeze; give t_max, "
            "max_events or until (or t_max=math.inf, if it can)"
        )
