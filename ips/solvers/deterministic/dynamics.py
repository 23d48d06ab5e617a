"""A deterministic model on a graph, as functions of flat arrays."""

from __future__ import annotations

import copy
import sys
import warnings
from collections.abc import Callable
from functools import cached_property
from time import thread_time
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...compiler.frame import Floats, zeros
from ...compiler.kernels import Kernel, kernel, model_kernel
from ...core.binding import Binding
from ...core.descriptors import Need
from ...core.errors import InputError, SolverError, brief
from ...core.graph import arcs_of
from ...core.ruleset import Ruleset
from ...samplers.configuration import LISTING
from ...samplers.judge import NO_OUTCOME, Judge
from ...samplers.protocol import GOING
from .history import History, begin
from .kernels import paths, right_side
from .kernels.gauge import Gauge, unstick, watch
from .kernels.paths import ARRIVED, LEFT_SPACE, RULE_FAILED, STAGES, Paths
from .tolerances import checked_tolerances

G = TypeVar("G", bound=Gauge)

_PATH_TOLERANCE = 1e-7
_MOST_PAIRS = 2**30
_WORK_IN_A_SLICE = 2**22  # vertices and arrows visited between chances for Ctrl-C
_KERNELS = {
    "flow": right_side.evaluate_flow,
    "shares": right_side.evaluate_shares,
    "map": right_side.evaluate_map,
}


def require_affordable(binding: Binding) -> None:
    """Refuse a complete graph on which one evaluation would take minutes."""
    ruleset, arcs = binding.ruleset, arcs_of(binding.graph)
    pooled = ruleset.holds_shares and not binding.varying
    by_pairs = any(rule.looks_out or (rule.on_edges and not pooled) for rule in ruleset.rules)
    if arcs.is_implicit and by_pairs and arcs.n_arcs > _MOST_PAIRS:
        raise InputError(
            f"each step of {ruleset.cls.__name__} would visit all {arcs.n_arcs:.3g} arrows of this "
            "complete graph; use fewer vertices, or write the coupling with neighbours"
        )


def _with_ruleset(binding: Binding, ruleset: Ruleset) -> Binding:
    changed = copy.copy(binding)
    changed.ruleset = ruleset
    return changed


class Dynamics:
    """Evaluates the rules. A point is one configuration, (vertex, field) flattened."""

    def __init__(
        self, binding: Binding, compiled: bool, rtol: Any = None, atol: Any = None
    ) -> None:
        require_affordable(binding)
        self.rtol, self.atol = checked_tolerances(binding, rtol, atol)
        self.binding, self._compiled = binding, compiled
        ruleset, parts = binding.ruleset, binding.model.state.parts
        self.is_map = ruleset.family == "map"
        self.timed_rule = next((r for r in ruleset.rules if Need.TIME in r.needs), None)
        self._clock = zeros(1)
        self.title = type(binding.model).__name__
        self.shape = binding.graph.n_vertices, len(parts)
        self.size = self.shape[0] * self.shape[1]
        self._evaluate = _KERNELS["shares" if ruleset.holds_shares else ruleset.family]
        self._space = np.array([(part.low, part.high) for part in parts]).T
        # A flow may overstep a bound by this share of the bound and of its field's size.
        self.slack = max(1e-6, 100 * (self.rtol or 0))
        bounds = np.where(np.abs(self._space) < sys.float_info.max, np.abs(self._space), 0)
        leeway = self.slack * bounds + 100 * np.array(self.atol or 0.0)
        widened = self._space + (not self.is_map) * leeway * [[-1], [1]]
        self._lows, self._highs = np.tile(widened, self.shape[0])

    def __call__(self, points: Floats, now: float | Floats = 0.0) -> Floats:
        """The derivative or the next generation of each point; NaN where a rule fails.

        `now` is one time for all the points, or one for each.
        """
        c, evaluate = self._right_side
        points = np.ascontiguousarray(points, np.float64)
        values = np.empty_like(points)
        c.points, c.values, c.n_points = points, values, points.size // self.size
        if isinstance(now, np.ndarray):
            c.times, c.is_time_by_point = now, 1
        elif self.timed_rule:
            self._set_time(c, now)
        if self._guarded(evaluate, c) and c.failed == LISTING:
            raise c.failure()
        return values

    def _set_time(self, c: right_side.RightSide, now: float) -> None:
        c.times, c.is_time_by_point, self._clock[0] = self._clock, 0, now

    def outcome(self, point: Floats) -> int | None:
        """The first outcome that holds at a point."""
        if not self.binding.ruleset.tests:
            return None
        c, judge = self._judge
        c.x[:] = point
        found = self._guarded(judge, c)
        if c.failed:
            raise c.failure()
        return None if found == NO_OUTCOME else found

    def suspend(self, suspend_all: bool, spent: frozenset[int]) -> None:
        """Put off, or bring back, the outcomes that concern all vertices."""
        if self.binding.ruleset.tests:
            self._judge[0].set_goals(suspend_all, spent)

    def begin(self, points: Floats) -> History:
        """The history that `follow` needs of paths from these points."""
        return begin(self, points, self.rtol or _PATH_TOLERANCE)

    def follow(
        self,
        points: Floats,
        duration: float,
        history: History | None = None,
        *,
        scales: Floats | None = None,
        direction: int = 1,
        began: float = 0.0,
        report: Callable[[float], None] | None = None,
    ) -> Paths:
        """Move each row of `points` on, in place; the frame returned tells how each fared.

        A row of twice the size carries a tangent, and needs each coordinate's unit in `scales`.
        Only a map's rules may read the time, which runs from `began`.
        """
        c, follow = self._paths
        count, width = points.shape
        if c.width != width:
            c.set(width=width, trial=zeros(width))
            c.slopes = zeros(width * (1 if self.is_map else STAGES))
        c.set(points=points, n_points=count, duration=duration, current=0)
        c.set(**vars(history) if history else {"peaks": np.zeros(count * self.shape[1])})
        c.set(elapsed=np.zeros(count), growths=np.zeros(count), fates=np.zeros(count, np.int64))
        c.set(scales=scales, direction=direction, began=began)
        while True:
            c.budget = 1 + _WORK_IN_A_SLICE // (16 + self.size + self._right_side[0].net.n_arcs)
            if self._through_rules(follow, c, began) != GOING:
                return c
            if report:
                report(float(c.elapsed[c.current]))

    def gauge(
        self, history: History, tolerance: float, direction: int = 1
    ) -> Callable[[Floats, float, float | None], int]:
        """For one path that SciPy steps: takes its point and time, and the step that led there.

        That updates the history and returns what `watch` does. With no step, it tries `unstick`.
        """
        c = self._equip(Gauge(**vars(history)))
        c.set(points=zeros(self.size), width=self.size, tolerance=tolerance, direction=direction)

        def note(point: Floats, time: float, step: float | None) -> int:
            main = unstick if step is None else watch
            c.points[:], c.time, c.steps[0] = point, time, step or c.steps[0]
            return self._through_rules(kernel(main, type(c)) if self._compiled else main, c, time)

        return note

    def warn_of_regrowth(self, at: int, now: float) -> None:
        vertex, part = divmod(at, self.shape[1])
        name = (self.binding.model.state.fields or ("the state",))[part]
        cure = "Lower atol, or leave it out" if self.atol else (
            f"Write the model in the logarithm of {name}, or, if a rule subtracts nearly equal "
            "numbers as in 1 - exp(-x), avoid that as -expm1(-x) does"
        )  # fmt: skip
        warnings.warn(
            f"by about time {now:.2g}, {name} in {self.title} fell too low to be followed at "
            f"vertex {brief(self.binding.graph.labels[vertex])}, and could grow again from "
            f"rounding errors, so what follows is in doubt. {cure}",
            RuntimeWarning,
            stacklevel=4,
        )

    def by_field(self, values: Floats) -> Floats:
        """The largest value of each field, over the vertices."""
        return np.asarray(values.reshape(*values.shape[:-1], *self.shape).max(axis=-2))

    def require_arrival(self, c: Paths, began: float) -> None:
        """Raise unless a single path, which set out at time `began`, reached its end."""
        point, now = c.points[: self.size], began + c.elapsed[0]
        if c.fates[0] == LEFT_SPACE:
            self.require_inside(point, now, c.peaks[: self.shape[1]])
        if c.fates[0] == RULE_FAILED:
            raise self.failure(c.x.copy(), now)
        if c.fates[0] != ARRIVED:
            raise self.stall(point, now, "the steps became too small")

    def is_inside(self, points: Floats, sizes: Floats) -> Any:
        """Whether each point is in the state space, give or take an error in fields of a size."""
        inside = ((points >= self._lows) & (points <= self._highs)).all(axis=-1)
        return inside if inside.all() else self._within(points, sizes).all(axis=-1)

    def _within(self, points: Floats, sizes: Floats) -> Any:
        slack = (not self.is_map) * self.slack * np.tile(sizes, self.shape[0])
        return (points + slack >= self._lows) & (points - slack <= self._highs)

    def nearest(self, points: Floats) -> Floats:
        """The closest points that are exactly in the state space."""
        return np.asarray(np.clip(points.reshape(-1, self.shape[1]), *self._space)).reshape(
            points.shape
        )

    def require_inside(self, point: Floats, now: float, sizes: Floats) -> None:
        if not self.is_inside(point, sizes):
            at = int(np.argmin(self._within(point, sizes)))
            space = self.binding.model.state.parts[at % self.shape[1]]
            what = f"left its state space {space}" if np.isfinite(point[at]) else "blew up"
            raise SolverError(f"{self._when(now)}, {self.title} {what}: {self._entry(point, at)}")

    def stall(self, point: Floats, now: float, cause: str) -> SolverError:
        """The error for a flow that cannot be continued; it names what changes fastest."""
        slope = np.nan_to_num(self(point, now))
        at = int(np.argmax(np.abs(slope)))
        return SolverError(
            f"{self._when(now)}, {self.title} cannot be continued ({cause}): "
            f"{self._entry(point, at)} and changes at rate {slope[at]:.6g}. The solution may "
            "blow up there, or a rule may jump or be very stiff"
        )

    def failure(self, point: Floats, now: float) -> Exception:
        """Repeat in plain Python the call that fails at a point, which can say what went wrong."""
        values, c = self(point, now), self._right_side[0]
        if not c.failed:
            at = int(np.argmin(np.isfinite(values)))
            return SolverError(f"{self._when(now)}, {self.title} blew up: {self._entry(point, at)}")
        error, ruleset = c.failure(), self.binding.ruleset
        if ruleset.holds_shares or not isinstance(error.__cause__, OverflowError | None):
            error.args = (f"{self._when(now)}, {error}",)
            return error
        return SolverError(f"{self._when(now)}, {self.title} blew up: {error}")

    def _when(self, now: float) -> str:
        return f"at generation {now:.0f}" if self.is_map else f"at time {now:.8g}"

    def _entry(self, point: Floats, at: int) -> str:
        vertex, part = divmod(at, self.shape[1])
        name = (self.binding.model.state.fields or ("the state",))[part]
        return f"{name} is {point[at]:.6g} at vertex {brief(self.binding.graph.labels[vertex])}"

    def _guarded(self, run: Callable[[Any], int], c: Any) -> int:
        if self._compiled:
            return run(c)
        with np.errstate(all="ignore"):
            return run(c)

    def _through_rules(self, run: Callable[[Any], int], c: Gauge, now: float) -> int:
        """Run a kernel that calls the right-hand side by its address."""
        (frame, evaluate), began = self._right_side, thread_time()
        evaluate.equip(frame)
        self._set_time(frame, now)
        frame.points, frame.values, frame.n_points, c.routine = c.x, c.out, 1, evaluate.address
        status = self._guarded(run, c)
        evaluate.spend(thread_time() - began, frame.binding.ruleset)
        return status

    @cached_property
    def _right_side(self) -> tuple[right_side.RightSide, Kernel]:
        # Without the outcomes, so that each new `until` compiles only its tests.
        ruleset = self.binding.ruleset
        c = right_side.RightSide(_with_ruleset(self.binding, ruleset.part(ruleset.rules)))
        return c, model_kernel(self._evaluate, type(c), c.binding, self._compiled)

    @cached_property
    def _judge(self) -> tuple[Judge, Kernel]:
        ruleset = self.binding.ruleset
        tests = _with_ruleset(
            self.binding, ruleset.part([], ruleset.outcomes, [], ruleset.triggers)
        )
        c = Judge(tests, sampled=False)
        return c, model_kernel(right_side.first_outcome, Judge, tests, self._compiled)

    def _equip(self, c: G) -> G:
        """Let a frame's kernels call the right-hand side."""
        frame, evaluate = self._right_side
        c.set(field_frame=frame.address, plain=lambda: evaluate(frame), clock=self._clock)
        c.set(size=self.size, n_fields=self.shape[1], is_fixed=bool(self.atol))
        c.set(**{name: zeros(self.size) for name in ("x", "out", "here", "noise", "bend")})
        return c

    @cached_property
    def _paths(self) -> tuple[Paths, Callable[[Any], int]]:
        c = self._equip(Paths(is_map=self.is_map, slack=self.slack * (not self.is_map)))
        c.set(lows=self._lows.copy(), highs=self._highs.copy(), nudge=1e-7)
        c.tolerance = self.rtol or _PATH_TOLERANCE
        c.n_shares = self.shape[1] * self.binding.ruleset.holds_shares
        if not self.is_map:
            c.tableau = _dormand_prince()
        return c, kernel(paths.follow, Paths) if self._compiled else paths.follow


def _dormand_prince() -> NDArray[np.float64]:
    from scipy.integrate import RK45

    tableau = np.zeros((STAGES + 1, STAGES))
    tableau[:6, :5], tableau[6, :6], tableau[7] = RK45.A, RK45.B, RK45.E
    return tableau
