"""Initial conditions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import numbers, real_number, require_arguments, require_memory, whole_number
from .containers import (
    Labelled,
    Labels,
    has_labels,
    is_from,
    missing,
    plain_array,
    private_copy,
    unpack,
)
from .errors import InputError, brief, unknown, warn
from .graph import Graph
from .labelled import by_field, by_vertex, one_each, positions, require_fields, require_present
from .parameters import Attribute
from .per_vertex import attribute_values
from .states import Scalar, State

SOLVER_SLACK = 1e-6  # an ODE solver's result may overstep a bound by this share of its size


@dataclass(frozen=True)
class Single:
    label: Hashable
    value: Any

    def __repr__(self) -> str:
        return f"single({self.label!r}{'' if self.value is None else f', {self.value!r}'})"


@dataclass(frozen=True)
class Bernoulli:
    rho: float
    value: Any

    def __repr__(self) -> str:
        return f"bernoulli({self.rho}{'' if self.value is None else f', {self.value!r}'})"


@dataclass(frozen=True)
class Exactly:
    count: int
    value: Any

    def __repr__(self) -> str:
        return f"exactly({self.count}{'' if self.value is None else f', {self.value!r}'})"


def single(label: Hashable = None, value: Any = None) -> Any:
    """Start with one vertex occupied and the rest empty.

    Parameters
    ----------
    label : hashable, optional
        The vertex; by default, the graph's first.
    value : optional
        Its state; by default 1.

    Returns
    -------
    object
        To pass as ``init``.

    Examples
    --------
    >>> start = ips.single(2)
    >>> ips.Simulation(models.Contact(), graphs.ring(4), start).state.tolist()
    [0, 0, 1, 0]
    """
    try:
        hash(label)
    except TypeError:
        raise InputError(
            f"single takes one vertex's label, not {brief(label)}; to start with several "
            "vertices, pass a mapping as init: dict.fromkeys(labels, 1)"
        ) from None
    return Single(label, private_copy(value))


def bernoulli(rho: float, value: Any = None) -> Any:
    """Start each vertex occupied with probability `rho`, independently, and afresh in each run.

    Parameters
    ----------
    rho : float
    value : optional
        The state of an occupied vertex; by default 1.

    Returns
    -------
    object
        To pass as ``init``.

    Examples
    --------
    >>> start = ips.bernoulli(0.3)
    >>> state = ips.Simulation(models.Contact(), graphs.ring(1000), start, seed=1).state
    >>> round(float(state.mean()), 1)
    0.3
    """
    return Bernoulli(real_number("rho", rho, 0, 1), private_copy(value))


def exactly(k: int, state: Any = 1) -> Any:
    """Start with `k` vertices in a state and the rest empty, chosen afresh in each run.

    Parameters
    ----------
    k : int
        With 1, this is a release at a random vertex.
    state : optional
        The state of the chosen vertices.

    Returns
    -------
    object
        To pass as ``init``.

    Examples
    --------
    >>> start = ips.exactly(3)
    >>> int(ips.Simulation(models.Contact(), graphs.ring(10), start, seed=1).state.sum())
    3
    """
    is_default = isinstance(state, int) and state == 1  # which stands for 1 in every field
    return Exactly(whole_number("k", k), None if is_default else private_copy(state))


def frozen_init(init: Any) -> Any:
    """A private copy of a fixed start, which its owner cannot change; functions pass through."""
    if isinstance(init, (Single, Bernoulli, Exactly)):
        return replace(init, value=private_copy(init.value))
    return private_copy(init)


@dataclass(frozen=True, eq=False)
class Start:
    """An initial condition on one graph.

    Each vertex takes its row of `rows`, or `occupied` with probability `rho`; or `count`
    vertices take `occupied`. If `draw` is set, it makes the rows of each run instead.
    """

    rows: NDArray[Any]
    occupied: NDArray[Any]
    rho: float = 0.0
    draw: Callable[[np.random.Generator], NDArray[Any]] | None = None
    count: int = 0

    @property
    def is_random(self) -> bool:
        return bool(self.draw) or 0 < self.rho < 1 or 0 < self.count < len(self.rows)


class StateReader:
    """Reads the forms that a configuration can be given in, as rows (vertex, field)."""

    def __init__(self, state: State, graph: Graph, slack: float = 0.0, name: str = "init") -> None:
        self._state, self._graph, self._slack, self._name = state, graph, slack, name
        self._shape = graph.n_vertices, len(state.parts)
        require_memory(f"the state of {graph.n_vertices} vertices", 32 * int(np.prod(self._shape)))

    def start(self, init: Any) -> Start:
        """Read any initial condition."""
        empty = self._filled(0)
        if isinstance(init, Bernoulli):
            rows = np.broadcast_to(empty, self._shape)
            return Start(rows, self._occupied(init.value), init.rho)
        if isinstance(init, Exactly):
            if init.count > self._shape[0]:
                raise InputError(f"{init!r} needs more than the graph's {self._shape[0]} vertices")
            rows = np.broadcast_to(empty, self._shape)
            return Start(rows, self._occupied(init.value), count=init.count)
        if callable(init):
            require_arguments(self._name, init, "graph", "rng")
            rows = np.broadcast_to(empty, self._shape)
            return Start(rows, empty, draw=lambda rng: self.read(init(self._graph, rng)))
        return Start(self.read(init), empty)

    def rows(self, given: Any) -> NDArray[Any]:
        """Read a configuration that involves no chance."""
        state, graph = self._state, self._graph
        if isinstance(given, Single):
            label = graph.labels[0] if given.label is None else given.label
            return self._some_rows(unpack({label: self._occupied(given.value)}))
        data = unpack(given)
        if data.values.ndim == 1 and data.rows is not None:
            if self._names_fields(data.rows):
                return self._from_fields(by_field(self._name, data, state.fields) or {})
            if state.fields or data.values.dtype == object:
                return self._some_rows(data)
            if is_from("pandas", given):  # a lone Series is a mapping, and may list some vertices
                data = replace(data, numbered=False)
        if not state.fields:
            return self._from_columns([given if isinstance(given, Attribute) else data])
        if data.values.ndim == 0:
            return self._from_columns([given] * len(state.parts))
        if data.values.ndim == 2 and (data.rows is not None or data.columns is not None):
            return self._from_table(data)
        table = data.values
        if table.shape == self._shape[:1] and table.dtype == object and any(map(has_labels, table)):
            return self._some_rows(Labelled(table, graph.labels))
        if isinstance(given, tuple) and (named := self._record(given)):
            return self._from_fields(named)
        is_rows = isinstance(given, (list, tuple)) and table.shape == self._shape
        if is_rows and any(hasattr(row, "_fields") for row in given):
            table = plain_array([self._in_order(row) for row in given])
        self._require_table(table.shape in (self._shape, self._shape[1:]), table)
        return self._from_columns(list(table.T))

    def row(self, value: Any, label: Hashable = None) -> NDArray[Any]:
        """Read one vertex's state."""
        state = self._state
        values = np.atleast_1d(plain_array(self._in_order(value) if state.fields else value))
        where = "" if label is None else f" at vertex {brief(label)}"
        if missing(values).any():
            raise InputError(f"{self._name} has no value{where}: it is missing, NaN or masked")
        if values.shape == self._shape[1:]:
            row = [self._numbers(v, part) for v, part in zip(values, state.parts, strict=True)]
            pairs = zip(row, state.parts, strict=True)
            if not any(v.ndim or part.outside(v, self._slack) for v, part in pairs):
                return np.array(row, dtype=state.storage)
        raise InputError(f"{self._name} is {brief(value)}{where}, outside the state {state}")

    def read(self, given: Any) -> NDArray[Any]:
        """As `rows`, after unwrapping what NumPy cannot read, since subclasses inspect `given`."""
        if isinstance(given, Mapping):
            given = dict(given)
        elif hasattr(given, "dtype") and not has_labels(given):
            given = plain_array(given)
        return self.rows(given)

    def _names_fields(self, keys: Labels) -> bool:
        if not (keys and all(isinstance(key, str) and key in self._state.fields for key in keys)):
            return False
        if not isinstance(self._graph.labels, range) and all(k in self._graph.labels for k in keys):
            warn(
                f"the keys of {self._name}, {brief(keys)}, name both fields and vertices, and "
                "were read as fields; to be plain, pass an array with a row for each vertex"
            )
        return True

    def _record(self, value: Any) -> dict[Any, Any] | None:
        is_plain = not (has_labels(value) or hasattr(value, "_fields"))
        return None if is_plain else by_field(self._name, value, self._state.fields)

    def _in_order(self, value: Any) -> Any:
        """One vertex's fields in the state's order; those that names leave out are empty."""
        if (named := self._record(value)) is None:
            return value
        return [named.get(name, part.nearest(0)) for name, part in self._named_parts()]

    def _some_rows(self, data: Labelled) -> NDArray[Any]:
        """A state for each of some vertices, by label; the rest are empty."""
        labels, rows = data.rows or (), np.tile(self._filled(0), (self._shape[0], 1))
        places = positions(self._name, labels, self._graph)
        known: dict[Any, NDArray[Any]] = {}
        for at, label, value in zip(places, labels, data.values, strict=True):
            if not isinstance(value, (str, int)):
                rows[at] = self.row(value, label)
            else:
                rows[at] = known[value] = known[value] if value in known else self.row(value, label)
        return rows

    def _from_table(self, table: Labelled) -> NDArray[Any]:
        fields = self._state.fields
        if set(table.rows or [None]) <= set(fields) and not set(table.columns or ()) & set(fields):
            table = table.transposed()
        if table.columns is None:
            self._require_table(table.values.shape[1] == len(fields), table.values)
        names = fields if table.columns is None else table.columns
        require_fields(self._name, names, fields)
        return self._from_fields({name: table.column(at) for at, name in enumerate(names)})

    def _require_table(self, fits: bool, table: NDArray[Any]) -> None:
        if not fits:
            raise InputError(
                f"{self._name} must have shape {self._shape}, a row of "
                f"({', '.join(self._state.fields)}) for each vertex, not {table.shape}"
            )

    def _from_fields(self, columns: Mapping[Any, Any]) -> NDArray[Any]:
        return self._from_columns([columns.get(k, p.nearest(0)) for k, p in self._named_parts()])

    def _from_columns(self, columns: list[Any]) -> NDArray[Any]:
        rows, empty = np.empty(self._shape, self._state.storage), self._filled(0)
        for at, part in enumerate(self._state.parts):
            rows[:, at] = self._column(columns[at], part, empty[at])
        return rows

    def _named_parts(self) -> list[tuple[str, Scalar]]:
        return list(zip(self._state.fields, self._state.parts, strict=True))

    def _filled(self, level: float) -> NDArray[Any]:
        return np.array([p.nearest(level) for p in self._state.parts], dtype=self._state.storage)

    def _occupied(self, value: Any) -> NDArray[Any]:
        return self._filled(1) if value is None else self.row(value)

    def _numbers(self, given: Any, part: Scalar) -> NDArray[np.float64]:
        if part.names and np.asarray(given).dtype.kind in "OUT":
            given = np.array(given, dtype=object)
            for at, value in np.ndenumerate(given):
                if isinstance(value, str):
                    if value not in part.names:
                        raise unknown(f"state in {self._name}", value, part.names)
                    given[at] = part.names.index(value)
        return numbers(self._name, given)

    def _column(self, given: Any, part: Scalar, empty: Any) -> NDArray[np.float64]:
        graph = self._graph
        if isinstance(given, Attribute):
            given = attribute_values(graph, given.name)
        listed = by_vertex(self._name, one_each(given, graph.shape), graph, rest=empty)
        if listed.shape not in ((), (graph.n_vertices,)):
            raise InputError(
                f"{self._name} must have one value for each of the {graph.n_vertices} vertices, "
                f"and has shape {listed.shape}"
            )
        require_present(self._name, listed, graph.labels)
        values = self._numbers(listed, part)
        size = float(np.abs(values[np.isfinite(values)]).max(initial=0)) if self._slack else 0.0
        wrong = part.outside(values, max(self._slack, SOLVER_SLACK * size))
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(
                f"{self._name} is {brief(values.flat[at])} at vertex {brief(graph.labels[at])}, "
                f"outside the state {part}"
            )
        return values
