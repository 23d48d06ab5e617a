"""Which attractor each start on a grid leads to."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...compiler.frame import Floats
from ...core.checks import numbers, positive_number, require_memory, whole_number
from ...core.errors import InputError, brief, unknown
from ...core.model import Model
from ..recording import state_array
from .cycles import SAMPLES, find_cycles
from .kernels.gauge import NO_DOUBT
from .kernels.paths import ARRIVED, STALLED
from .orbits import LONGEST_PERIOD, MOST_FOR_SHOOTING
from .roots import Catalogue, Root, sort_order
from .system import System

UNDECIDED = -1
_CAPTURE = 1e-4  # the relative distance from an attractor at which a path has arrived
_PATIENCE = 3000
_SETTLED = 1e-3
_STAGE_GROWTH = 1.4


def basins(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    over: Mapping[Any, Any],
    t_max: float | None = _PATIENCE,
    rtol: float | None = None,
    atol: Any = None,
    compiled: bool = True,
) -> Any:
    """Follow a flow or a map from every start on a grid, and tell which attractor each reaches.

    The attractors are found on the way: stable equilibria, a map's stable orbits of period up to
    64, and a flow's stable limit cycles. Each is solved for, and checked by its eigenvalues. A
    start that has reached none of them by `t_max` is undecided, as those of a chaotic attractor
    always are.

    Parameters
    ----------
    model : Model
        A flow or a map.
    graph : Graph, optional
        As for `simulate`.
    init : state, optional
        The values of whatever does not vary; by default the model's own start, or else empty.
    over : dict
        The grid, one dimension for each entry: ``{0: xs, 1: ys}`` varies two vertices. With
        `Fields`, a key is ``(label, field)``, or a field's name to vary it at all vertices.
    t_max : float or None
        How long to follow each start. None means 3000 times a flow's slowest typical time scale.
    rtol, atol, compiled
        As for `simulate`; `rtol` is 1e-7 by default.

    Returns
    -------
    xarray.Dataset
        On the grid, ``basin`` holds the attractor's number, or -1 if undecided; ``escaped``
        marks the undecided starts that blew up or left the state space. For each ``attractor``,
        ``state`` is one of its points, ``period`` is 0 at an equilibrium, and ``share`` is its
        share of the grid. ``undecided`` is the share that is left.

    Examples
    --------
    >>> starts = {0: [0.1, 0.5, 0.7, 0.9]}
    >>> found = ips.basins(models.AlleeODE(theta=0.3), graphs.complete(1), over=starts)
    >>> sorted(found["share"].values.tolist())
    [0.25, 0.75]
    """
    return map_basins(System(model, graph, None, compiled, rtol, atol), init, over, t_max)


def map_basins(system: System, init: Any, over: Any, t_max: float | None) -> Any:
    system.require_small("basins")
    if t_max is not None:
        t_max = (
            whole_number("t_max", t_max, 1) if system.is_map else positive_number("t_max", t_max)
        )
    axes, starts = _grid(system, init, over)
    system.take_hint(starts)
    slowest, fastest = (1, 1) if system.is_map else system.rates()
    # The steps are explicit, so the fastest rate sets what a long run costs.
    t_max = t_max or min(_PATIENCE / slowest, 100 * _PATIENCE / fastest)
    t_max = round(t_max) if system.is_map else t_max
    attractors = _Attractors(system)
    with np.errstate(all="ignore"):
        labels, escaped = _classify(system, starts, _stops(system, t_max, slowest), attractors)
    system.focus_on(starts[labels == UNDECIDED])
    system.warn_of_fine_features()
    if t_max == _PATIENCE and t_max * slowest < 100 and (labels == UNDECIDED).mean() > 0.5:
        warnings.warn(
            f"most starts are undecided, as t_max = {t_max:g} is short beside the time scale of "
            f"{system.title}, about {1 / slowest:.2g}; t_max=None suits it to the model",
            RuntimeWarning,
            stacklevel=3,
        )
    firsts = np.reshape([root.orbit[0] for root in attractors.roots], (-1, system.size))
    shares = np.bincount(labels + 1, minlength=len(firsts) + 1) / len(labels)
    order = np.array([k for k in sort_order(system, firsts) if shares[k + 1]], int)
    renumbered = np.full(len(firsts) + 1, UNDECIDED)
    renumbered[order + 1] = np.arange(len(order))
    numbered = {"attractor": np.arange(len(order))}
    data = state_array(system.binding, system.rows(firsts[order]), numbered).to_dataset()
    shape = [len(values) for values in axes.values()]
    variables = {
        "basin": (tuple(axes), renumbered[labels + 1].reshape(shape)),
        "escaped": (tuple(axes), escaped.reshape(shape)),
        "period": ("attractor", np.array(attractors.periods, float)[order]),
        "share": ("attractor", shares[order + 1]),
        "undecided": ((), shares[0]),
    }
    taken = {*variables, *data.variables}
    for name in taken & axes.keys():
        raise InputError(f"a dimension cannot be called {name!r}; use (label, field) as the key")
    return data.assign_coords(axes).assign(variables).assign_attrs(t_max=t_max)


def _grid(system: System, init: Any, over: Any) -> tuple[dict[str, Floats], Floats]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(
            f"over must give values by vertex, as in {{0: xs, 1: ys}}, not {brief(over)}"
        )
    if init is None and system.binding.model.default_init(system.binding.graph) is None:
        init = {}
    base = system.read(init, "init")
    axes: dict[str, Floats] = {}
    columns: list[NDArray[np.intp]] = []
    for key, given in over.items():
        name, chosen = _coordinates(system, key)
        values = numbers(f"over[{key!r}]", given)
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise InputError(f"over[{key!r}] must be a list of finite numbers, not {brief(given)}")
        if values.min() < system.low[chosen[0]] or values.max() > system.high[chosen[0]]:
            raise InputError(f"over[{key!r}] goes outside the state {system.binding.model.state}")
        if any(np.isin(chosen, earlier).any() for earlier in columns):
            raise InputError(f"over varies {name} twice")
        axes[name] = values
        columns.append(chosen)
    cells = math.prod(map(len, axes.values()))
    require_memory(f"a grid of {cells} starts", cells * (128 + 128 * system.dynamics.size))
    starts = np.tile(base, (cells, 1))
    for chosen, values in zip(columns, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        starts[:, chosen] = values.reshape(-1, 1)
    return axes, starts


def _coordinates(system: System, key: Hashable) -> tuple[str, NDArray[np.intp]]:
    """The name of one of the grid's dimensions, and the coordinates that it sets."""
    graph, fields = system.binding.graph, system.fields
    if not fields:
        at = graph.index(key)
    elif isinstance(key, str) and key in fields:
        return key, np.arange(fields.index(key), system.size, system.width)
    elif isinstance(key, tuple) and len(key) == 2 and key[1] in fields:
        at = graph.index(key[0]) * system.width + fields.index(key[1])
    else:
        raise unknown("field in over (a key is a field, or a label and a field)", key, fields)
    return system.names()[at], np.array([at])


def _stops(system: System, t_max: float, rate: float) -> Floats:
    """The times at which to look at the paths."""
    stages = int(math.log(max(t_max * rate / (8 if system.is_map else 2), 20), _STAGE_GROWTH))
    stops = t_max / _STAGE_GROWTH ** np.arange(stages, -1, -1)
    return np.unique(np.ceil(stops)) if system.is_map else stops


def _classify(
    system: System, starts: Floats, stops: Floats, attractors: _Attractors
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Advance in stages of growing length, retiring the paths that have arrived."""
    points = np.ascontiguousarray(system.full(starts))
    labels, escaped = np.full(len(points), UNDECIDED), ~system.is_in_space(starts)
    dynamics, cells, has_warned = system.dynamics, np.flatnonzero(~escaped), False
    far = 100 * (system.reach + np.tile(np.abs(starts).reshape(-1, system.width).max(0), system.n))
    points = points[cells]
    history = dynamics.begin(points)
    history.steps[:] = 1e-3 * stops[0]
    for stage, duration in enumerate(np.diff(stops, prepend=0)):
        if not len(cells):
            break
        paths = dynamics.follow(points, duration, history)
        is_sure = history.doubts == NO_DOUBT
        if not (is_sure.all() or has_warned):
            dynamics.warn_of_regrowth(int(history.doubts.max()), stops[stage])
            has_warned = True
        going = (paths.fates == ARRIVED) & is_sure
        # A path can also stall on a jump in a rule, or from stiffness, far from any blow-up.
        bounded = (paths.fates == STALLED) & (np.abs(system.free(points)) < far).all(axis=1)
        escaped[cells[~going & ~bounded & is_sure]] = True
        cells, points, history = cells[going], points[going], history[going]
        found = attractors.reached_by(system.free(points), duration, len(stops) - 1 - stage)
        labels[cells] = found
        going = found == UNDECIDED
        cells, points, history = cells[going], points[going], history[going]
    return labels, escaped


class _Attractors:
    """The attractors met so far."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.roots: list[Root] = []
        self.periods: list[float] = []
        self._targets: list[tuple[KDTree, Floats, float]] = []
        self._catalogues: dict[int, Catalogue] = {}
        self._iterations = 0.0
        self._rng = np.random.default_rng(0)

    def reached_by(self, points: Floats, duration: float, stages_left: int) -> NDArray[np.intp]:
        """Label the points that have arrived, looking for new attractors among the others."""
        labels, is_map = self._labels(points, 0), self._system.is_map
        self._iterations += len(points) * duration
        # Looking for a map's orbits costs as much as a great many generations.
        if is_map and stages_left and self._iterations < 2**18:
            return labels
        self._iterations, thorough = 0.0, stages_left % 6 == 0
        while len(rest := np.flatnonzero(labels == UNDECIDED)):
            known, most = len(self.roots), 2 ** (20 if thorough else 15) // self._system.size
            count = max(8, most // (LONGEST_PERIOD if is_map else 1))
            sample = points[self._rng.choice(rest, min(count, len(rest)), replace=False)]
            if is_map:
                self._seek_orbits(sample)
            else:
                self._seek_in_flow(sample, duration, thorough)
            if len(self.roots) == known:
                break
            labels[rest] = self._labels(points[rest], known)
        return labels

    def _labels(self, points: Floats, first: int) -> NDArray[np.intp]:
        """The attractor, from number `first` on, that each point is close to."""
        labels = np.full(len(points), UNDECIDED)
        for number, (tree, scale, radius) in enumerate(self._targets[first:], first):
            leading = points[:, 0] / scale[0]
            near = (leading > tree.mins[0] - radius) & (leading < tree.maxes[0] + radius)
            # An attractor may pass close to a face that its paths can never leave.
            is_present = (tree.mins > 0) | (tree.maxes < 0)
            near &= ~((points == 0) & is_present).any(axis=1)
            near = np.flatnonzero(near & (labels == UNDECIDED))
            distances = tree.query(points[near] / scale, p=np.inf, distance_upper_bound=radius)[0]
            labels[near[distances < radius]] = number
        return labels

    def _seek_orbits(self, points: Floats) -> None:
        system = self._system
        periods = self._periods(points, LONGEST_PERIOD)
        for period in np.unique(periods[periods > 0]).tolist():
            # A chaotic path also comes back now and then, but it does not stay.
            returning = points[periods == period]
            later = np.array(system.full(returning))
            system.dynamics.follow(later, period * (1 + 128 // period))
            staying = system.free(later)[system.distance(system.free(later), returning) < 0.1]
            shorter = self._periods(staying, period)
            for least in np.unique(shorter[shorter > 0]).tolist():
                self._solve(staying[shorter == least], least)

    def _periods(self, points: Floats, longest: int) -> NDArray[np.intp]:
        """The generation in which each point first comes back, or 0."""
        later = self._system.orbit(points, longest + 1)[1:]
        is_back = self._system.distance(later, points) < _SETTLED
        return np.where(is_back.any(axis=0), is_back.argmax(axis=0) + 1, 0)

    def _seek_in_flow(self, points: Floats, duration: float, cycles_too: bool) -> None:
        system, known = self._system, len(self.roots)
        speeds = (np.abs(system(points)) / system.scale(points)).max(axis=1)
        resting = speeds * duration < 30 * _SETTLED
        self._solve(points[resting], 1)
        if cycles_too and len(self.roots) == known and 1 < system.size <= MOST_FOR_SHOOTING:
            self._shoot(points[~resting][:4])

    def _solve(self, points: Floats, period: int) -> None:
        system = self._system
        cells = np.round(system.stretched(points) / (10 * _SETTLED)) + 0.0
        distinct = self._rng.permutation(np.unique(cells, axis=0, return_index=True)[1])
        catalogue = self._catalogues.setdefault(period, Catalogue(system, period))
        known = len(catalogue.roots)
        catalogue.try_starts(points[distinct[: max(4, 2**12 // (system.size * period**2))]])
        for root in catalogue.roots[known:]:
            if root.kind == "stable":
                # Near a fold, a saddle may be close by, and slow decay is the sign of that.
                decay = -root.growth.max() / (
                    1 if system.is_map else np.abs(root.eigenvalues).max()
                )
                radius = min(_CAPTURE, max(0.1 * decay, 1e-6))
                self._keep(root, 0 if period == 1 else period, root.orbit, radius)

    def _shoot(self, points: Floats) -> None:
        system = self._system
        for cycle in find_cycles(system, points, directions=(1,)):
            is_new = not any(cycle.passes(system, root.orbit[0]) for root in self.roots)
            if cycle.root.kind == "stable" and is_new:
                dense = cycle.path(np.linspace(0, cycle.period, 256 * SAMPLES)).T
                gap = float(
                    (np.abs(np.diff(dense, axis=0)) / system.scale(dense).max(axis=0)).max()
                )
                self._keep(cycle.root, cycle.period, dense, max(_CAPTURE, gap))

    def _keep(self, root: Root, period: float, points: Floats, radius: float) -> None:
        scale = self._system.scale(points).max(axis=0)
        self.roots.append(root)
        self.periods.append(period)
        self._targets.append((KDTree(points / scale), scale, radius))
