"""The readings that a table allows, each with its evidence and its standing."""

from __future__ import annotations

import re
from collections import Counter
from itertools import combinations

import numpy as np

from . import evidence
from .cells import WEIGHT_NAMES, has_default_names, hinted_ends, is_word, key, named_ends
from .choice import Reading, Standing
from .matrix import counts_columns, has_row_labels, is_renamed
from .table import Table

POSSIBLE, USUAL, SETTLED = Standing
EDGES = Reading("a list of edges", {"format": "edges"}, USUAL)
MATRIX = Reading("a matrix", {"format": "matrix"}, USUAL)
TWO_MODE = Reading("a table of one kind of vertex by another", {"format": "bipartite"})
_MOST_COMPARED_COLUMNS = 8


def titles(rows: list[list[str]]) -> tuple[int, list[Reading]]:
    """How many rows may head a list of neighbours, being words that the rest does not use."""
    titled = Reading("a list below a title or a header", {"header": True})
    top = next((at for at, row in enumerate(rows) if not is_word(row[0])), 0)
    wordy = all(sum(map(is_word, row)) > 1 or len(row) == 1 for row in rows[:top])
    if wordy and 0 < 2 * top < len(rows) and not any(is_word(c) for row in rows[top:] for c in row):
        return top, [titled._replace(standing=SETTLED)]
    top = int(_stands_out(rows, is_first=True))
    top += top and _stands_out(rows[1:], is_first=False)
    return top, [Reading("data from the first row on", {"header": False}, USUAL), titled]


def _stands_out(rows: list[list[str]], is_first: bool) -> bool:
    """Whether the top row is strange to those below, whose labels recur."""
    below = Counter(cell for row in rows[1:] for cell in row)
    stems = {re.sub(r"\d+$", "#", cell) for cell in below}
    if len(below) == below.total() or re.sub(r"\d+$", "#", rows[0][0]) in stems:
        return False
    strange = [cell for cell in rows[0] if cell not in below and is_word(cell)]
    # If every vertex below has a line of its own, words that have none are no neighbours.
    is_closed = len(below) == len(rows) - 1
    is_apart = is_word(rows[0][0]) and below.keys().isdisjoint(rows[0])
    return (is_first and is_apart) or (is_closed and len(strange) > 2)


def lists(rows: list[list[str]]) -> list[Reading]:
    """Readings of the first rows as lists of neighbours, which need not make a table."""
    rows = [[cell for cell in row if cell] for row in rows]
    rows = rows[titles(rows)[0] :]
    starts, later = {row[0] for row in rows}, {cell for row in rows for cell in row[2:]}
    seconds, lengths = {cell for row in rows for cell in row[1:2]}, [len(row) for row in rows]
    uneven = 5 * (len(rows) - max(map(lengths.count, lengths), default=0)) >= len(rows)
    if not later & (starts | seconds):
        return []
    if 2 not in lengths and all(map(is_word, seconds)) and not seconds & (starts | later):
        sif = Reading("Cytoscape SIF: a vertex, a kind of link and targets", {"format": "sif"})
        return [sif] if uneven else []
    cells = starts | seconds | later
    if len(starts) < len(rows) or any(len(set(row)) < len(row) for row in rows):
        return []
    if 0 < sum(map(is_word, cells)) < len(cells):
        return []
    arcs = {(row[0], cell) for row in rows for cell in row[1:]}
    mutual = [(b, a) in arcs for a, b in arcs if b in starts]
    if uneven or is_word(rows[0][0]) or (len(mutual) > 5 and all(mutual)):
        return [Reading("a vertex and then its neighbours on each line", {"format": "neighbours"})]
    return []


def shapes(table: Table) -> list[Reading]:
    """Whether the rows are edges, or the rows of a matrix, square or not."""
    width, height, names = len(table.columns), len(table.lines), table.names
    corner = bool(names) and not names[0]
    if names and not names[-1] and width == height + 1 > 3:  # the rows' labels may come last
        return [MATRIX if set(table.texts(-1)) == set(names[:-1]) else EDGES]
    shared = {*map(str.casefold, table.texts(0, 2 * width))} & {*map(str.casefold, names[1:])}
    if names and has_row_labels(table) and 2 * len(shared) >= width - 1 > 1:
        numeric = table.is_numeric(width - 1)
        if not has_default_names(names) or (width == height + 1 and numeric):
            return [MATRIX, TWO_MODE] if width != height + 1 and numeric else [MATRIX]
    if width < 2 or not all(map(table.is_numeric, range(1, width - 1))):
        return [EDGES]
    labelled = corner or not table.is_numeric(0)
    if not _names_edge_columns(names) and not (names and has_row_labels(table) and not corner):
        if not labelled and (width == height or (width > 3 and counts_columns(table))):
            return [MATRIX] if width > 3 else _small_square(table)
        if labelled and width == height + 1 and not names and width > 3:
            return [MATRIX]
        if corner and width == height + 1 and table.is_numeric(1):
            return [MATRIX] if is_renamed(table) else [MATRIX, TWO_MODE]
    readings = _rectangle(table, labelled) if width > 2 and table.is_numeric(width - 1) else [EDGES]
    # A remark or a missing label spoils a table, and makes no vertices of its noughts and ones.
    spoilt = readings == [EDGES] and width > 4 and evidence.is_binary(table, 1, 2, 3)
    return [EDGES, TWO_MODE] if spoilt else readings


def _rectangle(table: Table, labelled: bool) -> list[Reading]:
    """Numbers that are not a square: edges with their data, or one kind of vertex by another."""
    width, names = len(table.columns), table.names
    named_rows = len(evidence.distinct(table, 0)) == len(table.sample(0))
    first = int(labelled or (bool(names) and named_rows))
    if (first and not named_rows) or any(key(name) in WEIGHT_NAMES for name in names):
        return [EDGES]
    binary = evidence.is_binary(table, *range(first, min(width, 50)))
    binary = binary and (len(table.lines) > 2 or width > 3)
    if _names_edge_columns(names) and not (binary and labelled and names[0]):
        return [EDGES]
    if names and first and (binary or (not names[0] and not table.is_numeric(0))):
        return [TWO_MODE._replace(standing=SETTLED)]
    if binary or (width > 3 and evidence.has_fractions(table, 1)):
        return [TWO_MODE, EDGES._replace(standing=POSSIBLE)]
    empty = [np.isin(table.texts(at, 200), ["0", ""]).mean() for at in range(first, width)[:50]]
    sparse = width > 3 and max(empty[:2]) >= 0.2 and np.mean(empty) >= 0.25
    by_name = first and table.name(0) and (labelled or width > 3)
    return [EDGES, TWO_MODE] if sparse or by_name or is_run(names[first:]) else [EDGES]


def ends(table: Table, free: list[int]) -> list[Reading]:
    """Which two of the `free` columns are the ends of the edges."""

    def reading(pair: tuple[int, int], why: str, standing: Standing) -> Reading:
        meaning = f"edges from {table.title(pair[0])} to {table.title(pair[1])}{why}"
        options = {"source": table.handle(pair[0]), "target": table.handle(pair[1])}
        return Reading(meaning, options, standing)

    first = free[0], free[1]
    if named := named_ends(table.names):
        # In "ego,friend,age1,age2" the numbered columns describe the ends.
        rivalled = min(named) > first[1] and evidence.overlap(table, *first) > 0
        rivalled &= key(table.name(named[0]))[-1] in "1a" and not evidence.rises(table, first[0])
        return [reading(named, "", USUAL), *[reading(first, "", POSSIBLE)] * rivalled]
    usual, hinted = reading(first, "", USUAL), hinted_ends(table.names)
    if hinted and set(hinted) == set(first):
        return [reading(hinted, "", USUAL)]
    if len(free) == 2:
        return [usual]
    dated, counted = evidence.is_time(table, first[0]), evidence.counts_rows(table, first[0])
    dated = dated or (table.is_numeric(first[0]) and key(table.name(first[0])) == "time")
    shared = evidence.overlap(table, *first)
    if hinted and (dated or counted or not shared or set(hinted) & set(first)):
        plain = dated or counted or bool(set(hinted) & set(first))
        return [usual, reading(hinted, ", by their names", SETTLED if plain else POSSIBLE)]
    columns = [
        at
        for at in free[:_MOST_COMPARED_COLUMNS]
        if not evidence.has_fractions(table, at) and not evidence.is_time(table, at)
    ]
    ordered = dated or evidence.rises(table, first[0])
    for pair in combinations(columns, 2):
        if pair == first or table.is_numeric(pair[0]) != table.is_numeric(pair[1]):
            continue
        numeric = table.is_numeric(pair[0])
        # Small numbers have values in common by chance, so they need more to speak for them.
        if numeric and not (ordered and list(pair) == [at for at in columns if at > free[0]][:2]):
            continue
        one, other = (table.sample(at) for at in pair)
        loops = sum(map(str.__eq__, one, other)) / len(one)
        least = 0.25 if numeric and not dated else 0.005
        if evidence.overlap(table, *pair) < max(least, 3 * shared) or len({*one, *other}) < 3:
            continue
        if loops > (0.01 if numeric else 0.2) or (
            numeric and not dated and len(one) < 3 + 2 * bool(shared)
        ):
            continue
        numbered = counted and (not numeric or key(table.name(first[0])).endswith("id"))
        plain = dated or numbered or (ordered and evidence.describes(table, pair))
        plain = plain or evidence.ticks(table, first[0])
        return [usual, reading(pair, ", which share labels", SETTLED if plain else POSSIBLE)]
    if dated and len(columns) > 1:
        return [usual, reading((columns[0], columns[1]), ", after the time", POSSIBLE)]
    if shared < 0.25 and columns[:3] == free[:3] and evidence.groups(table, *free[:3]):
        why = f", with {table.title(free[0])} as a time or a group"
        return [usual, reading((free[1], free[2]), why, POSSIBLE)]
    return [usual]


def _names_edge_columns(names: list[str]) -> bool:
    """Whether a header is an edge list's, and not a run of labels such as p1, p2, p3."""
    has_weight = any(key(name) in WEIGHT_NAMES for name in names)
    alike = len(names) > 2 and len({re.sub(r"\d+$|.$", "", name) for name in names}) == 1
    alike = alike or is_run(names[1:])
    return has_weight or (bool(named_ends(names) or hinted_ends(names)) and not alike)


def is_run(names: list[str]) -> bool:
    stems = {re.sub(r"\d+$", "#", name) for name in names}
    return len(names) > 2 and len(stems) == 1 and not stems & {"V#", "X#", "#", ""}


def _small_square(table: Table) -> list[Reading]:
    """Two or three rows of as many numbers may also be two or three edges."""
    if any(is_word(c) for at in (0, 1, -1) for c in table.texts(at)):
        return [EDGES]
    entries = table.numbers(range(len(table.columns)))
    symmetric, hollow = (entries == entries.T).all(), not np.nan_to_num(entries.diagonal()).any()
    if (np.nan_to_num(entries[:, :2]) % 1).any() or (hollow and (len(entries) == 3 or symmetric)):
        return [MATRIX]
    if hollow or (len(entries) == 3 and (symmetric or not entries[:, 2].all())):
        return [reading._replace(standing=POSSIBLE) for reading in (MATRIX, EDGES)]
    return [EDGES]
