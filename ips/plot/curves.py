"""Chances, final states and measures against parameters."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..core.errors import InputError, brief, unknown
from .common import COLOURS, axes, dash, fixed_axes, legend_entry, literal, next_colour, setting

_PART_OF = {"final_share": "state", "final_density": "field"}


def probability(
    result: Any,
    outcome: str | None = None,
    *,
    variable: str = "probability",
    x: str | None = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw an outcome's chance or a measure's mean, with its interval.

    Parameters
    ----------
    result : Dataset of `sweep`, result of `critical`, or Ensemble
        A sweep gives a curve for each value of its other axes; an ensemble, a bar for each ending.
    outcome : str, optional
        By default, the first. A named state gives its final share of the vertices, and the
        name of a sweep's measure gives that.
    variable : str
        Or another of a sweep's, such as "final_share", which gives a curve for each state.
    x : str, optional
        The horizontal axis; by default, the longest numeric one.
    label : str, optional
        For the legend, when several results share the axes.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> over = {"infection": [0.5, 1, 2, 4]}
    >>> table = ips.sweep(models.Contact(), graphs.ring(5), 1, over=over, t_max=5, runs=50, seed=1)
    >>> plot.probability(table, "extinction").figure.savefig("chance.png")
    """
    if hasattr(result, "counts") and hasattr(result, "replay"):
        if variable != "probability":
            raise InputError("variable= is for a sweep; plot.series draws an ensemble's states")
        result.probability(outcome or "frozen")  # refuses a misspelt one
        return _bars(result, axes(ax))
    table = result.curve() if hasattr(result, "curve") else result
    table, outcome, variable = _chosen(table, outcome, variable)
    dims = list(table[variable].dims)
    if not (swept := [dim for dim in dims if dim not in _parts(table)] or dims):
        raise InputError("the table has no axis left to draw along")
    x = x or max(swept, key=lambda dim: (_is_numeric(table[dim]), table.sizes[dim]))
    if x not in dims:
        raise unknown("axis", x, dims)
    numeric, ax, name = _is_numeric(table[x]), axes(ax), _name_of(table, outcome, variable)
    table, others = table.sortby(x) if numeric else table, [dim for dim in dims if dim != x]
    for at, values in enumerate(itertools.product(*(table[dim].values for dim in others))):
        curve = table.sel(dict(zip(others, values, strict=True)))
        value = curve[variable].values
        low, high = _interval(curve, variable)
        parts = [*([label] if label else []), *map(setting, others, values)]
        entry = ", ".join(parts) or (outcome if variable == "probability" else name)
        style = {"color": next_colour(ax), "label": legend_entry(entry)}
        if numeric:
            dot = "o" if len(value) <= 25 else ""
            ax.plot(curve[x].values, value, linestyle=dash(at), marker=dot, markersize=3.5, **style)
            ax.fill_between(
                curve[x].values, low, high, color=style["color"], alpha=0.2, linewidth=0
            )
        else:
            ticks = [literal(tick) for tick in curve[x].values]
            ax.plot(ticks, value, "o", **style)
            ax.vlines(ticks, low, high, style["color"])
    ax.set(xlabel=literal(x), ylabel=literal(name), title=fixed_axes(table, _parts(table)))
    if others or label:
        ax.legend()
    return ax


def phase_diagram(
    table: Any,
    outcome: str | None = None,
    *,
    variable: str = "probability",
    x: str | None = None,
    ax: Any = None,
) -> Any:
    """Colour the plane of two axes of a sweep. Cells where most runs were cut off get a dot.

    Parameters
    ----------
    table : xarray.Dataset
        Of `sweep`, with further axes removed by ``sel``.
    outcome : str, optional
        By default, the first. A named state gives its final share of the vertices, and the
        name of a measure gives that.
    variable : str
        Or another of the table's, such as "mean_time".
    x : str, optional
        The horizontal axis; by default, the first.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> over = {"infection": [0.5, 1, 2], "rho": [0.2, 0.5, 0.8]}
    >>> table = ips.sweep(models.Contact(), graphs.ring(5), over=over, t_max=5, runs=50, seed=1)
    >>> plot.phase_diagram(table, "extinction").figure.savefig("phases.png")
    """
    table, outcome, variable = _chosen(table, outcome, variable)
    if table[variable].ndim > 2:
        table = table.squeeze()
    dims = list(table[variable].dims)
    if len(dims) != 2 or x not in (None, *dims):
        raise InputError(
            f"a phase diagram needs two axes, x among them, and has {dims}; use .sel()"
        )
    x, y = dims[::-1] if x == dims[1] else dims
    table, ax = table.sortby([dim for dim in dims if _is_numeric(table[dim])]), axes(ax)
    (xs, x_edges), (ys, y_edges) = _cells(table[x], ax, "x"), _cells(table[y], ax, "y")
    limits = {"vmin": 0, "vmax": 1} if variable.startswith(("probability", "final_share")) else {}
    values = table[variable].transpose(y, x).values
    mesh = ax.pcolormesh(x_edges, y_edges, values, cmap="viridis", rasterized=True, **limits)
    ax.figure.colorbar(mesh, ax=ax, label=literal(_name_of(table, outcome, variable)))
    if "cut_off" in table and "runs" in table and outcome != "frozen":
        mostly = (2 * table["cut_off"] > table["runs"]).broadcast_like(table[variable])
        rows, columns = np.nonzero(mostly.transpose(y, x).values)
        if len(rows):
            size = min(12, (80 / max(len(xs), len(ys))) ** 2)
            ax.scatter(
                xs[columns], ys[rows], size, COLOURS[3], linewidths=0, label="most runs cut off"
            )
            ax.legend(fontsize="small", markerscale=(12 / size) ** 0.5, loc="lower right")
    ax.set(
        xlabel=literal(x),
        ylabel=literal(y),
        title=fixed_axes(table, _parts(table)),
        facecolor="0.85",
    )
    return ax


def _interval(curve: Any, variable: str) -> tuple[Any, Any]:
    """The table's own, or else Student's from its standard error; of no width if it has neither."""
    from scipy.special import stdtrit

    value = curve[variable].values
    if f"{variable}_low" in curve or f"{variable}_se" not in curve or "runs" not in curve:
        low, high = (np.asarray(curve.get(f"{variable}_{end}", value)) for end in ("low", "high"))
        return low, high
    runs = curve.get(f"{variable}_runs", curve["runs"])
    runs = runs - curve.get("cut_off", 0) if variable == "mean_time" else runs
    level = (1 + curve.attrs.get("confidence", 0.95)) / 2
    half = stdtrit(np.maximum(runs.values - 1, 1), level) * curve[f"{variable}_se"].values
    return value - half, value + half


def _is_numeric(coordinate: Any) -> bool:
    return coordinate.dtype.kind in "if" and bool(np.isfinite(coordinate.values).all())


def _cells(coordinate: Any, ax: Any, side: str) -> tuple[Any, Any]:
    """The centres and edges of the cells along one axis, which is scaled to suit them."""
    values = coordinate.values
    if not _is_numeric(coordinate) or len(values) == 1:
        getattr(ax, f"set_{side}ticks")(range(len(values)), [literal(value) for value in values])
        return np.arange(len(values)), np.arange(len(values) + 1) - 0.5
    gaps = np.diff(values)
    is_geometric = values[0] > 0 and gaps[-1] > 5 * gaps[0]
    if is_geometric:
        getattr(ax, f"set_{side}scale")("log")
    even = np.pad(np.log(values) if is_geometric else values, 1, "reflect", reflect_type="odd")
    edges = (even[1:] + even[:-1]) / 2
    return values, np.exp(edges) if is_geometric else edges


def _name_of(table: Any, outcome: str, variable: str) -> str:
    if variable == "probability":
        return _chance_of(table, outcome)
    name = str(table[variable].attrs.get("long_name", variable.replace("_", " ")))
    part = _PART_OF.get(variable)
    is_selected = part in _parts(table) and not table[part].ndim
    return f"{name}: {table[part].item()}" if is_selected else name


def _chance_of(table: Any, outcome: str) -> str:
    if "cut_off" not in table or not table["cut_off"].any():
        return f"P({outcome})"
    by_time = "t_max" in table.attrs and "max_events" not in table.attrs
    return f"P({outcome} by {f'time {table.t_max:g}' if by_time else 'the limit'})"


def _bars(many: Any, ax: Any) -> Any:
    found = [many.probability(name) for name in many.counts]
    errors = [[e.value - e.low for e in found], [e.high - e.value for e in found]]
    names = [literal(name) for name in many.counts]
    ax.bar(names, [e.value for e in found], yerr=errors, color=COLOURS[5], capsize=4)
    ax.set(xlabel="ending", ylabel=f"share of {many.runs} runs, with 95% interval", ylim=(0, 1.03))
    return ax


def _chosen(table: Any, outcome: str | None, variable: str) -> tuple[Any, str, str]:
    """The table at one outcome, and at the state or the measure that was named in its place."""
    if "probability" not in getattr(table, "data_vars", ()):
        raise InputError(f"this plot takes the Dataset of ips.sweep, not {brief(table)}")
    if variable not in table.data_vars:
        raise unknown("variable", variable, table.data_vars)
    names = np.atleast_1d(table["outcome"].values).tolist()
    has_states = "final_share" in table and variable in ("probability", "final_share")
    states = np.atleast_1d(table["state"].values).tolist() if has_states else []
    measures = [k for k in table.data_vars if f"{k}_se" in table and k not in names]
    # A summary over time may be named after a state, which keeps its meaning here.
    is_state = outcome in states and outcome in measures and "time" in table[outcome].coords
    if outcome in measures and variable == "probability" and not is_state:
        outcome, variable = None, str(outcome)
    if outcome in states and (outcome not in names or variable == "final_share"):
        table = table.sel(state=outcome) if "state" in table.dims else table
        outcome, variable = None, "final_share"
    if (outcome := outcome or names[0]) not in names:
        raise unknown("outcome", outcome, [*dict.fromkeys(names + states + measures)])
    return table.sel(outcome=outcome) if "outcome" in table.dims else table, outcome, variable


def _parts(table: Any) -> list[str]:
    """The coordinates that name states and fields. A parameter too may be called field."""
    named = (k for k in _PART_OF.values() if k in table.coords and table[k].dtype.kind in "OU")
    return [name for name in named if name not in table["probability"].dims]
