"""Finding the equilibria of a system, or the points of one period, by Newton's method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.frame import Floats
from ...core.errors import SolverError
from .system import System

SAME = 1e-7  # relative distances below this do not tell two roots apart
_BLUR = 1e-3  # the same for a multiple root, which rounding smears
_ITERATIONS = 80
_BATCH_VALUES = 2**21
_SURE_SIZE = 8
_MOST_DEGENERATE = 20


@dataclass(frozen=True, eq=False)
class Root:
    """`margin` bounds the error of the eigenvalues; `isolated` is False if the root is multiple."""

    orbit: Floats
    eigenvalues: NDArray[Any]
    growth: Floats
    margin: float
    isolated: bool

    @property
    def kind(self) -> str:
        grows, decays = self.growth > self.margin, self.growth < -self.margin
        if grows.any():
            return "saddle" if decays.any() else "source"
        return "stable" if decays.all() else "marginal"


def examine(system: System, point: Floats, period: int) -> Root:
    """Linearise at a root, twice: the difference shows how far the result can be trusted."""
    scale = system.scale(point)
    jacobian = system.residual(point[None], period)[1][0]
    inward = np.where(point + 1e-8 * scale < system.high, 1e-8, -1e-8)
    other = system.residual((point + inward * scale)[None], period, stretch=2)[1][0]
    balanced = (np.abs(jacobian - other) * 10 + np.abs(jacobian) * 1e-11) * scale / scale[:, None]
    margin = float(np.nan_to_num(balanced.sum(axis=1).max(), nan=np.inf))
    eigenvalues = system.spectrum(jacobian)
    isolated = bool((np.abs(eigenvalues - system.is_map) > margin).all())
    orbit = system.orbit(point, period)
    orbit = np.roll(orbit, -sort_order(system, orbit)[0], axis=0)
    return Root(orbit, eigenvalues, system.growth(eigenvalues), margin, isolated)


def sort_order(system: System, points: Floats) -> NDArray[np.intp]:
    """Lexical order, which rounding errors do not upset."""
    return np.lexsort(np.round(system.stretched(points), 6).T[::-1])


def newton(system: System, starts: Floats, period: int) -> Floats:
    """The roots in the region that the starts converge to; the other starts are dropped."""
    batch = max(1, _BATCH_VALUES // system.size**2)
    with np.errstate(all="ignore"):
        found = [
            _converge(system, starts[k : k + batch], period) for k in range(0, len(starts), batch)
        ]
    roots = _snapped(system, np.concatenate([starts[:0], *found]), 1e-11)
    return np.asarray(roots[system.holds(roots)])


def _converge(system: System, points: Floats, period: int) -> Floats:
    roots, points = [], np.clip(points, system.low, system.high)
    for iteration in range(_ITERATIONS):
        values, jacobians = system.residual(points, period)
        fine = np.isfinite(values).all(axis=1) & np.isfinite(jacobians).all(axis=(1, 2))
        points, values, jacobians = points[fine], values[fine], jacobians[fine]
        scale = system.scale(points)
        sensitivity = (np.abs(jacobians) @ scale[..., None])[..., 0] + system.is_map * scale
        misfit = np.where(values == 0, 0, np.abs(values) / sensitivity).max(axis=1)
        rows = np.where(sensitivity > 0, sensitivity, 1)
        steps = scale * _solve(jacobians * scale[:, None] / rows[..., None], -values / rows)
        stride = (np.abs(steps) / scale).max(axis=1)
        # Beside a fast exchange a slow drift is a small misfit, but not beside the terms in play.
        terms = (np.abs(jacobians) @ np.abs(points)[..., None])[..., 0]
        terms += system.is_map * np.maximum(scale, np.abs(points))
        is_rounding = (np.abs(values) <= 1e-15 * terms).all(axis=1)
        done = is_rounding | ((stride < 1e-12) & (misfit < 1e-11))
        if iteration == _ITERATIONS - 1:  # multiple roots are approached slowly, or with noise
            done |= (misfit < 1e-13) | ((stride < SAME) & (misfit < SAME) & (stride > misfit / 2))
        # Far out, a field that is exactly flat has underflowed.
        underflow = (sensitivity == 0).any(axis=1) & (scale > 20 * system.unit).any(axis=1)
        roots.append(points[done & ~underflow])
        moved = points + steps * np.minimum(1, 2 / stride)[:, None]
        moved = _snapped(system, np.clip(moved, system.low, system.high), 1e-14)
        stuck = (moved == points).all(axis=1) & ~done
        roots.append(points[stuck & (misfit < 1e-11)])
        points = moved[~done & ~stuck]
        if not len(points):
            break
    if len(points):  # these wander, perhaps about a root that is too fine to be hit
        system.focus_on(np.sort(points, axis=0)[None, len(points) // 2])
        if system.foci:
            system.focus_on(points)
    return np.concatenate(roots)


def _snapped(system: System, points: Floats, reach: float) -> Floats:
    """Newton's method only approaches 0 and the bounds, and an absent species should read 0."""
    unit = np.minimum(system.unit, system.scale(points)) if system.foci else system.unit
    for edge in (system.low, system.high, 0.0):
        points = np.where(np.abs(points - edge) < reach * unit, edge, points)
    return points


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    singular = np.linalg.slogdet(matrices)[0] == 0
    steps = np.empty_like(vectors)
    steps[~singular] = np.linalg.solve(matrices[~singular], vectors[~singular, :, None])[..., 0]
    if singular.any():
        inverses = np.linalg.pinv(matrices[singular], rcond=1e-9)
        steps[singular] = (inverses @ vectors[singular, :, None])[..., 0]
    return steps


class Catalogue:
    """The distinct roots of exactly one period, and how often each was reached."""

    def __init__(self, system: System, period: int) -> None:
        self._system, self._period = system, period
        self.roots: list[Root] = []
        self.hits: list[int] = []
        self._spreads: list[Floats] = []
        self.landmarks = np.zeros((0, system.size))  # every point of every orbit

    @property
    def n_degenerate(self) -> int:
        return sum(not root.isolated for root in self.roots)

    def try_starts(self, starts: Floats) -> None:
        system = self._system
        points = newton(system, starts, self._period)
        # Once more, since a start that arrived in the last iteration is not yet accurate.
        points = newton(system, points, self._period)
        while system.focus_on(_thinned(system, points)[0]):
            points = newton(system, points, self._period)
        orbits = system.orbit(points, self._period)
        keep = system.holds(orbits).all(axis=0)
        for later in orbits[1:]:
            keep &= system.distance(later, points) > 100 * SAME
        points, counts = _thinned(system, points[keep])
        for point, count in zip(points, counts, strict=True):
            self._add(point, int(count))

    def _add(self, point: Floats, count: int) -> None:
        if self.roots:
            distances = self._system.distance(self.landmarks, point)
            nearest = int(np.argmin(distances))
            known = nearest // self._period
            gaps = np.abs(self.landmarks[nearest] - point) - self._spreads[known]
            limit = SAME if self.roots[known].isolated else _BLUR
            if (gaps < limit * self._system.scale(point)).all():
                self.hits[known] += count
                return
        jacobian = self._system.residual(point[None], self._period)[1][0]
        if not np.isfinite(jacobian).all():
            return  # it was put on a bound where a rule has no value, as with 0 / 0
        root = examine(self._system, point, self._period)
        if not root.isolated:
            # Beside an orbit of a shorter period that is losing stability, rounding fakes orbits.
            blurred = (self._system.distance(root.orbit[1:], root.orbit[0]) < _BLUR).any()
            if blurred or self.n_degenerate >= _MOST_DEGENERATE:
                return
        self.roots.append(root)
        self.hits.append(count)
        self._spreads.append(np.zeros(len(point)))
        if self._system.foci and root.isolated:  # rounding far from 0 spreads to other coordinates
            terms = np.abs(jacobian) @ np.abs(point) + self._system.is_map * np.abs(point)
            self._spreads[-1] = 4e-15 * np.abs(np.linalg.pinv(jacobian)) @ terms
        self.landmarks = np.concatenate([self.landmarks, root.orbit])

    def in_order(self) -> list[Root]:
        return [self.roots[k] for k in sort_order(self._system, self.landmarks[:: self._period])]


def _thinned(system: System, points: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Merge most copies of each root, cheaply."""
    cells = np.round(system.stretched(points) / (0.1 * SAME)) + 0.0
    _, firsts, counts = np.unique(cells, axis=0, return_index=True, return_counts=True)
    return points[firsts], counts


@dataclass(frozen=True)
class Search:
    """What was found, from how many starts, and any reasons to think that more was missed."""

    roots: list[Root]
    starts: int
    doubts: tuple[str, ...]


def search(system: System, period: int, guesses: Floats | None = None) -> Search:
    """Try the guesses; or else rounds of starts, until two in a row find nothing new."""
    catalogue = Catalogue(system, period)
    if guesses is not None:
        system.focus_on(guesses)
        catalogue.try_starts(guesses)
        if not catalogue.roots:
            sought = "an equilibrium" if period == 1 else f"an orbit of period {period}"
            raise SolverError(f"from none of the guesses did Newton's method reach {sought}")
        return Search(catalogue.in_order(), len(guesses), ("only the guesses were tried",))
    rng = np.random.default_rng(0)
    budget = int(np.clip(4e6 / (system.size**2 * period), 8, 60_000))
    count, tried, quiet = min(200 * system.size, budget // 4), 0, 0
    if system.size <= _SURE_SIZE:
        catalogue.try_starts(_beside_parameters(system))
    while tried < budget and catalogue.n_degenerate < _MOST_DEGENERATE:
        if quiet >= (5 if system.fine_features() else 2):  # fewer starts land near a fine feature
            break
        before = len(catalogue.roots) + len(system.foci)
        catalogue.try_starts(draw_starts(system, count, catalogue.landmarks, rng))
        tried += count
        if len(catalogue.roots) + len(system.foci) > before or min(catalogue.hits, default=9) < 3:
            quiet, count = 0, min(max(count, 20 * len(catalogue.landmarks)), max(budget // 4, 2))
        else:
            quiet += 1
    doubts = []
    if catalogue.n_degenerate:
        doubts.append("some are degenerate, so they may stand for several, or for a continuum")
    elif quiet < 2:
        doubts.append("new or rarely reached ones were still turning up when the search ended")
    if system.size > 1 and not catalogue.roots:
        doubts += system.fine_features()
    if system.size > _SURE_SIZE:
        doubts.append(f"{system.size} unknowns are too many to search thoroughly")
    return Search(catalogue.in_order(), tried, tuple(doubts))


def _beside_parameters(system: System) -> Floats:
    """Starts for a feature that is narrow and far from 0, which a parameter usually places."""
    values = np.unique(np.asarray(system.binding.table, float))
    values = values[np.isfinite(values) & (values != 0)]
    if system.binding.ruleset.holds_shares or not len(values):
        return np.zeros((0, system.size))
    rng, shape = np.random.default_rng(0), (min(32 * len(values), 256), system.size)
    offsets = 10 ** rng.uniform(-11, -2, (shape[0], 1)) * rng.standard_normal(shape)
    return np.asarray(
        np.tile(rng.choice(values, (shape[0], system.width)), system.n) * (1 + offsets)
    )


def draw_starts(system: System, count: int, known: Floats, rng: np.random.Generator) -> Floats:
    """Points of every magnitude, on the region's faces too, and among and near the known roots."""
    shape = count, system.size
    low, high = system.low, system.high

    def some(chance: float, columns: int = 1) -> Any:
        return rng.random((count, columns)) < chance

    def by_field(values: Floats) -> Floats:
        return np.tile(values[:, : system.width], system.n)

    decades = np.clip(0.5 + rng.standard_cauchy(shape), -9, 12)
    sizes = 10 ** np.where(some(0.5), decades[:, :1], by_field(decades)) * rng.random(shape)
    # Half are about the unit, and the rest up to and about the reach.
    upward = some(0.5) * by_field(np.minimum(2 * rng.random(shape), 1))
    sizes *= system.unit * (system.reach / system.unit) ** upward
    is_snug = np.isfinite(high - low) & (some(0.5) | (high - low < 100 * system.unit))
    signs = rng.choice([-1, 1], shape)
    with np.errstate(invalid="ignore"):
        points = np.select(
            [
                is_snug,
                np.isfinite(low) & (some(0.5) | (low >= 0)),
                np.isfinite(high) & (some(0.5) | (high <= 0)),
            ],
            [
                low + (high - low) * rng.random(shape) ** np.where(some(0.7), 1, 4),
                low + sizes,
                high - sizes,
            ],
            signs * sizes,
        )
    faces = np.where(some(0.7, system.size) | np.isinf(high), np.where(np.isinf(low), 0, low), high)
    points = np.where(some(0.3) & some(0.4, system.size), faces, points)
    points = np.where(some(0.2 if system.size <= _SURE_SIZE else 0.7), by_field(points), points)
    if system.foci:
        is_focused, spread = some(0.6), 10 ** rng.uniform(-1, 1.5, (count, 1))
        for focus in sorted(system.foci, key=lambda focus: -focus.width):  # the finest prevail
            is_own = np.arange(system.size) % system.width == focus.field
            near = focus.centre + focus.width * spread * rng.standard_normal(shape)
            points = np.where(is_focused & is_own & some(0.7, system.size), near, points)
    if len(known):
        least, most = known.min(axis=0), known.max(axis=0)
        points = np.where(some(0.3), least + (most - least) * rng.uniform(-0.2, 1.2, shape), points)
        one, other = known[rng.integers(len(known), size=(2, count))]
        # Weakly coupled vertices settle almost independently, so roots can be crossed.
        donors = rng.integers(system.n, size=(count, system.n, 1))
        other = np.take_along_axis(other.reshape(count, system.n, -1), donors, 1).reshape(shape)
        crossed = np.where(np.repeat(some(0.5, system.n), system.width, axis=1), one, other)
        jitter = (
            10 ** rng.uniform(-5, 0, (count, 1)) * system.scale(one) * rng.standard_normal(shape)
        )
        points = np.where(some(0.4), np.where(some(0.5), crossed, one + jitter), points)
    if system.binding.ruleset.holds_shares:
        chances = np.clip(points, low, high).reshape(count, system.n, -1)
        points = (chances / np.maximum(chances.sum(axis=2, keepdims=True), 1)).reshape(shape)
    return np.asarray(np.clip(points, low, high))
