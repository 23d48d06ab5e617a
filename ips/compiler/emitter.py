"""LLVM instructions that call a model's functions and check what they return."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.callconv import int32_t

from ..core.arguments import ARGUMENTS, STATES, Site
from ..core.binding import FIRST_VERTEX_ROW, LARGEST_ROW, SMALLEST_ROW
from ..core.descriptors import Observable, Outcome, Rule
from ..core.signatures import Call
from ..core.states import Scalar
from .arithmetic import NEGATIVE_POWER
from .frame import read_field
from .probe import ProbeType
from .program import Program, Space
from .view import read_column

_int = cgutils.intp_t


def switch(builder: Any, index: Any, cases: Sequence[Callable[[], Any]], kind: Any) -> Any:
    """Emit ``cases[index]()``; it folds to one case where the index is a constant."""
    if not cases:
        return kind(None)
    done = builder.append_basic_block("done")
    blocks = [builder.append_basic_block("case") for _ in cases]
    jump = builder.switch(index, blocks[-1])
    results = []
    for number, (block, case) in enumerate(zip(blocks, cases, strict=True)):
        if block is not blocks[-1]:
            jump.add_case(_int(number), block)
        builder.position_at_end(block)
        results.append((case(), builder.block))
        builder.branch(done)
    builder.position_at_end(done)
    merged = builder.phi(kind)
    for result in results:
        merged.add_incoming(*result)
    return merged


def to_rule(context: Any, builder: Any, program: Space, row: Any) -> Any:
    values = [
        context.cast(builder, builder.extract_value(row, at), program.number_type, kind)
        for at, kind in enumerate(program.part_types)
    ]
    for value, part in zip(values, program.rule_state.parts, strict=True):
        if part.integer:  # which lets LLVM drop the checks for overflow that cannot fail
            builder.assume(builder.icmp_unsigned("<=", value, _int(int(part.high))))
    if not program.rule_state.fields:
        return values[0]
    return context.make_tuple(builder, program.state_type, values)


class Emitter:
    """Emits calls at one site."""

    def __init__(self, context: Any, builder: Any, frame_type: Any, frame: Any, site: Any) -> None:
        self.context, self.builder = context, builder
        self.program: Program = frame_type.program
        self.site = Site(*cgutils.unpack_tuple(builder, site, len(Site._fields)))
        self._frame_type, self._frame, self._site = frame_type, frame, site
        self._view = self._make_view(frame_type, frame)

    def answer(self, question: str, asked: Rule | Outcome | Observable, kind: Any) -> Any:
        """What the hook for this question returns."""
        found = getattr(self, question)(asked)
        is_tuple = isinstance(kind, types.BaseTuple)
        return self.context.make_tuple(self.builder, kind, found) if is_tuple else found

    def fire(self, rule: Rule) -> list[Any]:
        compiled = self.program.compile(rule.body, self._frame_type)
        return self._invoke(rule.body, compiled, self.site, partial(self._rows, rule))

    def fire_unmarked(self, rule: Rule) -> list[Any]:
        builder, compiled = (
            self.builder,
            self.program.compile_with_probe(rule.body, self._frame_type),
        )
        if not compiled:
            return [cgutils.false_bit, self.site.x, self.site.y]
        flag = cgutils.alloca_once_value(builder, cgutils.false_byte)
        site = self.site._replace(u=flag, time=flag)
        ok, *rows = self._invoke(rule.body, compiled, site, partial(self._rows, rule))
        was_read = cgutils.as_bool_bit(builder, builder.load(flag))
        if {"chance", "shared"} & set(rule.body.arguments):
            drawn = read_field(self.context, builder, self._frame_type, self._frame, "n_draws")
            was_read = builder.or_(was_read, builder.icmp_signed("!=", drawn, _int(0)))
        return [builder.and_(ok, builder.not_(was_read)), *rows]

    def rate(self, rule: Rule) -> Any:
        return self._amount(rule.rate)

    def bound(self, rule: Rule) -> Any:
        return self._amount(rule.bound)

    def delay(self, rule: Rule) -> Any:
        return self._amount(math.inf if rule.after is None else rule.after)

    def value(self, observable: Observable) -> Any:
        return self._amount(observable.value)

    def armed(self, rule: Rule) -> list[Any]:
        return self._number(rule.when, types.boolean) if rule.when else [cgutils.true_bit] * 2

    def _amount(self, amount: float | str | Call) -> Any:
        if isinstance(amount, str):
            return self._column(amount)
        if not isinstance(amount, Call):
            return self.context.get_constant(types.float64, amount)
        ok, value = self._number(amount, types.float64)
        return self.builder.select(ok, value, value.type(math.nan))

    def term(self, rule: Rule) -> list[Any]:
        if rule.sum_of is None:
            return [cgutils.true_bit, self.context.get_constant(types.float64, 0.0)]
        return self._number(rule.sum_of, types.float64)

    def test(self, outcome: Outcome) -> list[Any]:
        return self._number(outcome.test, types.boolean)

    def _number(self, call: Call, kind: Any) -> list[Any]:
        def converted(ok: Any, value: Any, returned: Any) -> list[Any]:
            return [ok, self.context.cast(self.builder, value, returned, kind)]

        return self._invoke(
            call, self.program.compile(call, self._frame_type), self.site, converted
        )

    def _rows(self, rule: Rule, ok: Any, value: Any, returned: Any) -> list[Any]:
        builder, ends, rows = self.builder, [(value, returned)], []
        if rule.returns_pair:
            ends = list(zip(cgutils.unpack_tuple(builder, value, 2), returned, strict=True))
        for end, kind in ends:
            fields = [(end, kind)]
            if self.program.rule_state.fields:
                fields = list(zip(cgutils.unpack_tuple(builder, end, len(kind)), kind, strict=True))
            row = []
            for field, part in zip(fields, self.program.rule_state.parts, strict=True):
                inside, number = self._checked(*field, part)
                ok = builder.and_(ok, inside)
                row.append(number)
            rows.append(self.context.make_tuple(builder, self.program.row_type, row))
        return [ok, rows[0], rows[1] if rule.returns_pair else self.site.y]

    def _checked(self, value: Any, kind: Any, part: Scalar) -> tuple[Any, Any]:
        context, builder = self.context, self.builder
        if isinstance(kind, ProbeType):  # to return the mark is to read it
            return cgutils.false_bit, context.get_constant_null(self.program.number_type)
        whole = part.integer and isinstance(kind, (types.Integer, types.Boolean))
        common = types.int64 if whole else types.float64
        value = context.cast(builder, value, kind, common)
        compare = builder.icmp_signed if whole else builder.fcmp_ordered
        low, high = (context.get_constant(common, bound) for bound in (part.low, part.high))
        inside = builder.and_(compare(">=", value, low), compare("<=", value, high))
        if part.integer and not whole:
            value = builder.select(inside, value, low)  # converting NaN to an int is undefined
            rounded = builder.sitofp(builder.fptosi(value, _int), value.type)
            inside = builder.and_(inside, compare("==", rounded, value))
        return inside, context.cast(builder, value, common, self.program.number_type)

    def _invoke(
        self, call: Call, compiled: list[Any], site: Site, finish: Callable[..., Any]
    ) -> list[Any]:
        """`finish` takes whether the call went well, its result and that result's type."""
        context, builder = self.context, self.builder
        arguments = [self._view, *(self._argument(call, name, site) for name in call.arguments)]
        first, *others = compiled
        context.add_linking_libs([first.library])
        status, value = context.call_internal_no_propagate(
            builder, first.fndesc, first.signature, arguments
        )
        results: list[Any] = finish(status.is_ok, value, first.signature.return_type)
        if others:
            slots = [cgutils.alloca_once_value(builder, result) for result in results]
            with builder.if_then(builder.icmp_signed("==", status.code, int32_t(NEGATIVE_POWER))):
                again = self._invoke(call, others, site, finish)
                for result, slot in zip(again, slots, strict=True):
                    builder.store(result, slot)
            results = [builder.load(slot) for slot in slots]
        return results

    def _argument(self, call: Call, name: str, site: Site) -> Any:
        if name in STATES:
            return to_rule(self.context, self.builder, self.program, getattr(site, name))
        if ARGUMENTS[name].form:
            make = self.context.get_function(*self.program.form(name, self._frame_type))
            layer = self.program.ruleset.layer_number(call.layer)
            return make(self.builder, [self._frame, self._site, _int(layer)])
        return self._column(call.column(name)) if ARGUMENTS[name].column else getattr(site, name)

    def _column(self, name: str) -> Any:
        return read_column(self.context, self.builder, self.program.view_type, self._view, name)

    def _make_view(self, frame_type: Any, frame: Any) -> Any:
        context, builder, site = self.context, self.builder, self.site
        view = cgutils.create_struct_proxy(self.program.view_type)(context, builder)
        row_length = frame_type.cls.lanes * self.program.ruleset.n_columns
        stride = read_field(context, builder, frame_type, frame, "stride")

        def start(row: int) -> Any:
            return builder.add(_int(row * row_length), site.lane)

        view.table = read_field(context, builder, frame_type, frame, "params")
        view.step = _int(frame_type.cls.lanes)
        view.here = view.source = builder.add(start(FIRST_VERTEX_ROW), builder.mul(site.i, stride))
        view.target = builder.add(start(FIRST_VERTEX_ROW), builder.mul(site.j, stride))
        view.largest, view.smallest = start(LARGEST_ROW), start(SMALLEST_ROW)
        return view._getvalue()
