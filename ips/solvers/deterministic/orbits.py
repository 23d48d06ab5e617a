"""The periodic orbits of a flow or a map."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiler.frame import Floats
from ...core.checks import whole_number
from ...core.errors import InputError, SolverError
from ...core.model import Model
from ..recording import state_array
from .cycles import find_cycles
from .findings import Findings, Orbit, warn_of
from .roots import Root, draw_starts, search
from .system import System

LONGEST_PERIOD = 64
MOST_FOR_SHOOTING = 100
_CYCLE_STARTS = 16


def periodic_orbits(
    model: Model,
    graph: Any = None,
    *,
    period: int | None = None,
    within: Any = None,
    guesses: Any = None,
    rtol: float | None = None,
    atol: Any = None,
    compiled: bool = True,
) -> Findings[Orbit]:
    """Find a map's orbits of one period, or a flow's limit cycles, with their stability.

    A map's are sought as `equilibria` are. A flow's are refined by shooting from wherever a few
    paths nearly return, forward or backward in time; a cycle of saddle type needs a close guess.

    Parameters
    ----------
    model : Model
        A flow or a map.
    graph : Graph, optional
        As for `simulate`.
    period : int, optional
        For a map, the least period, up to 64; by default 2. A flow's periods are found.
    within, guesses, compiled
        As for `equilibria`.
    rtol, atol
        As for `simulate`. By default, a cycle is refined with `rtol` at 1e-10.

    Returns
    -------
    sequence of Orbit
        Each has ``period``, ``trajectory``, ``state``, ``eigenvalues`` (the multipliers),
        ``stable`` and ``kind``. The sequence has ``doubts`` and ``to_xarray()``.

    Warns
    -----
    RuntimeWarning
        If the search of a map, without guesses, leaves doubts. That of a flow always does.

    Raises
    ------
    SolverError
        If no guess leads to an orbit.

    Examples
    --------
    Without insects, the plants alternate between two densities.

    >>> model = models.PlantInsect(r=2.2)
    >>> (orbit,) = ips.periodic_orbits(model, period=2, guesses=[(0.5, 0.0)], compiled=False)
    >>> sorted(orbit.trajectory.values[:, 0, 0].round(3).tolist())
    [0.497, 1.503]
    """
    system = System(model, graph, within, compiled, rtol, atol)
    system.require_small("periodic_orbits")
    starts = None if guesses is None else system.read_guesses(guesses)
    if not system.is_map:
        if period is not None:
            raise InputError(f"{system.title} is a flow, whose periods are found; leave period out")
        return _cycles(system, starts)
    period = whole_number("period", 2 if period is None else period, 1, LONGEST_PERIOD)
    found = search(system, period, starts)
    if guesses is None:
        warn_of(found.doubts, "orbits")
    items = [_orbit(system, root, period) for root in found.roots]
    return Findings(system, "Orbits", items, found.starts, found.doubts)


def _cycles(system: System, guesses: Floats | None) -> Findings[Orbit]:
    if system.size > MOST_FOR_SHOOTING:
        raise InputError(
            f"limit cycles can be sought among at most {MOST_FOR_SHOOTING} unknowns, and this "
            f"system has {system.size}"
        )
    starts = _cycle_starts(system) if guesses is None else guesses
    if guesses is not None:
        system.focus_on(guesses)
    system.warn_of_fine_features()
    cycles = find_cycles(system, starts, (1, -1) if guesses is None else (0, 1, -1))
    if guesses is not None and not cycles:
        failure = "from none of the guesses did shooting reach a periodic orbit"
        raise SolverError("; ".join([failure, *system.fine_features()]))
    doubts = [
        "only cycles that one of a few paths comes close to are found",
        *system.fine_features(),
    ]
    if not all(cycle.root.isolated for cycle in cycles):
        doubts.append("some are degenerate, so they may stand for a continuum")
    items = [_orbit(system, cycle.root, cycle.period) for cycle in cycles]
    return Findings(system, "Orbits", items, len(starts), tuple(doubts))


def _cycle_starts(system: System) -> Floats:
    """In the plane, each cycle surrounds an equilibrium, so some starts are put near those."""
    rng = np.random.default_rng(0)
    centres = np.reshape([root.orbit[0] for root in search(system, 1).roots], (-1, system.size))
    starts = draw_starts(system, _CYCLE_STARTS, centres[:0], rng)
    if len(centres):
        near = centres[np.arange(_CYCLE_STARTS) % len(centres)]
        reach = np.geomspace(0.03, 3, _CYCLE_STARTS)[:, None] * system.scale(near)
        near = near + reach * rng.standard_normal(near.shape) / np.sqrt(system.size)
        starts = np.concatenate([near, starts[: _CYCLE_STARTS // 2]])
        # From very far out, a path would spend all its steps on the way in.
        far = 100 * np.maximum(np.abs(centres).max(axis=0), system.unit)
        starts = starts[(np.abs(starts) < far).all(axis=1)]
    return np.asarray(starts[system.holds(starts)])


def _orbit(system: System, root: Root, period: float) -> Orbit:
    count = len(root.orbit)
    times = np.arange(count) if system.is_map else np.arange(count) * period / count
    trajectory = state_array(system.binding, system.rows(root.orbit), {"time": times})
    return Orbit(period, trajectory, root.eigenvalues, root.kind)
