"""From the LLVM code of many functions to one piece of machine code.

numba would link, optimise and assemble each function, and again for each function above it. Here
that is done once, for the whole kernel.
"""

from __future__ import annotations

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target


class _Library(JITCodeLibrary):
    def __init__(self) -> None:
        super().__init__(cpu_target.target_context.codegen(), "ips")

    def add_linking_library(self, library: Any) -> None:
        """The linker drops what nothing has called yet, so a callee follows its last caller."""
        library._ensure_finalized()
        added = [library, *(library._linking_libraries if isinstance(library, Unlinked) else ())]
        earlier: list[Any] = self._linking_libraries
        self._linking_libraries: list[Any] = [one for one in earlier if one not in added] + added


class Unlinked(_Library):
    """A function of kernel Python. It hands on the list of its callees."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True


class Linked(_Library):
    """A function that one of numba's dispatchers compiles, such as an author's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # a copy, before making machine code rewrites it
        super()._finalize_specific()


class Whole(_Library):
    """A kernel, with all that it calls."""

    def __init__(self, is_final: bool) -> None:
        super().__init__()
        self._is_final = is_final
        self.enable_object_caching()

    def is_circular(self) -> bool:
        """Functions that call one another in a circle do it by addresses in this process."""
        return any("unresolved$" in one.name for one in self._final_module.global_variables)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        if self._is_final:  # numba's three rounds give up to 1.5 times the speed of one
            for function in filter(_is_worth_inlining, self._final_module.functions):
                function.add_function_attribute("alwaysinline")
            super()._optimize_functions(self._final_module)
            super()._optimize_final_module()
        else:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


def _is_worth_inlining(function: Any) -> bool:
    """Nearly all are: a call, however rare, costs the loop around it its registers."""
    is_callee = function.name.startswith("_ZN3ips") and function.linkage == Linkage.linkonce_odr
    return is_callee and not any(b"optsize" in text for text in function.attributes)
