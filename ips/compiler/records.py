"""Objects that rules receive, such as ``around``, whose methods are kernel Python."""

from __future__ import annotations

import hashlib
import inspect
import operator
from types import FunctionType
from typing import Any, ClassVar, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, models, overload_method, register_model

from .jit import AS_PART, call, inlined, primitive

R = TypeVar("R", bound="Record")

_int = cgutils.intp_t


class Record:
    """Subclasses declare fields by annotation, and are made by their `maker`. Nothing is allocated.

    With ``__len__`` and ``__getitem__`` a record can be iterated. With ``_named(self, key)`` it
    has any other attribute, whose name arrives as `key_of` gives it.
    """

    _numba_type: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        kind = cls._numba_type = type(cls.__name__, (_RecordType,), {"cls": cls})
        register_model(kind)(_RecordModel)
        for name, method in vars(cls).items():
            if isinstance(method, FunctionType):
                inlined(method)
                if not name.startswith("__"):
                    overload_method(kind, name, strict=False, jit_options=AS_PART)(_giving(method))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__.lower()} is read-only")


def _giving(method: Any) -> Any:
    def typer(*arguments: Any, **named: Any) -> Any:
        return method

    typer.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    return typer


def key_of(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])


class _RecordType(types.IterableType):
    cls: Any

    def __init__(self, members: tuple[Any, ...]) -> None:
        self.members = dict(zip(inspect.get_annotations(self.cls), members, strict=True))
        super().__init__(f"{self.cls.__name__.lower()}({', '.join(map(str, members))})")

    @property
    def key(self) -> Any:
        return tuple(self.members.values())

    @property
    def iterator_type(self) -> Any:
        return _Cursor(self)

    def method(self, name: str, *arguments: Any) -> tuple[Any, Any]:
        """The type of a method, and of its result."""
        context = cpu_target.typing_context
        callee = context.resolve_value_type(getattr(self.cls, name))
        return callee, callee.get_call_type(context, (self, *arguments), {}).return_type

    def emit(self, context: Any, builder: Any, name: str, value: Any, *index: Any) -> Any:
        kinds = [types.int64] * len(index)
        return call(context, builder, self.method(name, *kinds)[0], [self, *kinds], [value, *index])


class _Cursor(types.SimpleIteratorType):
    def __init__(self, record: _RecordType) -> None:
        self.record = record
        super().__init__(f"iter({record})", record.method("__getitem__", types.int64)[1])

    @property
    def key(self) -> Any:
        return self.record


class _RecordModel(models.StructModel):
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, list(kind.members.items()))


@register_model(_Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Cursor) -> None:
        place = types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, [("record", kind.record), ("place", place)])


def _emit_make(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, args, context.get_value_type(sig.return_type))


def maker(cls: type[R]) -> Any:
    """A function from the fields' values to the record."""

    def make(*values: Any) -> R:
        record = object.__new__(cls)
        vars(record).update(zip(inspect.get_annotations(cls), values, strict=True))
        return record

    return primitive(lambda *members: cls._numba_type(members), _emit_make)(make)


@infer_getattr
class _Members(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        if name in kind.members or name in vars(kind.cls) or not hasattr(kind.cls, "_named"):
            return kind.members.get(name)
        return kind.method("_named", types.int64)[1]


def _read_member(context: Any, builder: Any, kind: _RecordType, value: Any, name: str) -> Any:
    if name in kind.members:
        return builder.extract_value(value, list(kind.members).index(name))
    return kind.emit(context, builder, "_named", value, _int(key_of(name)))


def _register_operator(function: Any, name: str, *index: Any) -> None:
    def generic(self: Any, args: Any, kws: Any) -> Any:
        suits = isinstance(args[0], _RecordType) and len(args) == 1 + len(index)
        if suits and all(isinstance(k, (types.Integer, types.Boolean)) for k in args[1:]):
            kinds = [types.int64] * len(index)
            return signature(args[0].method(name, *kinds)[1], args[0], *kinds)
        return None

    infer_global(function)(type(name, (AbstractTemplate,), {"generic": generic}))
    lower_builtin(function, _RecordType, *index)(
        lambda context, builder, sig, args: sig.args[0].emit(context, builder, name, *args)
    )


def _begin_iterating(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    cursor = context.make_helper(builder, sig.return_type)
    cursor.record, cursor.place = args[0], cgutils.alloca_once_value(builder, _int(0))
    return cursor._getvalue()


def _iterate(context: Any, builder: Any, sig: Any, args: Any, result: Any) -> None:
    kind, cursor = sig.args[0].record, context.make_helper(builder, sig.args[0], args[0])
    place = builder.load(cursor.place)
    is_valid = builder.icmp_signed(
        "<", place, kind.emit(context, builder, "__len__", cursor.record)
    )
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        result.yield_(kind.emit(context, builder, "__getitem__", cursor.record, place))
        builder.store(builder.add(place, _int(1)), cursor.place)


lower_getattr_generic(_RecordType)(_read_member)
_register_operator(len, "__len__")
_register_operator(bool, "__bool__")
_register_operator(operator.getitem, "__getitem__", types.Integer)
lower_builtin("getiter", _RecordType)(_begin_iterating)
lower_builtin("iternext", _Cursor)(iternext_impl(RefType.UNTRACKED)(_iterate))
