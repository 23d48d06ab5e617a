"""A fast way through large, regular text. It gives what the csv module would, or declines."""

from __future__ import annotations

import io
import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import trimmed

# Each begins with a fixed character, which is quickly sought.
_ODD_INTEGERS = {
    b"0": rb'0(?<![^\s,;|"]0)\d',
    b"-": rb"-0(?<![eE]-0)(?!\.)",
    b"+": rb"\+(?<![eE]\+)",
}
_VISIBLE = bytes(range(ord("#"), 127))


def filled_lines(text: bytes) -> NDArray[np.int64]:
    """The numbers of the lines that are not empty."""
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    return np.flatnonzero(np.diff(ends, prepend=-1) > 1) + 1


def split_in_bulk(
    body: bytes, separator: str, sample: list[list[str]], height: int, labels: set[int]
) -> list[Any]:
    """Split text into columns with pandas, given its first rows. No columns means no success."""
    import pandas

    kinds = _kinds(body, sample, labels) if len(set(map(len, sample))) == 1 else []
    # A cell further down may show that a column is not the numbers that it seemed.
    for allowed in dict.fromkeys([tuple(kinds), ("O",) * len(kinds)] if kinds else []):
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = pandas.read_csv(
                    io.BytesIO(body),
                    sep=r"\s+" if separator == " " else separator,
                    header=None,
                    dtype={at: object for at, kind in enumerate(allowed) if kind == "O"},
                    na_filter=False,
                    skipinitialspace=True,
                    float_precision="round_trip",
                )
        except ValueError:
            return []
        columns = [frame[at].to_numpy() for at in frame]
        if frame.shape != (height, len(kinds)):
            return []
        if all(cells.dtype.kind in kind for cells, kind in zip(columns, allowed, strict=True)):
            if "O" in allowed and body.translate(None, _VISIBLE + b"\n" + separator.encode()):
                columns = [_trimmed(cells) if cells.dtype == object else cells for cells in columns]
            blank = [cells == "" for cells in columns if cells.dtype == object]
            short = separator == " " and np.any(blank)
            return [] if short or (len(blank) == len(kinds) and np.all(blank, 0).any()) else columns
    return []


def _kinds(body: bytes, sample: list[list[str]], labels: set[int]) -> list[str]:
    """The kinds of array that each column may be. Text such as "007" must stay text."""
    plain = not any(mark in body and re.search(odd, body) for mark, odd in _ODD_INTEGERS.items())
    fraction = "" if b";" in body else "f"  # after semicolons, a point may mark thousands
    kinds = []
    for at, cells in enumerate(zip(*sample, strict=True)):
        if all(re.fullmatch(r"-?[0-9]+", cell) for cell in cells):
            kinds.append("i" + fraction * (at not in labels) if plain else "O")
        else:
            numeric = at not in labels and all(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells)
            kinds.append(fraction if numeric and fraction else "O")
    return kinds


def _trimmed(cells: NDArray[Any]) -> NDArray[Any]:
    return np.fromiter(map(trimmed, cells), object, len(cells))
