"""Python's arithmetic in compiled rules: where numba would go on with another number, they stop.

What Python raises too is raised. What Python can do and 64 bits cannot leaves the rule with a code
that no ``try`` catches. LLVM removes each check that the ranges of the states make needless.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.callconv import CPUCallConv, int32_t
from numba.core.cpu import CPUContext
from numba.core.errors import TypingError
from numba.core.lowering import Lower

# A function's status. numba's own start at -3.
TOO_LARGE, NEGATIVE_POWER, READ_MARK = -10, -11, -12
NEGATIVE_POWER_BLOCK = "negative_power"  # marks the code of a function that may give that status

_int, _WHOLE, _REAL = cgutils.intp_t, (types.Integer, types.Boolean), (types.Number, types.Boolean)
_SMALLEST = -(2**63)
_CHECKED = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_KEEP_LOW_BITS = (*_CHECKED, operator.and_, operator.or_, operator.xor, operator.lshift)
_MULTIPLIED_OUT = range(5)  # powers
_MIXED_LIST = "a list of integers is given floats; begin it with floats, as in [0.0, 0.0]"
_NUMPY_TRUTHS = "NumPy's truth values do not add up as 0 and 1; put int(...) round each"


def leave(context: Any, builder: Any, condition: Any, status: int) -> None:
    with builder.if_then(condition, likely=False):
        context.call_conv._return_errcode_raw(builder, int32_t(status))


def raise_if(context: Any, builder: Any, condition: Any, error: type[Exception]) -> None:
    with builder.if_then(condition, likely=False):
        context.call_conv.return_user_exc(builder, error, ())


def float_call(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's functions of floats."""
    kind = values[0].type
    signature = cgutils.ir.FunctionType(kind, [kind] * len(values))
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}", [kind], signature), values)


def is_below(builder: Any, value: Any, bound: float) -> Any:
    """Whether a float is smaller than `bound` in size; NaN is not."""
    return builder.fcmp_ordered("<", float_call(builder, "fabs", value), value.type(bound))


class _Uncatchable(CPUCallConv):
    def return_status_propagate(self, builder: Any, status: Any) -> None:
        with builder.if_then(builder.icmp_signed("<=", status.code, int32_t(TOO_LARGE))):
            self._return_errcode_raw(builder, status.code)
        super().return_status_propagate(builder, status)


class _TryingContext(CPUContext):
    call_conv = property(_Uncatchable)


class CheckedLower(Lower):
    def init(self) -> None:
        super().init()
        if self.func_ir.func_id.code.co_exceptiontable:
            self.context.__class__ = _TryingContext  # the context is this function's own copy
        self._uses: dict[str, list[Any]] = {}
        self._sources: dict[str, list[Any]] = {}
        for block in self.blocks.values():
            for statement in block.body:
                read = statement.value if isinstance(statement, ir.Assign) else statement
                if isinstance(statement, ir.Assign):
                    self._sources.setdefault(statement.target.name, []).append(read)
                for variable in [read] if isinstance(read, ir.Var) else _variables(read):
                    self._uses.setdefault(variable.name, []).append(statement)

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        self._target = statement.target.name
        return super().lower_assign(kind, statement)

    def lower_binop(self, kind: Any, expr: Any, op: Any) -> Any:
        operands, computed = (expr.lhs, expr.rhs), self.fndesc.calltypes[expr].return_type
        if op in (operator.add, operator.sub) and self._are(types.Boolean, operands):
            self._refuse_numpy_truths(expr)
        if op is operator.iadd and self._are(types.List, operands):
            kept, added = (self.typeof(variable.name).dtype for variable in operands)
            if _loses(added, kept):
                raise TypingError(_MIXED_LIST, loc=expr.loc)
        result = None
        if computed == types.int64 and self._are(_WHOLE, operands):
            result = self._whole(op, operands, self._constant(expr.rhs))
        elif op is operator.pow and computed == types.float64 and self._are(_REAL, operands):
            base, power = self._values(operands, computed)
            if self._constant(expr.rhs) in _MULTIPLIED_OUT:
                result = super().lower_binop(computed, expr, op)
            else:
                result = float_call(self.builder, "pow", base, power)
            self._require_defined(result, [base, power])
        if result is None:
            return super().lower_binop(kind, expr, op)
        return self.context.cast(self.builder, result, computed, kind)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op == "unary" and expr.fn is operator.neg and self._are(_WHOLE, [expr.value]):
            self._require_negatable(expr.value)
        if expr.op == "unary" and expr.fn is operator.invert and kind == types.boolean:
            for use in self._uses.get(self._target, ()):
                # Python's ~True is -2, and NumPy's is False. They agree only after "truth &".
                if _operator(use) is not operator.and_ or not self._are(
                    types.Boolean, [use.target]
                ):
                    raise TypingError("~ does not negate a truth value; write not", loc=expr.loc)
        return super().lower_expr(kind, expr)

    def lower_setitem(self, container: Any, index: Any, item: Any, sig: Any) -> Any:
        """numba would round a float to fit a list that began with integers."""
        given, kept = self.typeof(item.name), getattr(self.typeof(container.name), "dtype", None)
        if self._are(types.List, [container]) and _loses(given, kept):
            (value,) = self._values([item], types.float64)
            self._leave(self.builder.not_(is_below(self.builder, value, 2.0**53)))
            stored = self.context.cast(
                self.builder, self._cast_var(item, kept), kept, types.float64
            )
            self._leave(self.builder.fcmp_unordered("!=", value, stored))
        return super().lower_setitem(container, index, item, sig)

    def lower_call(self, kind: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        builder, computed = self.builder, self.fndesc.calltypes[expr].return_type
        given = [*expr.args, *(variable for _, variable in expr.kws)]
        is_math = getattr(math, getattr(function, "__name__", ""), self) is function
        known = is_math or any(function is f for f in (int, round, abs, divmod, np.power))
        if not (known and given and not expr.vararg and self._are(_REAL, given)):
            return super().lower_call(kind, expr)
        if any(isinstance(self.typeof(variable.name), types.Complex) for variable in given):
            return super().lower_call(kind, expr)
        floats, is_float = self._values(given, types.float64), self._are(types.Float, given[:1])
        if function in (abs, divmod) and not is_float:
            self._require_negatable(given[0])
        elif function is np.power and self._are(_WHOLE, given):
            self._raise_if(builder.fcmp_ordered("<", floats[1], floats[1].type(0)), ValueError)
        elif function is math.log:
            for value in floats:
                self._raise_if(builder.fcmp_ordered("<=", value, value.type(0)), ValueError)
        elif function is round and len(given) == 2 and computed == types.float64:
            return self.context.cast(builder, self._rounded(*floats), computed, kind)
        elif is_float and isinstance(computed, types.Integer):
            self._raise_if(builder.not_(is_below(builder, floats[0], math.inf)), ValueError)
            self._leave(builder.not_(is_below(builder, floats[0], 2.0**63)))
        result = super().lower_call(computed, expr)
        if is_math and computed == types.float64:
            self._require_defined(result, floats)
        return self.context.cast(builder, result, computed, kind)

    def _whole(self, op: Any, operands: tuple[Any, Any], constant: Any) -> Any:
        """The result; or None once numba's own is known to be right."""
        builder, (a, b) = self.builder, self._values(operands, types.int64)
        wraps = op in _KEEP_LOW_BITS and self._only_low_bits_matter(self._target, set())
        for variable, value in zip(operands, (a, b), strict=True):
            if not wraps and types.unliteral(self.typeof(variable.name)) == types.uint64:
                self._leave(_is_negative(builder, value))
        if op in _CHECKED and not wraps:
            return self._checked(op, a, b)
        if op is operator.floordiv:
            self._require_negatable(operands[0])
        if op is operator.pow:
            return self._power(a, b, constant)
        if op not in (operator.lshift, operator.rshift):
            return None
        self._raise_if(_is_negative(builder, b), ValueError)
        far = builder.icmp_signed(">", b, _int(63))
        steps = builder.select(far, _int(63), b)
        if op is operator.rshift:
            return builder.ashr(a, steps)
        shifted = builder.select(far, _int(0), builder.shl(a, steps))
        if not wraps:
            self._leave(builder.icmp_signed("!=", builder.ashr(shifted, steps), a))
        return shifted

    def _checked(self, op: Any, a: Any, b: Any) -> Any:
        pair = getattr(self.builder, f"{_CHECKED[op]}_with_overflow")(a, b)
        self._leave(self.builder.extract_value(pair, 1))
        return self.builder.extract_value(pair, 0)

    def _power(self, base: Any, power: Any, constant: Any) -> Any:
        """By squaring. Python's negative power is a float, so it needs the function retyped."""
        builder = self.builder
        if type(constant) is int and constant in _MULTIPLIED_OUT:
            product = _int(1)
            for _ in range(constant):
                product = self._checked(operator.mul, product, base)
            return product
        if not (type(constant) is int and constant > 0):
            builder.branch(marked := builder.append_basic_block(NEGATIVE_POWER_BLOCK))
            builder.position_at_end(marked)
            leave(self.context, builder, _is_negative(builder, power), NEGATIVE_POWER)
        result, square, left = (
            cgutils.alloca_once_value(builder, value) for value in (_int(1), base, power)
        )
        step, again, done = (builder.append_basic_block("power") for _ in range(3))
        builder.branch(step)
        builder.position_at_end(step)
        bits, factor = builder.load(left), builder.load(square)
        wanted = builder.select(builder.trunc(bits, cgutils.bool_t), factor, _int(1))
        builder.store(self._checked(operator.mul, builder.load(result), wanted), result)
        builder.cbranch(builder.icmp_signed(">", bits, _int(1)), again, done)
        builder.position_at_end(again)
        builder.store(builder.lshr(bits, _int(1)), left)
        builder.store(self._checked(operator.mul, factor, factor), square)
        builder.branch(step)
        builder.position_at_end(done)
        return builder.load(result)

    def _rounded(self, value: Any, digits: Any) -> Any:
        """Python rounds the number as it is stored: 0.15 lies below the tie that 10 * 0.15 hits."""
        builder, real = self.builder, value.type
        self._leave(builder.not_(is_below(builder, digits, 23)))  # powers of ten that are exact
        ten = float_call(builder, "pow", real(10), float_call(builder, "fabs", digits))
        finer = builder.fcmp_ordered(">=", digits, real(0))
        moved = builder.select(finer, builder.fmul(value, ten), builder.fdiv(value, ten))
        lost = builder.select(
            finer,
            float_call(builder, "fma", value, ten, builder.fneg(moved)),
            float_call(builder, "fma", builder.fneg(moved), ten, value),
        )
        whole = float_call(builder, "rint", moved)
        is_tie = builder.not_(is_below(builder, builder.fsub(moved, whole), 0.5))
        nudged = builder.fadd(moved, float_call(builder, "copysign", real(0.5), lost))
        is_false_tie = builder.and_(is_tie, builder.fcmp_ordered("!=", lost, real(0)))
        whole = builder.select(is_false_tie, nudged, whole)
        back = builder.select(finer, builder.fdiv(whole, ten), builder.fmul(whole, ten))
        return builder.select(is_below(builder, moved, 2.0**52), back, value)

    def _refuse_numpy_truths(self, expr: Any) -> None:
        """NumPy's True + True is True, and numba cannot tell its truth values from Python's."""
        waiting, seen = [expr.lhs.name, expr.rhs.name], set()
        while waiting:
            seen.add(name := waiting.pop())
            for source in self._sources.get(name, ()):
                value = source.value if isinstance(source, (ir.Global, ir.FreeVar)) else None
                is_call = isinstance(source, ir.Expr) and source.op == "call"
                called = is_call and getattr(self.typeof(source.func.name), "typing_key", None)
                is_array = isinstance(self.typeof(name), types.Array)
                if is_array or isinstance(value, np.generic) or isinstance(called, np.ufunc):
                    raise TypingError(_NUMPY_TRUTHS, loc=expr.loc)
                if not is_call or called in (abs, min, max):  # other calls give Python's numbers
                    read = [source] if isinstance(source, ir.Var) else _variables(source)
                    waiting += {variable.name for variable in read} - seen

    def _only_low_bits_matter(self, name: str, seen: set[str]) -> bool:
        """Whether a value ends only in ``& mask`` or ``% 2**k``, which overflow cannot alter."""
        if name in seen:
            return True
        seen.add(name)
        for use in self._uses.get(name, ()):
            op = _operator(use)
            if not (isinstance(use, ir.Assign) and self._are(types.Integer, [use.target])):
                return False
            other: Any = op and (
                self._constant(use.value.rhs) if use.value.lhs.name == name else None
            )
            is_mask = type(other) is int and 0 < other < 2**63
            if is_mask and (op is operator.and_ or (op is operator.mod and not other & other - 1)):
                continue
            is_count = op is operator.lshift and use.value.rhs.name == name
            passes_on = isinstance(use.value, ir.Var) or (op in _KEEP_LOW_BITS and not is_count)
            if not (passes_on and self._only_low_bits_matter(use.target.name, seen)):
                return False
        return True

    def _require_defined(self, result: Any, given: list[Any]) -> None:
        """As in CPython, NaN must come from NaN, and infinity from what is not finite."""
        builder = self.builder
        new_nan = builder.fcmp_unordered("uno", result, result)
        new_infinity = builder.not_(is_below(builder, result, math.inf))
        for value in given:
            new_nan = builder.and_(new_nan, builder.fcmp_ordered("ord", value, value))
            new_infinity = builder.and_(new_infinity, is_below(builder, value, math.inf))
        with builder.if_then(builder.not_(is_below(builder, result, math.inf)), likely=False):
            self._raise_if(builder.or_(new_nan, new_infinity), ArithmeticError)

    def _require_negatable(self, variable: Any) -> None:
        (value,) = self._values([variable], types.int64)
        self._leave(self.builder.icmp_signed("==", value, _int(_SMALLEST)))

    def _leave(self, condition: Any) -> None:
        leave(self.context, self.builder, condition, TOO_LARGE)

    def _raise_if(self, condition: Any, error: type[Exception]) -> None:
        raise_if(self.context, self.builder, condition, error)

    def _constant(self, variable: Any) -> int | None:
        kind = self.typeof(variable.name)
        return int(kind.literal_value) if isinstance(kind, types.IntegerLiteral) else None

    def _are(self, kinds: Any, variables: Any) -> bool:
        return all(isinstance(self.typeof(variable.name), kinds) for variable in variables)

    def _values(self, variables: Any, kind: Any) -> list[Any]:
        return [self._cast_var(variable, kind) for variable in variables]


def _loses(given: Any, kept: Any) -> bool:
    if isinstance(given, types.Float):
        return isinstance(kept, _WHOLE)
    return isinstance(given, types.Integer) and isinstance(kept, types.Boolean)


def _is_negative(builder: Any, value: Any) -> Any:
    return builder.icmp_signed("<", value, _int(0))


def _variables(node: Any) -> Any:
    return node.list_vars() if isinstance(node, ir.Inst) else ()


def _operator(statement: Any) -> Any:
    """The binary operator that a statement applies, if any."""
    value = statement.value if isinstance(statement, ir.Assign) else None
    if not isinstance(value, ir.Expr) or value.op not in ("binop", "inplace_binop"):
        return None
    return value.fn if value.op == "binop" else value.immutable_fn
