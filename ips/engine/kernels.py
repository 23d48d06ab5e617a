"""Specialising a kernel to a model, with a disk cache that cannot go stale."""

from __future__ import annotations

import hashlib
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.errors import NumbaWarning
from numba.core.registry import cpu_target

from ..core.ruleset import Ruleset
from .frame import Frame, FrameType, open_frame
from .program import Program

Kernel = Callable[[Any], int]

_loaded: dict[tuple[Kernel, tuple[Any, ...]], Kernel] = {}
_programs: list[Program | None] = []  # they hold the arrays that machine code points to
_lock = threading.RLock()

# Each copy of `_entry` gets its own values of these two.
MAIN: Any = None
FRAME_TYPE: Any = None


def _entry(address: int) -> Any:
    return MAIN(open_frame(address, FRAME_TYPE))


def kernel(main: Kernel, frame: type[Frame], ruleset: Ruleset | None = None) -> Kernel:
    """Return `main` compiled for this kind of frame and these rules; it releases the GIL."""
    if numba.config.DISABLE_JIT:
        return main
    key = main, (ruleset.fingerprint, *map(id, ruleset.reach.pinned)) if ruleset else ()
    with _lock:
        if key not in _loaded:
            entry = _build(main, frame, ruleset)
            _loaded[key] = lambda c: int(entry(c.address))
        return _loaded[key]


def _build(main: Kernel, frame: type[Frame], ruleset: Ruleset | None) -> Any:
    # numba files its cache under the function's name, so the name covers all that is compiled in.
    pinned = [*map(id, ruleset.reach.pinned)] if ruleset else []
    covered = (_engine_digest(), main.__module__, ruleset.fingerprint if ruleset else "", pinned)
    name = f"{main.__name__}_{hashlib.sha256(repr(covered).encode()).hexdigest()[:24]}"
    program = Program(ruleset, name) if ruleset else None
    scope = {**globals(), "MAIN": main, "FRAME_TYPE": FrameType(frame, program)}
    function = FunctionType(_entry.__code__, scope)
    function.__qualname__ = name
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    with suppress(RuntimeError, OSError):  # nowhere to write
        if not pinned:
            dispatcher.enable_caching()
    _programs.append(program)
    dispatcher._cache = _ForgivingCache(dispatcher._cache, program)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaWarning)
        return dispatcher.compile((numba.int64,))


class _ForgivingCache(NullCache):
    """A damaged or unwritable cache only costs a compilation."""

    def __init__(self, inner: Any, program: Program | None) -> None:
        self._inner, self._program = inner, program

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if (found := self._inner.load_overload(signature, context)) is not None:
                return found
        except Exception:
            with suppress(OSError):
                self._inner.flush()
        if self._program:  # about to compile: report a bad rule before numba buries it in a trace
            self._program.verify()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            self._inner.save_overload(signature, result)


@cache
def _engine_digest() -> str:
    here = Path(__file__).parent
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((numba.__version__, processor)).encode())
    for path in sorted([*here.glob("*.py"), *(here.parent / "core").glob("*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()
