"""Tables with a row for each edge, or for each contact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import ips

from . import evidence, proposals
from .cells import WEIGHT_NAMES, has_default_names, is_number, key, listed, named_ends
from .choice import Question, Reading, Request, Standing
from .listing import CONTACTS, Direction, Listing
from .snap_konect import apply_collection_header, apply_vertex_count, is_konect
from .table import Table
from .times import clock_columns, spans
from .weights import UNWEIGHTED, Numbers, check_weights, choose_weight, further_numbers

_IS_UNDIRECTED = {"undirected": True, "mutual": True, "directed": False}


def read_edge_list(table: Table) -> Listing:
    """Read a table's rows as edges."""
    clock = clock_columns(table)
    source, target = _ends(table, clock)
    table.notes.append(f"format: edge list, from {table.title(source)} to {table.title(target)}")
    ends, labels = table.labels(source, target)
    if table.names and isinstance(labels, list) and table.name(source) in labels:
        again = [table.columns[at] == table.name(at) for at in (source, target)]
        for row in np.flatnonzero(again[0] & again[1])[:1]:
            raise ips.InputError(f"{table.place(row)} repeats the header; remove it")
    if clock and table.request["header"] is None and not has_default_names(table.names):
        # A faulty time in the first row makes that row look like a header.
        names = table.name(source), table.name(target)
        if all(is_number(name) or name in labels for name in names):
            raise Question(
                f"the first row ({listed(table.names)}) is a header, or a contact without a time",
                [Reading("a table with a header", {"header": True})],
            )
    others = [at for at in range(len(table.columns)) if at not in (source, target, *clock)]
    kinds = [at for at in table.find("type") if key(str(table.columns[at][0])) in _IS_UNDIRECTED]
    times = [at for at in others if evidence.is_time(table, at, (source, target))]
    named = [at for at in others if evidence.has_time_name(table, at)]
    _offer_time(table, times + named)
    numbers = _numbers(table, (source, target), [at for at in others if at not in kinds], times)
    listing = Listing(labels, ends[:, 0], ends[:, 1], *numbers, Direction.UNSAID)
    if others[:1] == [0] and table.is_unnamed(0) and not evidence.counts_rows(table, 0):
        times += [0] * evidence.rises(table, 0)
    listing.times = table.columns[times[0]] if times else None
    if clock:
        listing.spans = spans(table, clock)
    elif times:
        _offer_time(table, times)
        table.notes.append(f"every edge is there at all times. {table.request.time_offer}")
    apply_collection_header(listing, table.comments, table.notes)
    if table.request.vertex_count is not None:
        apply_vertex_count(listing, table.request.vertex_count, table.notes)
    for at in kinds[:1] if table.request["format"] != "contacts" else ():
        listing.direct(_undirected_rows(table, at), table.notes)
    return listing


def _offer_time(table: Table, columns: list[int]) -> None:
    """An offer, and not a reading to try, since no file says how long its contacts last."""
    if columns and table.request["time"] is None:
        table.request.time_offer = (
            f"For edges that come and go, give time={table.handle(columns[0])!r} with duration= "
            "the length of a contact"
        )


def _ends(table: Table, clock: list[int]) -> tuple[int, int]:
    request, options = table.request, table.request.options
    if request["source"] is None:
        free = [
            at
            for at in range(len(table.columns))
            if key(table.name(at)) not in WEIGHT_NAMES and table.name(at) != request["weight"]
            if at not in clock and (at or not table.names or table.name(0))
        ]
        if len(free) < 2:
            first = [table.texts(at, 1)[0] for at in range(len(table.columns))]
            raise ips.InputError(
                f"an edge needs two vertices, and {table.place(0)} has only {listed(first)}"
                + ", with its time" * bool(clock)
            )
        readings = proposals.ends(table, free)
        lead = free[0]
        is_passed = any(table.handle(lead) not in each.options.values() for each in readings)
        if is_passed and (evidence.is_time(table, lead) or evidence.rises(table, lead)):
            _offer_time(table, [] if evidence.counts_rows(table, lead) else [lead])
        options = request.choose("other columns could be the ends of the edges", readings)
    source, target = (table.column(name, options[name]) for name in ("source", "target"))
    if source == target:
        raise ips.InputError(f"source= and target= both name {table.title(source)}")
    for at in {source, target}.intersection(clock):
        raise ips.InputError(
            f"{table.title(at)} cannot hold both times and vertices; name the ends of the edges "
            "with source= and target="
        )
    for at in (source, target) if request["source"] is None and not named_ends(table.names) else ():
        if evidence.has_fractions(table, at):
            raise ips.InputError(
                f"{table.title(at)} holds fractions, not vertices; name the ends of the edges "
                "with source= and target=, or make a matrix square"
            )
    return source, target


def _numbers(table: Table, ends: tuple[int, int], others: list[int], times: list[int]) -> Numbers:
    request = table.request
    columns: dict[str | int, int] = {}
    for at in others:
        name = table.name(at)
        if name in columns and (key(name) in WEIGHT_NAMES or name == request["weight"]):
            raise ips.InputError(f"two columns are named {name!r}; rename one")
        columns[name if name and name not in columns else at + 1] = at
    # A first column that only numbers or orders the rows is no more a weight than a time is.
    passed = times + [0] * (
        evidence.counts_rows(table, 0)
        or (table.is_unnamed(0) and (bool(table.names) or evidence.rises(table, 0)))
    )
    numeric = {name: table.is_numeric(at) and at not in passed for name, at in columns.items()}
    third = next((name for name, at in columns.items() if at == 2 == max(ends) + 1), None)
    usual = third if is_konect(table.comments) else None  # whose fourth column is a time
    if third is not None and usual is None and 2 not in times and table.is_unnamed(2):
        alone = not any(numeric[name] for name in numeric if name != third)
        usual = third if alone and (numeric[third] or request["source"] is None) else None
        is_open = "weight" not in request.options and request["time"] is None
        if usual and is_open and evidence.may_be_time(table, 2, ends):
            _offer_time(table, [2])
            if request["format"] == "contacts":
                usual, numeric[third] = None, False
            else:
                weighted = Reading("edges with their weights", {"weight": usual}, Standing.USUAL)
                dated = Reading("contacts with their times", CONTACTS.options | UNWEIGHTED.options)
                request.choose("column 3 could hold times", [weighted, dated])
    chosen = choose_weight(numeric, request, usual, columns)

    def attribute(name: str | int) -> NDArray[np.float64] | None:
        at = columns[name]
        is_index = at == 0 and at in passed
        return _plain_numbers(table, at) if table.is_numeric(at) and not is_index else None

    further = further_numbers((n for n in columns if n != chosen), attribute, table.notes)
    if chosen is None:
        return None, further
    title = table.title(columns[chosen])
    weights = table.numbers([columns[chosen]], [UNWEIGHTED])[:, 0]
    check_weights(weights, lambda row, given: f"{table.place(row)} has {given} in {title}")
    return weights, further


def _plain_numbers(table: Table, at: int) -> NDArray[np.float64] | None:
    """A column that may never be used is left out if in doubt, and does not stop the reading."""
    request = Request(table.request.options)
    try:
        numbers = replace(table, request=request).numbers([at])[:, 0]
    except Question as doubt:
        request.doubts.append(doubt)
    for each in request.doubts:
        advice = "; decimal= says which" if each.readings else ""
        table.notes.append(f"{table.title(at)} is no edge attribute: {each}{advice}")
    return None if request.doubts else numbers


def _undirected_rows(table: Table, at: int) -> NDArray[np.bool_]:
    """Read the Type column that Gephi writes."""
    kinds = [_IS_UNDIRECTED.get(cell.lower().rstrip(".")) for cell in table.columns[at]]
    if None in kinds:
        row = kinds.index(None)
        raise ips.InputError(
            f"{table.place(row)} has {table.columns[at][row]!r} in {table.title(at)}, "
            "which is neither 'Directed' nor 'Undirected'"
        )
    return np.array(kinds, bool)
