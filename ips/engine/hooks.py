"""How kernels reach a model: each hook's body is its plain-Python form, beside its compiled one.

A row is the tuple of one vertex's fields. For a rule on one vertex, j is i and y is x.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import types
from numba.core import cgutils

from ..core.binding import Binding, Row
from ..core.errors import RuleError
from ..core.ruleset import Rule
from .emitter import Emitter
from .frame import Constant, Floats, Frame, States, layout, read_element, write_element
from .jit import call, inlined, primitive
from .network import Network
from .probe import Probe
from .program import constants

_int = cgutils.intp_t
_FEW_RULES = 4


class ModelFrame(Frame):
    """A model on a graph. States are laid out (vertex, field, lane), parameters likewise."""

    binding: Binding
    net: Network
    n: int
    params: Floats
    stride: int  # between vertices' rows of parameters; 0 if they share one
    x: States
    lanes: Constant = 1
    n_fields: Constant
    n_columns: Constant
    n_rules: Constant
    n_outcomes: Constant
    n_levels: Constant  # the size of a small discrete state space, else 0
    edge_rules: Constant
    mixing_rules: Constant
    summing_rules: Constant
    whole_sums: Constant

    def __init__(self, binding: Binding, net: Network) -> None:
        known = {k: v for k, v in constants(binding.ruleset).items() if k in layout(type(self))}
        super().__init__(net=net, n=net.n, **known)
        self.rebind(binding)

    def rebind(self, binding: Binding) -> None:
        """Take other parameter values, of the same class on the same graph."""
        self.set(binding=binding, params=binding.table)
        self.stride = self.n_columns * bool(binding.varying)


def _row_type(frame: Any, *rest: Any) -> Any:
    return frame.program.row_type


def _row_offsets(builder: Any, frame_type: Any, vertex: Any, lane: Any) -> list[Any]:
    lanes, fields = frame_type.constant("lanes"), frame_type.program.row_type.count
    first = builder.add(
        builder.mul(vertex, _int(fields * lanes), flags=["nsw"]), lane, flags=["nsw"]
    )
    return [builder.add(first, _int(field * lanes), flags=["nsw"]) for field in range(fields)]


def _emit_load(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    offsets = _row_offsets(builder, sig.args[0], *args[2:])
    row = [read_element(context, builder, sig.args[1], args[1], at) for at in offsets]
    return context.make_tuple(builder, sig.return_type, row)


@primitive(_row_type, _emit_load)
def load(c: ModelFrame, array: States, vertex: int, lane: int) -> Row:
    """One vertex's row of an array of states."""
    width = len(c.binding.ruleset.rule_state.parts)
    return tuple(array[vertex * width : (vertex + 1) * width].tolist())


def _emit_store(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    for field, at in enumerate(_row_offsets(builder, sig.args[0], *args[2:4])):
        write_element(
            context, builder, sig.args[1], args[1], at, builder.extract_value(args[4], field)
        )
    return context.get_dummy_value()


@primitive(lambda *args: types.none, _emit_store)
def store(c: ModelFrame, array: States, vertex: int, lane: int, row: Row) -> None:
    array[vertex * len(row) : (vertex + 1) * len(row)] = row


def _fired_type(frame: Any, *rest: Any) -> Any:
    return types.Tuple([types.boolean, frame.program.row_type, frame.program.row_type])


def _emit_fire(context: Any, builder: Any, sig: Any, args: Any, speculate: bool = False) -> Any:
    frame, index, *site, mark, total = args
    emitter = Emitter(context, builder, sig, frame, site)
    rules = emitter.program.ruleset.rules

    def fired(rule: Rule) -> Any:
        result = emitter.fire(rule, emitter.program.compile(rule.body), mark, total)
        return context.make_tuple(builder, sig.return_type, result)

    if not speculate or len(rules) > _FEW_RULES:
        return emitter.switch(index, [partial(fired, rule) for rule in rules], sig.return_type)
    # Indexing a table cannot be turned back into a branch, as a select can.
    table = cgutils.alloca_once(builder, context.get_value_type(sig.return_type), len(rules))
    for at, rule in enumerate(rules):
        builder.store(fired(rule), builder.gep(table, [_int(at)]))
    return builder.load(builder.gep(table, [index]))


@primitive(_fired_type, _emit_fire)
def fire(
    c: ModelFrame, rule: int, i: int, j: int, lane: int, x: Row, y: Row, u: float, total: float
) -> tuple[bool, Row, Row]:
    """Apply a rule: whether it behaved, and the new rows. `total` is its sum over neighbours."""
    try:
        return True, *c.binding.fire(c.binding.ruleset.rules[rule], int(i), int(j), x, y, u, total)
    except RuleError:
        return False, x, y


@primitive(_fired_type, partial(_emit_fire, speculate=True))
def fire_any(
    c: ModelFrame, rule: int, i: int, j: int, lane: int, x: Row, y: Row, u: float, total: float
) -> tuple[bool, Row, Row]:
    """As `fire`, for an unpredictable rule: if there are few, all are applied and one is kept."""
    return fire(c, rule, i, j, lane, x, y, u, total)


def _emit_unmarked(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    frame, index, *site, total = args
    emitter = Emitter(context, builder, sig, frame, site)

    def probed(rule: Rule) -> Any:
        compiled = emitter.program.compile_with_probe(rule.body)
        if not compiled:
            return context.get_constant_null(sig.return_type)
        flag = cgutils.alloca_once_value(builder, cgutils.false_byte)
        ok, *rows = emitter.fire(rule, compiled, flag, total)
        was_read = cgutils.as_bool_bit(builder, builder.load(flag))
        ok = builder.and_(ok, builder.not_(was_read))
        return context.make_tuple(builder, sig.return_type, [ok, *rows])

    cases = [partial(probed, rule) for rule in emitter.program.ruleset.rules]
    return emitter.switch(index, cases, sig.return_type)


@primitive(_fired_type, _emit_unmarked)
def fire_unmarked(
    c: ModelFrame, rule: int, i: int, j: int, lane: int, x: Row, y: Row, total: float
) -> tuple[bool, Row, Row]:
    """As `fire`, with no mark. If the rule reads one, it has not behaved, and the rows are void."""
    probe: Any = Probe()
    ok, new_x, new_y = fire(c, rule, i, j, lane, x, y, probe, total)
    return ok and not probe.was_read, new_x, new_y


@inlined
def can_change(
    c: ModelFrame, rule: int, i: int, j: int, lane: int, x: Row, y: Row, total: float
) -> bool:
    """False only if a ring of this rule would do nothing, whatever its mark."""
    ok, new_x, new_y = fire_unmarked(c, rule, i, j, lane, x, y, total)
    return (not ok) | (new_x != x) | (new_y != y)


def _emit_rate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    frame, index, *site, total = args
    emitter = Emitter(context, builder, sig, frame, site)
    cases = [partial(emitter.rate, rule, total) for rule in emitter.program.ruleset.rules]
    return emitter.switch(index, cases, types.float64)


@primitive(lambda *args: types.float64, _emit_rate)
def rate_of(
    c: ModelFrame, rule: int, i: int, j: int, lane: int, x: Row, y: Row, total: float
) -> float:
    """A rule's rate before weights. The caller checks that it is finite and at least 0."""
    try:
        return c.binding.rate(c.binding.ruleset.rules[rule], int(i), int(j), x, y, total)
    except RuleError:
        return math.nan


def _at_vertex(context: Any, builder: Any, sig: Any, args: Any) -> Emitter:
    frame, _, i, lane, x = args
    return Emitter(context, builder, sig, frame, (i, i, lane, x, x))


def _emit_holds(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    emitter = _at_vertex(context, builder, sig, args)
    outcomes = emitter.program.ruleset.outcomes
    cases = [partial(emitter.number, outcome.test, types.boolean) for outcome in outcomes]
    return builder.zext(emitter.switch(args[1], cases, types.boolean), _int)


@primitive(lambda *args: types.int64, _emit_holds)
def holds(c: ModelFrame, outcome: int, i: int, lane: int, x: Row) -> int:
    """1 if a vertex passes an outcome's test, else 0."""
    test = c.binding.ruleset.outcomes[outcome].test
    return int(bool(c.binding.call(test, int(i), int(i), x, x)))


def _emit_term(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    emitter = _at_vertex(context, builder, sig, args)

    def term_of(rule: Rule) -> Any:
        if rule.sum_of is None:
            return context.get_constant(types.float64, 0.0)
        return emitter.number(rule.sum_of, types.float64)

    cases = [partial(term_of, rule) for rule in emitter.program.ruleset.rules]
    return emitter.switch(args[1], cases, types.float64)


@primitive(lambda *args: types.float64, _emit_term)
def term(c: ModelFrame, rule: int, i: int, lane: int, x: Row) -> float:
    """What a vertex adds, before weights, to its neighbours' sums for one rule."""
    sum_of = c.binding.ruleset.rules[rule].sum_of
    return float(c.binding.call(sum_of, int(i), int(i), x, x)) if sum_of else 0.0


def _emit_level(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    row_type = sig.return_type
    value = context.cast(builder, args[1], types.int64, row_type.dtype)
    return context.make_tuple(builder, row_type, [value] * row_type.count)


@primitive(_row_type, _emit_level)
def level_row(c: ModelFrame, level: int) -> Row:
    """The row that holds one of a discrete model's states."""
    return (level,)


def _emit_for_rule(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    _, frame, index, *rest = args
    done = builder.append_basic_block("done")
    jump = builder.switch(index, done)
    for at in range(sig.args[1].constant("n_rules")):
        block = builder.append_basic_block("rule")
        jump.add_case(_int(at), block)
        builder.position_at_end(block)
        call(context, builder, sig.args[0], sig.args[1:], [frame, _int(at), *rest])
        builder.branch(done)
    builder.position_at_end(done)
    return context.get_dummy_value()


@primitive(lambda *args: types.none, _emit_for_rule)
def for_rule(function: Callable[..., None], c: ModelFrame, rule: int, *rest: Any) -> None:
    """Call ``function(c, rule, *rest)``. Compiled, each rule gets its own copy of it."""
    function(c, rule, *rest)
