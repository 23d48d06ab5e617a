"""From a path to clean text: unpacked, in UTF-8, with one kind of line end."""

from __future__ import annotations

import bz2
import codecs
import gzip
import os
import re
import unicodedata
import zlib
from pathlib import Path

import ips

_MOST_BYTES = 2**32
_FREELY_UNPACKED = 2**25
_MOST_COMPRESSION = 100
_MOST_CLAIMED_VERTICES = 10**8
_MOST_EMPTY_LINES = 2 * 10**6  # more than a spreadsheet has rows
_MEMORY_PER_BYTE = 8

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the UTF-16 mark
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_WESTERN_SIGNS = "€\u2018\u2019“”\u2013—…°²µ£§«»\xa0·±\xd7©®"


def load(path: str | os.PathLike[str]) -> bytes:
    """Read a file, unpacking it if it is compressed."""
    if not isinstance(path, (str, os.PathLike)):
        raise ips.InputError(f"expected the path of a file, not a {type(path).__name__}")
    try:
        with Path(path).expanduser().open("rb") as file:
            packed = os.fstat(file.fileno()).st_size
            check_unpacked_size(packed, packed)
            start = file.peek(10)
            opener = gzip.open if start.startswith(b"\x1f\x8b") else None
            unpack = bz2.open if re.match(rb"BZh\d1AY&SY", start) else opener
            stream = unpack(file) if unpack else file
            blocks, size = [], 0
            while block := stream.read(2**24 if unpack else max(packed - size, 2**24)):
                size += len(block)
                check_unpacked_size(size, packed if unpack else size)
                blocks.append(block)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise ips.InputError(f"cannot read the file: {cause}") from None
    return b"".join(blocks)


def check_unpacked_size(size: int, packed: int) -> None:
    """Refuse a file that is too large, or that is made to explode when unpacked."""
    if size > _MOST_BYTES:
        raise ips.InputError(f"the file holds more than the limit of {_MOST_BYTES >> 30} GiB")
    if size > max(_FREELY_UNPACKED, _MOST_COMPRESSION * packed):
        raise ips.InputError(
            f"the file unpacks to more than the limit of {_FREELY_UNPACKED >> 20} MiB and "
            f"{_MOST_COMPRESSION} times its size; if you trust it, unpack it first"
        )
    ips.require_memory("reading the file", _MEMORY_PER_BYTE * size)


def claimed_vertices(digits: str | bytes) -> int:
    """Check the number of vertices that a header announces, before anything is allocated."""
    if len(digits) > 18 or int(digits) > _MOST_CLAIMED_VERTICES:
        shown = digits.decode() if isinstance(digits, bytes) else digits
        raise ips.InputError(
            f"the header claims {shown[:30]} vertices, and the limit is {_MOST_CLAIMED_VERTICES}"
        )
    ips.require_memory(f"a graph of {int(digits)} vertices", 64 * int(digits))
    return int(digits)


def line_at(text: bytes, position: int) -> int:
    """The number of the line that holds a byte."""
    return text.count(b"\n", 0, position) + 1


def clean_text(data: bytes, code_page: str | None, notes: list[str]) -> bytes:
    """Return UTF-8 in which every line, the last too, ends in a line feed."""
    if code_page is not None:
        _decoded(b"    ", code_page)
    if not data.isascii() or b"\0" in data[:64]:
        text = _decode(data, code_page, notes).removeprefix("\ufeff")
        data = unicodedata.normalize("NFC", text).encode()
    data = _one_line_end(data).rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z
    if (at := data.find(b"\0")) >= 0:
        raise _binary(data, at)
    if data.startswith(b"```"):  # copied from a web page with its code fence
        data = re.sub(rb"^```.*", b"", data, flags=re.M)
    if not data or data.isspace():
        raise ips.InputError("the file is empty")
    if (at := data.find(b"\n" * _MOST_EMPTY_LINES)) >= 0:
        raise ips.InputError(
            f"line {line_at(data, at)} is followed by the limit of {_MOST_EMPTY_LINES} empty lines"
        )
    return data if data.endswith(b"\n") else data + b"\n"


def _one_line_end(data: bytes) -> bytes:
    # Python's csv module, on a file opened as text in Windows, writes CR CR LF.
    for line_end in (b"\r\r\n", b"\r\n", b"\r") if b"\r" in data else ():
        data = data.replace(line_end, b"\n")
    return data


def _binary(data: bytes, at: int) -> ips.InputError:
    return ips.InputError(
        f"line {line_at(data, at)} holds a NUL byte, so this is not a text file or an .xlsx "
        "workbook; unpack an archive first, and save other formats as CSV"
    )


def _decode(data: bytes, code_page: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    for name, high_bytes in (("utf-16-le", data[1:64:2]), ("utf-16-be", data[:64:2])):
        if not marked and 2 * high_bytes.count(0) > len(high_bytes) and data[:64].strip(b"\0"):
            marked = name
    if not marked:
        if (at := data.find(b"\0")) >= 0:
            raise _binary(data, at)
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            declared = _XML_ENCODING.match(data)
            marked = code_page or (declared[1].decode() if declared else None)
            if not marked:
                return _western(data, error.start, notes)
    notes.append(f"encoding: {marked}")
    return _decoded(data, marked)


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except (LookupError, TypeError):
        raise ips.InputError(f"unknown encoding {encoding!r}; one is encoding='cp1252'") from None
    except UnicodeDecodeError as error:
        line = line_at(_one_line_end(data[: error.start]), error.start)
        raise ips.InputError(f"line {line} is not valid in the encoding {encoding}") from None


def _western(data: bytes, first_fault: int, notes: list[str]) -> str:
    """Read unmarked bytes as the Western Windows code page, if they make sense in it."""
    text = data.decode("cp1252", "replace")
    before = _one_line_end(data[:first_fault])
    line = line_at(before, len(before))
    start = max(first_fault - min(20, len(before.rpartition(b"\n")[2])), 0)
    example = text[start : first_fault + 20].splitlines()[0]
    plausible = (
        all(sign.isascii() or sign.isalpha() or sign in _WESTERN_SIGNS for sign in set(text))
        and not re.search(rb"[\xa1-\xff]{3}|[a-z][\x8a\x8c\x8e\x9f]", data)
        and data.decode("utf-8", "ignore").isascii()
    )
    if not plausible:
        raise ips.InputError(
            f"line {line} ({example!r}) is not UTF-8, and the file does not say what it is; "
            "name its code page, such as encoding='cp1250', 'cp1251', 'mac_roman' or 'cp932'"
        )
    notes.append(
        f"encoding: not UTF-8, so taken as cp1252, in which line {line} has {example!r}; "
        "encoding= names another"
    )
    return text
