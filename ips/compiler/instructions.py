"""Single operations that numba has no word for. Each body is the same thing in plain Python."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils

from .jit import primitive

# SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).
GOLDEN = 0x9E3779B97F4A7C15
ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
LAST_SHIFT = 31
WORD = 2**64 - 1

_int = cgutils.intp_t


def _emit_bits(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    z = builder.add(args[0], builder.mul(builder.add(args[1], _int(1)), _int(GOLDEN)))
    for shift, factor in ROUNDS:
        z = builder.mul(builder.xor(z, builder.lshr(z, _int(shift))), _int(factor))
    return builder.xor(z, builder.lshr(z, _int(LAST_SHIFT)))


@primitive(lambda key, counter: types.int64, _emit_bits)
def bits(key: int, counter: int) -> int:
    """64 random bits, as a signed integer that can serve as a further key."""
    z = (int(key) + (int(counter) + 1) * GOLDEN) & WORD
    for shift, factor in ROUNDS:
        z = (z ^ z >> shift) * factor & WORD
    z ^= z >> LAST_SHIFT
    return z - (z >> 63 << 64)


def _emit_uniform(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """The bits become the fraction of a number in [1, 2): AVX2 cannot convert 64-bit integers."""
    real = context.get_value_type(types.float64)
    fraction = builder.lshr(_emit_bits(context, builder, sig, args), _int(12))
    return builder.fsub(builder.bitcast(builder.or_(fraction, _int(0x3FF << 52)), real), real(1))


@primitive(lambda key, counter: types.float64, _emit_uniform)
def uniform(key: int, counter: int) -> float:
    """A number in [0, 1)."""
    return ((bits(key, counter) & WORD) >> 12) * 2.0**-52


def _emit_whole(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.sext(builder.fptosi(args[0], cgutils.int32_t), _int)


@primitive(lambda value: types.int64, _emit_whole)
def whole_part(value: float) -> int:
    """Of a number in [0, 2^31), which vector units can convert."""
    return int(value)


def _emit_lowest(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.cttz(args[0], cgutils.true_bit)


@primitive(lambda word: types.int64, _emit_lowest)
def lowest_bit(word: int) -> int:
    return (word & -word).bit_length() - 1


def _emit_keep_small(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


@primitive(lambda: types.none, _emit_keep_small)
def keep_small() -> None:
    """Have the calling function optimised for size, which is quicker than unrolling its loops."""


def emit_call_at(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    convention, arguments = context.call_conv, [types.int64]
    kind = convention.get_function_type(types.int64, arguments)
    callee = builder.inttoptr(args[0], kind.as_pointer())
    return convention.call_function(builder, callee, types.int64, arguments, [args[1]])[1]


@primitive(lambda routine, frame, owner: types.int64, emit_call_at)
def call_at(routine: int, frame: int, owner: Any) -> int:
    """Call the kernel at one address on the frame at another; in Python, ``owner.plain()``."""
    return int(owner.plain())
