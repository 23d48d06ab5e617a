"""Columns of cells from any source, and their reading as labels or as numbers."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .cells import MISSING, TOTALS, has_default_names, is_number, key, listed, trimmed
from .choice import Question, Reading, Request, Standing

JUDGED_ROWS = 10_000
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE = re.compile(r"[0-9]+(\.0+)?|[0-9]\.[0-9]+e\+[0-9]+")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", " ": None, "\u202f": None})


@dataclass
class Table:
    """A column holds trimmed strings, or numbers where nothing is lost by that.

    `names` is empty if there is no header. `lines` says where each row was in the file.
    """

    names: list[str]
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]
    request: Request
    comments: str = ""  # those above the data
    separator: str | None = None
    row_word: str = "row"
    has_index: bool = False  # whether the first column is a DataFrame's index

    def __post_init__(self) -> None:
        names = self.names + [""] * (len(self.columns) - len(self.names))
        used = [
            at for at, c in enumerate(self.columns) if names[at] or c.dtype != object or c.any()
        ]
        # Empty columns at the sides are left by spreadsheets and by trailing separators.
        kept = slice(used[0], used[-1] + 1)
        self.names, self.columns = names[kept] if self.names else [], self.columns[kept]
        self.notes = self.request.notes

    def name(self, at: int) -> str:
        return self.names[at] if self.names else ""

    def is_unnamed(self, at: int) -> bool:
        return not self.name(at) or has_default_names(self.names)

    def handle(self, at: int) -> str | int:
        """What an option calls a column: its name if that is enough, and otherwise its number."""
        name = self.name(at)
        return name if name and self.names.count(name) == 1 else at + 1

    def column(self, option: str, handle: object) -> int:
        """The column that an option names, or numbers from 1."""
        for spell in (str, str.casefold) if isinstance(handle, str) and handle else ():
            found = [at for at, name in enumerate(self.names) if spell(name) == spell(str(handle))]
            if len(found) > 1:
                raise ips.InputError(f"two columns are named {handle!r}; give {option}= a number")
            if found:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", str(handle)) and 0 < int(str(handle)) <= len(self.columns):
            return int(str(handle)) - 1
        names = f", or one of {listed(filter(None, self.names), 20)}" if self.names else ""
        raise ips.InputError(
            f"{option}={handle!r} is no column; give a number, 1 to {len(self.columns)}{names}"
        )

    def title(self, at: int) -> str:
        return f"column {self.name(at)!r}" if self.name(at) else f"column {at + 1}"

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def find(self, *keys: str) -> list[int]:
        """The columns that have one of these names, in the order of the names."""
        own = [key(name) for name in self.names]
        return [at for wanted in keys for at, name in enumerate(own) if name == wanted]

    def is_numeric(self, at: int) -> bool:
        """Whether most of a column's values are numbers, judging from a spread of them."""
        cells = self.columns[at]
        if cells.dtype != object:
            return True
        cells = cells[cells != ""]
        given = [cell for cell in cells[:: len(cells) // 100 + 1] if cell.lower() not in MISSING]
        return 2 * sum(map(is_number, given)) >= max(len(given), 1)

    def texts(self, at: int, most: int | None = None) -> list[str]:
        cells = self.columns[at][:most]
        return list(map(cell_text if cells.dtype.kind == "f" else str, cells.tolist()))

    def sample(self, at: int) -> list[str]:
        return self.texts(at, JUDGED_ROWS)

    def labels(self, *ats: int) -> tuple[NDArray[np.intp], Sequence[Hashable]]:
        """Number the labels in some columns as they first appear, row by row."""
        import pandas

        columns = [self.columns[at] for at in ats]
        if all(cells.dtype.kind == "i" for cells in columns):
            codes, found = _by_first_sight(columns)
            return codes, _compact(found.tolist())
        texts = [
            c if c.dtype == object else np.array(self.texts(at), object)
            for at, c in zip(ats, columns, strict=True)
        ]
        codes, found = pandas.factorize(np.column_stack(texts).ravel())
        names: list[str] = found.tolist()
        for code, name in enumerate(names):
            if not name or "\n" in name:
                row, side = divmod(int(np.argmax(codes == code)), len(ats))
                fault = f"a line break in the label {name[:40]!r}" if name else "no vertex"
                raise ips.InputError(f"{self.place(row)} has {fault} in {self.title(ats[side])}")
        if _are_whole_floats(names):
            self.notes.append("labels: whole numbers written with a point are read as integers")
            merged, found = pandas.factorize(np.array(names, float).astype(np.int64))
            return merged[codes].reshape(-1, len(ats)), _compact(found.tolist())
        return codes.reshape(-1, len(ats)), typed_labels(names)

    def row_labels(self, at: int) -> Sequence[Hashable]:
        """A label for each row, no two alike."""
        codes, labels = self.labels(at)
        for row in np.flatnonzero(codes[:, 0] != np.arange(len(codes)))[:1]:
            code = codes[row, 0]
            raise ips.InputError(
                f"{self.place(row)} repeats the label {labels[code]!r} of {self.place(code)}"
            )
        self.notes.append(f"labels: from {self.title(at)}")
        return labels

    def refuse_totals(self, known: Collection[str] = (), last: int | None = None) -> None:
        """A spreadsheet's last row or column may be sums, which would pass for one more vertex."""
        if last is not None and key(self.name(last)) in TOTALS:
            raise ips.InputError(f"{self.name(last)!r} is a row or a column of totals; remove it")
        if key(label := str(self.columns[0][-1])) in TOTALS and label not in known:
            raise ips.InputError(f"{self.place(-1)} ({label!r}) is a row of totals; remove it")

    def numbers(self, ats: Sequence[int], instead: Sequence[Reading] = ()) -> NDArray[np.float64]:
        """Read columns that share a decimal mark, as (rows, columns); missing values are NaN."""
        import pandas

        cells = np.column_stack([self.columns[at] for at in ats])
        if cells.dtype != object:
            return cells.astype(np.float64, copy=False)
        if self.request["decimal"] != "," and self.separator != ";":
            with suppress(ValueError):
                return cells.astype(np.float64)
        codes, found = pandas.factorize(cells.ravel(), use_na_sentinel=False)
        texts = [cell_text(cell) for cell in found.tolist()]
        texts = [text.translate(_TYPOGRAPHY) if is_number(text) else text for text in texts]

        def holder(code: int) -> str:
            row, side = divmod(int(np.argmax(codes == code)), len(ats))
            return f"{self.place(row)} has {listed([found[code]])} in {self.title(ats[side])}"

        decimal = self.request["decimal"]
        if decimal is None:
            marked = (
                at for at, text in enumerate(texts) if is_number(text) and re.search("[.,]", text)
            )
            doubt = f"{holder(next(marked, 0))}, which can be read two ways"
            decimal = self.request.choose(doubt, self._decimal_marks(texts))["decimal"]
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            try:
                values[code] = _number(text, decimal)
            except ValueError:
                mark = f" with the decimal mark {decimal!r}" if is_number(text) else ""
                raise Question(f"{holder(code)}, which is not a number{mark}", instead) from None
        return np.reshape(values[codes], cells.shape)

    def _decimal_marks(self, texts: list[str]) -> list[Reading]:
        """The marks that could be decimal in these numbers."""
        commas, points = ([text for text in texts if m in text and is_number(text)] for m in ",.")
        point = Reading("numbers with a decimal point", {"decimal": "."}, Standing.USUAL)
        comma = Reading("numbers with a decimal comma", {"decimal": ","})
        either = [point._replace(standing=Standing.POSSIBLE), comma]
        may_group = all(map(_GROUPED["."].fullmatch, points))
        if not commas:
            return [point, comma] if self.separator == ";" and points and may_group else [point]
        if all(map(_GROUPED[","].fullmatch, commas)):
            if any("." in text or text.count(",") > 1 for text in commas) or not may_group:
                return [point]
            if points or self.separator != ";":
                return either
        elif points and self.separator != ";" and not any("," in text for text in points):
            return either
        return [comma._replace(standing=Standing.SETTLED)]


def cell_text(value: object) -> str:
    """A value from a workbook or a DataFrame, as it would be typed."""
    if isinstance(value, str):
        return trimmed(value)
    if value is None or value != value:
        return ""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return f"{value:.0f}" if whole else str(value)


def typed_labels(names: Sequence[str]) -> Sequence[Hashable]:
    """Labels are integers if every one is plainly an integer, and otherwise stay as typed."""
    return _compact(list(map(int, names))) if all(map(_INTEGER.fullmatch, names)) else names


def _by_first_sight(columns: list[NDArray[np.int64]]) -> tuple[NDArray[Any], NDArray[Any]]:
    """As pandas.factorize, row by row, and far faster if the numbers can index an array."""
    import pandas

    width, size = len(columns), len(columns) * len(columns[0])
    top = max(int(numbers.max()) for numbers in columns)
    if min(numbers.min() for numbers in columns) < 0 or not top < size < 2**31:
        codes, found = pandas.factorize(np.column_stack(columns).ravel())
        return codes.reshape(-1, width), found
    places, codes = np.full(top + 1, size, np.int32), np.empty((width, size // width), np.int32)
    for side, numbers in enumerate(columns):
        np.minimum.at(places, numbers, np.arange(side, size, width, dtype=np.int32))
    found = np.argsort(places)[: np.count_nonzero(places < size)]
    places[found] = np.arange(len(found))
    for side, numbers in enumerate(columns):
        np.take(places, numbers, out=codes[side], mode="clip")  # no other mode writes in place
    return codes.T, found


def _compact(labels: list[int]) -> Sequence[int]:
    run = range(labels[0], labels[0] + len(labels)) if labels else range(0)
    return run if labels[-1:] == list(run[-1:]) and labels == list(run) else labels


def _are_whole_floats(names: list[str]) -> bool:
    """NumPy and pandas write integer labels as 1.0 or 1.000e+00 when a table holds floats."""
    return (
        all(_WHOLE.fullmatch(name) and not re.match(r"0\d", name) for name in names)
        and any("." in name for name in names)
        and all(float(name).is_integer() and float(name) < 2**53 for name in names)
    )


def _number(text: str, decimal: str) -> float:
    if text.lower() in MISSING:
        return np.nan
    thousands = "," if decimal == "." else "."
    if thousands in text and not _GROUPED[thousands].fullmatch(text):
        raise ValueError(text)
    return float(text.replace(thousands, "").replace(",", "."))
