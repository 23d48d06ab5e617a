"""A fast way through large, regular text. It gives what the csv module would, or declines."""

from __future__ import annotations

import io
import re
import warnings
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import trimmed

_ODD_SIGNS = {b"-": rb"-0(?<![eE]-0)(?!\.)", b"+": rb"\+(?<![eE]\+)"}
_CACHED_BYTES = 2**17
_VISIBLE = bytes(range(ord("#"), 127))


def filled_lines(text: bytes) -> tuple[NDArray[np.int64], bytes]:
    """The numbers of the lines that are not empty, and the first byte of each line."""
    data = np.frombuffer(text, np.uint8)
    firsts = np.r_[data[:1], data[1:][np.flatnonzero(data[:-1] == ord("\n"))]]
    return np.flatnonzero(np.r_[False, firsts != ord("\n")]), firsts.tobytes()


def split_in_bulk(
    body: bytes, separator: str, sample: list[list[str]], height: int, labels: set[int]
) -> list[Any]:
    """Split text into columns with pandas, given its first rows. No columns means no success."""
    import pandas

    kinds = _kinds(body, separator, sample, labels) if len(set(map(len, sample))) == 1 else []
    # Text further down may have stray spaces, or show that a column is not the numbers it seemed.
    marks = [separator] if separator != " " else [r"\s+"] if b"\t" in body else [" ", r"\s+"]
    for allowed, mark in product([kinds, ["O"] * len(kinds)] if kinds else [], marks):
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = pandas.read_csv(
                    io.BytesIO(body),
                    sep=mark,
                    header=None,
                    dtype={at: object for at, kind in enumerate(allowed) if kind == "O"},
                    na_filter=False,
                    skipinitialspace=True,
                    float_precision="round_trip",
                )
        except ValueError:
            continue
        columns = [frame[at].to_numpy() for at in frame]
        if frame.shape != (height, len(kinds)):
            continue
        if all(cells.dtype.kind in kind for cells, kind in zip(columns, allowed, strict=True)):
            if "O" in allowed and body.translate(None, _VISIBLE + b"\n" + separator.encode()):
                columns = [_trimmed(cells) if cells.dtype == object else cells for cells in columns]
            blank = [cells == "" for cells in columns if cells.dtype == object]
            short = separator == " " and np.any(blank)
            return [] if short or (len(blank) == len(kinds) and np.all(blank, 0).any()) else columns
    return []


def _kinds(body: bytes, separator: str, sample: list[list[str]], labels: set[int]) -> list[str]:
    """The kinds of array that each column may be. Text such as "007" must stay text."""
    signed = any(mark in body and re.search(odd, body) for mark, odd in _ODD_SIGNS.items())
    plain = not signed and not _has_leading_zero(body, separator)
    fraction = "" if b";" in body else "f"  # after semicolons, a point may mark thousands
    kinds = []
    for at, cells in enumerate(zip(*sample, strict=True)):
        if all(re.fullmatch(r"-?[0-9]+", cell) for cell in cells):
            kinds.append("i" + fraction * (at not in labels) if plain else "O")
        else:
            numeric = at not in labels and all(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells)
            kinds.append(fraction if numeric and fraction else "O")
    return kinds


def _has_leading_zero(body: bytes, separator: str) -> bool:
    """Four times as fast as a regular expression, in text that is full of zeros."""
    for start in range(0, len(body), _CACHED_BYTES):
        part = np.frombuffer(body[start : start + _CACHED_BYTES + 2], np.uint8)
        begins = (part[:-2] <= ord('"')) | (part[:-2] == ord(separator))
        if (begins & (part[1:-1] == ord("0")) & (part[2:] - ord("0") < 10)).any():
            return True
    return re.match(rb"0\d", body) is not None


def _trimmed(cells: NDArray[Any]) -> NDArray[Any]:
    return np.fromiter(map(trimmed, cells), object, len(cells))
