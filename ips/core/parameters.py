"""Model parameters: their declaration, their allowed values and their per-vertex forms."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import numbers, real_number
from .containers import plain_array
from .errors import InputError, brief, unknown
from .labelled import one_each, require_distinct, require_present

_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


@dataclasses.dataclass(frozen=True)
class Attribute:
    """Stands for the values of a vertex attribute, to be read once the graph is known."""

    name: str

    def __repr__(self) -> str:
        return f"attribute({self.name!r})"


def attribute(name: str) -> Any:
    """Take a parameter or an initial state from a vertex attribute of the graph.

    Parameters
    ----------
    name : str
        The attribute, as in ``graph.attributes``.

    Returns
    -------
    object
        A stand-in to pass as a parameter's value or as ``init``.

    Examples
    --------
    >>> graph = ips.Graph(graphs.path(3), attributes={"ill": [0, 1, 0], "care": [1, 2, 4]})
    >>> model = models.Contact(infection=0, recovery=ips.attribute("care"))
    >>> ips.exact(model, graph, ips.attribute("ill")).mean_time()
    0.5
    """
    return Attribute(name)


@dataclasses.dataclass(frozen=True)
class Parameter:
    """What a model declares about one parameter. A default of None means that it is required."""

    default: Any = None
    bounds: tuple[tuple[str, float], ...] = ()
    choices: tuple[str, ...] = ()
    monotone: str | None = None
    kind: str = "float"

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.choices:
            return "one of " + ", ".join(map(repr, self.choices))
        noun = {"int": "a whole number", "bool": "True or False"}.get(self.kind, "a finite number")
        return f"{noun} {' and '.join(f'{sign} {at:g}' for sign, at in self.bounds)}".strip()

    def accept(self, name: str, value: Any) -> Any:
        """Check a value, and return it in an immutable form."""
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise unknown(name, value, self.choices)
            return value
        if isinstance(value, Attribute):
            return value
        if isinstance(value, (int, float)):  # a sweep makes a model for each cell
            return self.typed(self.check(name, value).item())
        if value is np.ma.masked:
            raise InputError(f"{name} must be {self.allowed}, and is masked")
        data = one_each(value)
        if data.rows is not None:
            require_distinct(name, data.rows)
            values = plain_array(list(data.values)) if data.values.dtype == object else data.values
            checked = self.check(name, values, data.rows).tolist()
            return MappingProxyType(dict(zip(data.rows, map(self.typed, checked), strict=True)))
        array = self.check(name, data.values if data.values.ndim else value)
        if array.ndim == 0:
            return self.typed(array.item())
        array = array.copy()
        array.flags.writeable = False
        return array

    def check(self, name: str, value: Any, labels: Sequence[Any] | None = None) -> NDArray[Any]:
        """Return the value as floats, or raise naming the first entry that is not allowed."""
        if isinstance(value, np.ndarray) and value.ndim == 1:
            require_present(name, value, labels)
        try:
            array = numbers(name, value)
        except InputError:
            array = np.empty((0, 0))
        if array.ndim > 1 or not array.size:
            raise InputError(
                f"{name} must be {self.allowed}, or one such value per vertex (an array, a "
                f"mapping by label or ips.attribute(name)), not {brief(value)}"
            )
        fine = np.isfinite(array)
        for sign, bound in self.bounds:
            fine &= _COMPARISONS[sign](array, bound)
        if self.kind != "float":
            fine &= (array == np.floor(array)) & (np.abs(array) < 2**53)
        if self.kind == "bool":
            fine &= (array == 0) | (array == 1)
        if not fine.all():
            at = int(np.argmin(fine))
            where = f" at vertex {brief(labels[at] if labels else at)}" if array.ndim else ""
            raise InputError(f"{name} must be {self.allowed}, not {brief(array.flat[at])}{where}")
        return array

    def typed(self, number: float) -> Any:
        """Turn a stored float into what a rule sees."""
        if self.choices:
            return self.choices[int(number)]
        return {"int": int, "bool": bool}.get(self.kind, float)(number)


def param(
    default: Any = None,
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    choices: Sequence[str] = (),
    monotone: str | None = None,
) -> Any:
    """Declare a parameter of a model.

    Parameters
    ----------
    default : optional
        Without one, the parameter is required.
    gt, ge, lt, le : float, optional
        Bounds: greater than, at least, less than, at most.
    choices : sequence of str, optional
        For a parameter that names one of a few variants.
    monotone : {"increasing", "decreasing"}, optional
        A promise that, on shared clocks, raising the parameter never lowers (or never raises)
        any vertex's state. `critical` relies on it and `check` tries it.

    Returns
    -------
    object
        To assign to an annotated class attribute: ``mu: float = ips.param(0.2, ge=0)``.

    Examples
    --------
    >>> class Decay(ips.Model):
    ...     state = ips.Discrete("gone", "present")
    ...     rate: float = ips.param(1.0, gt=0)
    ...     @ips.local(rate="rate")
    ...     def vanish(self, x):
    ...         return 0
    >>> Decay(rate=-1)
    Traceback (most recent call last):
    ips.core.errors.InputError: ...
    """
    if monotone not in (None, "increasing", "decreasing"):
        raise unknown("monotone", monotone, ("increasing", "decreasing"))
    given = ((">", gt), (">=", ge), ("<", lt), ("<=", le))
    bounds = tuple((sign, real_number("a bound", at)) for sign, at in given if at is not None)
    return Parameter(default, bounds, tuple(choices), monotone)


def plain(value: Any) -> Any:
    """A parameter's value as lists, dicts and numbers, for comparing and for JSON."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {repr(label): float(number) for label, number in value.items()}
    return repr(value) if isinstance(value, Attribute) else value
