"""Compiling an author's functions as they are now, helpers and all."""

from __future__ import annotations

from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from ..core.inspection import authors_function, is_library, is_precompiled, names_in
from .rewriting import CLONER, RuleCompiler

# numba would take these from whatever it is compiling, and a kernel does not check its divisions.
_NOT_INHERITED = {"error_model": "python", "fastmath": False, "_nrt": True}


class Cloner:
    """Makes numba dispatchers from copies of functions, leaving the originals plain Python."""

    def __init__(self, tag: str, float_powers: bool) -> None:
        self.tag, self.float_powers = tag + "_float" * float_powers, float_powers
        # numba refers to a large array by its address, so each copy lives as long as the code.
        self._arrays: dict[int, tuple[Any, Any]] = {}
        self.dispatchers: dict[FunctionType, Any] = {}

    def dispatcher(self, function: FunctionType, options: dict[str, Any] | None = None) -> Any:
        """With `options`, the function is the author's numba code, and means what numba does."""
        if function in self.dispatchers:
            return self.dispatchers[function]
        names = names_in(function.__code__)
        # Loading cached code imports each function's module; the author's may not be importable.
        scope: dict[str, Any] = {"__name__": __name__, CLONER: self}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        clone = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        clone.__kwdefaults__ = function.__kwdefaults__
        # Machine code is linked by name, so two versions of a helper must never share one.
        clone.__qualname__ = f"{function.__name__}_{self.tag}_{len(self.dispatchers)}"
        self.dispatchers[function] = numba.njit(
            clone,
            boundscheck=True,
            forceinline=function.__name__ not in (*names.globals, *function.__code__.co_freevars),
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
            **_NOT_INHERITED | ({"pipeline_class": RuleCompiler} if options is None else options),
        )
        for name in names.globals:
            if name in function.__globals__:
                scope[name] = self.frozen(function.__globals__[name], names.attributes)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                cell.cell_contents = self.frozen(original.cell_contents, names.attributes)
        return self.dispatchers[function]

    def inner(self, dispatcher: Any) -> Any:
        """numba makes an unchecked dispatcher of a function that is defined inside another."""
        is_own = dispatcher in self.dispatchers.values() or is_precompiled(dispatcher)
        return dispatcher if is_own else self.dispatcher(dispatcher.py_func)

    def frozen(self, value: Any, attributes: tuple[str, ...] = ()) -> Any:
        """A global's present value, in a form that numba takes as a constant."""
        if is_precompiled(value) or any(value is own for own in self.dispatchers.values()):
            return value
        if function := authors_function(value):
            given = getattr(value, "targetoptions", None)
            options = given and {k: v for k, v in given.items() if k in ("error_model", "fastmath")}
            return self.dispatcher(function, options)
        if isinstance(value, ModuleType) and not is_library(value.__name__):
            stand_in = ModuleType(value.__name__)
            for name in set(attributes) & vars(value).keys():
                rest = tuple(other for other in attributes if other != name)
                setattr(stand_in, name, self.frozen(vars(value)[name], rest))
            return stand_in
        if type(value) in (list, tuple):
            items = tuple(self.frozen(item) for item in value)
            mixed = {type(item) for item in items} == {int, float}
            return tuple(map(float, items)) if mixed else items  # so that it can be indexed
        if isinstance(value, np.ndarray):
            return self._arrays.setdefault(id(value), (value, value.copy()))[1]
        return value
