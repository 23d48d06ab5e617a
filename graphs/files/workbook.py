"""Excel workbooks."""

from __future__ import annotations

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import ips

from .cells import key, listed
from .choice import Question, Reading, Request
from .content import check_unpacked_size
from .heading import SAMPLE_ROWS, Row, columns_of, find_heading
from .table import Table, cell_text

_MOST_CELLS = 10**8


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are a zip archive, as an .xlsx file is."""
    return data.startswith(b"PK\x03\x04")


def read_workbook(
    data: bytes, request: Request, usual_sheets: Collection[str], of_edges: bool = False
) -> Table:
    """Read the sheet asked for, or else the only table, or the only one with a usual name."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_unpacked_size(sum(part.file_size for part in archive.infolist()), len(data))
        with warnings.catch_warnings(action="ignore"):  # of styles, which are not needed
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = _chosen(
                {page.title: page for page in book.worksheets}, request["sheet"], usual_sheets
            )
            rows = list(_rows(page))
    except ips.InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ips.InputError(
            f"the file is not a readable .xlsx workbook ({error}); "
            "unpack an archive first, and save other formats as CSV"
        ) from None
    request.notes.append(f"sheet {page.title!r} of an Excel workbook")
    margin = min((next(at for at, c in enumerate(cells) if c) for _, cells in rows), default=0)
    widest = max((len(cells) for _, cells in rows), default=0)
    _check_cells(widest * len(rows))
    rows = [(line, (cells + [""] * widest)[margin:widest]) for line, cells in rows]
    names, first, width = find_heading(rows[:SAMPLE_ROWS], False, request, len(rows) * of_edges)
    return Table(names, *columns_of(rows[first:], width, False, "row"), request)


def _chosen(pages: dict[str, Any], sheet: str | int | None, usual: Collection[str]) -> Any:
    if sheet is not None:
        for title, page in pages.items():
            if title.casefold() == str(sheet).casefold():
                return page
        raise ips.InputError(f"there is no sheet {sheet!r}; the sheets are {listed(pages)}")
    named = [title for title in pages if key(title) in usual]
    tables = [
        title
        for title, page in pages.items()
        if any(sum(map(bool, cells)) > 1 for _, cells in islice(_rows(page), SAMPLE_ROWS))
    ]
    choices = named if len(named) == 1 else tables or list(pages)[:1]
    if len(choices) > 1:
        offered = [Reading(f"the sheet {title!r}", {"sheet": title}) for title in choices]
        raise Question(f"several sheets hold tables ({listed(choices)})", offered[:6])
    return pages[choices[0]]


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the stored size is often wrong
    seen = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        seen += len(values) + 50  # a row costs as much as many cells, even if it is empty
        _check_cells(seen)
        cells = [
            unicodedata.normalize("NFC", cell_text(v)) if v is not None else "" for v in values
        ]
        if any(cells):
            yield line, cells[: max(at for at, cell in enumerate(cells) if cell) + 1]


def _check_cells(count: int) -> None:
    if count > _MOST_CELLS:
        raise ips.InputError(f"the sheet spans more than the limit of {_MOST_CELLS} cells")
