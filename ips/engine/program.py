"""A model's functions, compiled and type-checked one by one."""

from __future__ import annotations

from contextlib import suppress
from types import FunctionType
from typing import Any, cast

from numba import types

from ..core.ruleset import Ruleset
from ..core.signatures import Call
from ..core.states import record_type
from .arithmetic import NEGATIVE_POWER_BLOCK
from .cloning import Cloner
from .diagnosis import compile_error, rule_error
from .probe import ProbeType
from .view import ViewType

_NUMBER = (types.Integer, types.Float, types.Boolean)


def constants(ruleset: Ruleset) -> dict[str, int]:
    """What kernels may know about a model at compile time. Sets of rules are bit masks."""
    rules, state = ruleset.rules, ruleset.rule_state

    def mask(chosen: list[bool]) -> int:
        return sum(1 << at for at, member in enumerate(chosen) if member)

    small = state.storage is not state.dtype and not state.fields
    return {
        "n_fields": len(ruleset.cls.state.parts),
        "n_columns": len(ruleset.columns),
        "n_rules": len(rules),
        "n_outcomes": len(ruleset.outcomes),
        "n_levels": int(state.parts[0].high) + 1 if small else 0,
        "edge_rules": mask([rule.on_edges for rule in rules]),
        "mixing_rules": mask([rule.kind == "mixing" for rule in rules]),
        "dispersal_rules": mask([rule.kind == "dispersal" for rule in rules]),
        "marked_rules": mask([rule.body.uses("u") for rule in rules]),
        "summing_rules": mask([rule.sum_of is not None for rule in rules]),
        "target_rules": mask([r.rate_reads_target or "target" in r.attributes for r in rules]),
        "source_rate_rules": mask([r.rate_uses("x") and not r.rate_reads_target for r in rules]),
        "is_map": ruleset.family == "map",
        "is_mean_field": ruleset.is_mean_field,
        "whole_sums": False,  # only a compiled program can know better
    }


class Program:
    """Compiles a ruleset's functions on demand, for the kernel of one name."""

    def __init__(self, ruleset: Ruleset, name: str) -> None:
        self.ruleset, self.name = ruleset, name
        self.view_type, self._float_view = (
            ViewType(ruleset, Cloner(name, f)) for f in (False, True)
        )
        state = ruleset.rule_state
        self.part_types = [types.int64 if part.integer else types.float64 for part in state.parts]
        self.number_type = types.float64 if types.float64 in self.part_types else types.int64
        self.row_type = types.UniTuple(self.number_type, len(state.parts))
        self.state_type = self.part_types[0]
        if state.fields:
            self.state_type = types.BaseTuple.from_types(self.part_types, record_type(state.fields))
        self._constants = constants(ruleset)

    def constant(self, name: str) -> int:
        if name == "whole_sums":
            sums = [c for r in self.ruleset.rules if r.sum_of for c in self.compile(r.sum_of)]
            return not any(isinstance(s.signature.return_type, types.Float) for s in sums)
        return self._constants[name]

    def compile(self, call: Call, mark_type: Any = types.float64) -> list[Any]:
        """numba's results for one function; a second is for when it meets a negative power."""
        known = {"x": self.state_type, "y": self.state_type, "u": mark_type}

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

    def compile_with_probe(self, call: Call) -> list[Any]:
        """As `compile`; empty if the rule uses its mark in a way that a probe cannot follow."""
        if "u" not in call.arguments:
            return self.compile(call)
        try:
            return self.compile(call, ProbeType(leaves=not _allocates(self.compile(call)[0])))
        except Exception:
            return []

    def verify(self) -> None:
        """Compile every function, and raise `RuleError` for the first that is unfit."""
        bodies = {rule.body: rule for rule in self.ruleset.rules}
        for call in self.ruleset.calls():
            try:
                returned = self.compile(call)[0].signature.return_type
            except Exception as error:
                raise compile_error(call, error) from None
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
