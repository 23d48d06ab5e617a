"""Summaries against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.checks import real_number
from ..core.errors import InputError, brief, unknown
from ..solvers.recording import share_name
from .common import axes, legend_entry, literal, next_colour


def series(
    result: Any,
    variables: str | Sequence[str] | None = None,
    *,
    band: float = 0.9,
    paths: bool = False,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw recorded summaries against time; for an ensemble, their mean within a band.

    A run that has ended keeps its final state.

    Parameters
    ----------
    result : Run or Ensemble
        With recorded states or summaries.
    variables : str or list of str, optional
        Names in ``result.summary``. By default, the share in each named state, or else the mean.
    band : float
        The central share of the runs that the band holds.
    paths : bool
        Draw each run instead of the mean and band.
    label : str, optional
        For the legend, when several results share the axes.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> record = ips.summaries(np.linspace(0, 5, 21))
    >>> many = ips.ensemble(models.Contact(), graphs.ring(9), 1, runs=20, record=record, seed=1)
    >>> plot.series(many, "infected").figure.savefig("infected.png")
    """
    summary = getattr(result, "summary", None)
    if summary is None:
        raise InputError(f"series needs a result made with record=times, not {brief(result)}")
    names, tail = (
        _variables(result.model.state, summary, variables),
        (1 - real_number("band", band, 0, 1)) / 2,
    )
    ax, times, notes = axes(ax), summary["time"].values, ""
    for name in names:
        values, colour = np.atleast_2d(summary[name].values), next_colour(ax)
        text = name if label is None else label if len(names) == 1 else f"{label}, {name}"
        if paths:
            lines = ax.plot(times, values.T, color=colour, linewidth=0.9, alpha=0.7, label="_path")
            lines[0].set_label(legend_entry(text))
            continue
        ax.plot(times, values.mean(axis=0), color=colour, label=legend_entry(text))
        if len(values) > 1:
            low, high = np.quantile(values, [tail, 1 - tail], axis=0)
            ax.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
            notes = f"mean of {len(values)} runs,\nand central {band:.0%}"
    shares = any(part.names for part in result.model.state.parts)
    default = "share of vertices" if shares else "mean over vertices"
    ax.set(xlabel="time", ylabel=default if variables is None else literal(", ".join(names)))
    if len(names) > 1 or label is not None or notes or shares:
        ax.legend(title=notes or None)
    return ax


def _variables(state: Any, summary: Any, given: Any) -> list[str]:
    if given is None:
        prefixes = [f"{field}_" for field in state.fields] or [""]
        return [
            share_name(prefix, name) if part.names else prefix + name
            for prefix, part in zip(prefixes, state.parts, strict=True)
            for name in (part.names[len(part.names) == 2 :] or ("mean",))
        ]
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in summary.data_vars:
            raise unknown("summary", name, summary.data_vars)
    return names
