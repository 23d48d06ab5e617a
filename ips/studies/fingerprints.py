"""Fingerprints of what a worker imports for itself, and so may hold in another version.

Classes and functions of a module travel by name. Unlike `Ruleset.fingerprint`, which keys the
compile cache and may differ for no reason, these must agree between processes that would compute
the same; and they cover all of a study's code, not only what is compiled.
"""

from __future__ import annotations

import dataclasses
import dis
import enum
import hashlib
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from inspect import isfunction
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..core.graph import Graph, digest
from ..core.inspection import names_in
from ..core.model import Model, plain_values
from ..core.states import State
from ..solvers.shipping import Shipped

_STANDARD = sysconfig.get_path("stdlib")
_CONTAINERS = (dict, list, set, deque, np.ndarray)
_READS = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_WRITERS = {"add", "append", "clear", "extend", "insert", "pop", "popitem", "setdefault", "update"}


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _own_source() -> str:
    root = Path(__file__).parents[1]
    layers = "core", "compiler", "draws", "samplers", "solvers", "studies"
    files = (file for layer in layers for file in (root / layer).rglob("[_a-z]*.py"))
    return _hashed(repr(sorted(file.read_text(encoding="utf-8") for file in files)))


# Taken on import, since the files may be replaced while this process lives.
VERSIONS = {"Python": repr(sys.version_info[:2]), "ips": _own_source()}


def fingerprints(work: Any) -> dict[str, str]:
    """By dotted name, for each member of a module or class that the work can reach."""
    walk = _Walk()
    walk.visit(work)
    scratch = {name for name in walk.containers if name.rpartition(".")[2] in walk.filled}
    return {
        name: _hashed(text)
        for name, text in walk.found.items()
        if not (name.startswith("__main__.") or name in scratch or name in walk.rebound)
    }


class _Walk:
    """Installed libraries are known by name alone, unless they define the model."""

    def __init__(self) -> None:
        self.found: dict[str, str] = {}
        # Caches, logs and counters, which the code itself changes, differ between processes.
        self.containers: set[str] = set()
        self.filled: set[str] = set()
        self.rebound: set[str] = set()
        self._plugins: set[str] = set()
        self._seen: dict[int, Any] = {}
        self._open: set[int] = set()
        self._waiting: deque[tuple[str, Any, tuple[str, ...]]] = deque()

    def visit(self, work: Any) -> None:
        self.describe(work)
        done = set()
        while self._waiting:
            name, value, attributes = self._waiting.popleft()
            key = name, id(value), attributes if isinstance(value, ModuleType) else ()
            if key not in done:
                done.add(key)
                self.containers.update([name] * isinstance(value, _CONTAINERS))
                self.found.setdefault(name, self.describe(value, attributes))

    def describe(self, value: Any, attributes: tuple[str, ...] = ()) -> str:
        """`attributes` are those that the code at hand may take from a module."""
        if value is None or isinstance(value, (Number, str, bytes, range, np.generic, State)):
            return repr(value)
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        try:
            if isinstance(value, (type, FunctionType, ModuleType)):
                return self._named(value, attributes)
            parts = [self.describe(part, attributes) for part in self._parts(value)]
            if isinstance(value, (set, frozenset)):
                parts.sort()
            return _hashed(f"{self.describe(type(value))} {parts}")
        finally:
            self._open.remove(id(value))

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, (tuple, list, set, frozenset)):
            return value
        if isinstance(value, Mapping):  # in any order, as it may have been made from a set
            return [frozenset(f"{self.describe(k)} {self.describe(v)}" for k, v in value.items())]
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, Shipped):
            return value.arguments.values()
        if isinstance(value, Model):
            owners = (cls.__module__ for cls in type(value).__mro__ if issubclass(cls, Model))
            self._plugins |= {module.partition(".")[0] for module in owners}
            return [plain_values(value)]
        if isinstance(value, Graph):
            return [digest(value)]
        if isinstance(value, enum.Enum):
            return value.name, value.value
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, (property, cached_property)):
            return [value.fget if isinstance(value, property) else value.func]
        return self._contents(value)

    def _contents(self, value: Any) -> Iterable[Any]:
        """Of an object of any other kind; nothing, if it is a library's and holds no plain data."""
        kind, own = type(value), getattr(value, "__dict__", {})
        if isinstance(value, (staticmethod, classmethod)):
            return [value.__func__]
        if wrapped := own.get("py_func") or own.get("__wrapped__"):
            return [wrapped]
        if dataclasses.is_dataclass(value):
            return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
        if isinstance(value, SimpleNamespace) or not self._is_library(kind.__module__):
            cached = {k for k in own if isinstance(getattr(kind, k, None), cached_property)}
            return [{name: own[name] for name in own.keys() - cached}]
        if kind.__module__.startswith("networkx.classes") and hasattr(value, "edges"):
            return [value.adj]
        if kind.__module__.startswith("pandas") and hasattr(value, "to_dict"):
            return [value.to_dict()]
        if isinstance(value, np.ndarray):
            return value.shape, value.tolist() if value.dtype.hasobject else _digest(value)
        return [value.__name__] if callable(value) and hasattr(value, "__name__") else []

    def _named(self, value: Any, attributes: tuple[str, ...]) -> str:
        if isinstance(value, ModuleType):
            if not self._is_library(value.__name__):
                self._note(value.__name__, vars(value), attributes, attributes)
            return value.__name__
        name = f"{value.__module__}.{value.__qualname__}"
        if isinstance(value, FunctionType):
            return self._function(name, value)
        if id(value) not in self._seen and not self._is_library(value.__module__):
            self._seen[id(value)] = value
            members = {
                k: member
                for k, member in vars(value).items()
                if not k.startswith("__") or k == "__ips_parameters__" or isfunction(member)
            }
            self._note(name, members, members, ())
            self.found.setdefault(name, self.describe((value.__bases__, frozenset(members))))
        return name

    def _function(self, name: str, function: FunctionType) -> str:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                cells.append(cell.cell_contents)
        module = function.__globals__.get("__name__", "")
        if self._is_library(module):  # which may wrap a function of the user's
            return f"{name} {self.describe([cell for cell in cells if callable(cell)])}"
        code, names = function.__code__, names_in(function.__code__)
        if id(function) not in self._seen:
            self._seen[id(function)] = function
            self._note_writes(module, code)
            self._waiting += [(name, function, ())] * ("<" not in name)
            self._note(module, function.__globals__, names.globals, names.attributes)
        held = code, function.__defaults__, function.__kwdefaults__, cells, vars(function)
        return self.describe(held, names.attributes)

    def _note(
        self, owner: str, members: Any, names: Iterable[str], attributes: tuple[str, ...]
    ) -> None:
        """Members wait their turn, so that a description does not depend on the way to it."""
        for name in sorted(names):
            if name in members and name not in ("__file__", "__name__"):
                self._waiting.append((f"{owner}.{name}", members[name], attributes))

    def _note_writes(self, module: str, code: CodeType) -> None:
        """In ``cache[key] = value`` and ``log.append``, the write starts where the name does."""
        steps = [(s, s.positions[::2]) for s in dis.get_instructions(code) if s.positions]
        writes = {
            start
            for step, start in steps
            if step.opname == "STORE_SUBSCR" or (step.opname in _READS and step.argval in _WRITERS)
        }
        for step, start in steps:
            if step.opname == "STORE_GLOBAL":
                self.rebound.add(f"{module}.{step.argval}")
            elif step.opname in _READS and start in writes:
                self.filled.add(step.argval)
            elif isinstance(step.argval, CodeType):
                self._note_writes(module, step.argval)

    def _is_library(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package == "ips":
            return not (module or "").startswith("ips.models.")
        if package in self._plugins or package == "__main__":
            return False
        file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
        if package in sys.stdlib_module_names and (not file or file.startswith(_STANDARD)):
            return True
        return "site-packages" in file or "dist-packages" in file


def _digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
