"""The two kinds of function that kernels are made of. Both stay callable as plain Python.

*Kernel Python* takes its arguments by position, allocates nothing, defines no inner function and
does not recurse. So it can skip most of numba's passes.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin

from .linking import Linked, Unlinked

F = TypeVar("F", bound=Callable[..., Any])
Emit = Callable[[Any, Any, Any, Any], Any]


class PartCompiler(Compiler):
    """For a dispatcher's functions that are called from kernels and never from Python."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or Linked(), *rest)


AS_PART = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": PartCompiler,
}


class _KernelCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("kernel Python")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            pipeline.add_pass(step)
        pipeline.finalize()
        return [pipeline]


def compile_into(library: Any, function: Any, kinds: tuple[Any, ...], **options: bool) -> Any:
    """numba's result for a function of kernel Python; the options are its `Flags`."""
    scope = function.__globals__ | _BUILTINS
    copy = FunctionType(function.__code__, scope, closure=function.__closure__)
    copy.__qualname__, flags = function.__qualname__, Flags()
    for name, value in {"error_model": "numpy", "no_cfunc_wrapper": True, **options}.items():
        setattr(flags, name, value)
    contexts = cpu_target.typing_context, cpu_target.target_context
    return _KernelCompiler(*contexts, library, kinds, None, flags, {}).compile_extra(copy)


def compiled(function: F, inline: bool = False) -> F:
    """Compile the function wherever a kernel calls it."""

    @cache
    def result(*kinds: Any) -> Any:
        options = {"forceinline": inline, "no_compile": True, "no_cpython_wrapper": True}
        return compile_into(Unlinked(), function, kinds, **options)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        context.add_linking_libs([result(*sig.args).library])
        return context.call_internal(builder, result(*sig.args).fndesc, sig, args)

    return primitive(lambda *kinds: result(*kinds).signature.return_type, emit)(function)


def inlined(function: F) -> F:
    """Compile the function into the body of each caller."""
    return compiled(function, inline=True)


def primitive(result: Callable[..., Any], emit: Emit) -> Callable[[F], F]:
    """In compiled code, replace a function by LLVM instructions.

    `result` maps the argument types to the result's; `emit` is a numba lowering function.
    """

    def register(function: F) -> F:
        def generic(self: Any, args: tuple[Any, ...], kws: Any) -> Any:
            args = tuple(map(types.unliteral, args))
            return None if kws else signature(result(*args), *args)

        template = type(
            function.__name__, (AbstractTemplate,), {"key": function, "generic": generic}
        )
        infer_global(function, types.Function(template))
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def call(context: Any, builder: Any, callee: Any, argument_types: Any, arguments: Any) -> Any:
    """Emit a call of something whose numba type is `callee`."""
    typed = callee.get_call_type(context.typing_context, tuple(argument_types), {})
    return context.get_function(callee, typed)(builder, arguments)


def _extreme(compare: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return do_minmax(context, builder, sig.args, args, compare)

    return primitive(cpu_target.typing_context.unify_types, emit)(lambda *values: None)


def _emit_int(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return context.cast(builder, args[0], sig.args[0], types.int64)


# numba's own versions are whole functions, which it compiles for each kind of argument.
_BUILTINS = {
    "min": _extreme(operator.lt),
    "max": _extreme(operator.gt),
    "int": primitive(lambda value: types.int64, _emit_int)(lambda value: None),
}
