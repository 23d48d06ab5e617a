"""Pictures of deterministic models: phase planes, basins and bifurcation diagrams."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checks import numbers, whole_number
from ..core.errors import InputError, brief, unknown
from .common import COLOURS, axes, literal

if TYPE_CHECKING:
    from ..core.model import Model
    from ..solvers.deterministic.system import System

__all__ = ["basins", "bifurcation", "phase_plane"]

_FILLS = {"stable": "full", "saddle": "left", "source": "none", "marginal": "none"}
_EVENT_MARKERS = {"fold": "o", "branch": "s", "hopf": "^", "neimark-sacker": "^", "flip": "D"}
_MOST_NAMED = 7


def phase_plane(
    model: Model,
    graph: Any = None,
    *,
    limits: Any = None,
    starts: Any = (),
    t_max: float | None = 100,
    resolution: int = 150,
    basins: bool = True,
    legend: bool = True,
    rtol: float | None = None,
    atol: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the nullclines, equilibria and basins of a flow or a map with two unknowns.

    Parameters
    ----------
    model : Model
    graph : Graph, optional
        Two vertices for a model with one field, or one vertex for a model with two.
    limits : (low, high), or one such pair for each axis, optional
        By default, a window around the equilibria.
    starts : list of states
        Paths to draw, each up to `t_max`.
    t_max : float or None
        None means 100 times a flow's slowest typical time scale.
    resolution : int
        The number of cells along each axis.
    basins, legend : bool
        Whether to shade the basins of attraction, and whether to add a legend.
    rtol, atol
        As for `ips.simulate`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> model = models.AlleeODE(theta=0.3, mu=0.01)
    >>> plot.phase_plane(model, limits=(0, 1), resolution=30).figure.savefig("plane.png")
    """
    from matplotlib.lines import Line2D

    from ..solvers.deterministic.basins import map_basins
    from ..solvers.deterministic.roots import search
    from ..solvers.deterministic.system import System

    system = System(model, graph, rtol=rtol, atol=atol)
    if system.size != 2:
        raise InputError(
            f"a phase plane needs 2 unknowns, and {system.title} has {system.size} on this graph; "
            "for a slice through more, use ips.plot.basins(ips.basins(...))"
        )
    resolution = whole_number("resolution", resolution, 2)
    if limits is not None:
        window = _read_limits(system, limits)
        system.take_hint(window.T)
    roots = search(system, 1).roots
    if limits is None:
        window = _window(system, np.reshape([root.orbit[0] for root in roots], (-1, 2)))
    else:  # a search of the window is surer there, and that of the whole space finds its edges
        inner = copy.copy(system)
        inner.low, inner.high = window.T
        inner.take_hint(window.T)
        roots += [
            root
            for root in search(inner, 1).roots
            if root.isolated
            and all(inner.distance(r.orbit[0], root.orbit[0]) > 1e-5 for r in roots)
        ]
    if t_max is None:
        t_max = 100 if system.is_map else 100 / system.rates()[0]
    xs, ys = (
        low + (high - low) * (np.arange(resolution) + 0.5) / resolution for low, high in window
    )
    paths = [_path(system, start, t_max) for start in starts]
    ax, names = axes(ax), [literal(name) for name in system.names()]
    handles = []
    if basins:
        labels, fields = system.binding.graph.labels, system.fields
        keys = [(label, name) if fields else label for label in labels for name in fields or [0]]
        found = map_basins(system, {}, dict(zip(keys, (xs, ys), strict=True)), None)
        handles += _shade(ax, found)
    points = np.stack(np.meshgrid(xs, ys), axis=-1)
    changes = system(points) - system.is_map * points
    for k, (name, style) in enumerate(zip(names, ("-", "--"), strict=True)):
        if (changes[..., k] > 0).any() and (changes[..., k] < 0).any():
            ax.contour(xs, ys, changes[..., k], [0], colors="0.25", linestyles=style, linewidths=1)
            handles.append(Line2D([], [], color="0.25", ls=style, lw=1, label=f"{name} nullcline"))
    for path in paths:
        ax.plot(*path.T, "." if system.is_map else "-", color=COLOURS[3], lw=1.2, ms=3)
        handles += ax.plot(*path[0], "x", color=COLOURS[3], label="path's start")
    for kind, fill in _FILLS.items():
        inside = [r.orbit[0] for r in roots if r.kind == kind and _within(r.orbit[0], window)]
        if inside:
            look = {"fillstyle": fill, "markerfacecoloralt": "white", "clip_on": False, "zorder": 4}
            marker = "ks" if kind == "marginal" else "ko"
            handles += ax.plot(*np.transpose(inside), marker, label=kind, **look)
    ax.set(xlim=window[0], ylim=window[1], xlabel=names[0], ylabel=names[1])
    if legend:
        _legend_beside(ax, handles)
    return ax


def basins(result: Any, *, legend: bool = True, ax: Any = None) -> Any:
    """Shade each start of a two-dimensional grid by the attractor that it reaches.

    Parameters
    ----------
    result : xarray.Dataset
        From `ips.basins`. Undecided starts stay white.
    legend : bool
        Whether to name each attractor, by one of its points, with its share of the grid.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> grid = np.linspace(0, 1, 20)
    >>> found = ips.basins(models.AlleeODE(theta=0.3, mu=0.01), over={0: grid, 1: grid})
    >>> plot.basins(found).figure.savefig("basins.png")
    """
    if "basin" not in getattr(result, "data_vars", ()) or result["basin"].ndim != 2:
        raise InputError(f"this takes ips.basins(...) over two dimensions, not {brief(result)}")
    ax = axes(ax)
    handles = _shade(ax, result)
    ax.set(xlabel=literal(result["basin"].dims[0]), ylabel=literal(result["basin"].dims[1]))
    if legend:
        _legend_beside(ax, handles)
    return ax


def bifurcation(
    result: Any,
    *,
    vertex: Any = None,
    field: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Any = None,
) -> Any:
    """Draw branches against their parameter: solid where stable, and dashed where not.

    Parameters
    ----------
    result : xarray.Dataset
        From `ips.continuation` or ``HabitatPatch.bifurcation_curve``.
    vertex : label, optional
        Whose state to draw; by default, the mean over the vertices.
    field : str, optional
        By default the first; for a habitat patch, "peak", "left" or "right".
    label : str, optional
        A name in the legend, for several diagrams on the same axes.
    color : optional
        By default, each diagram on the axes takes the next colour.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> branches = ips.continuation(models.AlleeODE(theta=0.5), over={"mu": (0.1, 0.2)})
    >>> plot.bifurcation(branches, vertex=0).figure.savefig("branches.png")
    """
    if not {"branch", "stable"} <= {*getattr(result, "data_vars", ())}:
        raise InputError(
            f"this takes ips.continuation(...) or a bifurcation_curve(), not {brief(result)}"
        )
    heights, name = _heights(result, "state", vertex, field)
    parameter = result.attrs["parameter"]
    values, stable, branch = (result[key].values for key in (parameter, "stable", "branch"))
    ax = axes(ax)
    drawn = sum(line.get_gid() == "diagram" for line in ax.lines)
    color = COLOURS[drawn % len(COLOURS)] if color is None else color
    ax.plot([], [], color=color, gid="diagram", label=literal(label) if label else None)
    # A bifurcation point is not stable, so a segment is solid if either end is.
    styles = np.where(np.diff(branch) != 0, "", np.where(stable[:-1] | stable[1:], "-", "--"))
    cuts = np.flatnonzero(styles[1:] != styles[:-1]) + 1
    for first, last in zip([0, *cuts], [*cuts, len(styles)], strict=True):
        if last > first and styles[first]:
            piece = slice(first, last + 1)
            ax.plot(values[piece], heights[piece], styles[first], color=color)
    keys = [("stable", {"ls": "-"}), ("unstable", {"ls": "--"})]
    if "event_kind" in result:
        kinds, levels = (
            result["event_kind"].values,
            _heights(result, "event_state", vertex, field)[0],
        )
        for kind in np.unique(kinds):
            look: dict[str, Any] = {
                "ls": "",
                "marker": _EVENT_MARKERS[kind],
                "ms": 5,
                "mfc": "white",
            }
            ax.plot(result["event_value"][kinds == kind], levels[kinds == kind], color="k", **look)
            keys.append(("branch point" if kind == "branch" else kind, look))
    for key, look in keys:
        if key not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], color="k", label=key, gid="key", **look)
    ax.set(xlabel=literal(parameter), ylabel=literal(name))
    handles = ax.get_legend_handles_labels()[0]
    ax.legend(handles=sorted(handles, key=lambda line: line.get_gid() == "key"), fontsize="small")
    return ax


def _heights(result: Any, variable: str, vertex: Any, field: str | None) -> tuple[Any, str]:
    """One number for each point, and what it is."""
    if variable not in result:
        if (field := field or "peak") not in ("peak", "left", "right"):
            raise unknown("field", field, ("peak", "left", "right"))
        return result[field].values, f"{field} density"
    states, name = result[variable], "state"
    fields = states["field"].values.tolist() if "field" in states.dims else []
    if field is not None and field not in fields:
        raise unknown("field", field, fields)
    if fields:
        name = field or fields[0]
        states = states.sel(field=name)
    labels = states["vertex"].values.tolist()
    if vertex is None:
        return states.values.mean(axis=1), name if len(labels) == 1 else f"mean {name}"
    if vertex not in labels:
        raise unknown("vertex label", vertex, labels)
    return states.values[:, labels.index(vertex)], f"{name} at vertex {vertex}"


def _window(system: System, equilibria: Any) -> Any:
    least, most = equilibria.min(axis=0, initial=0), equilibria.max(axis=0, initial=0)
    margin = np.where(most > least, 0.15 * (most - least), system.unit)
    # A state space far wider than anything in the model would leave nothing to see.
    snug = system.high - system.low < 100 * np.maximum(most - least, system.reach)
    low = np.where(snug, system.low, np.maximum(least - margin, system.low))
    high = np.where(snug, system.high, np.minimum(np.maximum(most, low) + margin, system.high))
    return np.column_stack([low, high])


def _read_limits(system: System, limits: Any) -> Any:
    window = numbers("limits", limits)
    if window.shape in ((2,), (2, 2)) and np.isfinite(window).all():
        window = np.broadcast_to(window, (2, 2))
        low, high = window.T
        if ((system.low <= low) & (low < high) & (high <= system.high)).all():
            return window
    raise InputError(
        "limits must be (low, high), or one such pair for each axis, inside the state space "
        f"{system.binding.model.state}; not {brief(limits)}"
    )


def _within(point: Any, window: Any) -> bool:
    slack = 1e-9 * (window[:, 1] - window[:, 0])
    return bool(((point >= window[:, 0] - slack) & (point <= window[:, 1] + slack)).all())


def _path(system: System, start: Any, t_max: float) -> Any:
    from ..solvers.simulate import simulate

    binding, dynamics = system.binding, system.dynamics
    times = (
        np.arange(whole_number("t_max", t_max) + 1)
        if system.is_map
        else np.linspace(0, t_max, 2000)
    )
    asked = {"rtol": dynamics.rtol, "atol": dynamics.atol}
    options: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    run = simulate(
        binding.model, binding.graph, start, record=times, until=[], progress=False, **options
    )
    return system.free(run.trajectory.values.reshape(len(times), -1))


def _shade(ax: Any, result: Any) -> list[Any]:
    """Draw the basins in pale colours, and return their entries for a legend."""
    from matplotlib.colors import ListedColormap, to_rgb
    from matplotlib.patches import Patch

    basin, count = result["basin"].sortby(list(result["basin"].dims)), result.sizes["attractor"]
    # Past the palette's end, its colours come back in other strengths.
    # The lowest and the highest attractor keep their colours as those between come and go.
    colours = [
        1
        - (0.45, 0.8, 0.2)[k // _MOST_NAMED % 3] * (1 - np.array(to_rgb(COLOURS[k % _MOST_NAMED])))
        for k in [0, *range(2, count), 1][:count]
    ]
    palette = ListedColormap(["white", *colours])
    xs, ys = (basin[dim].values for dim in basin.dims)
    ax.pcolormesh(
        xs, ys, basin.values.T, cmap=palette, vmin=-1.5, vmax=count - 0.5, rasterized=True
    )
    handles = []
    for k in np.sort(np.argsort(-result["share"].values)[:_MOST_NAMED]):
        one = result.isel(attractor=k)
        point = [f"{value:.3g}" for value in one["state"].values.ravel()]
        name = f"({', '.join(point[:4] + ['...'] * (len(point) > 4))})"
        name += f", period {float(one['period']):.3g}" if one["period"] else ""
        handles.append(Patch(color=colours[k], label=f"to {name}: {float(one['share']):.1%}"))
    if left := float(result["undecided"]):
        handles.append(Patch(facecolor="white", edgecolor="0.5", label=f"undecided: {left:.1%}"))
    return handles


def _legend_beside(ax: Any, handles: list[Any]) -> None:
    unique = {handle.get_label(): handle for handle in handles}
    place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
    ax.legend(handles=list(unique.values()), fontsize="small", frameon=False, **place)
