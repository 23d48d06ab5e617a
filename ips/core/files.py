"""The files that ips writes and reads back. A crash leaves the old one or the new one."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError, brief

PARTIAL = ".partial"


def read_path(name: str, path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not os.fspath(path):
        raise InputError(f"{name} must be a path, not {brief(path)}")
    return Path(path).expanduser()


def output_path(name: str, path: object, suffixes: tuple[str, ...]) -> Path:
    """Check, before the work is done, that its result can be written."""
    file = read_path(name, path)
    if file.suffix.lower() not in suffixes:
        raise InputError(f"{name} must end in {' or '.join(suffixes)}, and is {file}")
    if not file.parent.is_dir() or file.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(f"cannot write {file}: it must be a file in a folder that is writable")
    return file


def require_format(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(f"{path} has format {version}, which needs a newer ips")


def unicode_text(path: Path) -> str:
    """UTF-8, or UTF-16 if a byte-order mark says so."""
    raw = path.read_bytes()
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text; save it as UTF-8") from None


@contextmanager
def replacing(path: Path, unless_present: bool = False) -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` once it is whole.

    With `unless_present`, the first of several writers wins, and the others change nothing.
    """
    partial = path.with_name(f".{secrets.token_hex(8)}{PARTIAL}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        if unless_present:
            with suppress(FileExistsError):
                _put_first(partial, path)
        else:
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _put_first(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)
    except OSError:  # the name is taken, or the file system has no links
        path.touch(exist_ok=False)
        partial.replace(path)
