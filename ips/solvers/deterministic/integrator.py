"""Running a flow or a map behind the same interface as a sampler."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.binding import Binding
from ...core.checks import require_memory
from ...core.errors import unknown
from ...core.graph import arcs_of
from ...samplers.protocol import PAUSE, TIME_LIMIT, Report, Stretch
from .dynamics import Dynamics, require_affordable
from .stepper import LSODA_IS_REENTRANT, METHODS, MOST_DENSE, SWITCHING, Stepper
from .tolerances import checked_tolerances

__all__ = ["Integrator", "checked_method", "checked_tolerances"]

ITERATION = "iterate"
_REPORT_SECONDS = 0.03
_STEPS_BETWEEN_CHECKS = 10_000


def checked_method(binding: Binding, method: str | None) -> str:
    """The name of the method to use: the caller's if it suits, or one chosen by size."""
    require_affordable(binding)
    is_map, fields = binding.ruleset.family == "map", len(binding.model.state.parts)
    size, known = binding.graph.n_vertices * fields, (ITERATION,) if is_map else METHODS
    if method is None:
        small = size <= MOST_DENSE and LSODA_IS_REENTRANT
        method = ITERATION if is_map else "LSODA" if small else SWITCHING
    if not isinstance(method, str) or method not in known:
        raise unknown(f"method for a {binding.ruleset.family}", method, known)
    if method in ("BDF", "Radau"):
        require_memory(f"{method}'s Jacobian", 100 * fields**2 * arcs_of(binding.graph).n_arcs)
    require_memory(f"solving for {size} unknowns", 256 * size)
    return method


class Integrator:
    """The `Machine` of a flow or a map."""

    events = 0

    def __init__(
        self, binding: Binding, method: str, compiled: bool, rtol: Any = None, atol: Any = None
    ) -> None:
        self.method, self.time = method, 0.0
        self._dynamics = Dynamics(binding, compiled, rtol, atol)
        self._binding = binding
        self._point = np.zeros(self._dynamics.size)
        self._origin = 0.0, self._point
        self._stepper: Stepper | None = None
        self._checked = 0.0, 0  # the time and the step count at the last look at progress

    @property
    def rows(self) -> NDArray[Any]:
        """The configuration, (vertex, field); not a copy."""
        return self._point.reshape(self._dynamics.shape)

    def load(self, rows: NDArray[Any], key: tuple[int, int, int], now: float, events: int) -> None:
        """Start afresh from this configuration at time `now`."""
        self._point = np.array(rows, np.float64).ravel()
        self.time, self._origin, self._stepper = now, (now, self._point.copy()), None

    def carried(self) -> None:
        """A flow has no memory."""

    def carry(self, carried: Any) -> None:
        """Nor does it take any up."""

    def position(self) -> tuple[Any, ...] | None:
        """Where a flow's solver set out. Its history cannot be saved, but it can be retraced."""
        return None if self._dynamics.is_map else self._origin

    def seek(self, position: tuple[Any, ...]) -> None:
        """Have the next stretch retrace the steps from `position`."""
        self._origin = position[0], position[1]

    def resume(self, stretch: Stretch) -> tuple[int, float]:
        times, report, pauses = stretch.times, stretch.report, stretch.pause_at < math.inf
        t_max, recorded, last_report = min(stretch.t_max, stretch.pause_at), 0, perf_counter()
        advance = self._iterate if self._dynamics.is_map else self._integrate
        self._dynamics.suspend(pauses, stretch.spent)
        self._checked = self.time, 0
        ending = self._dynamics.outcome(self._point)
        while True:
            if ending is not None and ending >= len(self._binding.ruleset.outcomes):
                return ending, self.time  # a trigger, after which the run goes on
            for due in times[recorded:]:
                if ending is None and (due > self.time or due >= stretch.pause_at):
                    break
                if stretch.sink:
                    stretch.sink.add_snapshots(self.rows[None])
                recorded += 1
            if ending is not None:
                return ending, self.time
            if self.time >= t_max:
                return PAUSE if pauses else TIME_LIMIT, self.time
            stop = float(times[recorded]) if recorded < len(times) else t_max
            ending = advance(min(stop, t_max), t_max, report)
            if perf_counter() > last_report + _REPORT_SECONDS:
                report(0, self.time)
                last_report = perf_counter()

    def _iterate(self, stop: float, t_max: float, report: Report) -> int | None:
        generations = 1 if self._binding.ruleset.tests else stop - self.time
        points = self._point[None].copy()
        paths = self._dynamics.follow(
            points, generations, began=self.time, report=lambda t: report(0, self.time + t)
        )
        self._dynamics.require_arrival(paths, self.time)
        self._point, self.time = points[0], self.time + generations
        return self._dynamics.outcome(self._point)

    def _integrate(self, stop: float, t_max: float, report: Report) -> int | None:
        """Move to `stop`, to the end of the solver's step or to an outcome: whichever is first."""
        dynamics = self._dynamics
        stepper = self._stepper = self._stepper or Stepper(dynamics, self.method, *self._origin)
        while stepper.time <= self.time:
            stepper.step()
            if stepper.count % _STEPS_BETWEEN_CHECKS == 0:
                self._require_progress(stepper, t_max)
        # Outcomes are sought over the whole step, so that pauses cannot move or reveal them.
        ending, end = None, min(stepper.time, stop)
        if dynamics.outcome(stepper.point) is not None:
            first = self._first_time(stepper, lambda x: dynamics.outcome(x) is not None)
            if first <= end:
                end = first if first > self.time else end
                ending = dynamics.outcome(stepper.at(end))
        point = stepper.at(end)
        if not dynamics.is_inside(point, stepper.peaks):
            end = self._first_time(stepper, lambda x: not dynamics.is_inside(x, stepper.peaks), end)
            dynamics.require_inside(stepper.at(end), end, stepper.peaks)
        self._point, self.time = point.copy(), end
        return ending

    @staticmethod
    def _first_time(stepper: Stepper, test: Any, high: float | None = None) -> float:
        """Bisect the last step for the moment at which a test comes true."""
        low, high = stepper.began, stepper.time if high is None else high
        for _ in range(52):
            middle = 0.5 * (low + high)
            low, high = (low, middle) if test(stepper.at(middle)) else (middle, high)
        return high

    def _require_progress(self, stepper: Stepper, t_max: float) -> None:
        """Give up on steps so small that the run would never end, as when a rule chatters."""
        (then, count), self._checked = self._checked, (stepper.time, stepper.count)
        if not count or stepper.time <= then:
            return
        # An outcome may end the run long before t_max.
        far = 10 * (stepper.time - self._origin[0]) if self._binding.ruleset.outcomes else math.inf
        step = (stepper.time - then) / _STEPS_BETWEEN_CHECKS
        needed = min(t_max - stepper.time, far) / step
        if needed > (1e6 if step < 1e-4 * stepper.longest_step else 1e9):
            cause = f"{self.method} would need {needed:.0e} more steps"
            raise self._dynamics.stall(stepper.point, stepper.time, cause)
