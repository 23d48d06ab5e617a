"""Python's, NumPy's and pandas' plain values as JSON, types included, and without pickles.

None, truth values, numbers and text stand for themselves. Anything else is ``[kind, *parts]``.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

_PLAIN = (bool, int, float, str, type(None))


class _Kind(NamedTuple):
    cls: type
    split: Callable[[Any], Any]
    join: Callable[..., Any]


def to_literal(value: Any, lost: set[str]) -> Any:
    """`lost` gains the types that come back as a base type, or else as their text."""
    own = type(value)
    if own in _PLAIN:
        return value
    for cls in (np.generic,) if isinstance(value, np.generic) else own.__mro__:
        for name, kind in _kinds().items():
            if kind.cls is cls:
                if cls not in (own, np.generic):
                    lost.add(own.__name__)
                return [name, *(to_literal(part, lost) for part in kind.split(value))]
    lost.add(own.__name__)
    if isinstance(value, (int, float)):
        return int(value) if isinstance(value, int) else float(value)
    return str.__str__(value) if isinstance(value, str) else str(value)


def from_literal(literal: Any) -> Any:
    if not isinstance(literal, list):
        return literal
    return _kinds()[literal[0]].join(*map(from_literal, literal[1:]))


def object_array(values: Any) -> Any:
    """Flat, even if the values are tuples."""
    return np.fromiter(values, object)


def _split_array(array: Any) -> tuple[Any, ...]:
    if array.dtype.hasobject:
        return "O", array.shape, array.ravel().tolist()
    return dtype_to_descr(array.dtype), array.shape, array.tobytes()


def _join_array(dtype: Any, shape: tuple[int, ...], held: Any) -> Any:
    flat = object_array(held) if dtype == "O" else np.frombuffer(held, descr_to_dtype(dtype)).copy()
    return flat.reshape(shape)


@cache
def _kinds() -> dict[str, _Kind]:
    import pandas as pd

    def fields(cls: type, *names: str) -> _Kind:
        return _Kind(cls, lambda value: [getattr(value, name) for name in names], cls)

    def items(cls: type) -> _Kind:
        return _Kind(cls, list, lambda *parts: cls(parts))

    def text(cls: type) -> _Kind:
        return _Kind(cls, lambda value: [str(value)], cls)

    def stamp(moment: Any, zone: Any) -> Any:
        return pd.Timestamp(moment, tz="UTC").tz_convert(zone)

    def split_stamp(value: Any) -> list[Any]:
        name = getattr(value.tz, "zone", None)  # pandas 2 takes its zones from pytz
        return [value.asm8, ZoneInfo(name) if name else value.tz]

    day, clock = ("year", "month", "day"), ("hour", "minute", "second", "microsecond", "tzinfo")
    return {
        **{cls.__name__: items(cls) for cls in (tuple, list, set, frozenset)},
        "dict": _Kind(dict, dict.items, lambda *pairs: dict(pairs)),
        "range": fields(range, "start", "stop", "step"),
        "bytes": _Kind(bytes, lambda value: [value.hex()], bytes.fromhex),
        "complex": fields(complex, "real", "imag"),
        "fraction": text(Fraction),
        "decimal": text(Decimal),
        "uuid": text(UUID),
        "path": _Kind(type(Path()), lambda value: [str(value)], Path),
        "date": fields(dt.date, *day),
        "time": fields(dt.time, *clock),
        "datetime": _Kind(
            dt.datetime,
            lambda value: [getattr(value, name) for name in ("fold", *day, *clock)],
            lambda fold, *parts: dt.datetime(*parts).replace(fold=fold),
        ),
        "timedelta": fields(dt.timedelta, "days", "seconds", "microseconds"),
        "offset": _Kind(dt.timezone, lambda zone: [zone.utcoffset(None)], dt.timezone),
        "zone": fields(ZoneInfo, "key"),
        "array": _Kind(np.ndarray, _split_array, _join_array),
        "scalar": _Kind(
            np.generic, lambda v: _split_array(np.array(v)), lambda *parts: _join_array(*parts)[()]
        ),
        "timestamp": _Kind(pd.Timestamp, split_stamp, stamp),
        "duration": fields(pd.Timedelta, "asm8"),
        "interval": fields(pd.Interval, "left", "right", "closed"),
        "period": _Kind(
            pd.Period,
            lambda value: [value.ordinal, value.freqstr],
            lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
        ),
        "NA": _Kind(type(pd.NA), lambda _: [], lambda: pd.NA),
        "NaT": _Kind(type(pd.NaT), lambda _: [], lambda: pd.NaT),
    }
