"""Frames: the blocks of numbers and arrays that kernels work on.

A kernel takes one frame and reads ``c.time`` or ``c.x[i]``, in Python or compiled. Compiled, a
frame is a bare pointer, so helpers cost no reference counting, and each field is declared to
alias no other, so LLVM keeps fields in registers and vectorises loops.
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from .jit import primitive

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.int32]
Shorts: TypeAlias = NDArray[np.int16]
Bytes: TypeAlias = NDArray[np.uint8]
States: TypeAlias = NDArray[Any]  # of the model's storage type
# Both are fixed by the model's class, and compiled into an inlined kernel.
Constant: TypeAlias = int  # the `Ruleset`'s attribute of the same name
Rules: TypeAlias = int  # the set of the rules whose attribute of that name is true; see `has`

_DTYPES: dict[str, Any] = {
    "Floats": np.float64,
    "Ints": np.int64,
    "Indices": np.int32,
    "Shorts": np.int16,
    "Bytes": np.uint8,
}
_WHOLE = ("int", "Constant", "Rules")
_CACHE_LINE = 64


def zeros(size: int, dtype: Any = np.float64) -> NDArray[Any]:
    """Allocate on cache lines of its own: vectors stay aligned and threads do not collide."""
    n_bytes = size * np.dtype(dtype).itemsize
    raw = np.zeros(n_bytes + 4 * _CACHE_LINE, np.uint8)
    start = _CACHE_LINE + -raw.ctypes.data % _CACHE_LINE
    return np.asarray(raw[start : start + n_bytes].view(dtype))


class Frame:
    """Subclasses declare fields by annotation: int, float, an alias above, or another frame."""

    def __init__(self, **fields: Any) -> None:
        slots = zeros(len(layout(type(self))), np.int64)
        self.__dict__.update(_ints=slots.data, _floats=slots.view(np.float64).data)
        self.__dict__["address"] = slots.ctypes.data
        self.set(**fields)

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            setattr(self, name, value)

    def take(self, other: Frame, base: type[Frame], but: Iterable[str]) -> None:
        """Take over the fields of a common base class, which come first in both."""
        own, fields = {name: getattr(self, name, None) for name in but}, layout(base)
        vars(self)["_ints"][: len(fields)] = vars(other)["_ints"][: len(fields)]
        vars(self).update({name: held for name, held in vars(other).items() if name in fields})
        self.set(**own)

    if TYPE_CHECKING:
        address: int
    else:

        def __getattr__(self, name):
            slot, kind = layout(type(self)).get(name, (0, ""))
            if kind != "float" and kind not in _WHOLE:
                raise AttributeError(name)
            return (self._floats if kind == "float" else self._ints)[slot]

        def __setattr__(self, name, value):
            slot, kind = layout(type(self))[name]
            if kind in _WHOLE:
                self._ints[slot] = int(value)
                if kind != "int":  # it never changes, so plain Python can read it directly
                    self.__dict__[name] = int(value)
            elif kind == "float":
                self._floats[slot] = float(value)
            else:
                if isinstance(value, np.ndarray):
                    value = _flat(value, _DTYPES.get(kind, value.dtype))
                    self._ints[slot] = value.ctypes.data
                elif isinstance(value, Frame):
                    self._ints[slot] = value.address
                self.__dict__[name] = value  # also keeps the memory alive


def _flat(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"a frame needs a contiguous array of {dtype}, not {array.dtype}")
    return array.reshape(-1)


_layouts: dict[type[Frame], dict[str, tuple[int, Any]]] = {}


def layout(cls: type[Frame]) -> dict[str, tuple[int, Any]]:
    """Each field's slot and kind: an annotation's text, or a frame class."""
    if cls in _layouts:
        return _layouts[cls]
    kinds: dict[str, Any] = {}
    for base in reversed(cls.__mro__[:-2]):
        for name, text in inspect.get_annotations(base).items():
            if text.startswith("ClassVar"):
                continue
            named = getattr(inspect.getmodule(base), text, None)
            kinds[name] = named if isinstance(named, type) and issubclass(named, Frame) else text
    _layouts[cls] = {name: (slot, kind) for slot, (name, kind) in enumerate(kinds.items())}
    return _layouts[cls]


class FrameType(types.Type):
    """A pointer to a frame. One that holds a model carries its `Shape` or its `Program`."""

    def __init__(self, cls: type[Frame], program: Any = None) -> None:
        self.cls, self.program = cls, program
        super().__init__(cls.__name__ + (f"_{program.key}" if program else ""))

    @property
    def key(self) -> tuple[Any, ...]:
        return self.cls, self.program

    def constant(self, name: str) -> Any:
        """A field's value, if it is known while compiling."""
        if (kind := layout(self.cls)[name][1]) not in _WHOLE[1:]:
            return None
        fixed = getattr(self.cls, name, None)
        return self.program.constant(name, kind) if fixed is None else fixed

    def field(self, name: str) -> Any:
        kind = layout(self.cls)[name][1]
        if isinstance(kind, type):
            return FrameType(kind)
        if kind in (*_WHOLE, "float"):
            return types.float64 if kind == "float" else types.int64
        if kind == "States":
            return ArrayField(name, from_dtype(self.program.storage))
        return ArrayField(name, from_dtype(np.dtype(_DTYPES[kind])))


class ArrayField(types.Type):
    """A pointer to the elements of one field. Narrow integers are widened as they are read."""

    def __init__(self, field: str, stored: Any) -> None:
        self.field, self.stored = field, stored
        self.element = types.float64 if stored == types.float64 else types.int64
        super().__init__(f"{field}_{stored}")


register_model(FrameType)(models.OpaqueModel)
register_model(ArrayField)(models.OpaqueModel)


def tagged(builder: Any, instruction: Any, name: str) -> Any:
    """Type-based alias analysis: accesses under different names never overlap."""
    add, zero = builder.module.add_metadata, ir.IntType(64)(0)
    kind = add([name, add(["ips"]), zero])
    instruction.set_metadata("tbaa", add([kind, kind, zero]))
    return instruction


def element_pointer(context: Any, builder: Any, base: Any, element: Any, index: Any) -> Any:
    typed = builder.bitcast(base, context.get_value_type(element).as_pointer())
    return builder.gep(typed, [index], inbounds=True)


def read_field(context: Any, builder: Any, frame_type: Any, frame: Any, name: str) -> Any:
    """Emit ``frame.name``."""
    if (known := frame_type.constant(name)) is not None:
        return cgutils.intp_t(known)
    field, slot = frame_type.field(name), layout(frame_type.cls)[name][0]
    at = element_pointer(context, builder, frame, types.int64, cgutils.intp_t(slot))
    at = builder.bitcast(at, context.get_value_type(field).as_pointer())
    loaded = tagged(builder, builder.load(at), f"field {name}")
    if isinstance(field, FrameType):
        _mark_readable(builder, loaded, len(layout(field.cls)))
    return loaded


def _mark_readable(builder: Any, pointer_load: Any, n_slots: int) -> None:
    """Lets LLVM hoist a frame's fields out of loops even where they are read conditionally."""
    add, word = builder.module.add_metadata, ir.IntType(64)
    pointer_load.set_metadata("dereferenceable", add([word(8 * n_slots)]))
    pointer_load.set_metadata("align", add([word(8)]))


def read_element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Emit ``array[index]``."""
    at = element_pointer(context, builder, array, array_type.stored, index)
    value = tagged(builder, builder.load(at), array_type.field)
    return context.cast(builder, value, array_type.stored, array_type.element)


def write_element(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, value: Any
) -> None:
    """Emit ``array[index] = value``."""
    value = context.cast(builder, value, array_type.element, array_type.stored)
    at = element_pointer(context, builder, array, array_type.stored, index)
    tagged(builder, builder.store(value, at), array_type.field)


@infer_getattr
class _FrameFields(AttributeTemplate):
    key = FrameType

    def generic_resolve(self, frame_type: FrameType, name: str) -> Any:
        return frame_type.field(name) if name in layout(frame_type.cls) else None


def _write_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    frame_type, given = sig.args
    field, slot = frame_type.field(name), layout(frame_type.cls)[name][0]
    at = element_pointer(context, builder, args[0], field, cgutils.intp_t(slot))
    tagged(
        builder, builder.store(context.cast(builder, args[1], given, field), at), f"field {name}"
    )


@infer_global(operator.getitem)
class _GetElement(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ArrayField):
            return signature(args[0].element, args[0], types.int64)
        return None


@infer_global(operator.setitem)
class _SetElement(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ArrayField):
            return signature(types.none, args[0], types.int64, args[0].element)
        return None


def _get_element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return read_element(context, builder, sig.args[0], *args)


def _set_element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    write_element(context, builder, sig.args[0], *args)
    return context.get_dummy_value()


lower_getattr_generic(FrameType)(read_field)
lower_setattr_generic(FrameType)(_write_field)
lower_builtin(operator.getitem, ArrayField, types.Integer)(_get_element)
lower_builtin(operator.setitem, ArrayField, types.Integer, types.Any)(_set_element)


def _emit_open(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.inttoptr(args[0], cgutils.voidptr_t)


@primitive(lambda address, frame_type: frame_type.instance_type, _emit_open)
def open_frame(address: int, frame_type: FrameType) -> Any:
    """The frame at an address; compiled code only."""
    raise NotImplementedError


def _emit_prefetch(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    int32, void_pointer = cgutils.int32_t, cgutils.voidptr_t
    kind = ir.FunctionType(ir.VoidType(), [void_pointer, int32, int32, int32])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    at = builder.bitcast(
        element_pointer(context, builder, args[0], sig.args[0].stored, args[1]), void_pointer
    )
    builder.call(hint, [at, int32(1), int32(3), int32(1)])  # to write, kept close, data
    return context.get_dummy_value()


@primitive(lambda array, index: types.none, _emit_prefetch)
def prefetch(array: NDArray[Any], index: int) -> None:
    """Start fetching an element that will be needed soon."""
