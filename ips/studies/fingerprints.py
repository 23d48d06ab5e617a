"""Fingerprints of code that a worker, or a sweep that resumes, may hold in another version.

Classes and functions of a module travel by name. Unlike `Ruleset.fingerprint`, which keys the
compile cache and may differ for no reason, these must agree between processes that would compute
the same; and they cover all of a study's code, not only what is compiled.
"""

from __future__ import annotations

import dataclasses
import dis
import enum
import hashlib
import os
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from inspect import isfunction
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..core.containers import is_from
from ..core.graph import Graph, digest
from ..core.inspection import names_in
from ..core.model import Model, plain_values
from ..solvers.shipping import Shipped
from .library_data import PLAIN, data_in, is_data, slots_of

_STANDARD = sysconfig.get_path("stdlib")
_CONTAINERS = (dict, list, set, deque, np.ndarray)
_READS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")
_STORES = ("STORE_SUBSCR", "STORE_SLICE")  # the second from Python 3.12
_WRITERS = {"add", "append", "clear", "extend", "insert", "pop", "popitem", "setdefault", "update"}
# Objects may link to each other without end, so a description has a depth. Containers count 1.
_DEEPEST, _OBJECT_DEPTH = 64, 8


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
    return {k: hashed for k, hashed in walk.digests().items() if not k.startswith("__main__.")}


def function_digests(name: str, functions: list[Any]) -> dict[str, str]:
    """Of some functions with their closures, and of each global that they reach, a script's too."""
    walk = _Walk()
    own = walk.visit(functions)
    return {name: own} | {f"{k} in {name}": v for k, v in sorted(walk.digests().items())}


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
        self._depth = 0
        # Each holds its value too, lest another take its id.
        self._described: dict[tuple[Any, ...], tuple[str, Any]] = {}
        self._waiting: deque[tuple[str, Any, tuple[str, ...]]] = deque()

    def visit(self, work: Any) -> str:
        description, done = self.describe(work), set()
        while self._waiting:
            name, value, attributes = self._waiting.popleft()
            key = name, id(value), attributes if isinstance(value, ModuleType) else ()
            if key not in done:
                done.add(key)
                self.containers.update([name] * isinstance(value, _CONTAINERS))
                self.found.setdefault(name, self.describe(value, attributes))
        return description

    def digests(self) -> dict[str, str]:
        scratch = {name for name in self.containers if name.rpartition(".")[2] in self.filled}
        return {k: _hashed(self.found[k]) for k in self.found.keys() - scratch - self.rebound}

    def describe(self, value: Any, attributes: tuple[str, ...] = ()) -> str:
        """`attributes` are those that the code at hand may take from a module."""
        if type(value) is int:
            return hex(value)  # repr refuses a huge one
        if value is None or isinstance(value, PLAIN):
            return repr(value)
        if self._depth >= _DEEPEST:
            return "deeper"
        key = id(value), self._depth, attributes
        if key not in self._described:
            is_object = not (callable(value) or isinstance(value, (*_CONTAINERS, tuple, CodeType)))
            self._depth += (step := _OBJECT_DEPTH if is_object else 1)
            self._described[key] = self._composite(value, attributes), value
            self._depth -= step
        return self._described[key][0]

    def _composite(self, value: Any, attributes: tuple[str, ...]) -> str:
        if isinstance(value, (type, FunctionType, ModuleType)):
            return self._named(value, attributes)
        depth = self._depth
        try:
            held = list(self._parts(value))
        except Exception:  # such as a file that was closed; its type is all that can be known
            held, self._depth = [], depth
        parts = [self.describe(part, attributes) for part in held]
        if isinstance(value, (set, frozenset)):
            parts.sort()
        return _hashed(f"{self.describe(type(value))} {parts}")

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, (tuple, list, set, frozenset, deque)):
            return value
        if is_from("xarray", value):  # a Dataset is a mapping too
            return data_in(value)
        if value is os.environ:  # differs from job to job
            return []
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
            return digest(value), value.labels, value.attributes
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
        if is_from("argparse", value) or isinstance(value, SimpleNamespace):
            return [own]
        if not self._is_library(kind.__module__):
            cached = {k for k in own if isinstance(getattr(kind, k, None), cached_property)}
            held = {name: own[name] for name in own.keys() - cached}
            return held, slots_of(value), *data_in(value)
        return data_in(value)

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
            self._waiting.append((name, (value.__bases__, frozenset(members)), ()))
        return name

    def _function(self, name: str, function: FunctionType) -> str:
        code, cells = function.__code__, {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                cells[variable] = cell.cell_contents
        module = function.__globals__.get("__name__", "")
        if self._is_library(module):  # which may wrap a function of the user's
            kept = [cell for cell in cells.values() if callable(cell) or is_data(cell)]
            return f"{name} {self.describe(kept)}"
        names, writes = names_in(code), _writes(code)
        kept = [
            cell
            for k, cell in cells.items()
            if not (k in writes.nonlocals or (k in writes.filled and isinstance(cell, _CONTAINERS)))
        ]
        if id(function) not in self._seen:
            self._seen[id(function)] = function
            self.filled |= writes.filled - set(cells)
            self.rebound |= {f"{module}.{variable}" for variable in writes.globals}
            self._waiting += [(name, function, ())] * ("<" not in name)
            self._note(module, function.__globals__, names.globals, names.attributes)
        held = code, function.__defaults__, function.__kwdefaults__, kept, vars(function)
        return self.describe(held, names.attributes)

    def _note(
        self, owner: str, members: Any, names: Iterable[str], attributes: tuple[str, ...]
    ) -> None:
        """Members wait their turn, so that a description does not depend on the way to it."""
        for name in sorted(names):
            if name in members and name not in ("__file__", "__name__"):
                self._waiting.append((f"{owner}.{name}", members[name], attributes))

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


class _Writes(NamedTuple):
    """The names of the containers that some code fills, and of the variables that it assigns."""

    filled: set[str]
    globals: set[str]
    nonlocals: set[str]


@lru_cache(maxsize=4096)
def _writes(code: CodeType) -> _Writes:
    """In ``cache[key] = value`` and ``log.append``, the write starts where the name does."""
    found = _Writes(set(), set(), set())
    steps = [(s, s.positions[::2]) for s in dis.get_instructions(code) if s.positions]
    starts = {
        start
        for step, start in steps
        if step.opname in _STORES or (step.opname in _READS and step.argval in _WRITERS)
    }
    for step, start in steps:
        if step.opname == "STORE_GLOBAL":
            found.globals.add(step.argval)
        elif step.opname == "STORE_DEREF":
            found.nonlocals.add(step.argval)
        elif step.opname in _READS and start in starts:
            found.filled.add(step.argval)
        elif isinstance(step.argval, CodeType):
            for names, more in zip(found, _writes(step.argval), strict=True):
                names |= more
    return found
