"""Graphs whose edges come and go."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import ips

from .contact_table import as_table, by_row, main_columns, numbered_ends
from .families import checked_switch

# A first contact this late, and later than the contacts last, looks like a clock's reading.
_LATE = 1000
_TIMESTAMP = 1e8


class Meetings(NamedTuple):
    """Contacts on their own clock, which all lie within `span`."""

    sources: Any
    targets: Any
    begins: Any
    ends: Any
    weights: Any
    labels: Sequence[Hashable]
    directed: bool
    span: tuple[float, float]
    graphs: Sequence[ips.Graph] = ()


def temporal(
    contacts: Any,
    duration: Any = None,
    repeat: bool | float = False,
    *,
    start: float | str | None = None,
    weight: Any = None,
    columns: Sequence[Any] | None = None,
    directed: bool | None = None,
    vertices: int | Sequence[Hashable] | None = None,
) -> ips.Graph:
    """Make a graph in which each contact is an edge during ``[time, time + duration)``.

    Contacts that overlap add their weights.

    Parameters
    ----------
    contacts : DataFrame, array or list
        Rows of (time, one end, other end), in any order. Or a list of (start, graph).
    duration : float, str or array
        One for all, a column's name, or one for each row. Without it, each graph in a list lasts
        until the next starts, and the last has no end.
    repeat : bool or float
        The period, from the start of a run. True repeats when the last contact ends.
    start : float or "first", optional
        The time, on the contacts' clock, that is time 0 of a run. It is 0 unless given, and must
        be given if the times are negative or look like timestamps.
    weight : float, str or array, optional
        Given as `duration` is; 1 by default.
    columns : sequence, optional
        The columns of the time and of the two ends.
    directed : bool, optional
        Whether a row is an arc from its first end to its second. Graphs have their own direction.
    vertices : int or sequence, optional
        All the vertices, in order, with any that have no contact.

    Returns
    -------
    Graph
        With a ``timetable``. Its edges are all that ever exist, each at its greatest weight.

    Examples
    --------
    >>> meetings = graphs.temporal([(0, "a", "b"), (5, "b", "c")], duration=1)
    >>> meetings.labels, meetings.n_edges
    (('a', 'b', 'c'), 2)
    """
    contacts = list(contacts) if isinstance(contacts, (tuple, Iterator)) else contacts
    if isinstance(contacts, list) and contacts and all(map(_is_snapshot, contacts)):
        if not (weight is None and columns is None and directed is None):
            raise ips.InputError(
                "weight, columns and directed describe a table, not a list of graphs"
            )
        listing = _from_graphs(contacts, duration)
    else:
        listing = _from_table(as_table(contacts), duration, weight, columns, directed)
    return temporal_graph(listing if vertices is None else _among(vertices, listing), repeat, start)


def temporal_graph(listing: Meetings, repeat: Any, start: Any) -> ips.Graph:
    """Put contacts on the clock of a run."""
    origin, last = _origin(start, *listing.span), listing.span[1]
    period = _period(repeat, origin, last)
    begins, ends = listing.begins - origin, listing.ends - origin
    if period < math.inf:
        _require_within(period, begins, ends, origin)
    sizes = np.maximum(np.abs(listing.begins), np.abs(np.nan_to_num(listing.ends, posinf=0)))
    ends = _met(begins, ends, period, 4 * np.spacing(sizes + abs(origin)))
    kept = ends > 0
    graph = ips.Graph.from_contacts(
        listing.sources[kept],
        listing.targets[kept],
        np.maximum(begins[kept], 0),
        np.minimum(ends[kept], period),
        listing.weights[kept],
        vertices=listing.labels,
        directed=listing.directed,
        period=period,
    )
    notes = [f"time 0 of a run is {origin:.15g} on the contacts' clock"]
    if not kept.all():
        notes.append(f"{np.count_nonzero(~kept)} contacts ended by then, and are left out")
    if graph.n_edges and graph.weights.max() > listing.weights.max():
        notes.append("some contacts overlap, and their weights add")
    attributes, shape = _pooled(listing.graphs, graph, notes)
    return ips.Graph(graph, attributes=attributes, shape=shape, notes=notes)


def _is_snapshot(row: Any) -> bool:
    return isinstance(row, (tuple, list)) and len(row) == 2 and not isinstance(row[1], (Real, str))


def _from_table(table: Any, duration: Any, weight: Any, columns: Any, directed: Any) -> Meetings:
    if duration is None:
        raise ips.InputError(
            "a table of contacts needs duration=, since an instant carries nothing"
        )
    weights = by_row("weight", 1 if weight is None else weight, table)
    durations = by_row("duration", duration, table)
    times, *pair = main_columns(table, columns, [duration, weight])
    begins = by_row("time", times, table)
    ends = _ends(begins, durations)
    sources, targets, labels = numbered_ends(*pair)
    directed = directed is not None and checked_switch("directed", directed)
    span = begins.min(), ends.max()
    return Meetings(sources, targets, begins, ends, weights, labels, directed, span)


def _ends(begins: Any, durations: Any) -> Any:
    ends = begins + durations
    for row in np.flatnonzero(ends <= begins)[:1]:
        problem = "must be above 0" if durations[row] <= 0 else "is lost in rounding its time"
        raise ips.InputError(f"the duration {durations[row]:g}, in row {row}, {problem}")
    return ends


def _from_graphs(snapshots: list[Any], duration: Any) -> Meetings:
    begins = np.array([ips.real_number("a graph's start", start) for start, _ in snapshots])
    if duration is not None:
        ends = _ends(begins, by_row("duration", duration, as_table(begins)))
    elif (np.diff(begins) > 0).all():
        ends = np.r_[begins[1:], math.inf]
    else:
        raise ips.InputError("each graph lasts until the next starts, so the starts must rise")
    graphs = [g if isinstance(g, ips.Graph) else ips.Graph(g) for _, g in snapshots]
    directed, known, parts = any(g.directed for g in graphs), dict[Hashable, int](), []
    for at, graph in enumerate(graphs):
        if graph.layers or graph.timetable or (matrix := graph.to_scipy().tocoo()).diagonal().any():
            raise ips.InputError(
                f"graph {at} of the list has layers, kept loops or a timetable of its own, "
                "none of which can change with time"
            )
        if not at or graph.labels != graphs[at - 1].labels:
            places = np.array([known.setdefault(label, len(known)) for label in graph.labels])
        kept = directed | (matrix.row < matrix.col)
        when = np.full(np.count_nonzero(kept), at)
        parts.append((places[matrix.row[kept]], places[matrix.col[kept]], matrix.data[kept], when))
    sources, targets, weights, when = map(np.concatenate, zip(*parts, strict=True))
    labels = graphs[0].labels if len(known) == graphs[0].n_vertices else list(known)
    span = begins.min(), ends.max()
    return Meetings(
        sources, targets, begins[when], ends[when], weights, labels, directed, span, graphs
    )


def _among(vertices: Any, listing: Meetings) -> Meetings:
    everyone = ips.Graph.from_edges([], [], vertices=vertices)
    places = np.array([everyone.index(label) for label in listing.labels])
    sources, targets = places[listing.sources], places[listing.targets]
    return listing._replace(sources=sources, targets=targets, labels=everyone.labels)


def _origin(start: Any, first: float, last: float) -> float:
    if isinstance(start, str) and start == "first":
        return first
    if start is None and (first < 0 or first > _TIMESTAMP or first > max(_LATE, last - first)):
        raise ips.InputError(
            f"a run starts at time 0, and the first contact is at {first:.15g}; pass "
            "start='first' to begin there, or start= any time on the contacts' clock, such as 0"
        )
    origin = 0.0 if start is None else ips.real_number("start, unless it is 'first',", start)
    if origin >= last:
        raise ips.InputError(f"all contacts end by {last:.15g}, so none is left at start={start}")
    return origin


def _period(repeat: Any, origin: float, last: float) -> float:
    if not isinstance(repeat, (bool, np.bool_)):
        if (period := ips.real_number("repeat, unless it is True or False,", repeat)) <= 0:
            raise ips.InputError(f"repeat must be True, False or a period above 0, not {repeat}")
        return period
    if repeat and last == math.inf:
        raise ips.InputError("the last graph has no end; give repeat= the period, or duration=")
    return float(last - origin) if repeat else math.inf


def _require_within(period: float, begins: Any, ends: Any, origin: float) -> None:
    """A cycle that cut contacts off would repeat something other than what was given."""
    slack = 4 * np.spacing(abs(origin) + period)
    outside = (begins < 0) | (begins >= period) | (np.isfinite(ends) & (ends > period + slack))
    for at in np.flatnonzero(outside)[:1]:
        raise ips.InputError(
            f"the contact from {begins[at] + origin:.15g} to {ends[at] + origin:.15g} does not fit "
            f"in the cycle from {origin:.15g} to {origin + period:.15g}; change start= or repeat=, "
            "or split the contact"
        )


def _met(begins: Any, ends: Any, period: float, slack: Any) -> Any:
    """Move each end to a beginning that it misses only by rounding, as 0.1 + 0.2 misses 0.3."""
    marks = np.unique(np.r_[begins, 0, period])
    order, near = np.argsort(ends), np.empty(len(ends))  # a search in order stays in the cache
    near[order] = marks.take(np.searchsorted(marks, (ends - slack)[order]), mode="clip")
    return np.where((near <= ends + slack) & (near > begins), near, ends)


def _pooled(graphs: Sequence[ips.Graph], whole: ips.Graph, notes: list[str]) -> tuple[Any, Any]:
    """The vertex attributes and the shape on which the graphs of a list agree."""
    attributes = {}
    for name in {name: None for graph in graphs for name in graph.attributes}:
        found: dict[Hashable, Any] = {}
        pairs = (
            (label, value)
            for graph in graphs
            for label, value in zip(graph.labels, graph.attributes.get(name, ()), strict=False)
            if value is not None and not (isinstance(value, float) and math.isnan(value))
        )
        if all(np.array_equal(found.setdefault(label, value), value) for label, value in pairs):
            attributes[name] = [found.get(label, math.nan) for label in whole.labels]
        else:
            notes.append(f"the vertex attribute {name!r} changes with time, and is left out")
    if names := {name: None for graph in graphs for name in graph.edge_attributes}:
        notes.append(f"the edge attributes {', '.join(names)} are left out")
    shapes = {graph.shape for graph in graphs if graph.shape and graph.labels == whole.labels}
    return attributes, shapes.pop() if len(shapes) == 1 else None
