"""Finding the title, the header and the width of a table, from its first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .cells import (
    WEIGHT_NAMES,
    has_default_names,
    hinted_ends,
    is_number,
    is_word,
    key,
    listed,
    named_ends,
)
from .choice import Reading, Request, Standing

SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 30
_MOST_COLUMNS = 50_000
VERTEX_COLUMNS = frozenset({"id", "label", "name", "node", "vertex", "site", "patch"})

Row = tuple[int, list[str]]  # a line's number and its cells


def find_heading(
    sample: list[Row], ragged: bool, request: Request, edges: int = 0
) -> tuple[list[str], int, int]:
    """The columns' names, the number of rows above the data, and the table's width.

    In a `ragged` table, as in text split at spaces, no cell can be blank. `edges` is the number
    of rows in the whole table, if they may be edges.
    """
    rows = [cells for _, cells in sample]
    if not rows:
        raise ips.InputError("the file has no rows of data")
    if max(map(len, rows)) > _MOST_COLUMNS:
        raise ips.InputError(f"the table is wider than the limit of {_MOST_COLUMNS} columns")
    request.rows = rows
    top = _title_rows(rows, ragged)
    for line, cells in sample[:top]:
        title = " ".join(filter(None, cells))
        request.notes.append(f"line {line} is taken as a title: {title[:80]!r}")
    first, body, header = rows[top], rows[top + 1 :], request["header"]
    counts = _as_counts(first, body, edges - top - 1) if edges and body else []
    if header is None:
        columns = (request[name] for name in ("source", "target", "time"))
        asked = {key(str(column)) for column in columns if column}
        named = any(is_word(cell) and key(cell) in asked for cell in first)
        header = not counts and (named or _is_header(first, body))
        if edges and not header:
            data = Reading("data from the first row on", {"header": False}, Standing.USUAL)
            doubt = f"line {sample[top][0]} ({listed(first)}) could be a header"
            readings = [data, *(counts or _as_names(first, body, ragged))]
            header = request.choose(doubt, readings)["header"]
    if header and counts:
        request.vertex_count = int(" ".join(first).split()[0])
        return [], top + 1, _usual_width(body)
    if not header:
        return [], top, _usual_width(rows[top:])
    if not body:
        raise ips.InputError(f"the file has a header ({listed(first)}) and no rows of data")
    if _usual_width(body) == len(first) + 1 and _has_row_names(first, body):
        first = ["", *first]
    if len(first) == 2 and _usual_width(body) == 3:
        first = [*first, ""]  # an unnamed third column
    if len(body) > 1 and not "".join(body[0]).strip("-") and "-" not in body[1]:
        request.notes.append(f"line {sample[top + 1][0]} only underlines the header")
        top += 1
    return first, top + 1, len(first)


def columns_of(
    rows: Iterable[Row], width: int, ragged: bool, row_word: str
) -> tuple[list[NDArray[Any]], NDArray[np.int64]]:
    """Turn rows into columns of strings, with the line that each row came from."""
    flat: list[str] = []
    lines = []
    for line, cells in rows:
        if len(cells) != width:
            if ragged or any(cells[width:]):
                raise ips.InputError(
                    f"{row_word} {line} ({listed(cells)}) has {len(cells)} "
                    f"field{'s' * (len(cells) > 1)}, where the table has {width}"
                )
            cells = (cells + [""] * width)[:width]
        flat += cells
        lines.append(line)
    return list(np.array(flat, object).reshape(-1, width).T), np.array(lines, np.int64)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _title_rows(rows: list[list[str]], ragged: bool) -> int:
    lower = rows[len(rows) // 2 :]
    width = _usual_width(lower)
    filled = max(sum(map(bool, cells)) for cells in lower)
    top = 0
    for cells in rows[: min(_MOST_TITLE_ROWS, len(rows) - 1)]:
        given = [cell for cell in cells if cell]
        if not any(map(is_word, given)) or (filled == 1 and width == 1 and len(given) == 1):
            break
        if all(map(is_number, " ".join(given).split())):
            break  # a row with another separator, or a line of counts
        if ragged:
            is_title = len(given) != width and not _names_other_rows(cells, rows[top + 1 :])
        else:
            is_title = len(given) == 1 < filled
            # Groups of columns, or details of an export, may be named above the real header.
            is_title |= len(given) < filled and any(
                named_ends(later) or VERTEX_COLUMNS & set(map(key, later))
                for later in rows[top + 1 : top + 6]
                if all(is_word(cell) for cell in later if cell) and sum(map(bool, later)) >= filled
            )
        if not is_title or (len(given) <= width and named_ends(cells)):
            break
        top += 1
    return top


def _names_other_rows(cells: list[str], body: list[list[str]]) -> bool:
    """Whether a row of odd length is a header or broken data, rather than a title."""
    if len(cells) + 1 == _usual_width(body) and _has_row_names(cells, body):
        return not (named_ends(body[0]) or _is_header(body[0], body[1:]))
    labels = {cell for row in body for cell in row[:2]}
    return cells[0] in labels or 2 * sum(cell in labels for cell in cells) > len(cells)


def _has_row_names(names: list[str], body: list[list[str]]) -> bool:
    """R writes a header with no name for its first column, which numbers or names the rows."""
    starts = [row[0] for row in body]
    numbered = starts == [str(at + 1) for at in range(len(body))]
    of_edges = named_ends(names) is not None
    if of_edges and len(names) == 2:
        return numbered and all(is_word(row[2]) for row in body if len(row) > 2)
    return (numbered and len(names) > 2) or starts == names[: len(starts)]


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    starts = [row[0] for row in body]
    if not first[0] and sum(map(bool, first)) > 1 and any(starts):
        return True  # a blank corner
    if len(starts) > 2 and len(first) > 2 and starts == first[: len(starts)]:
        return _usual_width(body) == len(first) + 1
    if len(starts) > 1 and starts == first[1 : len(starts) + 1] and is_word(first[0]):
        return all(not is_word(cell) for row in body for cell in row[1:])  # a named corner
    given = [cell for cell in first if cell]
    below = {cell for row in body for cell in row[:3]}
    if ends := named_ends(first):
        stem = key(first[ends[0]])[:-1]
        if not any(key(cell).startswith(stem) and key(cell) != stem for cell in below):
            return True
        if key(first[ends[1]])[:-1] != stem:
            return True
    if any(key(cell) in WEIGHT_NAMES for cell in first[2:]):
        return True
    if len(first) < 4 and (not all(map(is_word, given)) or below.intersection(first[:2])):
        return False
    if key(first[0]) in VERTEX_COLUMNS:
        return True
    columns = zip(first[:50], zip_longest(*body, fillvalue=""), strict=False)
    return any(
        is_word(name) and sum(map(is_number, cells)) > sum(map(is_word, cells))
        for name, cells in columns
    )


def _as_names(first: list[str], body: list[list[str]], ragged: bool) -> list[Reading]:
    """Read a first row that could be an edge as names, if it is unlike the rows below."""
    below = {cell for row in body for cell in row[:2]}
    header = Reading("a table with a header", {"header": True})
    fractions = all("." in row[-1] and not is_word(row[0]) for row in body)
    if first == ["0", "1", "2"] and not ragged and body[1:] and fractions:
        return [header]  # pandas would have written the weight as 2.0
    if not body or below.intersection(first[:2]):
        return []
    shapes = {_shape(cell) for cell in below}
    alike = shapes.intersection(map(_shape, first[:2]))
    paired = hinted_ends(first) or key(first[0]) in VERTEX_COLUMNS
    default = any(map(has_default_names, ([cell.upper() for cell in first if cell], first)))
    if (default or paired) and not alike and first[0] != "1":
        return [header._replace(standing=Standing.SETTLED)]
    # In a list whose labels recur, an edge that touches no other stands out.
    apart = len(below) <= len(body) + 1 and len(body) > 3
    if first[0] == "0":
        return [header] if apart and has_default_names(first) and len(first) < 4 else []
    odd = paired or not alike or (apart and all(len(c) > 1 and c.isalpha() for c in first))
    return [header] if odd and all(is_word(cell) for cell in first if cell) else []


def _shape(label: str) -> str:
    """What the labels of one table tend to share: a stem before numbers, or their case."""
    if re.search(r"\d", label):
        return re.sub(r"\d.*", "#", label[:1] + re.sub(r"[^\W\d]", "", label[1:]), flags=re.S)
    return "letter" if len(label) == 1 else f"{label[:1].isupper()} {label.isupper()}"


def _as_counts(first: list[str], body: list[list[str]], edges: int) -> list[Reading]:
    """Read a first row as the number of vertices, with or without that of the edges below."""
    words = " ".join(first).split()
    if not 0 < len(words) < 4 or not all(re.fullmatch("[0-9]{1,9}", word) for word in words):
        return []
    n, *others = map(int, words)
    labels = {cell for row in body for cell in row[:2]}
    if others not in ([], [edges], [n, edges]) or len(labels) > n or _usual_width(body) < 2:
        return []
    numbers = [int(label) for label in labels if re.fullmatch("[0-9]{1,18}", label)]
    if numbers and max(numbers) > n - (0 in numbers):
        return []
    if len(words) == 1 and not all(len(row) > 1 and row[1] for row in body):
        return []
    full = len(labels) == n or edges >= 10
    plain = len(words) != _usual_width(body) or (full and edges > 1 and str(edges) not in labels)
    standing = Standing.SETTLED if plain else Standing.POSSIBLE
    return [Reading("a table below a line of counts", {"header": True}, standing)]
