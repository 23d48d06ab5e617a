"""The labels and attributes that a caller gives to a Graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import (
    Labelled,
    Labels,
    has_labels,
    is_missing,
    plain_array,
    private_copy,
    unpack,
)
from .errors import InputError, brief, warn
from .labelled import Vertices, by_vertex, goes_by_position, require_distinct

_PLAIN = {int, str, tuple}  # types of label that have no missing value


def checked_labels(labels: Any, n: int) -> Labels:
    """A private tuple, or a range, of n distinct labels."""
    if len(labels) != n:
        raise InputError(f"labels must name the {n} vertices, and there are {len(labels)}")
    if isinstance(labels, range):
        return labels
    if isinstance(labels, (set, frozenset)) and not all(isinstance(v, Real) for v in labels):
        raise InputError("labels must come in order, and a set's order changes between processes")
    listed = tuple(_listed(labels))
    try:
        are_distinct = len(set(listed)) == n
    except TypeError as error:
        raise InputError(
            f"labels must be numbers, text or other hashable values: {error}"
        ) from None
    if not are_distinct:
        seen = set()
        for label in listed:
            if label in seen:
                raise InputError(f"labels must differ, and {brief(label)} names two vertices")
            seen.add(label)
    return listed


def new_labels(given: Any, graph: Vertices) -> tuple[Labels, Labels]:
    """The labels that replace the graph's, and the key under which `given` holds each.

    A sequence is in vertex order; a mapping or a Series goes from present labels to new ones.
    """
    if not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise InputError(f"labels must be one sequence or mapping, not {brief(given)}")
    keys = graph.labels
    if has_labels(given) and not _is_coordinate(given):
        rows = unpack(given).rows
        if rows is not None and isinstance(given, Mapping) and _numbers_its_keys(given, keys):
            given = list(given)
        elif rows is not None:
            order = _label_order(given, rows, graph)
            values = list(given.values()) if isinstance(given, Mapping) else _listed(given)
            given, keys = [values[at] for at in order], [rows[at] for at in order]
    if not isinstance(given, range) and not set(map(type, listed := _listed(given))) <= _PLAIN:
        for vertex, label in zip(graph.labels, listed, strict=False):
            if is_missing(label):
                raise InputError(f"labels has no value for vertex {brief(vertex)}")
    return checked_labels(given, len(graph.labels)), keys


def new_attributes(given: Any, graph: Vertices, keys: Labels) -> dict[str, NDArray[Any]]:
    """Private arrays in vertex order. They may be labelled by `keys`, as `new_labels` gave them."""
    if not hasattr(given, "items"):
        raise InputError(f"attributes must map names to values, not {brief(given)}")
    columns = list(given.items())
    require_distinct("attributes", [name for name, _ in columns])
    attributes = {}
    for name, column in columns:
        what, data = f"attribute {name!r}", unpack(column)
        if data.rows is not None and keys is not graph.labels:
            data = _relabelled(what, data, data.rows, keys, graph.labels)
        values = by_vertex(what, data, graph)
        if data.rows is not None and not hasattr(column, "ndim"):  # a mapping's values have no type
            values = plain_array(values.tolist())
        if values.shape[:1] != (len(keys),):
            raise InputError(f"{what} needs {len(keys)} values, one a vertex")
        attributes[name] = private_copy(values)
    return attributes


def _label_order(given: Any, rows: Labels, graph: Vertices) -> Any:
    """Which of the given labels each vertex takes."""
    if isinstance(graph.labels, range) and not isinstance(given, Mapping):
        if set(rows) != set(graph.labels):  # these vertices have no names for an index to match
            return range(len(rows))
        if list(rows) != list(graph.labels):
            warn(
                "labels has the vertices' numbers as its index, in another order, so it was "
                "matched by them; to name the vertices in order, pass .to_numpy()"
            )
    return by_vertex("labels", replace(unpack(given), values=np.arange(len(rows))), graph)


def _relabelled(what: str, data: Labelled, rows: Labels, old: Labels, new: Labels) -> Labelled:
    """Data under the former keys goes with the new labels, unless it can be meant for those."""
    if set(rows) != set(old) or (set(rows) == set(new) and not data.numbered):
        return data
    if data.numbered and goes_by_position(what, len(rows), old):
        return Labelled(data.values)
    renamed = dict(zip(old, new, strict=True))
    if len(renamed) < len(old):  # a table with a repeated index
        return Labelled(data.values) if list(rows) == list(old) else data
    return Labelled(data.values, [renamed[key] for key in rows])


def _listed(labels: Any) -> Any:
    """Python's own values, with dates kept as dates."""
    if hasattr(labels, "dims") and labels.ndim == 1:
        labels = labels.to_index()
    return labels.tolist() if hasattr(labels, "tolist") else labels


def _is_coordinate(given: Any) -> bool:
    return hasattr(given, "dims") and given.dims == (getattr(given, "name", None),)


def _numbers_its_keys(given: Mapping[Any, Any], present: Labels) -> bool:
    """Whether this is ``{name: position}``, in order, and so a listing of its keys."""
    counts_up = all(isinstance(v, int) and v == at for at, v in enumerate(given.values()))
    return counts_up and set(given) != set(present)
