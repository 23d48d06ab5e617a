"""Matching labelled data to vertices: the one way in for anything given vertex by vertex."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .containers import Labelled, Labels, is_missing, missing, unpack
from .errors import InputError, brief, unknown, warn

_BY_POSITION = "to give values in the graph's order instead, pass .to_numpy() or a list"


class Vertices(Protocol):
    """What matching needs of a graph."""

    labels: Labels

    def index(self, label: Hashable) -> int: ...


def by_vertex(
    name: str, given: Any, graph: Vertices, *, rest: Any = None, spare: bool = False
) -> NDArray[Any]:
    """Put any container's values in the graph's order, along their first axis.

    Data without labels comes back as it is, for the caller to check its shape. Vertices that are
    not mentioned take `rest`, or are refused if that is None. Labels that are not vertices are
    refused, unless `spare` allows them. The result may share memory with `given`.
    """
    data, n = unpack(given), len(graph.labels)
    if data.rows is None or (
        data.numbered and goes_by_position(name, len(data.rows), graph.labels)
    ):
        return data.values
    if len(data.rows) == n and _are_coordinates(data.rows, graph.labels):
        return data.values
    places, values = positions(name, data.rows, graph, spare), data.values
    if spare:
        places, values = places[places >= 0], values[places >= 0]
    if len(places) == n:
        ordered = np.empty(values.shape, values.dtype)
    elif rest is None:
        absent = int(np.setdiff1d(np.arange(n), places)[0])
        raise InputError(
            f"{name} has no value for vertex {brief(graph.labels[absent])}; it needs them all"
        )
    else:
        kind = np.float64 if values.dtype.kind in "biuf" else object
        ordered = np.full((n, *values.shape[1:]), rest, kind)
    ordered[places] = values
    return ordered


def _are_coordinates(given: Labels, labels: Labels) -> bool:
    """Rising fractions, as along a profile in space, cannot name vertices that are not floats."""
    if not all(isinstance(x, float) for x in given) or any(isinstance(x, float) for x in labels):
        return False
    places = np.array(given)
    return bool((places % 1).any() and (np.diff(places) > 0).all())


def positions(name: str, labels: Labels, graph: Vertices, spare: bool = False) -> NDArray[np.intp]:
    """Where each label stands in the graph; -1 for a spare one."""
    if isinstance(labels, range) and labels == graph.labels:
        return np.arange(len(labels))
    require_distinct(name, labels)
    if spare:
        known = {label: at for at, label in enumerate(graph.labels)}
        return np.array([known.get(label, -1) for label in labels], np.intp)
    try:
        return np.fromiter(map(graph.index, labels), np.intp, len(labels))
    except InputError as error:
        hint = f"; {_BY_POSITION}" if len(labels) == len(graph.labels) else ""
        raise InputError(f"{error}. The labels of {name} must be vertices{hint}") from None


def by_field(name: str, given: Any, fields: Sequence[str]) -> dict[Any, Any] | None:
    """One vertex's values by field, or None if they come in order and without names."""
    if isinstance(given, tuple) and set(getattr(given, "_fields", ())) == set(fields):
        return {field: getattr(given, field) for field in fields}
    data = unpack(given)
    if data.rows is None or data.numbered:
        return None
    require_fields(name, data.rows, fields)
    return dict(zip(data.rows, data.values, strict=True))


def require_fields(name: str, given: Labels, fields: Sequence[str]) -> None:
    require_distinct(name, given)
    for label in given:
        if label not in fields:
            raise unknown("field", label, fields)


def require_distinct(name: str, labels: Iterable[Hashable]) -> None:
    """Refuse repeated labels, and missing ones."""
    seen: set[Hashable] = set()
    for label in labels:
        if label is not None and is_missing(label):
            raise InputError(f"{name} has a missing label, {brief(label)}")
        if label in seen:
            raise InputError(f"{name} lists {brief(label)} more than once")
        seen.add(label)


def require_present(name: str, values: NDArray[Any], labels: Labels | None) -> None:
    """Refuse missing values, naming the first one's vertex; without labels, by its position."""
    if values.ndim and (absent := missing(values)).any():
        at = int(np.argwhere(absent)[0, 0])
        vertex = brief(at if labels is None else labels[at])
        raise InputError(f"{name} has no value for vertex {vertex}: it is missing, NaN or masked")


def one_each(given: Any, shape: tuple[int, ...] | None = None) -> Labelled:
    """Flatten what holds one value a vertex: a table of one column, or a grid of this shape."""
    data = unpack(given)
    values = data.values
    if values.ndim == 2 and values.shape[1] == 1 and data.rows is not None:
        return data.column(0)
    if values.ndim < 2 or values.shape != shape:
        return data
    for axis, labels in enumerate((data.rows, data.columns)):
        if labels is not None and set(labels) == set(range(len(labels))):
            values = values.take(np.argsort(np.array(labels)), axis)
    return Labelled(values.ravel())


def goes_by_position(name: str, length: int, labels: Labels) -> bool:
    """Whether rows that pandas numbered by default are to be read by position."""
    numbers = range(length)
    if len(labels) != length or labels == numbers:
        return True
    if set(labels) != set(numbers) or list(labels) == list(numbers):
        return True
    warn(
        f"{name} has pandas' default index 0, 1, 2, ..., and the graph has those labels in "
        f"another order, so it was matched by label; {_BY_POSITION}"
    )
    return False
