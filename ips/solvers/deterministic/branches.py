"""Following one curve of equilibria through a parameter, by pseudo-arclength steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.frame import Floats
from ...core.errors import SolverError
from .roots import newton
from .system import System

_LONGEST_STEP, _SHORTEST_STEP = 0.02, 1e-7
_MOST_POINTS = 20_000
_FAR = 1e6  # times the size of the known states: a branch that gets there is going to infinity


@dataclass(frozen=True, eq=False)
class Point:
    """`place` and `tangent` hold the coordinates, followed by the parameter."""

    place: Floats
    tangent: Floats
    eigenvalues: NDArray[Any]
    orientation: float  # changes sign where another branch crosses, but not at a fold
    n_growing: int
    stable: bool
    event: str = ""

    @property
    def rising(self) -> bool:
        return bool(self.tangent[-1] > 0)

    def is_like(self, other: Point) -> bool:
        """Whether the two agree in all that changes at a bifurcation."""
        return self.n_growing == other.n_growing and self.rising == other.rising


class Tracer:
    """Changes the parameter in the system's own table, so nothing is checked or built again."""

    def __init__(self, system: System, parameter: str, span: tuple[float, float], period: int):
        self.system, self.parameter, self.span, self.period = system, parameter, span, period
        self._column = system.binding.ruleset.columns.index(parameter)
        self.typical, self.largest = system.unit, system.reach

    def set(self, value: float) -> None:
        binding = self.system.binding
        binding.table[:, self._column] = value
        # Plain-Python rules read the model, which is the system's own copy.
        vars(binding.model)[self.parameter] = float(value)
        vars(binding).pop("_extremes", None)

    def metric(self, place: Floats) -> Floats:
        """The lengths that count as 1 near a place, so that steps are relative."""
        sizes = np.abs(place[:-1]) + 0.2 * self.typical
        if self.system.foci:
            sizes = np.minimum(sizes, 2 * self.system.scale(place[:-1]))
        return np.append(sizes * np.sqrt(self.system.size), self.breadth(place[-1]))

    def breadth(self, value: float) -> float:
        """The change in the parameter that counts as 1: less near the low end of many decades."""
        low, high = self.span
        return min(high - low, 20 * abs(value)) if low * high > 0 else high - low

    def branch(self, seed: Floats, stops: list[Point]) -> list[Point]:
        """The whole curve through a root, or as far as one of the crossings in `stops`."""
        upward = np.append(np.zeros(self.system.size), 1.0)
        with np.errstate(all="ignore"):
            first = self._correct(seed, upward, self.metric(seed))
            if first is None:
                raise self._lost(seed)
            ahead, closed = self._follow(first, stops)
            if closed:
                return ahead
            behind, _ = self._follow(
                replace(first, tangent=-first.tangent, orientation=-first.orientation), stops
            )
        return behind[:0:-1] + ahead

    def passes(self, places: Floats, place: Floats) -> bool:
        """Whether a root lies on the curve that these places sample."""
        metric = self.metric(place)
        offsets, chords = (place - places[:-1]) / metric, np.diff(places, axis=0) / metric
        with np.errstate(all="ignore"):
            lengths = np.linalg.norm(chords, axis=1)
            along = np.nan_to_num(np.clip((offsets * chords).sum(axis=1) / lengths**2, 0, 1))
            misses = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
            if (misses < 1e-7).any():
                return True
            for k in np.flatnonzero(misses < 0.1 * lengths):
                foot = places[k] + along[k] * chords[k] * metric
                point = self._correct(foot, chords[k] * metric, metric)
                if point and np.linalg.norm((point.place - place) / metric) < 1e-6:
                    return True
        return False

    def _linearise(self, place: Floats) -> tuple[Floats, Floats]:
        """The residual, and its Jacobian with a last column for the parameter."""
        point, value, (low, high) = place[None, :-1], place[-1], self.span
        step = 1e-5 * min(high - low, max(abs(value), 1e-3 * self.breadth(value)))
        step *= 1 if value < (low + high) / 2 else -1  # the rules may make no sense past the span
        images = []
        for shift in (2 * step, step, 0):
            self.set(value + shift)
            images.append(self.system(self.system.orbit(point, self.period)[-1])[0])
        values, jacobians = self.system.residual(point, self.period)
        slope = (4 * (images[1] - images[2]) - (images[0] - images[2])) / (2 * step)
        return values[0], np.column_stack([jacobians[0], slope])

    def _correct(self, guess: Floats, heading: Floats, metric: Floats) -> Point | None:
        """The point of the curve in the plane through `guess` across `heading`, if it is near."""
        place, normal = guess, heading / metric
        for _ in range(10):
            values, jacobian = self._linearise(place)
            matrix = np.vstack([jacobian * metric, normal])
            sides = np.zeros((len(place), 2))
            sides[:-1, 0], sides[-1, 1] = -values, 1
            if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
                return None
            rows = np.abs(matrix).sum(axis=1, keepdims=True)
            rows[rows == 0] = 1
            try:
                step, tangent = np.linalg.solve(matrix / rows, sides / rows).T
            except np.linalg.LinAlgError:
                return None
            at_rounding = (np.abs(values) <= 1e-15 * np.abs(matrix[:-1]).sum(axis=1)).all()
            place = place if at_rounding else place + step * metric
            if at_rounding or np.linalg.norm(step) < 1e-10:
                eigenvalues = self.system.spectrum(jacobian[:, :-1])
                growth = self.system.growth(eigenvalues)
                margin = 1e-9 * np.abs(eigenvalues).max()
                return Point(
                    place,
                    tangent * metric / np.linalg.norm(tangent),
                    eigenvalues,
                    orientation=float(np.linalg.slogdet(matrix)[0]),
                    n_growing=int((growth > margin).sum()),
                    stable=bool(growth[0] < -margin),
                )
        return None

    def _follow(self, first: Point, stops: list[Point]) -> tuple[list[Point], bool]:
        """Step on until the curve leaves the region, or closes."""
        points, length = [first], _LONGEST_STEP / 8
        while len(points) < _MOST_POINTS:
            last = points[-1]
            metric = self.metric(last.place)
            heading = last.tangent / np.linalg.norm(last.tangent / metric)
            for stop in stops:
                way = (stop.place - last.place) / metric
                if 0.9 * np.linalg.norm(way) < way @ (heading / metric) < 1.5 * _LONGEST_STEP:
                    return [*points, stop], False
            guess = last.place + length * heading
            # Where the rules fail or turn singular at the edge, the curve can only creep up to it.
            room = self.span[int(heading[-1] > 0)] - last.place[-1]
            at_edge = not self._holds(guess)
            if at_edge and abs(room) < 1e-12 * metric[-1]:
                return points, False
            point = self._correct(guess, heading, metric)
            bend = np.inf
            if point is not None:
                turn = np.linalg.norm((point.tangent - heading) / metric)
                bend = max(
                    float(turn), 2 * float(np.linalg.norm((point.place - guess) / metric)) / length
                )
            if bend > 0.15 and length > _SHORTEST_STEP:
                length /= 2
                continue
            if point is None or np.linalg.norm((point.place - guess) / metric) > 100 * length:
                if at_edge:
                    return points, False
                raise self._lost(last.place)
            leaves = not self._holds(point.place)
            if leaves:
                point = self._bisect(last, point, lambda p: self._holds(p.place))[0]
                point = self._on_edge(point)
            closes = len(points) > 8 and self.passes(
                np.array([last.place, point.place]), first.place
            )
            point = first if closes else point
            events = self._events(last, point)
            if leaves:  # a branch meets a face of the state space where another crosses it
                events = [event for event in events if self._gap(event, point) > 1e-5]
            points += [*events, point]
            if leaves or closes or (np.abs(point.place[:-1]) > _FAR * self.largest).any():
                return points, closes
            # Slow down as a mode nears neutral, lest it cross and return within one step.
            was, now = (np.abs(self.system.growth(p.eigenvalues)).min() for p in (last, point))
            ahead = max(length * now / (was - now), 1e-3) if now < was else np.inf
            length = min(_LONGEST_STEP, ahead, length * (2 if bend < 0.05 else 1))
        raise self._lost(points[-1].place, f"it has no end within {_MOST_POINTS} steps")

    def _holds(self, place: Floats) -> bool:
        if not self.span[0] <= place[-1] <= self.span[1]:
            return False
        self.set(place[-1])
        return bool(self.system.holds(self.system.orbit(place[:-1], self.period)).all())

    def _on_edge(self, point: Point) -> Point:
        """Move a point that is a hair from the end of the span exactly onto it."""
        for end in self.span:
            if abs(point.place[-1] - end) < 1e-8 * self.breadth(end):
                self.set(end)
                for root in newton(self.system, point.place[None, :-1], self.period):
                    if self.system.distance(root, point.place[:-1]) < 1e-6:
                        return replace(point, place=np.append(root, end))
        return point

    def _between(self, one: Point, other: Point, fraction: float, start: Point) -> Point | None:
        """Headings come from the `start` of the step: near a crossing, tangents are noise."""
        guess = one.place + fraction * (other.place - one.place)
        return self._correct(guess, start.tangent, self.metric(start.place))

    def _gap(self, one: Point, other: Point) -> float:
        return float(np.linalg.norm((other.place - one.place) / self.metric(one.place)))

    def _bisect(self, start: Point, end: Point, test: Callable[[Point], bool]) -> list[Point]:
        """The two points between which a test stops holding."""
        one, other = start, end
        while (gap := self._gap(one, other)) > 1e-10:
            middle = self._between(one, other, 0.5, start) or self._between(one, other, 0.3, start)
            if middle is None or max(self._gap(one, middle), self._gap(middle, other)) > 0.9 * gap:
                break  # at a crossing, the equations are too singular to get closer
            one, other = (middle, other) if test(middle) else (one, middle)
        return [one, other]

    def _events(self, before: Point, end: Point) -> list[Point]:
        """The bifurcations within one step."""
        events: list[Point] = []
        for _ in range(8):
            if before.is_like(end):
                break
            one, other = self._bisect(before, end, before.is_like)
            # Right beside the event, signs are noise. Its kind shows a little way off.
            left = self._gap(other, end)
            after = (self._between(other, end, 3e-4 / left, before) if left > 6e-4 else None) or end
            if not before.is_like(after):
                place, kind = 0.5 * (one.place + other.place), self._kind(before, one, after)
                events.append(replace(one, place=place, stable=False, event=kind))
            before = after
        return events

    def _kind(self, before: Point, at: Point, after: Point) -> str:
        if before.rising != after.rising:
            return "fold" if after.orientation == before.orientation else "branch"
        critical = at.eigenvalues[np.argmin(np.abs(self.system.growth(at.eigenvalues)))]
        if abs(critical.imag) > 1e-6 * np.abs(at.eigenvalues).max():
            return "neimark-sacker" if self.system.is_map else "hopf"
        return "flip" if self.system.is_map and critical.real < 0 else "branch"

    def _lost(self, place: Floats, cause: str = "Newton's method fails there") -> SolverError:
        state = np.array2string(place[:-1], precision=6, threshold=8)
        return SolverError(
            f"a branch of {self.system.title} cannot be continued past {self.parameter} = "
            f"{place[-1]:.8g}, state {state}: {cause}. Narrow the span, or give within="
        )
