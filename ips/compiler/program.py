"""What code is compiled for: the shape of a model's states, their space, or its functions too."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from functools import cached_property
from types import FunctionType
from typing import Any, cast

import numpy as np
from numba import types
from numba.core.registry import cpu_target

from ..core.arguments import ARGUMENTS, Site
from ..core.ruleset import Ruleset
from ..core.signatures import Call
from .arithmetic import NEGATIVE_POWER_BLOCK
from .cloning import Cloner
from .diagnosis import compile_error, rule_error
from .frame import FrameType
from .probe import ProbeType
from .state_types import state_type
from .view import ViewType

FEATURES = ("has_meters", "has_delays")  # of a `Ruleset`; see `hooks.only_if`
_OF_A_SPACE = ("n_fields", "n_levels", "is_mean_field", "holds_shares")
_NUMBER = (types.Integer, types.Float, types.Boolean)


def constant(ruleset: Ruleset, name: str, kind: str) -> int:
    """A `Constant` is the ruleset's attribute; `Rules` has a bit for that of each rule."""
    if kind == "Constant":
        return int(getattr(ruleset, name))
    return sum(getattr(rule, name) << at for at, rule in enumerate(ruleset.rules))


class Shape:
    """How a model's states are stored: all that a generic kernel knows of it."""

    is_portable = True  # whether other processes can use code compiled for it

    def __init__(self, ruleset: Ruleset) -> None:
        parts = ruleset.rule_state.parts
        self.part_types = [types.int64 if part.integer else types.float64 for part in parts]
        self.number_type = types.float64 if types.float64 in self.part_types else types.int64
        self.row_type = types.UniTuple(self.number_type, len(parts))
        kinds = {"int": types.int64, "Row": self.row_type}
        fields = [
            kinds.get(hint.__forward_arg__, types.float64) for hint in Site.__annotations__.values()
        ]
        self.site_type = types.NamedTuple(fields, Site)
        self.storage, self._n_fields = np.dtype(ruleset.cls.state.storage), ruleset.n_fields
        self.features = [name for name in FEATURES if getattr(ruleset, name)]
        self.key = f"{self.storage}_{self._n_fields}_{self.number_type}_{len(parts)}"
        self.key = "_".join([self.key, *self.features])

    def constant(self, name: str, kind: str) -> int | None:
        """None for what must be read from the frame."""
        if name in FEATURES:
            return int(name in self.features)
        return self._n_fields if name == "n_fields" else None

    def verify(self, frame_type: Any) -> None:
        """There is no function of the author's here."""


class Space(Shape):
    """What states mean to rules: all that ``around`` and the like know, so edits can share them."""

    def __init__(self, ruleset: Ruleset) -> None:
        super().__init__(ruleset)
        self.rule_state = ruleset.rule_state
        self.state_type = state_type(self.rule_state, self.part_types)
        self._fixed = {name: constant(ruleset, name, "Constant") for name in _OF_A_SPACE}
        ranges = [(part.integer, part.low, part.high) for part in self.rule_state.parts]
        covered = self.storage, self.state_type.name, self.rule_state.fields, ranges, self._fixed
        self.key = hashlib.sha256(repr(covered).encode()).hexdigest()[:24]

    def constant(self, name: str, kind: str) -> int | None:
        return self._fixed.get(name)


_spaces: dict[str, Space] = {}


class Program(Space):
    """Compiles a ruleset's functions on demand."""

    def __init__(self, ruleset: Ruleset) -> None:
        super().__init__(ruleset)
        self.ruleset, self.key = ruleset, self.key_of(ruleset)
        self.is_portable = not ruleset.dependencies.pinned

    @staticmethod
    def key_of(ruleset: Ruleset) -> str:
        return "_".join([ruleset.fingerprint, *(str(id(p)) for p in ruleset.dependencies.pinned)])

    def constant(self, name: str, kind: str) -> int:
        return constant(self.ruleset, name, kind)

    @cached_property
    def _space(self) -> Space:
        """numba tells types apart by identity here, so equal spaces must be one object."""
        space = Space(self.ruleset)
        return _spaces.setdefault(space.key, space)

    @cached_property
    def view_type(self) -> ViewType:
        return ViewType(self.ruleset, Cloner(self.key, float_powers=False))

    @cached_property
    def _float_view(self) -> ViewType:
        return ViewType(self.ruleset, Cloner(self.key, float_powers=True))

    def compile(self, call: Call, frame_type: Any, mark_type: Any = types.float64) -> list[Any]:
        """numba's results for one function; a second is for when it meets a negative power."""
        known = {"x": self.state_type, "y": self.state_type, "u": mark_type, "time": mark_type}
        for name in call.arguments:
            if ARGUMENTS[name].form:
                known[name] = self.form(name, frame_type)[1].return_type

        def compiled(view: ViewType) -> Any:
            arguments = (view, *(known.get(a, types.float64) for a in call.arguments))
            dispatcher = view.cloner.dispatcher(cast(FunctionType, call.function))
            dispatcher.compile(arguments)
            return dispatcher.overloads[arguments]

        first = compiled(self.view_type)
        if NEGATIVE_POWER_BLOCK in first.library.get_llvm_str():
            with suppress(Exception):  # the power must be an integer, as an index must
                return [first, compiled(self._float_view)][_allocates(first) :]
        return [first]

    def compile_with_probe(self, call: Call, frame_type: Any) -> list[Any]:
        """As `compile`; empty if the rule uses its mark in a way that a probe cannot follow."""
        if not {"u", "time"} & set(call.arguments):
            return self.compile(call, frame_type)
        try:
            leaves = not _allocates(self.compile(call, frame_type)[0])
            return self.compile(call, frame_type, ProbeType(leaves))
        except Exception:
            return []

    def form(self, name: str, frame_type: Any) -> tuple[Any, Any]:
        """The type of the function that makes an argument's object, and its signature."""
        context = cpu_target.typing_context
        context.refresh()
        maker = context.resolve_value_type(frame_type.cls.forms[ARGUMENTS[name].form])
        seen = frame_type.cls.seen_by_rules() if frame_type.cls.lanes == 1 else frame_type.cls
        given = FrameType(seen, self._space), self.site_type, types.int64
        return maker, maker.get_call_type(context, given, {})

    def verify(self, frame_type: Any) -> None:
        """Compile every function, and raise `RuleError` for the first that is unfit."""
        bodies = {rule.body: rule for rule in self.ruleset.rules}
        for call in self.ruleset.calls():
            try:
                returned = self.compile(call, frame_type)[0].signature.return_type
            except Exception as error:
                raise compile_error(call, error, self.view_type.cloner.dispatchers) from None
            if call not in bodies:
                fits, wanted = isinstance(returned, _NUMBER), "a number"
            elif bodies[call].returns_pair:
                fits = _is_tuple(returned, 2) and all(map(self._is_state, returned))
                wanted = f"a pair of values of {self.ruleset.declared_state}, one for each end"
            else:
                fits, wanted = self._is_state(returned), f"a value of {self.ruleset.declared_state}"
            if isinstance(returned, (types.Optional, types.NoneType)):
                raise rule_error(call, f"it can end without a return; it must return {wanted}")
            if not fits:
                raise rule_error(call, f"it returns {returned}, and must return {wanted}")

    def _is_state(self, kind: Any) -> bool:
        if not self.ruleset.rule_state.fields:
            return isinstance(kind, _NUMBER)
        return _is_tuple(kind, len(self.part_types)) and all(isinstance(k, _NUMBER) for k in kind)


def _allocates(compiled: Any) -> bool:
    """numba does not free the arrays and lists of a function that is left midway."""
    return "NRT_MemInfo" in compiled.library.get_llvm_str()


def _is_tuple(kind: Any, length: int) -> bool:
    return isinstance(kind, types.BaseTuple) and len(kind) == length
