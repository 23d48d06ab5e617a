"""One piece of machine code, and a disk cache for it that cannot go stale."""

from __future__ import annotations

import gc
import hashlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, Self

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaWarning
from numba.core.registry import cpu_target

from .frame import Frame, FrameType, open_frame
from .jit import compile_into
from .linking import Whole
from .program import Shape

_SOURCES = ("core", "compiler", "draws", "samplers", "solvers/deterministic")
_SIGNATURE = (numba.int64,)

# Each copy of `_entry` gets its own values of these two.
MAIN: Any = None
FRAME_TYPE: Any = None


def _entry(address: int) -> Any:
    return MAIN(open_frame(address, FRAME_TYPE))


class Code:
    """A damaged or unwritable cache only costs a compilation."""

    def __init__(
        self, main: Callable[[Any], int], frame: type[Frame], program: Shape | None
    ) -> None:
        self.program, self.key, self.address = program, program and program.key, 0
        self._frame, self._scope = frame, {**globals(), "MAIN": main}
        # numba files its cache under the function's name, so the name covers all that goes in.
        covered = repr((_environment(), main.__module__, frame.__name__, self.key))
        self._name = f"{main.__name__}_{hashlib.sha256(covered.encode()).hexdigest()[:24]}"
        self._function = FunctionType(_entry.__code__, self._scope)
        self._function.__qualname__ = self._name
        self._cache = NullCache()
        if _is_ours(main) and _is_ours(frame) and (program is None or program.is_portable):
            with suppress(RuntimeError, OSError):  # nowhere to write
                self._cache = FunctionCache(self._function)

    def __call__(self, c: Frame) -> int:
        return int(self._result.entry_point(c.address))

    def load(self) -> bool:
        """Whether the code is at hand without compiling."""
        with global_compiler_lock:
            try:
                if not self.address:
                    self._take(self._cache.load_overload(_SIGNATURE, cpu_target.target_context))
            except Exception:
                with suppress(OSError):
                    self._cache.flush()
        return bool(self.address)

    def compiled(self, is_final: bool = True) -> Self:
        """Code that will be replaced if the work lasts is optimised less."""
        with global_compiler_lock, warnings.catch_warnings(), _garbage_kept():
            warnings.simplefilter("ignore", NumbaWarning)
            if not self.load():
                frame_type = self._scope["FRAME_TYPE"] = FrameType(self._frame, self.program)
                if self.program:  # report a bad rule before numba buries it in a trace
                    self.program.verify(frame_type)
                library = Whole(is_final)
                self._take(compile_into(library, self._function, _SIGNATURE, release_gil=True))
                if not library.is_circular():
                    with suppress(Exception):
                        self._cache.save_overload(_SIGNATURE, self._result)
        return self

    def seconds_waited(self) -> float:
        """How long earlier processes worked without this code."""
        with suppress(OSError, ValueError, TypeError):
            return float(self._tally().read_text())
        return 0.0

    def note_seconds_waited(self, seconds: float) -> None:
        with suppress(OSError, TypeError):
            self._tally().write_text(f"{seconds:.3f}")

    def _tally(self) -> Path:
        return Path(self._cache.cache_path, f"{self._name}.waited")

    def _take(self, result: Any) -> None:
        if result is not None:
            self._result: Any = result
            self.address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _is_ours(part: Any) -> bool:
    """Whether `_environment` covers its source, as it does not that of someone's own sampler."""
    return f"{part.__module__}.".replace(".", "/").startswith(tuple(f"ips/{s}/" for s in _SOURCES))


@contextmanager
def _garbage_kept() -> Iterator[None]:
    """Compiling makes so many objects that searching them for cycles takes a sixth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _environment() -> str:
    """numba's index takes no lock, so two kinds of processor must never share a name."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((numba.__version__, processor)).encode())
    for folder in _SOURCES:
        for path in sorted(Path(__file__).parents[1].joinpath(folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
