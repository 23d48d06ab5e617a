"""Text split at commas, semicolons, tabs or spaces."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

import ips

from .bulk import filled_lines, split_in_bulk
from .cells import is_number, is_word, key, listed, named_ends, trimmed
from .choice import Reading, Request, Standing
from .heading import SAMPLE_ROWS, VERTEX_COLUMNS, Row, columns_of, find_heading
from .table import Table

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_LARGE = 2**18  # bytes, from which pandas is worth trying
_DATA_LINE = re.compile(rb"^[ \t]*+[^#%\s][^\n]{0,2000}", re.M)
SEPARATOR_HINT = re.compile(rb'"?sep=([\t;,|])"?\n', re.I)


def read_delimited(text: bytes, request: Request, of_edges: bool = False) -> Table:
    """Split clean text into a table."""
    notes = request.notes
    if hint := SEPARATOR_HINT.match(text):
        separator, text = hint[1].decode(), text[hint.end() - 1 :]
    else:
        separator = _find_separator(text)
    notes.append(f"fields are separated by {_SEPARATORS[separator]}")
    lines, firsts = filled_lines(text)
    comments: list[tuple[int, str]] = []
    if b"#" in text or any(mark.encode() in firsts for mark in f"% \t{separator}"):
        text, comments = without_comments(text, separator, request)
        lines, _ = filled_lines(text)
    ragged = separator == " "
    sample = list(islice(split_rows(text, separator, []), SAMPLE_ROWS))
    names, first, width = find_heading(sample, ragged, request, len(lines) * of_edges)
    start = sample[first][0]
    above = [comment for line, comment in comments if line < start]
    if not names and above and request["header"] is not False:
        names = _commented_header(above[-1], separator, width)
    if len(names) == 3 and not names[2] and re.match(rb'\s*".*\n"1"[ \t]', text):
        names = ["", *names[:2]]  # R's quoted row numbers, rather than a third column
    body = text.split(b"\n", start - 1)[-1]
    rows = [cells for _, cells in sample[first:]]
    lines = lines[np.searchsorted(lines, start) :]
    asked = {key(str(request[name])) for name in ("source", "target", "label") if request[name]}
    free = [at for at in range(width) if not _is_clock(request, at, names)]
    labels = {*free[:2], *(named_ends(names) or ())}  # where 1.1 and 1.10 must stay apart
    labels |= {at for at in range(width) if asked & {str(at + 1), *map(key, names[at : at + 1])}}
    columns = split_in_bulk(body, separator, rows, len(lines), labels) if len(body) > _LARGE else []
    if len(columns) != width:
        every_row = split_rows(body, separator, notes, start)
        columns, lines = columns_of(every_row, width, ragged, "line")
    return Table(names, columns, lines, request, "\n".join(above), separator, row_word="line")


def _is_clock(request: Request, at: int, names: list[str]) -> bool:
    """Whether time= or duration= names this column."""
    name = [name.casefold() for name in names[at : at + 1]]
    time, duration = (str(request[option]).casefold() for option in ("time", "duration"))
    is_named = time in (str(at + 1), *name) or duration in (f"column_{at + 1}", *name)
    return is_named and request["time"] is not None


def _find_separator(text: bytes) -> str:
    found = [match[0] for match in islice(_DATA_LINE.finditer(text), SAMPLE_ROWS)]
    lines = [re.sub(r'"[^"]*"|(?<=[,;])\t', "_", line.decode(errors="ignore")) for line in found]
    lines = [line.strip() for line in lines if line.strip(",;| \t")]
    for line, mark in product(lines[:10], ";,"):
        if "\t" not in line and named_ends(line.split(mark)):
            return mark
    top = [line for line in lines[: len(lines) // 3] if all(map(is_number, line.split()))]
    lines = lines[len(lines) // 3 :]  # titles are at the top
    bare = [re.sub(r"\s#\s.*", "", line) for line in lines]

    def in_most(mark: str, lines: list[str] = lines) -> bool:
        return 2 * sum(mark in line for line in lines) >= max(len(lines), 1)

    if in_most("\t"):
        tabbed = [line.split("\t") for line in lines]
        # Tabs that only align columns, or that alternate with spaces, are white space.
        tabbed += [line.split("\t") for line in top if len(line.split()) == len(bare[0].split())]
        uneven = len(set(map(len, tabbed))) > 1 and len({len(line.split()) for line in bare}) == 1
        spaced = all(re.search(r"(^|\t)\d+ +[\d.]+(\s|$)", line) for line in lines)
        return " " if uneven or spaced else "\t"
    commas, semicolons = ({line.count(mark) for line in bare} for mark in ",;")
    if in_most(";", bare) and (len(semicolons) == 1 or len(commas) > 1 or commas == {0}):
        return ";"
    if in_most(",", bare):
        words = [line.split() for line in bare if "," in line]
        decimal = all(
            len(row) > 2 and all(is_number(word) for word in row if "," in word) for row in words
        ) and not any(re.search(r",(\s|$)|\s,", line) for line in bare)
        return " " if decimal else ","
    return "|" if in_most(" | ") or (in_most("|") and not in_most(" ")) else " "


def without_comments(
    text: bytes, separator: str, request: Request
) -> tuple[bytes, list[tuple[int, str]]]:
    """Empty the lines that hold only a comment or only separators, keeping line numbers."""
    comments: list[tuple[int, str]] = []
    marked = []
    text, notes = b"\n" + text, request.notes
    line, position, skipped = 0, 0, request["comments"]

    def remove(match: re.Match[bytes]) -> bytes:
        nonlocal line, position, skipped
        line, position = line + text.count(b"\n", position, match.end()), match.end()
        content = match[1].decode()
        cells = content.split(None if separator == " " else separator)
        if re.fullmatch(r"[#%][^\s#%][^:]*", cells[0]) and cells[1:] and not named_ends(cells):
            if skipped is None and (readings := _marked_row(text, cells, separator)):
                doubt = f"line {line} ({content!r:.60}) could be a comment or data"
                skipped = request.choose(doubt, readings)["comments"]
            if skipped is False:
                marked.append(line)
                return match[0]
        comments.append((line, content))
        return b"\n"

    if b"#" in text or b"%" in text:
        text = re.sub(rb"\n[ \t]*([#%].*)", remove, text)
    if comments:
        notes.append(f"comments skipped, on lines {listed(line for line, _ in comments)}")
    if marked:
        notes.append(f"lines {listed(marked)} begin with # or % and are taken as data")
    if separator == " " and b"#" in text:
        text, count = re.subn(rb'[ \t]#[ \t][^\n"]*(?=\n)', b"", text)
        notes += [f"comments skipped at the ends of {count} lines"] if count else []
    text = re.sub(rb"\n[ \t%b]++(?=\n)" % separator.encode(), b"\n", text)
    return text[1:], comments


def _marked_row(text: bytes, cells: list[str], separator: str) -> list[Reading]:
    """Readings of a line such as "#a b"; none, if it is plainly a comment."""
    start, mark = text[:_LARGE].decode(errors="ignore"), separator.strip(" ") or None
    rows = [[cell.strip() for cell in line.split(mark)] for line in start.split("\n")]
    rows = [row for row in rows if row and row[0] and row[0][0] not in "#%"]
    labels = {cell for row in rows for cell in row[:2]}
    comment = Reading("a comment", {"comments": True})
    data = Reading("data, with labels that begin with # or %", {"comments": False})
    if separator == " " and rows and len(cells) not in map(len, rows):
        return []
    if any(label[:1] == cells[0][0] and len(label) > 1 for label in labels):
        return [data._replace(standing=Standing.SETTLED)]
    if separator != " ":  # a spreadsheet knows no comments, but a row may have been struck out
        return [data._replace(standing=Standing.USUAL), *[comment] * (cells[0][1:] in labels)]
    if cells[1] in labels and cells[0][1:] not in labels and not is_number(cells[0][1:]):
        return [comment._replace(standing=Standing.USUAL), data]
    return []


def _commented_header(comment: str, separator: str, width: int) -> list[str]:
    """SNAP, Netzschleuder and numpy.savetxt put the header in the last comment above the data."""
    names = comment.lstrip("#% ").rstrip(separator).split(None if separator == " " else separator)
    names = [name.strip() for name in names]
    plain = {name.lower() for name in names}
    known = named_ends(names) or {"x", "y"} <= plain or any(n.startswith("lat") for n in plain)
    known = known or key(names[0] if names else "") in (*VERTEX_COLUMNS, "index")
    fits = width - comment.endswith(separator) <= len(names) <= width
    return names if known and fits and all(map(is_word, names)) else []


def split_rows(text: bytes, separator: str, notes: list[str], start: int = 1) -> Iterator[Row]:
    """Every row that has something in it, with the line on which it begins."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = start
    folded: list[int] = []
    try:
        for row in reader:
            cells = list(map(trimmed, row))
            if start + reader.line_num > line + 1:
                if not folded and text.count(b'"') % 2:
                    raise ips.InputError(f"line {line} opens a quotation that is never closed")
                folded.append(line)
            if any(cells):
                yield line, cells
            line = start + reader.line_num
    except csv.Error as error:
        raise ips.InputError(f"line {line} cannot be split into fields: {error}") from None
    if folded:
        notes.append(f"a quoted field runs on below lines {listed(folded)}")
