"""A word of 256 bits, with ``&``, ``|``, ``^`` and ``~``. In plain Python it is an int."""

from __future__ import annotations

import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from .frame import Ints, element_pointer, tagged
from .jit import primitive

Wide: TypeAlias = int
WORDS = 4
BITS = 64 * WORDS

_VECTOR = ir.VectorType(ir.IntType(64), WORDS)


class _WideType(types.Type):
    pass


_WIDE = _WideType("wide")


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _register(function: Any, instruction: str, n_operands: int) -> None:
    def generic(self: Any, args: Any, kws: Any) -> Any:
        return signature(_WIDE, *args) if args == (_WIDE,) * n_operands else None

    infer_global(function)(type(instruction, (AbstractTemplate,), {"generic": generic}))
    lower_builtin(function, *[_WIDE] * n_operands)(
        lambda context, builder, sig, args: getattr(builder, instruction)(*args)
    )


for _name in ("and_", "or_", "xor"):
    _register(getattr(operator, _name), _name, 2)
    _register(getattr(operator, f"i{_name.rstrip('_')}"), _name, 2)
_register(operator.invert, "not_", 1)


def _place(context: Any, builder: Any, array: Any, index: Any) -> Any:
    first = element_pointer(
        context, builder, array, types.int64, builder.mul(index, index.type(WORDS))
    )
    return builder.bitcast(first, _VECTOR.as_pointer())


def _emit_read(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return tagged(
        builder, builder.load(_place(context, builder, *args), align=8), sig.args[0].field
    )


@primitive(lambda array, index: _WIDE, _emit_read)
def read(array: Ints, index: int) -> Wide:
    return int.from_bytes(array[WORDS * index : WORDS * (index + 1)].tobytes(), "little")


def _emit_write(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    stored = builder.store(args[2], _place(context, builder, *args[:2]), align=8)
    tagged(builder, stored, sig.args[0].field)
    return context.get_dummy_value()


@primitive(lambda array, index, value: types.none, _emit_write)
def write(array: Ints, index: int, value: Wide) -> None:
    held = (value % 2**BITS).to_bytes(BITS // 8, "little")
    array[WORDS * index : WORDS * (index + 1)] = np.frombuffer(held, "<i8")


def _emit_spread(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    word, place = context.cast(builder, args[0], sig.args[0], types.int64), ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), builder.neg(word), place(0))
    return builder.shuffle_vector(first, first, ir.VectorType(place, WORDS)(None))


@primitive(lambda bit: _WIDE, _emit_spread)
def spread(bit: int) -> Wide:
    """All bits like this one, which is 0 or 1."""
    return -int(bit) % (1 << BITS)


def _emit_any(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    whole = builder.bitcast(args[0], ir.IntType(BITS))
    return builder.icmp_unsigned("!=", whole, whole.type(0))


@primitive(lambda value: types.boolean, _emit_any)
def has_any(value: Wide) -> bool:
    return value % (1 << BITS) != 0
