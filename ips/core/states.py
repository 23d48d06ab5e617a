"""The values that a vertex can hold."""

from __future__ import annotations

import keyword
import math
import sys
from collections import namedtuple
from functools import cache
from numbers import Real as RealNumber
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import whole_number
from .errors import InputError, brief

LARGEST_COUNT = 2**53 - 1  # counts stay exact when stored beside real fields
_LONGEST_VECTOR = 128  # a state is handled whole, so compiling grows with its size


class State:
    """A state space: one scalar, or several named ones."""

    @property
    def parts(self) -> tuple[Scalar, ...]:
        """The scalar spaces, one for each field."""
        raise NotImplementedError

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields; empty for a scalar state."""
        return ()

    @property
    def dtype(self) -> type[Any]:
        """The type of the arrays that users see."""
        return np.int64 if all(part.integer for part in self.parts) else np.float64

    @property
    def storage(self) -> type[Any]:
        """The narrowest type that the samplers can hold the state in."""
        small = all(part.integer and part.high < 128 for part in self.parts)
        return np.int8 if small else self.dtype

    @property
    def n_summaries(self) -> int:
        """The length of what `summarise` gives."""
        return sum(1 + len(part.names) for part in self.parts)

    def summarise(self, rows: NDArray[Any]) -> list[float]:
        """Each field's mean over the vertices, and then the share of them in each named state."""
        shares = [
            float(np.mean(rows[:, at] == level))
            for at, part in enumerate(self.parts)
            for level in range(len(part.names))
        ]
        return [*rows.mean(axis=0).tolist(), *shares]

    def unbounded(self) -> State:
        """The same fields as unbounded reals: the space of derivatives and averages."""
        return Fields(**dict.fromkeys(self.fields, Real())) if self.fields else Real()

    def to_rule(self, row: Any) -> Any:
        """Turn one vertex's stored numbers into what a rule receives."""
        values = [int(v) if p.integer else float(v) for p, v in zip(self.parts, row, strict=True)]
        return self._packed(values) if self.fields else values[0]

    def _packed(self, values: list[Any]) -> Any:
        return record_type(self.fields)(*values)

    def from_rule(self, value: Any) -> tuple[Any, ...] | None:
        """Turn what a rule returned into stored numbers, or None if it is outside the space."""
        row = value if self.fields else (value,)
        if not isinstance(row, tuple) or len(row) != len(self.parts):
            return None
        if not all(part.holds(v) for part, v in zip(self.parts, row, strict=True)):
            return None
        return tuple(map(int if self.dtype is np.int64 else float, row))

    def to_user(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Copy stored rows (..., field) into the shape and type that users see."""
        return np.array(rows if self.fields else rows[..., 0], dtype=self.dtype)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, State) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


class Scalar(State):
    """A state space of one number between two finite floats."""

    low: float
    high: float
    integer = True
    names: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[Scalar, ...]:
        return (self,)

    def nearest(self, value: float) -> float:
        """The member closest to `value`."""
        return min(max(value, self.low), self.high)

    def holds(self, value: Any) -> bool:
        """Whether one number is a member."""
        if not isinstance(value, (float, int, RealNumber, np.bool_)):
            return False
        number: Any = value
        return bool(self.low <= number <= self.high and (not self.integer or number % 1 == 0))

    def outside(self, values: NDArray[Any], slack: float = 0.0) -> NDArray[np.bool_]:
        """Mark the entries that are not members, give or take `slack` at the bounds."""
        wrong = ~((values >= self.low - slack) & (values <= self.high + slack))
        if self.integer:
            wrong |= values != np.floor(values)
        return wrong


class Real(Scalar):
    """A finite real number at each vertex.

    Parameters
    ----------
    low, high : float, optional
        Inclusive bounds.
    """

    integer = False

    def __init__(self, low: float = -math.inf, high: float = math.inf) -> None:
        if not (isinstance(low, RealNumber) and isinstance(high, RealNumber) and low < high):
            raise InputError(f"Real needs numbers low < high, not {brief(low)}, {brief(high)}")
        self._given: tuple[float, float] = float(low), float(high)
        self.low = max(float(low), -sys.float_info.max)
        self.high = min(float(high), sys.float_info.max)

    def __repr__(self) -> str:
        return f"Real({', '.join(repr(bound).removesuffix('.0') for bound in self._given)})"


class Count(Scalar):
    """A number of individuals at each vertex: 0, 1, 2, ...

    Parameters
    ----------
    high : int, optional
        The largest count allowed.
    """

    def __init__(self, high: int | None = None) -> None:
        self.low = 0
        self.high = LARGEST_COUNT if high is None else whole_number("high", high, 1, LARGEST_COUNT)

    def __repr__(self) -> str:
        return "Count()" if self.high == LARGEST_COUNT else f"Count({self.high})"


class Discrete(Scalar):
    """One of a few named states at each vertex; inside a rule they are 0, 1, 2, ...

    Parameters
    ----------
    *names : str
        At least two names. The first is the empty state.
    """

    def __init__(self, *names: str) -> None:
        if not all(isinstance(name, str) for name in names) or not 2 <= len(set(names)) == len(
            names
        ):
            raise InputError(f"Discrete needs two or more distinct names, not {brief(names)}")
        self.names = names
        self.low, self.high = 0, len(names) - 1

    def __repr__(self) -> str:
        return f"Discrete({', '.join(map(repr, self.names))})"


class Fields(State):
    """Several named values at each vertex. A rule gets a named tuple and returns a tuple.

    Parameters
    ----------
    **fields : Real, Count or Discrete
        The space of each field, in order.
    """

    def __init__(self, **fields: Scalar) -> None:
        if not fields:
            raise InputError("Fields needs at least one field, as in Fields(plant=ips.Real(0))")
        for name, part in fields.items():
            if not isinstance(part, Scalar):
                raise InputError(
                    f"field {name} must be ips.Real(), Count() or Discrete(), not {brief(part)}"
                )
        self._fields = fields

    @property
    def parts(self) -> tuple[Scalar, ...]:
        return tuple(self._fields.values())

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self._fields)

    def __call__(self, *values: Any, **named: Any) -> Any:
        """Make the named tuple that a rule receives, to try the rule by hand."""
        return record_type(self.fields)(*values, **named)

    def __repr__(self) -> str:
        return f"Fields({', '.join(f'{name}={part}' for name, part in self._fields.items())})"


class Vector(State):
    """Several values of one kind at each vertex. A rule gets a tuple and returns one.

    In a rule, ``x.replace(k, value)`` is a changed copy. In results, the fields are named "0",
    "1" and so on.

    Parameters
    ----------
    size : int
    space : Real, Count or Discrete
        The space of each value.
    """

    def __init__(self, size: int, space: Scalar) -> None:
        if not isinstance(space, Scalar):
            raise InputError(f"space must be ips.Real(), Count() or Discrete(), not {brief(space)}")
        self._parts = (space,) * whole_number("size", size, 1, _LONGEST_VECTOR)

    @property
    def parts(self) -> tuple[Scalar, ...]:
        return self._parts

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(map(str, range(len(self._parts))))

    def unbounded(self) -> State:
        return Vector(len(self._parts), Real())

    def _packed(self, values: list[Any]) -> Any:
        return _Values(values)

    def __call__(self, *values: Any) -> Any:
        """Make the tuple that a rule receives, to try the rule by hand."""
        return _Values(values)

    def __repr__(self) -> str:
        return f"Vector({len(self._parts)}, {self._parts[0]})"


class _Values(tuple[Any, ...]):
    def replace(self, k: int, value: Any) -> _Values:
        values = list(self)
        values[k] = value
        return _Values(values)


@cache
def record_type(fields: tuple[str, ...]) -> Any:
    """The named tuple for these fields; a name that Python cannot spell is reached by position."""
    usable = [name + "_" if keyword.iskeyword(name) else name for name in fields]
    factory: Any = namedtuple
    return factory("Fields", usable, rename=True)
