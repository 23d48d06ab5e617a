"""The largest Lyapunov exponent of a flow or a map."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.checks import positive_number, real_number, whole_number
from ...core.model import Model
from .kernels.gauge import NO_DOUBT
from .system import System

_BLOCKS = 20


def lyapunov(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    t_max: float,
    transient: float | None = None,
    rtol: float | None = None,
    atol: Any = None,
    compiled: bool = True,
) -> Any:
    """Measure the mean rate at which a small disturbance grows along one path.

    A positive exponent on a bounded path is the mark of chaos. A tangent vector is carried along
    the path by finite differences, and rescaled at each step.

    Parameters
    ----------
    model : Model
        A flow or a map.
    graph, init, compiled
        As for `simulate`; `init` must involve no chance.
    t_max : float
        The time to average over, after the transient; for a map, at least 20 generations.
    transient : float, optional
        The time to leave out at first; by default a tenth of `t_max`.
    rtol, atol
        As for `simulate`; `rtol` is 1e-7 by default.

    Returns
    -------
    xarray.Dataset
        ``exponent``, in natural logarithms per unit time or generation; its standard error
        ``se``, from 20 consecutive blocks; and the ``running`` mean over ``time``. The exponent
        is minus infinity if a map wipes the disturbance out.

    Warns
    -----
    RuntimeWarning
        If a state falls too low to be followed, and could grow again.

    Raises
    ------
    SolverError
        If the path blows up or cannot be continued.

    Examples
    --------
    Near the full state, a disturbance decays at the rate r (1 - theta).

    >>> model = models.AlleeODE(theta=0.3)
    >>> result = ips.lyapunov(model, graphs.complete(1), 0.9, t_max=100)
    >>> round(float(result["exponent"]), 2)
    -0.7
    """
    import xarray as xr

    system = System(model, graph, None, compiled, rtol, atol)
    if system.is_map:
        t_max = whole_number("t_max (generations of a map)", t_max, _BLOCKS)
        transient = t_max // 10 if transient is None else whole_number("transient", transient)
    else:
        t_max = positive_number("t_max", t_max)
        transient = t_max / 10 if transient is None else real_number("transient", transient, 0)
    ends = np.linspace(0, t_max, _BLOCKS + 1)
    ends = np.round(ends) if system.is_map else ends
    dynamics, start = system.dynamics, system.full(system.read(init, "init"))
    system.take_hint(system.free(start))
    scales = np.ones(dynamics.size) if system.binding.ruleset.holds_shares else system.unit
    path, history = np.r_[start, start][None], dynamics.begin(start[None])
    point, tangent = path[0, : dynamics.size], path[0, dynamics.size :]
    growths: list[float] = []
    for began, duration in zip([0, *(transient + ends)], [transient, *np.diff(ends)], strict=False):
        if not growths or growths[-1] == -math.inf:
            tangent[:] = _disturbance(system, point, scales)
        was_sure, length = history.doubts[0] == NO_DOUBT, math.hypot(*tangent / scales)
        paths = dynamics.follow(path, duration, history, scales=scales)
        if was_sure and history.doubts[0] != NO_DOUBT:
            dynamics.warn_of_regrowth(int(history.doubts[0]), began + paths.elapsed[0])
        dynamics.require_arrival(paths, began)
        # The tangent is kept to a length relative to the state, which may itself have grown.
        stretch = math.hypot(*tangent / scales) / length
        growths.append(float(paths.growths[0]) + math.log(stretch or 1))
    system.focus_on(system.free(point[None]))
    system.warn_of_fine_features()
    with np.errstate(invalid="ignore"):
        se = np.std(growths[1:] / np.diff(ends), ddof=1) / math.sqrt(_BLOCKS)
    running = np.cumsum(growths[1:]) / ends[1:]
    variables = {"exponent": running[-1], "se": se, "running": ("time", running)}
    return xr.Dataset(variables, {"time": transient + ends[1:]})


def _disturbance(system: System, point: Any, scales: Any) -> Any:
    """A tangent of unit relative length, in no special direction."""
    free = np.random.default_rng(0).uniform(0.1, 1, system.size)
    tangent = system.full(free) - system.full(0 * free)
    return tangent / np.linalg.norm(tangent / np.maximum(scales, np.abs(point)))
