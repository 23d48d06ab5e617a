"""What ``self`` is inside a compiled rule: a window on the parameter table."""

from __future__ import annotations

import operator
from types import FunctionType
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, models, register_model

from ..core.errors import unknown
from ..core.inspection import class_member
from ..core.ruleset import Ruleset
from .cloning import Cloner
from .frame import ArrayField, read_element
from .jit import call

TABLE = ArrayField("params", types.float64)
ROWS = ("here", "source", "target", "largest", "smallest")
_NUMBERS = {"float": types.float64, "int": types.int64, "bool": types.boolean}


class ViewType(types.Type):
    """The table, where each of `ROWS` starts in it, and the step between columns."""

    def __init__(self, ruleset: Ruleset, cloner: Cloner) -> None:
        self.ruleset, self.cloner = ruleset, cloner
        self.methods: dict[str, Any] = {}
        super().__init__(f"self_{cloner.tag}")

    @property
    def key(self) -> Any:
        return self.cloner


class ChoiceType(types.Type):
    """A parameter that names a variant. It is held as an index, and compared with strings."""

    def __init__(self, choices: tuple[str, ...]) -> None:
        self.choices = choices
        super().__init__(f"choice{choices}")


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view_type: ViewType) -> None:
        offsets = [(name, types.int64) for name in (*ROWS, "step")]
        super().__init__(manager, view_type, [("table", TABLE), *offsets])


@register_model(ChoiceType)
class _ChoiceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, choice_type: ChoiceType) -> None:
        super().__init__(manager, choice_type, cgutils.intp_t)


def read_column(context: Any, builder: Any, view_type: ViewType, value: Any, name: str) -> Any:
    """Emit the load of one column of the table, as a float."""
    view = cgutils.create_struct_proxy(view_type)(context, builder, value=value)
    column = cgutils.intp_t(view_type.ruleset.columns.index(name))
    at = builder.add(view.here, builder.mul(column, view.step))
    return read_element(context, builder, TABLE, view.table, at)


@infer_getattr
class _ViewAttributes(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, view_type: ViewType, name: str) -> Any:
        if parameter := view_type.ruleset.parameters.get(name):
            return ChoiceType(parameter.choices) if parameter.choices else _NUMBERS[parameter.kind]
        if name in ROWS[1:]:
            return view_type
        member = class_member(view_type.ruleset.author, name)
        if member is None:
            raise TypingError(
                str(unknown("attribute of self:", name, view_type.ruleset.parameters))
            )
        if isinstance(member, FunctionType):
            if name not in view_type.methods:
                view_type.methods[name] = _bound_method(view_type, member)
            return view_type.methods[name]
        if isinstance(member, property):
            getter = _dispatcher_type(view_type, member.fget)
            return getter.get_call_type(self.context, (view_type,), {}).return_type
        return self.context.resolve_value_type(_constant(view_type, member))


def _dispatcher_type(view_type: ViewType, function: Any) -> Any:
    return types.Dispatcher(view_type.cloner.dispatcher(function))


def _constant(view_type: ViewType, member: Any) -> Any:
    return view_type.cloner.frozen(getattr(member, "__func__", member))


def _bound_method(view_type: ViewType, function: FunctionType) -> Any:
    callee = _dispatcher_type(view_type, function)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return call(context, builder, callee, sig.args, args)

    def generic(self: Any, args: Any, kws: Any) -> Any:
        return callee.get_call_type(self.context, (view_type, *args), kws).as_method()

    lower_builtin(emit, types.VarArg(types.Any))(emit)
    template = type(function.__name__, (AbstractTemplate,), {"key": emit, "generic": generic})
    return types.BoundFunction(template, view_type)


def _read_attribute(context: Any, builder: Any, view_type: ViewType, value: Any, name: str) -> Any:
    ruleset = view_type.ruleset
    if parameter := ruleset.parameters.get(name):
        number = read_column(context, builder, view_type, value, name)
        wanted = types.int64 if parameter.choices else _NUMBERS[parameter.kind]
        return context.cast(builder, number, types.float64, wanted)
    if name in ROWS[1:]:
        view = cgutils.create_struct_proxy(view_type)(context, builder, value=value)
        view.here = getattr(view, name)
        return view._getvalue()
    member = class_member(ruleset.author, name)
    if isinstance(member, property):
        return call(
            context, builder, _dispatcher_type(view_type, member.fget), [view_type], [value]
        )
    constant = _constant(view_type, member)
    kind = context.typing_context.resolve_value_type(constant)
    return context.get_constant_generic(builder, kind, constant)


lower_getattr_generic(ViewType)(_read_attribute)


def _register_comparison(compare: Any, symbol: str) -> None:
    def generic(self: Any, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ChoiceType) and isinstance(args[1], types.StringLiteral):
            if args[1].literal_value not in args[0].choices:
                raise TypingError(str(unknown("choice", args[1].literal_value, args[0].choices)))
            return signature(types.boolean, *args)
        return None

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        index = sig.args[0].choices.index(sig.args[1].literal_value)
        return builder.icmp_signed(symbol, args[0], cgutils.intp_t(index))

    infer_global(compare)(type("Compare", (AbstractTemplate,), {"generic": generic}))
    lower_builtin(compare, ChoiceType, types.StringLiteral)(emit)


_register_comparison(operator.eq, "==")
_register_comparison(operator.ne, "!=")
