"""A flow or a map as the analyses see it: free coordinates, their bounds, and derivatives."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.frame import Floats
from ...core.binding import Binding
from ...core.checks import numbers
from ...core.errors import InputError, brief, unknown
from .dynamics import Dynamics
from .foci import Focus, bend_widths
from .units import find_units

MOST_UNKNOWNS = 2000
_DIFFERENCE = 6e-6  # balances truncation against rounding in second-order differences
_MOST_FOCI = 32
_PROBED_VALUES = 2**11
_TOO_FINE = 1e-4  # for paths and branches, whose errors are relative to the distance from 0


class System:
    """Arrays of points have one row each. Chances add up to 1, so the first is no coordinate.

    `low` and `high` bound the region of interest, and may be infinite. `unit` is each
    coordinate's smallest scale, and `reach` about the largest size at which it may rest.
    """

    def __init__(
        self,
        model: Any,
        graph: Any,
        within: Any = None,
        compiled: bool = True,
        rtol: Any = None,
        atol: Any = None,
    ) -> None:
        self.binding = binding = Binding.of(model, graph, until=())
        if binding.ruleset.family == "jump":
            raise InputError(
                f"{type(model).__name__} is stochastic, and this needs a flow or a map, such as "
                "ips.mean_field(model)"
            )
        self.dynamics = Dynamics(binding, bool(compiled), rtol, atol)
        if rule := self.dynamics.timed_rule:
            raise InputError(
                f"the {rule.body.title} or its rate reads time, and this needs rules that stay the "
                "same; hold the forcing fixed as a parameter, or follow it with ips.simulate"
            )
        self.is_map, self.title = self.dynamics.is_map, self.dynamics.title
        self.n, self._skipped = binding.graph.n_vertices, int(binding.ruleset.holds_shares)
        state = binding.model.state
        self.fields = state.fields[self._skipped :]
        space = np.array([(part.low, part.high) for part in state.parts[self._skipped :]])
        space[np.abs(space) == sys.float_info.max] *= np.inf
        region = space if within is None else self._read_region(within, space)
        self.width, self.size = len(space), self.n * len(space)
        self._floor, self._ceiling = np.tile(space, (self.n, 1)).T
        self.low, self.high = np.tile(region, (self.n, 1)).T
        self.measure()

    def measure(self) -> None:
        """Take the scales from the rules, at the parameters' present values."""
        found = find_units(self.dynamics)
        self._own_unit = np.tile(found.unit[self._skipped :], self.n)
        self._own_reach = np.tile(found.reach[self._skipped :], self.n)
        self._is_free = np.tile(found.is_free[self._skipped :], self.n)
        self.take_hint(np.zeros((1, self.size)))
        ends = zip(self.low[: self.width].tolist(), self.high[: self.width].tolist(), strict=True)
        self.foci = [
            Focus(f, (low + high) / 2, high - low)
            for f, (low, high) in enumerate(ends)
            if high - low < 1e-2 * abs(low)
        ]

    def focus_on(self, points: Floats) -> bool:
        """Note where the rules bend sharply beside a few of these points. True if that is news."""
        before, count = len(self.foci), int(np.clip(_PROBED_VALUES // self.size**2, 1, 8))
        if self._skipped or not len(points):
            return False
        for point in points[np.unique(np.linspace(0, len(points) - 1, count).astype(int))]:
            scale = self.scale(point)
            span = np.maximum(np.abs(point), scale)
            with np.errstate(all="ignore"):
                widths = bend_widths(self._inside, point, span, scale, self.is_map * scale)
            is_far = widths < 1e-2 * np.abs(point)
            # Beside a far focus the units, which were read near 0, may be too large for the rest.
            for k in np.flatnonzero(np.isfinite(widths) if self.foci else is_far):
                new = Focus(int(k) % self.width, float(point[k]), float(widths[k]))
                is_known = any(
                    old.field == new.field
                    and max(old.width, abs(old.centre - new.centre)) < 20 * new.width
                    for old in self.foci
                )
                self.foci += [new] * (not is_known and len(self.foci) < _MOST_FOCI)
        return len(self.foci) > before

    def _inside(self, points: Floats) -> Floats:
        is_inside = ((points >= self._floor) & (points <= self._ceiling)).all(axis=-1)
        values = self(np.clip(points, self._floor, self._ceiling))
        return np.where(is_inside[..., None], values, np.nan)

    def _too_fine(self) -> list[Focus]:
        return [focus for focus in self.foci if focus.width < _TOO_FINE * abs(focus.centre)]

    def is_too_fine(self, point: Floats) -> bool:
        """Whether a point lies at one of the `fine_features`."""
        return any(
            (np.abs(point[field :: self.width] - centre) < _TOO_FINE * abs(centre)).any()
            for field, centre, _ in self._too_fine()
        )

    def fine_features(self) -> tuple[str, ...]:
        """A doubt, if the rules bend too sharply somewhere for paths or branches to be followed."""
        if not (fine := self._too_fine()):
            return ()
        field, centre, width = min(fine, key=lambda focus: focus.width / abs(focus.centre))
        name = self.fields[field] if self.fields else "the state"
        return (
            f"the rules of {self.title} vary within about {width:.0e} of where {name} is "
            f"{centre:.12g}, which is too fine to follow so far from 0; measure {name} from there",
        )

    def warn_of_fine_features(self) -> None:
        for doubt in self.fine_features():
            warnings.warn(f"this result is in doubt: {doubt}", RuntimeWarning, stacklevel=3)

    def take_hint(self, points: Floats) -> None:
        """Where the rules set no scale, take it from these states, or else from the region."""
        given = np.tile(np.abs(points).reshape(-1, self.width).max(axis=0), self.n)
        extent = self.high - self.low
        own, is_given = self._own_unit.copy(), given > 0
        given = np.where(is_given, given, np.where(np.isfinite(extent), extent, 1.0))
        if self._is_free.any():
            told = self._is_free & is_given if is_given[self._is_free].any() else self._is_free
            own[self._is_free] *= np.exp(np.log(given / own)[told].mean())
        self.unit: Floats = np.minimum(np.where(np.isnan(own), given, own), extent)
        self.reach: Floats = np.maximum(self._own_reach, self.unit)

    def rates(self) -> tuple[float, float]:
        """A flow's slowest and fastest rates, typically, at states about the size of its units."""
        count = int(np.clip(1e8 / self.size**3, 1, 15))
        origin, signs = np.clip(0, self.low, self.high), np.where(self.high > 0, 1, -1)
        sizes = np.minimum(2 * self.unit, self.high - self.low) / self.width**self._skipped
        points = origin + signs * sizes * np.random.default_rng(0).random((count, self.size))
        found = []
        with np.errstate(all="ignore"):
            for jacobian in self.linearise(np.clip(points, self.low, self.high))[1]:
                if np.isfinite(jacobian).all():
                    rates = np.abs(np.linalg.eigvals(jacobian))
                    if len(rates := rates[rates > 1e-9 * rates.max()]):
                        found.append((rates.min(), rates.max()))
        slowest, fastest = np.median(found, axis=0) if found else (1.0, 1.0)
        return float(slowest), float(fastest)

    def require_small(self, task: str) -> None:
        if self.size > MOST_UNKNOWNS:
            raise InputError(
                f"{task} uses dense Jacobians, of at most {MOST_UNKNOWNS} unknowns, and this "
                f"system has {self.size}; ips.simulate can follow it to a stable state"
            )

    def __call__(self, points: Floats) -> Floats:
        """The derivative or the next generation; NaN where a rule fails."""
        return self.free(self.dynamics(self.full(points)))

    def full(self, points: Floats) -> Floats:
        """From coordinates to whole configurations."""
        if not self._skipped:
            return points
        rest = points.reshape(*points.shape[:-1], self.n, self.width)
        whole = np.concatenate([1 - rest.sum(axis=-1, keepdims=True), rest], axis=-1)
        return whole.reshape(*points.shape[:-1], self.dynamics.size)

    def free(self, points: Floats) -> Floats:
        """From whole configurations to coordinates."""
        if not self._skipped:
            return points
        whole = points.reshape(*points.shape[:-1], *self.dynamics.shape)
        return whole[..., 1:].reshape(*points.shape[:-1], self.size)

    def rows(self, points: Floats) -> Floats:
        """Configurations as (..., vertex, field)."""
        return self.full(points).reshape(*points.shape[:-1], *self.dynamics.shape)

    def read(self, given: Any, name: str) -> Floats:
        """One configuration, in any form of ``init`` that involves no chance."""
        start = (
            self.binding.start(given) if name == "init" else self.binding.reader(name).start(given)
        )
        if start.rho or start.draw or start.count:
            raise InputError(f"{name} must be a fixed state, not the random {brief(given)}")
        return self.free(np.array(start.rows, np.float64).ravel())

    def read_guesses(self, guesses: Any) -> Floats:
        listed = (
            [] if isinstance(guesses, (str, Mapping)) or not np.iterable(guesses) else [*guesses]
        )
        if not listed:
            raise InputError(f"guesses must be a list of one or more states, not {brief(guesses)}")
        points = np.array([self.read(guess, "a guess") for guess in listed])
        self.take_hint(points)
        return points

    def holds(self, points: Floats) -> Any:
        """Whether each point is in the region, give or take rounding."""
        slack = 1e-9 * self.scale(points)
        inside = (points >= self.low - slack) & (points <= self.high + slack)
        return inside.all(axis=-1) & self.is_in_space(points)

    def is_in_space(self, points: Floats) -> Any:
        """Whether each point is in the state space, give or take a solver's error."""
        sizes = np.ones(self.width + 1) if self._skipped else self.unit[: self.width]
        return self.dynamics.is_inside(self.full(points), sizes)

    def scale(self, points: Floats) -> Floats:
        """The size against which changes in each coordinate are judged."""
        sizes = np.abs(points).reshape(*points.shape[:-1], self.n, self.width)
        sizes = np.maximum(sizes, 0.01 * sizes.max(axis=-2, keepdims=True))
        scale = np.maximum(sizes.reshape(points.shape), self.unit)
        for focus in self.foci:
            at = np.s_[..., focus.field :: self.width]
            near = np.maximum(np.abs(points[at] - focus.centre), focus.unit)
            scale[at] = np.minimum(scale[at], near)
        return np.asarray(scale)

    def stretched(self, points: Floats) -> Floats:
        """Rising functions of the coordinates, in which equal distances are about equal steps."""
        values = np.arcsinh(points / self.unit)
        for focus in self.foci:
            at = np.s_[..., focus.field :: self.width]
            values[at] += np.arcsinh((points[at] - focus.centre) / focus.unit)
        return np.asarray(values)

    def distance(self, points: Floats, point: Floats) -> Any:
        """The largest relative difference in any coordinate."""
        return (np.abs(points - point) / self.scale(point)).max(axis=-1)

    def linearise(self, points: Floats, stretch: float = 1.0) -> tuple[Floats, Floats]:
        """The field and its Jacobian, by differences that never leave the state space."""
        steps = stretch * _DIFFERENCE * self.scale(points)
        steps = (np.abs(points) + steps) - np.abs(points)  # so that adding them is exact
        inward = (points - steps < self._floor) * 1.0 - (points + steps > self._ceiling)
        central = inward == 0
        near, far = (
            np.where(central, steps, inward * steps),
            np.where(central, -steps, 2 * inward * steps),
        )
        probes = np.repeat(points[:, None], 2 * self.size + 1, axis=1)
        each = np.arange(self.size)
        probes[:, each, each] += near
        probes[:, self.size + each, each] += far
        values = self(probes)
        here = values[:, -1:]
        first, second = values[:, : self.size] - here, values[:, self.size : -1] - here
        slopes = np.where(central[..., None], first - second, 4 * first - second)
        return here[:, 0], (slopes / (2 * near[..., None])).transpose(0, 2, 1)

    def residual(self, points: Floats, period: int, stretch: float = 1.0) -> tuple[Floats, Floats]:
        """What vanishes at an equilibrium, or at a point of this period; and its Jacobian."""
        values, jacobians = self.linearise(points, stretch)
        if not self.is_map:
            return values, jacobians
        for _ in range(period - 1):
            values, following = self.linearise(values, stretch)
            jacobians = following @ jacobians
        return values - points, jacobians - np.eye(self.size)

    def orbit(self, points: Floats, period: int) -> Floats:
        """A map's first `period` generations from some points, along a new first axis."""
        generations = [points]
        for _ in range(period - 1):
            generations.append(self(generations[-1]))
        return np.array(generations)

    def growth(self, eigenvalues: NDArray[Any]) -> Any:
        """Positive for the eigenvalues of modes that grow."""
        return np.abs(eigenvalues) - 1 if self.is_map else eigenvalues.real

    def spectrum(self, jacobian: Floats) -> NDArray[Any]:
        """From a residual's Jacobian, the eigenvalues or multipliers, the fastest growing first."""
        eigenvalues = np.linalg.eigvals(jacobian) + self.is_map
        return np.asarray(eigenvalues[np.lexsort((-eigenvalues.imag, -self.growth(eigenvalues)))])

    def names(self) -> list[str]:
        """Each coordinate's name, for axes."""
        fields = self.fields or ("x",)
        if self.n == 1:
            return list(fields)
        return [f"{name}[{label}]" for label in self.binding.graph.labels for name in fields]

    def _read_region(self, within: Any, space: Floats) -> Floats:
        region = space.copy()
        if not isinstance(within, Mapping):
            within = dict.fromkeys(self.fields or [None], within)
        for name, given in within.items():
            if name not in (self.fields or [None]):
                raise unknown("field in within", name, self.fields)
            at, pair = self.fields.index(name) if self.fields else 0, numbers("within", given)
            if pair.shape == (2,):
                region[at] = max(pair[0], space[at, 0]), min(pair[1], space[at, 1])
            if pair.shape != (2,) or not region[at, 0] < region[at, 1]:
                raise InputError(
                    "within must be (low, high), or such a pair for each field, that overlaps the "
                    f"state space {self.binding.model.state}; not {brief(given)}"
                )
        return region
