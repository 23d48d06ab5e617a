"""States in space: on their graph, and against time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.checks import numbers
from ..core.containers import Labelled, has_labels, is_from, missing, plain_array, unpack
from ..core.errors import InputError, brief, unknown
from ..core.graph import Graph, as_graph
from ..core.labelled import by_vertex, one_each, require_distinct, require_present
from .common import axes, fixed_axes
from .shading import Shading, label_vertices, recorded_states

_MOST_EDGES = 20_000
_MOST_LAID_OUT = 1500
_COORDINATES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))


def state(
    run: Any,
    graph: Any = None,
    *,
    field: str | None = None,
    positions: Any = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a state, or a measure by vertex, on its graph.

    A two-dimensional lattice becomes an image. Other vertices stand at their attributes x and y,
    or longitude and latitude, or else where a layout puts them.

    Parameters
    ----------
    run : Run, Simulation, Ensemble, array or values by label
        Its final or present state, or an ensemble's measure by vertex. Plain values need `graph`,
        and so does a table: that of ``by_vertex()``, or one cell of a sweep.
    graph : optional
        With a run, another graph of the same vertices to draw it on.
    field : str, optional
        For `Fields`, by default the first; or the measure, or the column of a table.
    positions : array (vertices, 2), or pairs by label, optional
    label : str, optional
        For the colour bar.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> run = ips.simulate(models.Contact(), graphs.torus((9, 9)), 1, t_max=2, seed=1)
    >>> plot.state(run).figure.savefig("state.png")
    """
    title = ""
    if hasattr(run, "by_vertex") and not has_labels(run):
        run, graph = run.by_vertex(), run.graph if graph is None else graph
    if (measured := _measure_by_vertex(run, field)) is not None:
        run, field, title = measured, None, fixed_axes(measured)
        label = label or measured.attrs["long_name"]
    if hasattr(run, "model") and hasattr(run, "state") and not has_labels(run):
        values, space = run.state, run.model.state
        if graph is None:
            graph = run.graph
        else:
            graph = as_graph(graph)
            values = by_vertex("the run", Labelled(values, run.graph.labels), graph)
    elif graph is None:
        raise InputError(f"state takes a run, or an array and its graph, not {brief(run)} alone")
    else:
        graph, space = as_graph(graph), None
        values, label, field = _given_values(run, graph, field), label or field, None
    shading, ax = Shading(space, field, values), axes(ax)
    shading.label = label or shading.label
    draw_state(ax, graph, shading, positions).set_array(
        shaped(graph, shading.pick(values), positions)
    )
    if space or title:
        ax.set_title(title or f"time {run.time:.4g}")
    return ax


def _measure_by_vertex(table: Any, name: str | None) -> Any:
    """The variable to draw, if this is a table of measures by vertex or one of its variables."""
    if not is_from("xarray", table) or "vertex" not in table.dims:
        return None
    if hasattr(table, "data_vars"):
        own = [k for k, v in table.items() if "vertex" in v.dims and f"{k}_se" in table]
        if not own:
            return None
        if name is not None and name.removesuffix("_se") not in own:
            raise unknown("measure by vertex", name, own)
        table = table[name or own[0]]
        table = table.assign_attrs(long_name=table.attrs.get("long_name", table.name))
    elif "long_name" not in table.attrs or name is not None:
        return None
    if others := [dim for dim, size in table.sizes.items() if dim != "vertex" and size > 1]:
        raise InputError(
            f"a map shows one cell, and {table.name} varies over {', '.join(others)}; use .sel()"
        )
    return table.squeeze([dim for dim in table.dims if dim != "vertex"])


def _given_values(given: Any, graph: Graph, field: str | None) -> Any:
    """A number for each vertex. A missing one is NaN, which is left blank."""
    data = unpack(given)
    if field is not None:
        if field not in (fields := list(data.columns or ())):
            raise unknown("field", field, fields)
        require_distinct("the state", fields)
        data = data.column(fields.index(field))
    values = by_vertex("the state", one_each(data, graph.shape), graph)
    if values.shape != (graph.n_vertices,):
        hint = "; choose a column with field=" if data.columns else ""
        raise InputError(
            f"the state needs {graph.n_vertices} values, and has shape {values.shape}{hint}"
        )
    if values.dtype == object:
        values = np.where(missing(values), np.nan, values)
    return numbers("the state", values)


def _given_positions(given: Any, graph: Graph) -> Any:
    data = unpack(given)
    points = by_vertex("positions", data, graph, spare=True)
    if points.ndim == 1 and points.dtype == object:
        require_present(
            "positions", points, graph.labels if len(points) == graph.n_vertices else None
        )
        points = plain_array([_across_then_up(p.values, p.rows) for p in map(unpack, points)])
    points = _across_then_up(points, data.columns)
    if points.shape != (graph.n_vertices, 2):
        raise InputError(f"positions needs a pair for each of {graph.n_vertices} vertices")
    require_present("positions", points, graph.labels)
    return numbers("positions", points)


def _across_then_up(points: Any, names: Any) -> Any:
    """Pick coordinates by their names, where those are the usual ones."""
    names = [str(name).lower() for name in names or ()]
    for pair in _COORDINATES:
        if all(names.count(name) == 1 for name in pair):
            return points[..., [names.index(name) for name in pair]]
    return points


def shaped(graph: Graph, values: Any, positions: Any) -> Any:
    """As the artist of `draw_state` takes them."""
    is_image = positions is None and len(graph.shape or ()) == 2
    return values.reshape(graph.shape) if is_image else values


def draw_state(ax: Any, graph: Graph, shading: Shading, positions: Any) -> Any:
    """Returns the artist whose array is the state."""
    from matplotlib.collections import LineCollection

    blank = shaped(graph, np.zeros(graph.n_vertices), positions)
    if blank.ndim == 2:
        artist = ax.imshow(blank, interpolation="nearest", **shading.style)
        ax.set(xlabel="column", ylabel="row")
    else:
        points, names = _positions(graph, positions)
        if 0 < graph.n_edges <= _MOST_EDGES:
            widths = 0.2 + 1.3 * graph.weights / graph.weights.max() * min(1, 200 / graph.n_edges)
            lines, edges = _lines(points[graph.edges])
            ax.add_collection(LineCollection(list(lines), colors="0.7", linewidths=widths[edges]))
            if graph.timetable:
                note = "every edge that ever exists"
                ax.text(0.01, 0.01, note, transform=ax.transAxes, color="0.4", size="small")
        size = float(np.clip(6000 / graph.n_vertices, 4, 150))
        artist = ax.scatter(
            *points.T,
            size,
            blank,
            edgecolors="0.25",
            linewidths=size / 250,
            zorder=3,
            **shading.style,
        )
        ax.set_aspect("equal", "datalim")
        if names:
            ax.set(xlabel=names[0], ylabel=names[1])
        else:
            ax.set_axis_off()
    shading.add_bar(ax, artist)
    return artist


def _lines(ends: Any) -> tuple[Any, Any]:
    """The segments to draw, and the edge of each. One that wraps around is a stub at each end."""
    steps, edges = ends[:, 1] - ends[:, 0], np.arange(len(ends))
    turns = _turns(ends)
    wraps = turns.any(axis=1)
    first, last, half = ends[wraps, 0], ends[wraps, 1], (steps - turns)[wraps] / 2
    stubs = np.stack([first, first + half], axis=1), np.stack([last, last - half], axis=1)
    return np.concatenate([ends[~wraps], *stubs]), np.r_[edges[~wraps], edges[wraps], edges[wraps]]


def _turns(ends: Any) -> Any:
    """The whole turns of a torus in each edge; zeros, unless the edges plainly lie on one.

    They do if some cross the picture along each axis, and with the borders joined, all are equally
    long or all are short. A long link in a landscape must stay a long line.
    """
    points, steps = ends.reshape(-1, 2), ends[:, 1] - ends[:, 0]
    extent = np.ptp(points, axis=0)
    crosses = np.abs(steps) > 0.501 * extent
    is_inner = ~crosses.any(axis=1)
    if not (crosses.any(axis=0).all() and is_inner.any()):
        return np.zeros(steps.shape)
    spacing = np.diff(np.sort(points, axis=0), axis=0).max(axis=0)
    turns = crosses * np.sign(steps) * (extent + spacing)
    lengths = np.hypot(*(steps - turns).T)
    longest = lengths[is_inner].max()
    are_short = lengths.max() <= 1.5 * longest and longest <= extent.min() / 3
    return turns * (are_short or np.allclose(lengths, longest, atol=0))


def _positions(graph: Graph, given: Any) -> tuple[Any, tuple[str, str] | None]:
    if given is not None:
        return _given_positions(given, graph), None
    columns = {str(name).lower(): values for name, values in graph.attributes.items()}
    for names in _COORDINATES:
        if all(name in columns and columns[name].dtype.kind in "iuf" for name in names):
            return np.column_stack([columns[name] for name in names]), names
    if (
        len(graph.shape or ()) == 1
        or graph.n_vertices > _MOST_LAID_OUT
        or graph.n_edges > _MOST_EDGES
    ):
        angles = 2 * np.pi * np.arange(graph.n_vertices) / graph.n_vertices
        return np.column_stack([np.cos(angles), np.sin(angles)]), None
    import igraph

    return np.array(igraph.Graph(graph.n_vertices, graph.edges).layout_kamada_kawai().coords), None


def space_time(run: Any, *, field: str | None = None, ax: Any = None) -> Any:
    """Draw every vertex's state against time, which runs upwards.

    Parameters
    ----------
    run : Run
        With recorded states.
    field : str, optional
        For `Fields`; by default, the first.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> times = np.linspace(0, 5, 51)
    >>> run = ips.simulate(models.Contact(), graphs.ring(30), 1, t_max=5, record=times, seed=1)
    >>> plot.space_time(run).figure.savefig("history.png")
    """
    trajectory = recorded_states(run)
    shading, ax = Shading(run.model.state, field, trajectory.values), axes(ax)
    times = trajectory["time"].values
    edges = np.append(times, times[-1] + (np.ptp(times) / max(len(times) - 1, 30) or 1))
    vertices = np.arange(run.graph.n_vertices + 1) - 0.5
    artist = ax.pcolorfast(vertices, edges, shading.pick(trajectory.values), **shading.style)
    label_vertices(ax.xaxis, run.graph.labels)
    ax.set_ylabel("time")
    shading.add_bar(ax, artist)
    return ax
