"""How kernels reach a model. Each hook's body is its plain-Python form."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ClassVar, TypeAlias

from numba import types
from numba.core import cgutils

from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.errors import RuleError
from .arithmetic import is_below
from .emitter import Emitter, switch, to_rule
from .frame import (
    Constant,
    Floats,
    Frame,
    Ints,
    Rules,
    States,
    layout,
    read_element,
    read_field,
    write_element,
    zeros,
)
from .instructions import emit_call_at
from .jit import F, call, inlined, primitive
from .probe import Probe
from .program import FEATURES, Program, constant

Fired: TypeAlias = tuple[bool, Row, Row]  # whether the rule behaved, and the two ends' new rows

_int = cgutils.intp_t
_FEW_RULES = 4


class ModelFrame(Frame):
    """A model's states and parameters, laid out (vertex, field or column, lane)."""

    forms: ClassVar[dict[str, Callable[..., Any]]] = {}  # see `Argument`

    binding: Binding
    params: Floats
    stride: int  # between vertices' rows of parameters; 0 if they share one
    x: States
    # A generic kernel puts a question and a site in `request`, and calls the rule's entry.
    entries: Ints
    question: int
    request: Floats
    now: float  # what a rule gets as ``time``
    n_draws: int  # that the last rule made from chance
    lanes: Constant = 1
    n_fields: Constant
    n_columns: Constant
    n_rules: Constant
    n_outcomes: Constant
    n_levels: Constant
    on_edges: Rules
    mixes: Rules
    sums: Rules

    def __init__(self, binding: Binding) -> None:
        super().__init__(request=zeros(len(Site._fields) + 2 * binding.ruleset.n_fields))
        for name, (_, kind) in layout(type(self)).items():
            if kind in ("Constant", "Rules") and getattr(type(self), name, None) is None:
                setattr(self, name, constant(binding.ruleset, name, kind))
        self.rebind(binding)

    def rebind(self, binding: Binding) -> None:
        """Take other parameter values, of the same class on the same graph."""
        self.set(binding=binding, params=binding.table)
        self.stride = self.n_columns * bool(binding.varying)

    @classmethod
    def seen_by_rules(cls) -> type[ModelFrame]:
        """The base class that holds all that a rule can read."""
        return ModelFrame


def _emit_has(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.and_(builder.lshr(*args), _int(1))


@primitive(lambda rules, rule: types.int64, _emit_has)
def has(rules: Rules, rule: int) -> int:
    return rules >> int(rule) & 1


def _row_type(frame: Any, *rest: Any) -> Any:
    return frame.program.row_type


def _row_offsets(builder: Any, frame_type: Any, vertex: Any, lane: Any) -> list[Any]:
    lanes, fields = frame_type.cls.lanes, frame_type.program.row_type.count
    first = builder.mul(vertex, _int(fields * lanes), flags=["nsw"])
    first = builder.add(first, lane, flags=["nsw"])
    return [builder.add(first, _int(field * lanes), flags=["nsw"]) for field in range(fields)]


def _emit_load(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    offsets = _row_offsets(builder, sig.args[0], *args[2:])
    row = [read_element(context, builder, sig.args[1], args[1], at) for at in offsets]
    row = [context.cast(builder, v, sig.args[1].element, sig.return_type.dtype) for v in row]
    return context.make_tuple(builder, sig.return_type, row)


@primitive(_row_type, _emit_load)
def load(c: ModelFrame, array: States, vertex: int, lane: int) -> Row:
    """One vertex's row of an array of states."""
    width = len(c.binding.ruleset.rule_state.parts)
    return tuple(array[vertex * width : (vertex + 1) * width].tolist())


def _emit_store(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    for field, at in enumerate(_row_offsets(builder, sig.args[0], *args[2:4])):
        value = builder.extract_value(args[4], field)
        write_element(context, builder, sig.args[1], args[1], at, value)
    return context.get_dummy_value()


@primitive(lambda *args: types.none, _emit_store)
def store(c: ModelFrame, array: States, vertex: int, lane: int, row: Row) -> None:
    array[vertex * len(row) : (vertex + 1) * len(row)] = row


def _emit_level(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    value = context.cast(builder, args[1], types.int64, sig.return_type.dtype)
    return context.make_tuple(builder, sig.return_type, [value] * sig.return_type.count)


@primitive(_row_type, _emit_level)
def level_row(c: ModelFrame, level: int) -> Row:
    """The row that holds one of a discrete model's states."""
    return (level,)


def _emit_state(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return to_rule(context, builder, sig.args[0].program, args[1])


@primitive(lambda frame, row: frame.program.state_type, _emit_state)
def state_of(c: ModelFrame, row: Row) -> Any:
    """A row as a rule sees it; only for code that is called from a rule."""
    return c.binding.ruleset.rule_state.to_rule(row)


def _emit_level_of(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    if isinstance(sig.args[1], types.BaseTuple):
        return _int(-1)
    value = context.cast(builder, args[1], sig.args[1], types.float64)
    small = is_below(builder, value, sig.args[0].constant("n_levels"))
    level = builder.fptosi(builder.select(small, value, value.type(-1)), _int)
    is_whole = builder.fcmp_ordered("==", builder.sitofp(level, value.type), value)
    return builder.select(is_whole, level, _int(-1))


@primitive(lambda frame, state: types.int64, _emit_level_of)
def level_of(c: ModelFrame, state: Any) -> int:
    """Which of a discrete model's states this is; negative if none."""
    return int(state) if state in range(c.n_levels) else -1


def _emit_site(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    now = read_field(context, builder, sig.args[0], args[0], "now")
    return context.make_tuple(builder, sig.return_type, [*args[1:], now])


@primitive(lambda frame, *rest: frame.program.site_type, _emit_site)
def site_at(
    c: ModelFrame, i: int, j: int, x: Row, y: Row, u: float, total: float, lane: int
) -> Site:
    return Site(int(i), int(j), x, y, u, float(total), lane, c.now)


# The questions that can be put to a rule or an outcome, by name of the `Emitter`'s method.
_QUESTIONS = ("fire", "fire_unmarked", "rate", "bound", "delay", "term", "armed", "test", "value")


def _asked(question: str, ruleset: Any) -> Any:
    return {"test": ruleset.tests, "value": ruleset.observables}.get(question, ruleset.rules)


def _answer_type(question: str, frame: Any, *rest: Any) -> Any:
    if question in ("rate", "bound", "delay", "value"):
        return types.float64
    values = {"term": [types.float64], "test": [types.boolean], "armed": [types.boolean]}
    return types.Tuple([types.boolean, *values.get(question, [frame.program.row_type] * 2)])


def _request(context: Any, builder: Any, frame_type: Any, frame: Any, kind: Any) -> Any:
    place = read_field(context, builder, frame_type, frame, "request")
    return builder.bitcast(place, context.get_value_type(kind).as_pointer())


def _emit_question(question: str, all_at_once: bool, *arguments: Any) -> Any:
    context, builder, sig, (frame, index, site) = arguments
    frame_type, kind = sig.args[0], context.get_value_type(sig.return_type)
    if isinstance(program := frame_type.program, Program):
        emitter = Emitter(context, builder, frame_type, frame, site)
        asked = _asked(question, program.ruleset)
        cases = [partial(emitter.answer, question, one, sig.return_type) for one in asked]
        if (
            not all_at_once
            or len(cases) > _FEW_RULES
            or constant(program.ruleset, "takes_objects", "Rules")
        ):
            return switch(builder, index, cases, kind)
        # Indexing a table cannot be turned back into a branch, as a select can.
        table = cgutils.alloca_once(builder, kind, len(cases))
        for at, case in enumerate(cases):
            builder.store(case(), builder.gep(table, [_int(at)]))
        return builder.load(builder.gep(table, [index]))
    field = partial(read_field, context, builder, frame_type, frame)
    place = partial(_request, context, builder, frame_type, frame)
    for earlier in {"test": ["n_rules"], "value": ["n_rules", "n_outcomes"]}.get(question, ()):
        index = builder.add(index, field(earlier))
    entry = read_element(context, builder, frame_type.field("entries"), field("entries"), index)
    builder.store(site, place(program.site_type))
    setter = context.get_setattr("question", types.none(frame_type, types.int64))
    setter(builder, [frame, _int(_QUESTIONS.index(question))])
    emit_call_at(context, builder, sig, [entry, builder.ptrtoint(frame, _int)])
    return builder.load(place(sig.return_type))


def _question(name: str, all_at_once: bool = False) -> Callable[[F], F]:
    return primitive(partial(_answer_type, name), partial(_emit_question, name, all_at_once))


def _emit_answer(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    frame_type, ruleset = sig.args[0], sig.args[0].program.ruleset
    place = partial(_request, context, builder, frame_type, args[0])
    site = builder.load(place(frame_type.program.site_type))
    emitter = Emitter(context, builder, frame_type, args[0], site)

    def reply(question: str) -> Any:
        kind = _answer_type(question, frame_type)
        for one in _asked(question, ruleset):
            builder.store(emitter.answer(question, one, kind), place(kind))
        return _int(0)

    asked = read_field(context, builder, frame_type, args[0], "question")
    return switch(builder, asked, [partial(reply, question) for question in _QUESTIONS], _int)


@primitive(lambda frame: types.int64, _emit_answer)
def answer(c: ModelFrame) -> int:
    """The entry of a rule, outcome or observable, for a generic kernel; compiled code only."""
    raise NotImplementedError


@_question("fire")
def fire(c: ModelFrame, rule: int, site: Site) -> Fired:
    try:
        return True, *c.binding.fire(c.binding.ruleset.rules[rule], site, c)
    except RuleError:
        return False, site.x, site.y


@_question("fire", all_at_once=True)
def fire_any(c: ModelFrame, rule: int, site: Site) -> Fired:
    """As `fire`, for an unpredictable rule: if there are few, all are applied and one is kept."""
    return fire(c, rule, site)


@_question("fire_unmarked")
def fire_unmarked(c: ModelFrame, rule: int, site: Site) -> Fired:
    """As `fire`, with no mark or time. A rule that reads one has not behaved; its rows are void."""
    probe = Probe()
    ok, new_x, new_y = fire(c, rule, site._replace(u=probe, time=probe))
    drew = c.n_draws and "shared" in c.binding.ruleset.rules[rule].body.arguments
    return ok and not (probe.was_read or drew), new_x, new_y


@inlined
def can_change(c: ModelFrame, rule: int, site: Site) -> bool:
    """False only if a tick of this rule would do nothing, whatever its mark and its time."""
    ok, new_x, new_y = fire_unmarked(c, rule, site)
    return (not ok) | (new_x != site.x) | (new_y != site.y)


@_question("rate")
def rate_of(c: ModelFrame, rule: int, site: Site) -> float:
    """A rule's rate before weights. The caller checks that it is finite and at least 0."""
    return _or_nan(c.binding.rate, c.binding.ruleset.rules[rule], site, c)


@_question("bound")
def bound_of(c: ModelFrame, rule: int, site: Site) -> float:
    """As `rate_of`, for the rate at which the rule's clock ticks."""
    return _or_nan(c.binding.bound, c.binding.ruleset.rules[rule], site, c)


@_question("delay")
def delay_of(c: ModelFrame, rule: int, site: Site) -> float:
    return _or_nan(c.binding.delay, c.binding.ruleset.rules[rule], site, c)


@_question("value")
def value_of(c: ModelFrame, observable: int, site: Site) -> float:
    return _or_nan(c.binding.observe, c.binding.ruleset.observables[observable], site, c)


def _or_nan(ask: Callable[..., float], *arguments: Any) -> float:
    try:
        return ask(*arguments)
    except RuleError:
        return math.nan


@_question("armed")
def is_armed(c: ModelFrame, rule: int, site: Site) -> tuple[bool, bool]:
    """Whether a timer's test behaved, and whether it holds."""
    try:
        return True, c.binding.is_armed(c.binding.ruleset.rules[rule], site, c)
    except RuleError:
        return False, False


@_question("term")
def term_of(c: ModelFrame, rule: int, site: Site) -> tuple[bool, float]:
    """Whether the rule's ``sum_of`` behaved, and its value."""
    try:
        return True, c.binding.term(c.binding.ruleset.rules[rule], site)
    except RuleError:
        return False, 0.0


@_question("test")
def test_of(c: ModelFrame, outcome: int, site: Site) -> tuple[bool, bool]:
    """Whether the outcome's test behaved, and whether the vertex passes."""
    try:
        return True, c.binding.passes(c.binding.ruleset.tests[outcome], site, c)
    except RuleError:
        return False, False


def _emit_for_rule(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    def case(rule: Any) -> Any:
        call(context, builder, sig.args[0], sig.args[1:], [args[1], rule, *args[3:]])
        return _int(0)

    if (count := sig.args[1].constant("n_rules")) is None:
        case(args[2])
    else:
        switch(builder, args[2], [partial(case, _int(at)) for at in range(count)], _int)
    return context.get_dummy_value()


@primitive(lambda *args: types.none, _emit_for_rule)
def for_rule(function: Callable[..., None], c: ModelFrame, rule: int, *rest: Any) -> None:
    """Call ``function(c, rule, *rest)``. Inlined, each rule gets its own copy of it."""
    function(c, rule, *rest)


def only_if(feature: str) -> Callable[[Callable[..., bool]], Callable[..., bool]]:
    """For a function of a frame that returns a truth value, False unless it has news.

    Unless the model has one of the `FEATURES`, the function is neither called nor compiled.
    """
    assert feature in FEATURES

    def wrap(function: Callable[..., bool]) -> Callable[..., bool]:
        @wraps(function)
        def plain(c: ModelFrame, *rest: Any) -> bool:
            return bool(getattr(c.binding.ruleset, feature) and function(c, *rest))

        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            if feature not in sig.args[0].program.features:
                return cgutils.false_bit
            callee = context.typing_context.resolve_value_type(function)
            return call(context, builder, callee, sig.args, args)

        return primitive(lambda *args: types.boolean, emit)(plain)

    return wrap
