"""Kernels as machine code: generic at first, and with the rules inlined once that will pay.

A generic kernel serves every model whose states are stored alike, and calls each rule through a
pointer, so an edit compiles only the rule that was edited. Both forms come from one source, work
on one frame and give the same numbers, so the change can come between any two calls.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from time import thread_time
from typing import Any

import numba
import numpy as np

from ..core.binding import Binding
from ..core.ruleset import Ruleset
from .cache import Code
from .frame import Frame
from .hooks import ModelFrame, answer
from .program import Program, Shape

Main = Callable[[Any], int]

PATIENCE = 0.75  # seconds of work after which a kernel is inlined; compiling takes about four times

_kernels: dict[tuple[Main, type, str], Kernel] = {}
_codes: dict[Any, Code] = {}
_lock = threading.RLock()


def is_compiling_off() -> bool:
    return bool(numba.config.DISABLE_JIT)


def kernel(main: Main, frame: type[Frame]) -> Main:
    """`main` compiled for a frame that holds no model. Like every kernel, it releases the GIL."""
    return main if is_compiling_off() else _code(main, frame, None).compiled()


def model_kernel(
    main: Main, frame: type[ModelFrame], binding: Binding, compiled: bool = True
) -> Kernel:
    """`main` for a kind of frame and a model's rules; all threads share it."""
    ruleset = binding.ruleset
    if not compiled or is_compiling_off():
        return Kernel(main, None, None)
    binding.require_no_derived_values("they are compiled")
    with _lock:
        if (main, frame, Program.key_of(ruleset)) not in _kernels:
            ruleset = ruleset.afresh()
            _kernels[main, frame, Program.key_of(ruleset)] = Kernel(main, frame, ruleset)
        return _kernels[main, frame, Program.key_of(ruleset)]


class Kernel:
    """Without a ruleset it is `main` in plain Python. Lanes have no generic form."""

    def __init__(self, main: Main, frame: type[ModelFrame] | None, ruleset: Ruleset | None) -> None:
        self._run, self.address, self.is_final = main, 0, True
        if frame is None or ruleset is None:
            return
        self._inlined = _code(main, frame, Program(ruleset))
        self._patience = PATIENCE if frame.lanes == 1 else PATIENCE / 2
        self._spent = self._noted = self._inlined.seconds_waited()
        if self._spent >= self._patience or (self._patience < math.inf and self._inlined.load()):
            self._use(self._inlined.compiled())
            return
        self.is_final = False
        if frame.lanes == 1:
            parts = [ruleset.part([rule]) for rule in ruleset.rules]
            parts += [ruleset.part([], [outcome]) for outcome in ruleset.tests]
            parts += [ruleset.part([], [], [observable]) for observable in ruleset.observables]
            codes = [_code(answer, frame.seen_by_rules(), Program(part)) for part in parts]
            self._entries = np.array(
                [code.compiled(is_final=False).address for code in codes], np.int64
            )
            self._use(_code(main, frame, Shape(ruleset)).compiled(is_final=False))

    def __call__(self, c: ModelFrame) -> int:
        if self.is_final:
            return self._run(c)
        self.equip(c)
        began = thread_time()
        status = self._run(c)
        self.spend(thread_time() - began, c.binding.ruleset)
        return status

    def equip(self, c: ModelFrame) -> None:
        """Make a frame ready for whatever is at `address`."""
        if not self.is_final:
            c.entries = self._entries

    def spend(self, seconds: float, ruleset: Ruleset) -> None:
        """Count work that the inlined kernel would have done faster, and compile it when due."""
        if self.is_final:
            return
        self._spent += seconds
        if self._spent >= self._patience:
            with _lock:
                now = ruleset.afresh()
                if Program.key_of(now) != self._inlined.key:  # a global has changed meanwhile
                    self._spent = self._noted = 0.0
                elif not self.is_final:
                    self._inlined.program = Program(now)
                    self._use(self._inlined.compiled())
                    self.is_final = True
        elif self._spent > self._noted + self._patience / 8:
            self._noted = self._spent
            self._inlined.note_seconds_waited(self._spent)

    def _use(self, code: Code) -> None:
        self._run, self.address = code, code.address


def _code(main: Main, frame: type[Frame], program: Shape | None) -> Code:
    with _lock:
        if (key := (main, frame, program and program.key)) not in _codes:
            _codes[key] = Code(main, frame, program)
        elif not _codes[key].address:  # its own functions may have changed since
            _codes[key].program = program
        return _codes[key]
