"""What a vertex's state is inside a compiled rule: a number, a named tuple or a vector."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_cast, models, overload_method, register_model

from ..core.states import State, Vector, record_type
from .arithmetic import raise_if
from .jit import AS_PART, primitive

_int = cgutils.intp_t


class _Fields:
    """One branch of a rule may give its named tuple, and another a plain one."""

    def unify(self: Any, context: Any, other: Any) -> Any:
        if isinstance(other, types.BaseTuple) and len(other) == len(self):
            kinds = [context.unify_pairs(a, b) for a, b in zip(self, other, strict=True)]
            return None if None in kinds else types.BaseTuple.from_types(kinds)
        return None


class _MixedFields(_Fields, types.NamedTuple):
    pass


class _LikeFields(_Fields, types.NamedUniTuple):
    pass


class _Vector(types.UniTuple):
    def __init__(self, dtype: Any, count: int) -> None:
        super().__init__(dtype, count)
        self.name = f"vector({dtype} x {count})"


def _cast_items(context: Any, builder: Any, source: Any, wanted: Any, value: Any) -> Any:
    items = zip(cgutils.unpack_tuple(builder, value, len(source)), source, wanted, strict=True)
    return context.make_tuple(builder, wanted, [context.cast(builder, *item) for item in items])


register_model(_MixedFields)(models.TupleModel)
for _kind in (_LikeFields, _Vector):
    register_model(_kind)(models.UniTupleModel)
for _kind in (_MixedFields, _LikeFields):
    lower_cast(_kind, types.BaseTuple)(_cast_items)


def state_type(state: State, part_types: list[Any]) -> Any:
    if not state.fields:
        return part_types[0]
    if isinstance(state, Vector):
        return _Vector(part_types[0], len(part_types))
    if len(set(part_types)) == 1:
        return _LikeFields(part_types[0], len(part_types), record_type(state.fields))
    return _MixedFields(part_types, record_type(state.fields))


def _replaced_type(vector: Any, index: Any, value: Any) -> Any:
    if not (
        isinstance(index, (types.Integer, types.Boolean))
        and isinstance(value, types.Number | types.Boolean)
    ):
        raise TypeError("replace takes a whole number and a value")
    return _Vector(types.float64 if isinstance(value, types.Float) else vector.dtype, len(vector))


def _emit_replaced(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind, size = sig.return_type, _int(len(sig.return_type))
    index = context.cast(builder, args[1], sig.args[1], types.int64)
    index = builder.select(
        builder.icmp_signed("<", index, _int(0)), builder.add(index, size), index
    )
    raise_if(context, builder, builder.icmp_unsigned(">=", index, size), IndexError)
    items = cgutils.alloca_once_value(
        builder, _cast_items(context, builder, sig.args[0], kind, args[0])
    )
    value = context.cast(builder, args[2], sig.args[2], kind.dtype)
    builder.store(value, builder.gep(items, [_int(0), index]))
    return builder.load(items)


@primitive(_replaced_type, _emit_replaced)
def _replaced(vector: Any, index: int, value: Any) -> Any:
    """Compiled code only."""


def _replace(self: Any, k: Any, value: Any) -> Any:
    return lambda self, k, value: _replaced(self, k, value)


overload_method(_Vector, "replace", strict=False, jit_options=AS_PART)(_replace)
