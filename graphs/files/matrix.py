"""Tables with a row and a column for each vertex, or rows for one kind and columns for another."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .cells import TOTALS, is_word, key, listed
from .choice import Question
from .listing import Direction, Listing
from .table import Table, typed_labels
from .weights import UNWEIGHTED, from_entries


def read_matrix(table: Table) -> Listing:
    """Read a matrix of weights, whose rows are sources."""
    if table.request["format"] is None and key(table.name(-1)) in TOTALS:
        if set(table.texts(0)) != set(table.names[1:]):
            table.refuse_totals(last=-1)
        advice = "remove them, or say with format='matrix' that it is a vertex"
        table.request.doubts.append(Question(f"{table.name(-1)!r} may hold totals; {advice}"))
    entries, labels, mirrored = square(table)
    table.notes.append("format: matrix of weights; rows are sources and columns targets")
    n = len(entries)
    if table.request["format"] is None and _are_distances(entries):
        advice = "graphs.landscape reads distances, and format='matrix' says that they are weights"
        table.request.doubts.append(Question(f"the weights look like distances; {advice}"))
    listing = _listed(table, entries, labels or range(n), ~np.eye(n, dtype=bool), mirrored)
    listing.numbered = not labels
    return listing


def read_bipartite(table: Table) -> Listing:
    """Read a table of one kind of vertex by another, such as animals by groups."""
    distinct = len(set(table.texts(0))) == len(table.lines)
    first = int(not table.is_numeric(0) or (bool(table.names) and distinct))
    # Under a name, a first column with noughts among its numbers holds entries, not labels.
    first &= not (table.name(0) and table.is_numeric(0) and "0" in table.texts(0)[1:])
    kept = range(first, len(table.columns))
    if table.names and not table.is_numeric(-1) and any(map(is_word, table.texts(-1))):
        table.notes.append(f"ignored: {table.title(-1)}, which is text")
        kept = kept[:-1]
    if not kept:
        raise ips.InputError("a bipartite table needs columns of numbers")
    table.refuse_totals(last=kept[-1])
    entries = table.numbers(kept)
    rows = [str(row) for row in table.row_labels(0)] if first else []
    columns = table.names[first : kept.stop]
    height, width = entries.shape
    rows, columns = (
        [f"{side}{name}" for name in names or range(1, n + 1)]
        if not names or set(rows) & set(columns)
        else names
        for side, names, n in (("L", rows, height), ("R", columns, width))
    )
    table.notes.append(f"format: bipartite, {height} rows (side 0) by {width} columns (side 1)")
    listing = _listed(table, entries, columns, np.ones(entries.shape, bool), False)
    listing.add_sides(height, width, typed_labels(rows + columns))
    return listing


def _listed(
    table: Table, entries: Any, labels: Sequence[Hashable], needed: Any, mirrored: bool
) -> Listing:
    blank = np.isnan(entries) & needed
    # Blanks stand for zeros only where they are the habit of the file, not an accident.
    habit = 2 * blank.any(axis=1).sum() >= len(entries) and not (entries[needed] == 0).any()
    negative = (entries < 0) & (table.request.options.get("weight", "") is not None)
    for row, column in np.argwhere(blank & (not habit) | negative | np.isinf(entries))[:1]:
        given = "no value" if blank[row, column] else entries[row, column]
        raise Question(
            f"{table.place(row + len(table.lines) - len(entries))} has {given} for vertex "
            f"{labels[column]!r}, where a finite number of at least 0 is needed",
            [UNWEIGHTED] if negative[row, column] else [],
        )
    if blank.any():
        table.notes.append(f"{blank.sum()} entries without a value are taken as no edge")
    sources, targets = np.nonzero(np.abs(np.triu(entries) if mirrored else entries) > 0)
    numbers = from_entries(entries[sources, targets], table.request, "a matrix")
    direction = Direction.UNDIRECTED if mirrored else Direction.MATRIX
    return Listing(labels, sources, targets, *numbers, direction)


def _are_distances(entries: NDArray[np.float64]) -> bool:
    """Whether no detour is shorter, though the entries differ enough that one could be."""
    part = np.nan_to_num(entries[:40, :40])
    apart = part[~np.eye(len(part), dtype=bool)]
    if len(part) < 5 or part.diagonal().any() or not 0 < 3 * apart.min() < apart.max() < np.inf:
        return False
    return bool((part <= 1.05 * (part[:, :, None] + part).min(axis=1)).all())


def square(table: Table) -> tuple[NDArray[np.float64], Sequence[Hashable] | None, bool]:
    """A matrix's entries, NaN if blank; its labels, if any; and whether a triangle was mirrored."""
    width = len(table.columns)
    labels: Sequence[Hashable] | None = None
    if table.names and table.name(0) and not table.name(-1):  # the rows' labels come last
        table.names.insert(0, table.names.pop())
        table.columns.insert(0, table.columns.pop())
    if has_row_labels(table):
        labels = table.row_labels(0)
        entries = table.numbers(_column_order(table) if table.names else range(1, width))
    else:
        entries = table.numbers(range(width))
        if table.names:
            labels = typed_labels(table.names)
        elif counts_columns(table):
            labels, entries = typed_labels([f"{at:.0f}" for at in entries[0]]), entries[1:]
    if entries.shape[0] != entries.shape[1]:
        raise ips.InputError(
            f"a matrix must be square, and this has {entries.shape[0]} rows "
            f"and {entries.shape[1]} columns of numbers"
        )
    upper = np.triu(np.ones(entries.shape, bool), 1)
    for half in (upper, upper.T):
        if np.isnan(entries[half]).all() and not np.isnan(entries[half.T]).any():
            table.notes.append("one triangle of the matrix is blank, and mirrors the other")
            return np.where(half, entries.T, entries), labels, True
    return entries, labels, False


def has_row_labels(table: Table) -> bool:
    if table.names and (not table.name(0) or [str(table.columns[0][0])] == table.names[1:2]):
        return True
    return len(table.columns) == len(table.lines) + 1


def counts_columns(table: Table) -> bool:
    """Whether the first row is a header of numbers, as pandas writes for unnamed columns."""
    width = len(table.columns)
    if table.names or len(table.lines) != width + 1:
        return False
    first = [str(cells[0]).removesuffix(".0") for cells in table.columns]
    return any(first == [str(at + start) for at in range(width)] for start in (0, 1))


def is_renamed(table: Table) -> bool:
    """Whether R has named the columns: "1" as "X1", "Site A" as "Site.A", or nothing as "V1"."""
    rewritten = [re.sub(r"^(?=\d)", "X", re.sub(r"\W", ".", name)) for name in table.texts(0)]
    return table.names[1:] in (rewritten, [f"V{at + 1}" for at in range(len(rewritten))])


def _column_order(table: Table) -> list[int]:
    """The column of each row's vertex."""
    rows, columns = table.texts(0), table.names[1:]
    position = {name: at for at, name in enumerate(columns, 1)}
    for spell in (str, str.casefold):
        column_of = {spell(name): at for name, at in position.items()}
        order = [column_of.get(spell(name), 0) for name in rows]
        rest = sorted(set(range(1, len(columns) + 1)).difference(order))
        if len(set(order) - {0}) == len(rows) and not any(map(table.is_numeric, rest)):
            table.notes += [f"ignored: {table.title(at)}, which is text" for at in rest]
            return order
    if is_renamed(table):
        return list(range(1, len(rows) + 1))
    without_row = sorted(position.keys() - set(rows))
    without_column = [name for name in rows if name not in position]
    raise ips.InputError(
        "a matrix needs one row and one column for each label; without a row: "
        f"{listed(without_row) or 'none'}; without a column: {listed(without_column) or 'none'}"
    )
