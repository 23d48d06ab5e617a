"""How the equilibria of a flow or a map change with one parameter."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from ...compiler.frame import Floats
from ...core.checks import numbers, whole_number
from ...core.errors import InputError, SolverError, brief, unknown
from ...core.model import Model, require_model, values_of
from ..recording import state_array
from .branches import Point, Tracer
from .findings import warn_of
from .orbits import LONGEST_PERIOD
from .roots import Catalogue, search
from .system import System

# Where in the span to search. Round values tend to be bifurcations, so the inner ones are not.
_STATIONS = (0.0, 0.0137, 0.2113, 0.4871, 0.7549, 1.0)
_MOST_BRANCHES = 300
_NAMES = ("point", "event", "branch", "stable", "growth", "vertex", "field")


def continuation(
    model: Model,
    graph: Any = None,
    *,
    over: dict[str, Any],
    period: int = 1,
    within: Any = None,
    guesses: Any = None,
    compiled: bool = True,
) -> Any:
    """Trace the equilibria as one parameter varies, and locate their bifurcations.

    Branches are followed around folds, from every equilibrium found at six values of the
    parameter (ten if it spans decades), and from the points where they cross. A closed branch that
    lies wholly between two of those values is missed.

    Parameters
    ----------
    model : Model
        A flow or a map.
    graph : Graph, optional
        As for `simulate`.
    over : dict
        One parameter and its span: ``{"mu": (0, 0.2)}``.
    period : int
        For a map, trace the orbits of this period instead, by one point of each.
    within, compiled
        As for `equilibria`.
    guesses : list of states, optional
        Start only from these, at the model's own value of the parameter.

    Returns
    -------
    xarray.Dataset
        Along ``point``, in order along each ``branch``: the parameter, ``state``, ``stable`` and
        ``growth`` (the largest real part of an eigenvalue; for a map, the largest modulus less
        1). Along ``event``: ``event_value``, ``event_state`` and ``event_kind``, which is "fold",
        "branch" (two branches cross), "hopf", or for a map "flip" or "neimark-sacker".

    Warns
    -----
    RuntimeWarning
        If the searches leave doubts; see `equilibria`.

    Raises
    ------
    SolverError
        If there is no isolated equilibrium to start from, or a branch cannot be continued.

    Examples
    --------
    >>> branches = ips.continuation(models.AlleeODE(theta=0.5), over={"mu": (0.1, 0.2)})
    >>> branches["event_kind"].values.tolist(), branches["event_value"].values.round(3).tolist()
    (['branch'], [0.125])
    """
    parameter, span = _read_span(require_model(model), over)
    system = System(model.replace(**{parameter: span[0]}), graph, within, compiled)
    system.require_small("continuation")
    period = whole_number("period", period, 1, LONGEST_PERIOD)
    if period > 1 and not system.is_map:
        raise InputError(f"{system.title} is a flow, of which only equilibria can be continued")
    tracer = Tracer(system, parameter, span, period)
    if guesses is None:
        seeds, doubts = _searched_seeds(tracer)
        warn_of(doubts, "branches")
    else:
        seeds, doubts = _guessed_seeds(tracer, values_of(model)[parameter], guesses), ()
    if not seeds:
        sought = "equilibrium" if period == 1 else f"orbit of period {period}"
        raise SolverError(
            f"no isolated {sought} of {system.title} was found to start from; where the rules "
            "conserve a quantity, none is isolated"
        )
    sizes = np.abs(seeds)[:, :-1].reshape(-1, system.width).max(axis=0)
    tracer.largest = np.maximum(np.tile(sizes, system.n), tracer.largest)
    tracer.typical = np.clip(np.tile(sizes, system.n), system.unit, 10 * system.unit)
    return _table(tracer, _trace(tracer, seeds)).assign_attrs(doubts="; ".join(doubts))


def _read_span(model: Model, over: Any) -> tuple[str, tuple[float, float]]:
    if not isinstance(over, dict) or len(over) != 1:
        raise InputError(
            f"over must be one parameter's span, as {{'mu': (0, 1)}}, not {brief(over)}"
        )
    ((name, given),), declared = over.items(), model.__ips_parameters__
    if name not in declared:
        raise unknown(f"{type(model).__name__} parameter", name, declared)
    if declared[name].choices or declared[name].kind != "float":
        raise InputError(f"{name} cannot vary continuously: it is {declared[name].allowed}")
    span = numbers(f"the span of {name}", given)
    if span.shape != (2,) or not span[0] < span[1]:
        raise InputError(f"the span of {name} must be (low, high), not {brief(given)}")
    model.replace(**{name: span[1]})  # raises if it is out of bounds
    return name, (float(span[0]), float(span[1]))


def _stations(low: float, high: float) -> list[float]:
    """Evenly through the span, and evenly in the logarithm too if it covers decades."""
    inner = np.array(_STATIONS[1:-1])
    values = low + (high - low) * inner
    if low * high > 0 and not 0.01 <= high / low <= 100:
        values = np.append(values, low * (high / low) ** inner)
    return [*values.tolist(), low, high]


def _searched_seeds(tracer: Tracer) -> tuple[list[Floats], tuple[str, ...]]:
    seeds: list[Floats] = []
    doubts: list[str] = []
    too_fine: tuple[str, ...] = ()
    system, units, reaches, foci = tracer.system, [], [], []
    for value in _stations(*tracer.span):
        tracer.set(value)
        # At an end, a rate is often zero: that hides scales, and degeneracy there hides no branch.
        is_inner = value not in tracer.span
        system.measure()
        found = search(system, tracer.period)
        points = [root.orbit[0] for root in found.roots if root.isolated]
        seeds += [np.append(point, value) for point in points if not system.is_too_fine(point)]
        if is_inner:
            doubts += found.doubts
            too_fine = too_fine or system.fine_features()
            foci += system.foci
            units.append(system.unit)
            reaches.append(system.reach)
    if too_fine and not seeds:
        raise SolverError(too_fine[0])
    system.foci = foci
    system.unit, tracer.largest = np.min(units, axis=0), np.max(reaches, axis=0)
    return seeds, (*dict.fromkeys(doubts), *too_fine) if seeds else ()


def _guessed_seeds(tracer: Tracer, value: Any, guesses: Any) -> list[Floats]:
    if not isinstance(value, float) or not tracer.span[0] <= value <= tracer.span[1]:
        raise InputError(
            f"guesses hold at the model's own {tracer.parameter}, which must be one number in the "
            f"span, not {brief(value)}"
        )
    tracer.set(value)
    tracer.system.measure()
    found = search(tracer.system, tracer.period, tracer.system.read_guesses(guesses))
    tracer.system.warn_of_fine_features()
    tracer.largest = tracer.system.reach
    return [np.append(root.orbit[0], value) for root in found.roots if root.isolated]


def _trace(tracer: Tracer, seeds: list[Floats]) -> list[list[Point]]:
    branches: list[list[Point]] = []
    curves: list[Floats] = []
    crossings: list[Point] = []
    waiting = deque((seed, False) for seed in seeds)
    while waiting:
        seed, has_failed = waiting.popleft()
        tracer.set(seed[-1])
        turn = [np.append(x, seed[-1]) for x in tracer.system.orbit(seed[:-1], tracer.period)]
        if any(tracer.passes(curve, place) for curve in curves for place in turn):
            continue
        if len(branches) == _MOST_BRANCHES:
            raise SolverError(f"there are over {_MOST_BRANCHES} branches; give guesses or within")
        try:
            branches.append(tracer.branch(seed, crossings if has_failed else []))
        except SolverError:
            if has_failed:
                raise
            # Symmetry can make a crossing too singular to pass. Once known, it can end the branch.
            waiting.append((seed, True))
            continue
        curves.append(np.array([point.place for point in branches[-1]]))
        for point in branches[-1]:
            if point.event == "branch" and point not in crossings:
                crossings.append(point)
                waiting.extend((near, False) for near in _seeds_near(tracer, point))
    return branches


def _seeds_near(tracer: Tracer, crossing: Point) -> list[Floats]:
    """Roots just before and after a crossing, sought along its most nearly neutral directions."""
    system, point, value = tracer.system, crossing.place[:-1], crossing.place[-1]
    tracer.set(value)
    metric = tracer.metric(crossing.place)[:-1]
    jacobian = system.residual(point[None], tracer.period)[1][0]
    neutral = np.linalg.svd(jacobian * metric / metric[:, None])[2][-2:]
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])[:, -len(neutral) :] @ neutral
    reach = np.geomspace(1e-3, 0.3, 5)[:, None, None] * metric
    seeds = []
    for shift in (-1e-3, 1e-3):
        nearby = float(np.clip(value + shift * tracer.breadth(value), *tracer.span))
        tracer.set(nearby)
        catalogue = Catalogue(system, tracer.period)
        catalogue.try_starts((point + reach * directions).reshape(-1, system.size))
        roots = [root.orbit[0] for root in catalogue.roots if root.isolated]
        seeds += [np.append(root, nearby) for root in roots if system.distance(root, point) < 0.2]
    return seeds


def _table(tracer: Tracer, branches: list[list[Point]]) -> Any:
    system, points = tracer.system, [point for branch in branches for point in branch]
    places = np.array([point.place for point in points])
    events: list[int] = []
    for at in sorted((k for k, p in enumerate(points) if p.event), key=lambda k: places[k, -1]):
        tracer.set(places[at, -1])
        turn = system.orbit(places[at, :-1], tracer.period)
        same_value = [
            k
            for k in events
            if places[at, -1] - places[k, -1] < 1e-5 * tracer.breadth(places[k, -1])
        ]
        if not any((system.distance(turn, places[k, :-1]) < 1e-2).any() for k in same_value):
            events.append(at)  # a crossing is met on both of its branches, and listed once
    rows = system.rows(places[:, :-1])
    data = state_array(system.binding, rows, {"point": np.arange(len(points))}).to_dataset()
    name = tracer.parameter + "_" * (tracer.parameter in _NAMES)
    variables = {
        name: ("point", places[:, -1]),
        "stable": ("point", [point.stable for point in points]),
        "growth": ("point", [system.growth(point.eigenvalues)[0] for point in points]),
        "branch": ("point", np.repeat(np.arange(len(branches)), list(map(len, branches)))),
        "event_kind": ("event", np.array([points[k].event for k in events], str)),
        "event_value": ("event", places[events, -1]),
        "event_state": state_array(system.binding, rows[events], {"event": np.arange(len(events))}),
    }
    return data.assign(variables).assign_attrs(parameter=name)
