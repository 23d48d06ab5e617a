"""A stand-in for the mark ``u`` that tells whether a rule looked at it.

A tick can be skipped if its rule returns the state unchanged without reading the mark.
"""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from .arithmetic import READ_MARK, leave


class ProbeType(types.Type):
    """Points to a flag. Any use converts it to a float, and the conversion raises the flag."""

    def __init__(self, leaves: bool) -> None:
        self.leaves = leaves  # the rule at that point, so that the rest need not be computed
        super().__init__("last_mark" if leaves else "mark")

    def can_convert_to(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


register_model(ProbeType)(models.OpaqueModel)


def _raise_flag(context: Any, builder: Any, source: Any, wanted: Any, flag: Any) -> Any:
    builder.store(cgutils.true_byte, flag)
    if source.leaves:
        leave(context, builder, cgutils.true_bit, READ_MARK)
    return context.get_constant(types.float64, 0.5)


lower_cast(ProbeType, types.Float)(_raise_flag)


class Probe:
    """The same in plain Python."""

    was_read = False

    def __float__(self) -> float:
        self.was_read = True
        return 0.5

    def __bool__(self) -> bool:
        return bool(float(self))


def _forward(name: str, reflected: bool) -> None:
    def method(self: Probe, other: Any) -> Any:
        operands = (other, float(self)) if reflected else (float(self), other)
        return getattr(operator, name)(*operands)

    setattr(Probe, f"__{'r' * reflected}{name}__", method)


for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    _forward(_name, reflected=False)
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    _forward(_name, reflected=False)
    _forward(_name, reflected=True)
