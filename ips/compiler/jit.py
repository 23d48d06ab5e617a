"""The two kinds of function that kernels are made of. Both stay callable as plain Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
Emit = Callable[[Any, Any, Any, Any], Any]


class _Part(JITCodeLibrary):
    """Code that is only ever linked into a kernel.

    numba would optimise it and make machine code of it, and again for each function above it.
    Leaving both to the kernel halves the time to compile.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # sets a copy aside
        # Functions that call one another in a circle are found by their machine code's address.
        is_circular = any("unresolved$" in g.name for g in self._final_module.global_variables)
        for function in self._final_module.functions:
            if not (function.is_declaration or is_circular):
                function.linkage = "available_externally"
        super()._finalize_specific()


class PartCompiler(Compiler):
    """For functions that are called from kernels and never from Python."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _Part(target.codegen(), "part"), *rest)


AS_PART = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": PartCompiler}


def compiled(function: F) -> F:
    """Compile the function wherever a kernel calls it."""
    register_jitable(**AS_PART)(function)
    return function


def inlined(function: F) -> F:
    """Compile the function into the body of each caller."""
    register_jitable(**AS_PART, forceinline=True)(function)
    return function


def primitive(result: Callable[..., Any], emit: Emit) -> Callable[[F], F]:
    """In compiled code, replace a function by LLVM instructions.

    `result` maps the argument types to the result's; `emit` is a numba lowering function.
    """

    def register(function: F) -> F:
        def generic(self: Any, args: tuple[Any, ...], kws: Any) -> Any:
            args = tuple(map(types.unliteral, args))
            return signature(result(*args), *args)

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
