"""The pipeline that compiles authors' functions, and the changes that it makes before typing.

They are made in each function's own code, so that nothing changes for other users of numba.
"""

from __future__ import annotations

import operator
from types import FunctionType, ModuleType
from typing import Any

from numba import types
from numba.core import analysis, cgutils, ir, ir_utils
from numba.core.compiler import DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.dispatcher import Dispatcher
from numba.core.typed_passes import BaseNativeLowering, NativeLowering
from numba.core.untyped_passes import FindLiterallyCalls
from numba.core.utils import BINOPS_TO_OPERATORS

from .arithmetic import TOO_LARGE, CheckedLower, float_call, is_below, leave, raise_if
from .jit import PartCompiler, primitive
from .probe import ProbeType
from .stand_ins import STAND_INS

CLONER = "__cloner__"  # among a function's globals: the `Cloner` that made it
_WHOLE = (types.Integer, types.Boolean)
_OPERATORS = {pow: operator.pow, **{op: op for op in BINOPS_TO_OPERATORS.values()}}


def _emit_cast(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    value = context.cast(builder, args[0], sig.args[0], sig.return_type)
    if context.enable_nrt:
        context.nrt.incref(builder, sig.return_type, value)
    return value


@primitive(lambda value: types.int64 if value == types.boolean else value, _emit_cast)
def _as_number(value: Any) -> Any:
    """``float(x > theta)`` is a natural rule, which numba does not allow."""


@primitive(lambda value: types.float64 if isinstance(value, ProbeType) else value, _emit_cast)
def _as_read(value: Any) -> Any:
    """A library function would not know the probe."""


def _emit_base(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    base = _emit_cast(context, builder, sig, args)
    if sig.return_type != sig.args[0]:
        power = context.cast(builder, args[1], sig.args[1], types.float64)
        size = float_call(builder, "pow", base, power)
        leave(context, builder, builder.not_(is_below(builder, size, 2.0**53)), TOO_LARGE)
    return base


def _base_type(base: Any, power: Any) -> Any:
    return types.float64 if isinstance(base, _WHOLE) and isinstance(power, _WHOLE) else base


@primitive(_base_type, _emit_base)
def _as_base(base: Any, power: Any) -> Any:
    """Makes a power of integers a float, as long as that is exact."""


def _emit_require_set(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    raise_if(context, builder, builder.not_(args[0]), UnboundLocalError)
    return cgutils.true_bit


@primitive(lambda is_set: types.boolean, _emit_require_set)
def _require_set(is_set: bool) -> Any:
    """numba reads a variable that was never assigned as 0."""


@register_pass(mutates_CFG=False, analysis_only=False)
class _AsPython(FunctionPass):
    _name = "ips_as_python"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        _Rewriter(state).run()
        return True


class _Rewriter:
    def __init__(self, state: Any) -> None:
        self._ir, self._cloner = state.func_ir, state.func_id.func.__globals__[CLONER]
        named = zip(self._ir.arg_names, state.args, strict=True)
        self._probes = {name for name, kind in named if isinstance(kind, ProbeType)}
        self._body: list[Any] = []

    def run(self) -> None:
        blocks = self._ir.blocks
        self._ir._definitions = ir_utils.build_definitions(blocks)
        doubtful = _maybe_unassigned(blocks)
        self._scope, self._loc = blocks[min(blocks)].scope, self._ir.loc
        flags = {name: self._scope.redefine(f"$is_set_{name}", self._loc) for name in doubtful}
        for label, block in blocks.items():
            self._body = []
            for flag in flags.values() if label == min(blocks) else ():
                self._assign(ir.Const(False, self._loc), flag)
            for statement in block.body:
                self._loc = statement.loc
                for name in sorted(_read(statement) & flags.keys()):
                    self._call(_require_set, flags[name])
                if isinstance(statement, ir.Assign):
                    statement.value = self._rewritten(statement.value)
                self._body.append(statement)
                if isinstance(statement, ir.Assign) and statement.target.name in flags:
                    self._assign(ir.Const(True, self._loc), flags[statement.target.name])
            block.body = self._body
        self._ir._definitions = ir_utils.build_definitions(blocks)

    def _rewritten(self, value: Any) -> Any:
        if isinstance(value, ir.Global) and isinstance(value.value, Dispatcher):
            value.value = self._cloner.inner(value.value)
        if not isinstance(value, ir.Expr):
            return value
        if value.op == "call" and (function := self._library_function(value.func)):
            value.args = [self._as_read(variable) for variable in value.args]
            count = 0 if value.kws or value.vararg else len(value.args)
            if function is float and count == 1:
                value.args = [self._call(_as_number, *value.args)]
            elif (function, count) in STAND_INS:
                for earlier in self._body:  # numba may be unable even to name the function
                    if value.func.is_temp and getattr(earlier, "target", None) == value.func:
                        earlier.value = ir.Const(None, self._loc)
                value.func = self._global(self._cloner.dispatcher(STAND_INS[function, count]))
            elif function in _OPERATORS and count == 2:
                value = ir.Expr.binop(_OPERATORS[function], *value.args, self._loc)
        if value.op == "unary":
            value.value = self._as_read(value.value)
        if value.op in ("binop", "inplace_binop"):
            value.lhs, value.rhs = self._as_read(value.lhs), self._as_read(value.rhs)
            constant = ir_utils.guard(ir_utils.find_const, self._ir, value.rhs)
            if value.fn in (operator.pow, operator.ipow) and type(constant) is int:
                is_float = constant < 0
            else:
                is_float = value.fn in (operator.pow, operator.ipow) and self._cloner.float_powers
            if is_float:
                value.lhs = self._call(_as_base, value.lhs, value.rhs)
        return value

    def _library_function(self, variable: Any) -> Any:
        """What a variable holds, if that is known and is not one of the author's functions."""
        source = ir_utils.guard(ir_utils.get_definition, self._ir, variable)
        if isinstance(source, (ir.Global, ir.FreeVar)):
            found = source.value
        elif isinstance(source, ir.Expr) and source.op == "getattr":
            module = self._library_function(source.value)
            found = getattr(module, source.attr, None) if isinstance(module, ModuleType) else None
        else:
            return None
        is_library = callable(found) and not isinstance(found, (Dispatcher, FunctionType))
        return found if is_library or isinstance(found, ModuleType) else None

    def _as_read(self, variable: Any) -> Any:
        return self._call(_as_read, variable) if variable.name in self._probes else variable

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._assign(ir.Expr.call(self._global(function), list(arguments), (), self._loc))

    def _global(self, value: Any) -> Any:
        return self._assign(ir.Global(value.__name__, value, self._loc))

    def _assign(self, value: Any, target: Any = None) -> Any:
        target = target or self._scope.redefine("$ips", self._loc)
        self._body.append(ir.Assign(value, target, self._loc))
        return target


def _read(statement: Any) -> set[str]:
    node = statement.value if isinstance(statement, ir.Assign) else statement
    if isinstance(node, ir.Var):
        return {node.name}
    return {variable.name for variable in node.list_vars()} if isinstance(node, ir.Inst) else set()


def _maybe_unassigned(blocks: Any) -> list[str]:
    """The author's variables that some path reads before it assigns them."""
    flow, found = analysis.compute_cfg_from_blocks(blocks), analysis.compute_use_defs(blocks)
    needed, grew = {label: set(names) for label, names in found.usemap.items()}, True
    while grew:
        grew = False
        for label, names in needed.items():
            for later, _ in flow.successors(label):
                more = needed[later] - found.defmap[label] - names
                names |= more
                grew |= bool(more)
    return sorted(name for name in needed[min(blocks)] if "$" not in name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(BaseNativeLowering):
    _name = "ips_checked_lowering"
    lowering_class = CheckedLower


class RuleCompiler(PartCompiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_AsPython, FindLiterallyCalls)
        pipeline.passes = [
            (_CheckedLowering if step is NativeLowering else step, text)
            for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
