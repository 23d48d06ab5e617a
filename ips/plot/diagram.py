"""The Harris diagram."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..core.binding import Binding
from ..core.checks import positive_number
from ..core.errors import InputError, brief
from ..samplers.clocks import ClockRates
from ..solvers.simulate import Run
from ..studies.representation import Representation, lineage
from .common import COLOURS, axes, literal
from .shading import Shading, label_vertices

_MOST_RINGS = 3000
_MARKERS = "oXsD^v"


def harris(
    run: Run,
    *,
    t_max: float | None = None,
    ancestors: Hashable = None,
    field: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a run on its graphical representation.

    Each vertex has a time line, coloured by its state. Dots are local ticks, and arrows or bars
    are ticks on edges; one that wraps round a ring of vertices is drawn as two stubs.

    Parameters
    ----------
    run : Run
        Of the "harris" method, on a small graph. It need not have been recorded.
    t_max : float, optional
        Where to stop; by default, at the run's end.
    ancestors : hashable, optional
        Outline the ancestors of this vertex at the top of the picture.
    field : str, optional
        For `Fields`; by default, the first.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> run = ips.simulate(models.Contact(), graphs.path(5), 1, t_max=2, method="harris", seed=1)
    >>> plot.harris(run, ancestors=2).figure.savefig("ticks.png")
    """
    from matplotlib.collections import LineCollection

    if not isinstance(run, Run) or run.method != "harris":
        raise InputError(f"harris takes a run of simulate(..., method='harris'), not {brief(run)}")
    if run._problem.interventions:
        raise InputError("interventions restart the clocks, so this run has no one representation")
    if run.time == 0:
        raise InputError("this run ended at time 0, so there is nothing to draw")
    top = positive_number("t_max", run.time if t_max is None else min(t_max, run.time))
    binding = Binding.of(run.model, run.graph)
    if (expected := ClockRates.of(binding).totals.sum() * top) > _MOST_RINGS:
        raise InputError(f"about {expected:.3g} ticks are too many to draw; give a smaller t_max")
    representation = Representation(run.model, run.graph, seed=run.seed, run=run.run)
    ticks, ax = representation.rings(top), axes(ax)
    times = np.append(0.0, ticks["time"])
    states = run.replay(record=(times + np.append(times[1:], top)) / 2).trajectory.values
    shading, n = Shading(run.model.state, field, states), run.graph.n_vertices
    width = float(np.clip(110 / n, 1.5, 7))

    if ancestors is not None:
        lines = [
            [(i, low), (i, high)] for i, low, high in lineage(representation, [ancestors], top, 0)
        ]
        label = literal(f"ancestors of {ancestors}")
        ax.add_collection(
            LineCollection(lines, colors=COLOURS[3], linewidths=2.1 * width, label=label)
        )
    lines, colours = _time_lines(times, top, shading.pick(states))
    artist = LineCollection(lines, array=colours, linewidths=width, **shading.style)
    ax.add_collection(artist)
    for at, rule in enumerate(binding.ruleset.rules):
        own = ticks[ticks["rule"] == rule.name]
        i, j = ([run.graph.index(label) for label in own[end]] for end in ("source", "target"))
        if rule.on_edges:
            _draw_edges(ax, i, j, own["time"], n, rule.kind == "arrow", literal(rule.name))
        else:
            style = {"marker": _MARKERS[at % len(_MARKERS)], "edgecolors": "k", "linewidths": 0.8}
            ax.scatter(i, own["time"], 22, "w", label=literal(rule.name), zorder=4, **style)
    ax.set(xlim=(-0.7, n - 0.3), ylim=(0, top), ylabel="time")
    label_vertices(ax.xaxis, run.graph.labels)
    shading.add_bar(ax, artist)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _time_lines(times: Any, top: float, states: Any) -> tuple[list[Any], Any]:
    """The stretches over which each vertex's state is constant, and those states."""
    lines, colours = [], []
    for i, column in enumerate(states.T):
        changes = np.append(0, np.flatnonzero(np.diff(column)) + 1)
        ends = np.append(times[changes], top)
        lines += [[(i, ends[k]), (i, ends[k + 1])] for k in range(len(changes))]
        colours += column[changes].tolist()
    return lines, np.array(colours)


def _draw_edges(
    ax: Any, sources: Any, targets: Any, times: Any, n: int, arrow: bool, name: str
) -> None:
    style = {"arrowstyle": "-|>" if arrow else "-", "color": "k", "linewidth": 0.8}
    style |= {"shrinkA": 0, "shrinkB": 0, "mutation_scale": 8}
    for i, j, time in zip(sources, targets, times, strict=True):
        out = 0.6 if i > j else -0.6
        for tail, tip in [(i, i + out), (j - out, j)] if 1 < abs(i - j) == n - 1 else [(i, j)]:
            ax.annotate("", (tip, time), (tail, time), arrowprops=style, zorder=3)
    ax.plot([], [], "k-", marker=">" if arrow else "", markersize=4, linewidth=0.8, label=name)
