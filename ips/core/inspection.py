"""What a model's rules read: the ground for dependencies and for the compile cache's key."""

from __future__ import annotations

import dis
import enum
import hashlib
import inspect
import pickle
import secrets
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .model import Model

_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "random", "scipy"}
_LARGEST_COPIED = 10**6  # bytes; numba refers to a larger array by its address
_THIS_PROCESS = secrets.token_hex(8)


class Names(NamedTuple):
    """The names that a piece of code mentions, nested code included."""

    globals: tuple[str, ...]
    attributes: tuple[str, ...]
    variables: frozenset[str]


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> Names:
    """Read the names off the bytecode, so that rules need no source file."""
    read, attributes, variables = set(), set(), set(code.co_cellvars)
    for instruction in dis.get_instructions(code):
        name = instruction.argval
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            read.add(name)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            attributes.add(name)
        elif "FAST" in instruction.opname:
            variables.update(name if isinstance(name, tuple) else (name,))
        elif isinstance(name, CodeType):
            read.update(names_in(name).globals)
            attributes.update(names_in(name).attributes)
    return Names(tuple(sorted(read)), tuple(sorted(attributes)), frozenset(variables))


def authors_function(value: Any) -> FunctionType | None:
    """The plain function behind a helper of the author's own, even under ``@njit`` or a cache."""
    if isinstance(value, ModuleType) or not callable(value) or isinstance(value, type):
        return None
    value = getattr(value, "py_func", value)
    if hasattr(value, "cache_info"):
        value = value.__wrapped__
    if isinstance(value, FunctionType) and not is_library(value.__module__):
        return value
    return None


def is_precompiled(value: Any) -> bool:
    """Whether this is machine code already, as under ``@vectorize`` or ``@njit("signature")``."""
    if hasattr(value, "py_func"):
        return not getattr(value, "_can_compile", True)
    return is_library(type(value).__module__) and bool(
        authors_function(getattr(value, "__wrapped__", None))
    )


def is_library(module: str | None) -> bool:
    """Whether numba has its own version of this module's functions."""
    return (module or "").partition(".")[0] in _LIBRARIES


def class_member(cls: type[Model], name: str) -> Any:
    """What the author's class (not its base, `Model`) defines under `name`, or None."""
    if name in cls.__ips_parameters__ or hasattr(Model, name):
        return None
    return inspect.getattr_static(cls, name, None)


class Dependencies:
    """Everything that some functions can reach: code, constants, globals, cells and helpers."""

    def __init__(self, cls: type[Model], roots: Iterable[Any]) -> None:
        self.attributes: set[str] = set()
        self.draws_random_numbers = False
        # Code that holds these is good in this process alone: the digest cannot vouch for them.
        self.pinned: list[Any] = []
        self._cls = cls
        self._seen: dict[int, int] = {}
        self._text: list[str] = []
        for root in roots:
            self._visit(root, ())

    @property
    def digest(self) -> str:
        """Changes whenever anything reached does."""
        return hashlib.sha256("\n".join(self._text).encode(errors="replace")).hexdigest()

    def _visit(self, value: Any, attributes: tuple[str, ...]) -> None:
        note = self._text.append
        if is_precompiled(value):
            self.pinned.append(value)
        elif hasattr(value, "py_func"):
            note(f"numba {sorted(map(repr, getattr(value, 'targetoptions', {}).items()))}")
        if value is None or isinstance(value, (int, float, complex, str, bytes, np.generic)):
            note(f"{type(value).__name__} {value!r}")
        elif function := authors_function(value):
            self._visit_function(function)
        elif isinstance(value, CodeType):
            note(f"{value.co_code.hex()} {value.co_exceptiontable.hex()} {value.co_argcount}")
            note(f"{value.co_names} {value.co_varnames} {value.co_freevars}")
            self._visit(value.co_consts, ())
        elif isinstance(value, (tuple, list)):
            note(f"{len(value)} {getattr(value, '_fields', '')}")
            for item in value:
                self._visit(item, attributes)
        elif isinstance(value, (set, frozenset)):
            note(repr(sorted(map(repr, value))))
        elif isinstance(value, dict):
            self._visit(list(value.items()), attributes)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            if value.nbytes > _LARGEST_COPIED:
                self.pinned.append(value)
            note(f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}")
        elif isinstance(value, ModuleType):
            self._visit_module(value, attributes)
        elif isinstance(value, (staticmethod, classmethod, property)):
            note(type(value).__name__)
            self._visit(value.fget if isinstance(value, property) else value.__func__, ())
        elif isinstance(value, enum.EnumMeta):
            note(repr(list(value)))
        elif isinstance(value, type) and issubclass(value, tuple):
            note(f"{getattr(value, '_fields', '')} {getattr(value, '_field_defaults', '')}")
        else:
            self._visit_other(value)

    def _visit_function(self, function: FunctionType) -> None:
        if id(function) in self._seen:
            self._text.append(f"function {self._seen[id(function)]}")
            return
        self._seen[id(function)] = len(self._seen)
        names = names_in(function.__code__)
        self._visit((function.__code__, function.__defaults__, function.__kwdefaults__), ())
        self._visit([function.__globals__.get(name) for name in names.globals], names.attributes)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                self._visit(cell.cell_contents, names.attributes)
        for name in names.attributes:
            if name not in self.attributes:
                self.attributes.add(name)
                self._visit(class_member(self._cls, name), ())

    def _visit_module(self, module: ModuleType, attributes: tuple[str, ...]) -> None:
        self._text.append(module.__name__)
        if is_library(module.__name__):
            random = "random" in module.__name__ or "random" in attributes
            self.draws_random_numbers |= random
            return
        for name in attributes:
            rest = tuple(other for other in attributes if other != name)
            self._visit(vars(module).get(name), rest)

    def _visit_other(self, value: Any) -> None:
        owner = type(getattr(value, "__self__", value)).__module__
        self.draws_random_numbers |= owner == "random" or owner.startswith("numpy.random")
        if isinstance(value, np.ufunc) or (
            callable(value) and is_library(getattr(value, "__module__", None))
            and not hasattr(value, "__wrapped__")
        ):  # fmt: skip
            self._text.append(f"{getattr(value, '__module__', '')} {value.__name__}")
        elif wrapped := authors_function(getattr(value, "__wrapped__", None)):
            self._visit_function(wrapped)
        elif isinstance(value, enum.Enum):
            self._text.append(repr(value))
        else:
            # Not something whose changes can be seen, so it never matches another process's.
            try:
                state = hashlib.sha256(pickle.dumps(value)).hexdigest()
            except Exception:
                state = repr(value)
            self._text.append(f"{_THIS_PROCESS} {state}")
