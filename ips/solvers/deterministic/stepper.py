"""One solution of a flow, stepped by SciPy's solvers.

The solver is never told where the run ends or what is recorded, so neither changes the path.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import integrate, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...compiler.frame import Floats
from ...core.checks import require_memory
from ...core.errors import RuleError
from ...core.graph import arcs_of
from .dynamics import Dynamics
from .forcing import has_missed
from .history import begin
from .kernels.gauge import NO_DOUBT

SWITCHING = "DOP853+implicit"
METHODS = ("LSODA", SWITCHING, "RK45", "RK23", "DOP853", "BDF", "Radau")
# Before SciPy 1.17, only one LSODA could be in use at a time.
LSODA_IS_REENTRANT = bool(np.lib.NumpyVersion(scipy.__version__) >= "1.17.0")
MOST_DENSE = 128  # unknowns for which a dense Jacobian is cheap

_TOLERANCE = 1e-9
_SPARSE_TOLERANCE = 1e-7  # any tighter, and rounding defeats BDF's and Radau's Newton iterations
_FOR_EVER = 1e300
_MOST_RETREATS = 40
_STEPS_BETWEEN_CHECKS = 50
_STEPS_BEFORE_RESTART = 500


class Stepper:
    """Holds the solution from `began` to `time`, which is one step."""

    def __init__(self, dynamics: Dynamics, method: str, now: float, point: Floats) -> None:
        self._dynamics, self._switches = dynamics, method == SWITCHING
        self._method = "DOP853" if self._switches else method
        self.began = self.time = now
        self.point, self.count, self.longest_step = point, 0, 0.0
        self._history = begin(dynamics, point[None], self._tolerance, now)
        self._note = dynamics.gauge(self._history, self._tolerance)
        self.peaks: Floats = self._history.peaks[0]
        self._atol, self._has_warned = np.zeros(len(point)), False
        self._bad_point: tuple[Floats, float] | None = None  # and its time
        self._most_step, self._wary_until = np.inf, np.inf
        self._solver: Any = None
        self._between: Any = None
        self._order: Any = slice(None)  # of the unknowns as the solver holds them, and its inverse
        self._back: Any = slice(None)
        self._stiff_steps = self._retreats = 0
        slope = self._field(point, now)
        if not np.isfinite(slope).all():
            raise dynamics.failure(point, now)
        self._first_step = float(self._history.steps[0])

    @property
    def _tolerance(self) -> float:
        is_sparse = self._method in ("BDF", "Radau")
        return self._dynamics.rtol or (_SPARSE_TOLERANCE if is_sparse else _TOLERANCE)

    def at(self, time: float) -> Floats:
        """The solution at a time within the last step."""
        if time == self.time:
            return self.point
        if self._between is None:
            self._between = self._solver.dense_output()
            if self._bad_point is not None:  # DOP853 evaluates the rules again to interpolate
                raise self._dynamics.failure(*self._bad_point)
        point: Floats = self._between(time)[self._back]
        return point

    def step(self) -> None:
        if self._switches and self.count and self.count % _STEPS_BETWEEN_CHECKS == 0:
            self._switch_if_stiff()
        is_crawling = self._first_step < 1e-8 * self.longest_step
        if is_crawling and self._method == "LSODA" and self.count % _STEPS_BEFORE_RESTART == 0:
            self._solver = None  # after a jump in a rule, it can keep to its shortest step for good
        if self.time >= self._wary_until:
            self._most_step, self._wary_until, self._solver = np.inf, np.inf, None
        self._take_step()
        while self._dynamics.timed_rule and self._has_missed():
            self._wary_until, self._solver = self._solver.t, None
            self._first_step = self._most_step = (self._wary_until - self.time) / 4
            self._take_step()
        self._retreats = max(0, self._retreats - (self.count % 10 == 0))
        self.began, self.time, self.point = self.time, self._solver.t, self._solver.y[self._back]
        self._first_step, self._between = self.time - self.began, None
        self.count += 1
        self.longest_step = max(self.longest_step, self.time - self.began)
        doubt = self._note(self.point, self.time, self._first_step)
        if doubt != NO_DOUBT and not self._has_warned:
            self._has_warned = True
            self._dynamics.warn_of_regrowth(doubt, self.time)

    def _take_step(self) -> None:
        while not self._try_step():
            # A rule failed at a trial point, which a shorter step may never visit.
            self._retreats += 1
            self._first_step *= 0.25
            if self._retreats > _MOST_RETREATS or self.time + self._first_step == self.time:
                assert self._bad_point is not None
                raise self._dynamics.failure(*self._bad_point)

    def _has_missed(self) -> bool:
        sizes = np.maximum(np.abs(self.point), np.abs(self._solver.y[self._back]))
        allowed = 100 * self._tolerance * (sizes + self._history.floors[0])
        point = self._dynamics.nearest(self.point)
        return has_missed(self._dynamics, point, allowed, self.time, self._solver.t)

    def _try_step(self) -> bool:
        # The solver reads this array at each step.
        np.multiply(self._history.floors[0, self._order], self._tolerance, out=self._atol)
        # Taking the solver out means that an interrupted step leaves none half done.
        solver, self._solver, self._bad_point = self._solver, None, None
        is_fresh = solver is None
        with np.errstate(all="ignore"):
            solver = solver or self._new_solver()
            try:
                message = solver.step()
            except RuleError:
                raise
            except (UserWarning, ValueError, RuntimeError) as error:  # as from a singular matrix
                message = str(error)
        if self._bad_point is not None:
            return False
        if message or not (solver.t > self.time and np.isfinite(solver.y).all()):
            if self._note(self.point, self.time, None):
                self._first_step = 1e-13 * max(self.time, self._history.moment)
                return self._try_step()
            if self._dynamics.timed_rule and self._first_step > 1e-13 * self.time > 0:
                # A jump in time lies ahead, which must be met at close quarters.
                self._first_step *= 0.25 if is_fresh else 1.0
                return self._try_step()
            if not is_fresh and self._retreats < _MOST_RETREATS:
                self._retreats += 1  # one look past a jump can make LSODA fear stiffness for good
                return self._try_step()
            cause = f"{self._method}: {(message or 'the steps became too small').rstrip('.')}"
            raise self._dynamics.stall(self.point, self.time, cause)
        self._solver = solver
        return True

    def _slope(self, time: float, unknowns: Floats) -> Floats:
        point = unknowns[self._back]
        slope = self._field(point, time)
        if np.isfinite(slope).all():
            return np.asarray(slope[self._order])
        if self._bad_point is None:
            self._bad_point = point.copy(), time
        return np.zeros(len(point))  # lets the solver finish a step that will be thrown away

    def _field(self, point: Floats, time: float) -> Floats:
        """A decaying state oversteps 0 by rounding, where a rule like x ** 1.5 has no value."""
        slope = self._dynamics(point, time)
        if np.isnan(slope[0]) and self._dynamics.is_inside(point, self.peaks):
            return self._dynamics(self._dynamics.nearest(point), time)
        return slope

    def _new_solver(self) -> Any:
        size, fields = self._dynamics.size, self._dynamics.shape[1]
        options: dict[str, Any] = {"rtol": self._tolerance, "first_step": self._first_step}
        if self._most_step < np.inf:
            options.update(max_step=self._most_step)
        if self._method in ("BDF", "Radau"):
            pattern = sparse.kron(self._reach, np.ones((fields, fields), bool), format="csc")
            options.update(jac_sparsity=pattern)
        elif self._method == "LSODA" and size > MOST_DENSE:
            vertices, band = self._banded
            require_memory(f"LSODA's Jacobian of {size} unknowns", 8 * size * min(size, 3 * band))
            if 3 * band < size:
                self._order = (vertices[:, None] * fields + np.arange(fields)).ravel()
                self._back = np.argsort(self._order)
                options.update(lband=band, uband=band)
        self._atol = options["atol"] = self._history.floors[0, self._order] * self._tolerance
        kind = getattr(integrate, self._method)
        return kind(self._slope, self.time, self.point[self._order].copy(), _FOR_EVER, **options)

    @cached_property
    def _reach(self) -> Any:
        """Which vertices' states enter which vertices' derivatives."""
        arcs = arcs_of(self._dynamics.binding.graph).to_matrix().astype(bool)
        return (arcs + arcs.T + sparse.eye_array(arcs.shape[0], dtype=bool)).tocsr()

    @cached_property
    def _banded(self) -> tuple[Any, int]:
        """An order of the vertices that keeps the Jacobian near its diagonal, and how near."""
        (n, fields), arcs = self._dynamics.shape, arcs_of(self._dynamics.binding.graph)
        if arcs.is_implicit:
            return np.arange(n), n * fields - 1
        order = reverse_cuthill_mckee(self._reach, symmetric_mode=True).astype(np.int64)
        place = np.argsort(order)
        farthest = np.abs(place[arcs.tails()] - place[arcs.heads]).max(initial=0)
        return order, int(farthest + 1) * fields - 1

    def _switch_if_stiff(self) -> None:
        """Turn implicit once the steps held back by stability have cost more than that would."""
        if (self.time - self.began) * self._fastest_rate() < 4:  # DOP853 is stable to 6
            return
        self._stiff_steps += _STEPS_BETWEEN_CHECKS
        size, band = self._dynamics.size, self._banded[1]
        step_cost = size + arcs_of(self._dynamics.binding.graph).n_arcs
        if size * band < 2**28 and self._stiff_steps * step_cost >= 0.05 * size * band**2:
            narrow = LSODA_IS_REENTRANT and size * band < 2**22
            self._method, self._switches, self._solver = "LSODA" if narrow else "BDF", False, None
            if self._dynamics.atol:
                self._history.floors[0] = np.resize(self._dynamics.atol, size) / self._tolerance
            self._note = self._dynamics.gauge(self._history, self._tolerance)

    def _fastest_rate(self) -> float:
        """The Jacobian's spectral radius, roughly, by power iteration."""
        here = self._dynamics(self.point, self.time)
        sizes = np.abs(self.point) + self._history.floors[0]
        sizes = np.tile(self._dynamics.by_field(sizes), self._dynamics.shape[0])
        nudge = 1e-7 * np.sqrt(len(here))
        change = np.random.default_rng(0).standard_normal(len(here))
        with np.errstate(all="ignore"):
            for _ in range(10):
                if not 0 < (length := np.linalg.norm(change)) < np.inf:
                    return 0.0
                near = self.point + sizes * change * (nudge / length)
                change = (self._dynamics(near, self.time) - here) / sizes
            return float(np.linalg.norm(change) / nudge)
