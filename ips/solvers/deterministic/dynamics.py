"""A deterministic model on a graph, as functions of flat arrays."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.binding import Binding, Row
from ...core.errors import InputError, RuleError, SolverError, brief
from ...core.graph import arcs_of
from ...core.ruleset import Ruleset
from ...engine import field, field_paths
from ...engine.configuration import PAUSED
from ...engine.field_paths import ARRIVED, LEFT_SPACE, RULE_FAILED, STAGES, Paths
from ...engine.frame import Floats, zeros
from ...engine.hooks import load
from ...engine.kernels import kernel
from .tolerances import checked_tolerances

_MOST_PAIRS = 2**30
_WORK_IN_A_SLICE = 2**22  # vertices and arrows visited between chances for Ctrl-C
_KERNELS = {"flow": field.evaluate_flow, "shares": field.evaluate_shares, "map": field.evaluate_map}


def require_affordable(binding: Binding) -> None:
    """Refuse a complete graph on which one evaluation would take minutes."""
    ruleset, arcs = binding.ruleset, arcs_of(binding.graph)
    pooled = ruleset.holds_shares and not binding.varying
    by_pairs = any(rule.on_edges for rule in ruleset.rules) and not pooled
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
        self.title = type(binding.model).__name__
        self.shape = binding.graph.n_vertices, len(parts)
        self.size = self.shape[0] * self.shape[1]
        self._evaluate = _KERNELS["shares" if ruleset.holds_shares else ruleset.family]
        # Without the outcomes, so that each new `until` compiles only its tests.
        self._rules = _with_ruleset(binding, ruleset.without_outcomes())
        self._lows = np.tile([part.low - binding.slack for part in parts], self.shape[0])
        self._highs = np.tile([part.high + binding.slack for part in parts], self.shape[0])

    def __call__(self, points: Floats) -> Floats:
        """The derivative or the next generation of each point; NaN where a rule fails."""
        c, evaluate = self._field
        points = np.ascontiguousarray(points, np.float64)
        values = np.empty_like(points)
        c.points, c.values, c.n_points = points, values, points.size // self.size
        self._guarded(evaluate, c)
        return values

    def outcome(self, point: Floats) -> int | None:
        """The first outcome that holds at a point."""
        if not self.binding.ruleset.outcomes:
            return None
        c, judge = self._judge
        c.x[:] = point
        found = self._guarded(judge, c)
        return found if found >= 0 else None

    def suspend(self, suspend_all: bool) -> None:
        """Put off, or bring back, the outcomes that concern all vertices."""
        if self.binding.ruleset.outcomes:
            self._judge[0].suspends_all = suspend_all

    def follow(
        self,
        points: Floats,
        duration: float,
        *,
        steps: Floats | None = None,
        scales: Floats | None = None,
        direction: int = 1,
        pulse: Callable[[float], None] | None = None,
    ) -> Paths:
        """Move each row of `points` on, in place; the frame returned tells how each fared.

        A row of twice the size carries a tangent. Flows need each row's first step in `steps`,
        and each coordinate's typical size in `scales`.
        """
        c, follow = self._paths
        count, width = points.shape
        if c.width != width:
            c.set(width=width, trial=zeros(width))
            c.slopes = zeros(width * (1 if self.is_map else STAGES))
        c.set(points=points, n_points=count, duration=duration, current=0, steps=steps)
        c.set(elapsed=np.zeros(count), growths=np.zeros(count), fates=np.zeros(count, np.int64))
        c.set(scales=scales, direction=direction)
        self._field[0].set(points=c.x, values=c.out, n_points=1)
        while True:
            c.budget = 1 + _WORK_IN_A_SLICE // (16 + self.size + self._field[0].net.n_arcs)
            if self._guarded(follow, c) != PAUSED:
                return c
            if pulse:
                pulse(float(c.elapsed[c.current]))

    def require_arrival(self, c: Paths, began: float) -> None:
        """Raise unless a single path, which set out at time `began`, reached its end."""
        point, now = c.points[: self.size], began + c.elapsed[0]
        if c.fates[0] == LEFT_SPACE:
            self.require_inside(point, now)
        if c.fates[0] == RULE_FAILED:
            raise self.failure(c.x.copy(), now)
        if c.fates[0] != ARRIVED:
            raise self.stall(point, now, "the steps became too small")

    def is_inside(self, points: Floats) -> Any:
        """Whether each point is in the state space, give or take a solver's tolerance."""
        return ((points >= self._lows) & (points <= self._highs)).all(axis=-1)

    def nearest(self, point: Floats) -> Floats:
        """The closest point that is exactly in the state space."""
        lows, highs = np.transpose([(p.low, p.high) for p in self.binding.model.state.parts])
        return np.asarray(np.clip(point.reshape(self.shape), lows, highs)).ravel()

    def require_inside(self, point: Floats, now: float) -> None:
        if not self.is_inside(point):
            at = int(np.argmin((point >= self._lows) & (point <= self._highs)))
            space = self.binding.model.state.parts[at % self.shape[1]]
            what = f"left its state space {space}" if np.isfinite(point[at]) else "blew up"
            raise SolverError(f"{self._when(now)}, {self.title} {what}: {self._entry(point, at)}")

    def stall(self, point: Floats, now: float, cause: str) -> SolverError:
        """The error for a flow that cannot be continued; it names what changes fastest."""
        slope = np.nan_to_num(self(point))
        at = int(np.argmax(np.abs(slope)))
        return SolverError(
            f"{self._when(now)}, {self.title} cannot be continued ({cause}): "
            f"{self._entry(point, at)} and changes at rate {slope[at]:.6g}. The solution may "
            "blow up there, or a rule may jump or be very stiff"
        )

    def failure(self, point: Floats, now: float) -> Exception:
        """Repeat in plain Python the call that fails at a point, which can say what went wrong."""
        values, c, binding = self(point), self._field[0], self.binding
        if c.failed_rule == field.NO_FAILURE:
            at = int(np.argmin(np.isfinite(values)))
            return SolverError(f"{self._when(now)}, {self.title} blew up: {self._entry(point, at)}")
        rule, i, j = binding.ruleset.rules[c.failed_rule], c.failed_source, c.failed_target
        x: Row = (c.failed_source_level,)
        y: Row = (c.failed_target_level,)
        if not binding.ruleset.holds_shares:
            x, y = (load(c, c.out if self.is_map else c.x, vertex, 0) for vertex in (i, j))
        place, cause = binding.place(i, j, x, y), None
        try:
            binding.rate(rule, i, j, x, y, c.failed_total)
            binding.fire(rule, i, j, x, y, 0.0, c.failed_total)
        except RuleError as error:
            cause = error.__cause__
            if binding.ruleset.holds_shares or not isinstance(cause, OverflowError | None):
                error.args = (f"{self._when(now)}, {error}",)
                return error
        return SolverError(
            f"{self._when(now)}, {self.title} blew up: the {rule.body.title} has no finite value "
            + place
        )

    def _when(self, now: float) -> str:
        return f"at generation {now:.0f}" if self.is_map else f"at time {now:.8g}"

    def _entry(self, point: Floats, at: int) -> str:
        vertex, part = divmod(at, self.shape[1])
        name = (self.binding.model.state.fields or ("the state",))[part]
        return f"{name} is {point[at]:.6g} at vertex {brief(self.binding.graph.labels[vertex])}"

    def _guarded(self, run: Callable[[Any], int], c: Any) -> int:
        try:
            if self._compiled:
                return run(c)
            with np.errstate(all="ignore"):
                return run(c)
        except RuleError:
            raise
        except Exception as error:
            raise RuleError(f"an outcome or a sum_of of {self.title} raised {error!r}") from error

    def _loaded(self, main: Callable[[Any], int], c: Any) -> tuple[Any, Callable[[Any], int]]:
        return c, kernel(main, type(c), c.binding.ruleset) if self._compiled else main

    @cached_property
    def _field(self) -> tuple[Any, Callable[[Any], int]]:
        return self._loaded(self._evaluate, field.Field(self._rules))

    @cached_property
    def _judge(self) -> tuple[Any, Callable[[Any], int]]:
        tests = _with_ruleset(self.binding, self.binding.ruleset.only_outcomes())
        return self._loaded(field.first_outcome, field.Judge(tests))

    @cached_property
    def _paths(self) -> tuple[Paths, Callable[[Any], int]]:
        frame, evaluate = self._field
        self(np.zeros(0))  # a kernel gives its address when it runs
        c = Paths(routine=frame.routine, field_frame=frame.address, plain=lambda: evaluate(frame))
        c.set(size=self.size, x=zeros(self.size), out=zeros(self.size), is_map=self.is_map)
        c.set(lows=self._lows, highs=self._highs, tolerance=1e-7, nudge=1e-7)
        c.n_shares = self.shape[1] * self.binding.ruleset.holds_shares
        if not self.is_map:
            c.tableau = _dormand_prince()
        return c, kernel(field_paths.follow, Paths) if self._compiled else field_paths.follow


def _dormand_prince() -> NDArray[np.float64]:
    from scipy.integrate import RK45

    tableau = np.zeros((STAGES + 1, STAGES))
    tableau[:6, :5], tableau[6, :6], tableau[7] = RK45.A, RK45.B, RK45.E
    return tableau
