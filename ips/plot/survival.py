"""Survival curves."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..core.errors import InputError, brief, unknown
from ..studies.estimates import wilson
from .common import axes, dash, fixed_axes, legend_entry, literal, next_colour, setting


def survival(
    result: Any, outcome: str | None = None, *, label: str | None = None, ax: Any = None
) -> Any:
    """Draw the chance that a run has not ended by each time, with its interval.

    Parameters
    ----------
    result : Ensemble, the result of its ``survival``, or Dataset of `sweep`
        A sweep needs ``survival=`` or ``record=``, and gives a curve for each cell.
    outcome : str, optional
        Count only this ending; runs with another survive for ever.
    label : str, optional
        For the legend, when several results share the axes.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ips
    >>> from matplotlib.figure import Figure
    >>> many = ips.ensemble(ips.models.Contact(), ips.graphs.ring(5), 1, runs=50, seed=1)
    >>> ips.plot.survival(many, ax=Figure().add_subplot()).get_ylabel()
    'P(not ended)'
    """
    is_runs = hasattr(result, "counts") and hasattr(result, "replay")
    table = result.survival(outcome=outcome) if is_runs else _curves(result, outcome)
    table = table.sortby("time")
    ax, others = axes(ax), [dim for dim in table["survival"].dims if dim != "time"]
    # An ensemble's curve is known at each of its steps; a table's, only at the times asked for.
    step = {"drawstyle": "steps-post"} if is_runs else {}
    for at, values in enumerate(itertools.product(*(table[dim].values for dim in others))):
        curve, colour = table.sel(dict(zip(others, values, strict=True))), next_colour(ax)
        entry = ", ".join([*([label] if label else []), *map(setting, others, values)])
        times, low, high = (curve[k].values for k in ("time", "survival_low", "survival_high"))
        style = {"color": colour, "linestyle": dash(at), "label": legend_entry(entry), **step}
        ax.plot(times, curve["survival"].values, **style)
        band = {"alpha": 0.2, "linewidth": 0, "step": "post" if is_runs else None}
        ax.fill_between(times, low, high, color=colour, **band)
    name = f"P(no {outcome} yet)" if outcome else "P(not ended)"
    ax.set(xlabel="time", ylabel=literal(name), title=fixed_axes(table))
    if others or label:
        ax.legend()
    return ax


def _curves(table: Any, outcome: str | None) -> Any:
    if "survival" not in getattr(table, "data_vars", ()) or "time" not in table.dims:
        raise InputError(
            "this plot takes an Ensemble, or the Dataset of ips.sweep(..., survival=times), "
            f"not {'a table without those times' if hasattr(table, 'dims') else brief(table)}"
        )
    if outcome is None:
        return table[["survival", "survival_low", "survival_high"]]
    if "reached" not in table:
        raise InputError("this curve is of one ending already; leave out the outcome")
    if outcome not in (names := np.atleast_1d(table["outcome"].values).tolist()):
        raise unknown("outcome", outcome, names)
    table = table.sel(outcome=outcome) if "outcome" in table.dims else table
    left = 1 - table["reached"]
    runs = table["runs"].broadcast_like(left).transpose(*left.dims).values
    low, high = wilson(np.round(left.values * runs), runs, table.attrs.get("confidence", 0.95))
    if (table["survival_low"] == table["survival_high"]).all():  # nothing is random
        low = high = left.values
    curves = left.to_dataset(name="survival")
    return curves.assign(survival_low=(left.dims, low), survival_high=(left.dims, high))
