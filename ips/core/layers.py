"""Bringing the layers of a graph onto one set of vertices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import Labels, missing, private_copy
from .conversion import Source
from .errors import brief, warn
from .links import summed

Places = Mapping[str, NDArray[np.int32]]


def layered(layers: Mapping[str, Source]) -> tuple[Source, list[str]]:
    """Their sum on the union of their vertices, and notes on what that took."""
    labels, places = _union({name: layer.labels for name, layer in layers.items()})
    n = len(labels)
    notes = [
        f"layer {name!r} lacks {n - len(own)} of the {n} vertices, which have no edge in it"
        for name, own in places.items()
        if len(own) < n
    ]
    counts = np.bincount(np.concatenate(list(places.values())))
    for name in places if len(places) > 1 else ():
        if counts[places[name]].max() == 1:
            warn(
                f"layer {name!r}, with the labels {brief(layers[name].labels)}, shares no vertex "
                "with another layer. Vertices are matched by label; "
                "ips.Graph(graph, labels=...) renames them"
            )
            break
    attributes: dict[str, NDArray[Any]] = {}
    keys = {key: None for layer in layers.values() for key in layer.attributes}
    for key in keys:
        own = {name: s.attributes[key] for name, s in layers.items() if key in s.attributes}
        if (merged := _merged(own, places, n)) is not None:
            attributes[key] = merged
            continue
        kept = []
        for name, values in own.items():
            free = f"{name}_{key}"
            while free in keys or free in attributes:
                free += "_"
            attributes[free] = _spread(values, places[name], n)
            kept.append(free)
        notes.append(f"the layers disagree on {key!r}, which is kept as {', '.join(kept)}")
    links = {name: replace(s.links, layers={}).moved(places[name], n) for name, s in layers.items()}
    return Source(summed(links), labels, attributes), notes


def _union(layers: Mapping[str, Labels]) -> tuple[Labels, Places]:
    """The labels in order of first appearance, and where each layer's stand among them."""
    longest = max(layers.values(), key=len)
    if all(own == longest[: len(own)] for own in layers.values()):
        return longest, {name: np.arange(len(own), dtype=np.int32) for name, own in layers.items()}
    known: dict[Any, int] = {}
    places = {
        name: np.array([known.setdefault(label, len(known)) for label in own], np.int32)
        for name, own in layers.items()
    }
    return tuple(known), places


def _merged(columns: Mapping[str, NDArray[Any]], places: Places, n: int) -> NDArray[Any] | None:
    """One vertex attribute from all the layers that have it, or None if they disagree."""
    if len(columns) == 1:
        return next(_spread(values, places[name], n) for name, values in columns.items())
    if len({values.shape[1:] for values in columns.values()}) > 1:
        return None
    kinds = {values.dtype.kind for values in columns.values()}
    parts = [
        v if len(kinds) == 1 or kinds <= set("biuf") else v.astype(object) for v in columns.values()
    ]
    values, vertices = np.concatenate(parts), np.concatenate([places[name] for name in columns])
    present = ~missing(values).reshape(len(values), -1).all(axis=1)
    values, vertices = values[present], vertices[present]
    known, firsts, first_of = np.unique(vertices, return_index=True, return_inverse=True)
    chosen = values[firsts][first_of]
    if values.dtype == object:
        agree = all(a is b or np.array_equal(a, b) for a, b in zip(values, chosen, strict=True))
    else:
        agree = bool(((values == chosen) | (missing(values) & missing(chosen))).all())
    return _spread(values[firsts], known, n) if agree else None


def _spread(values: NDArray[Any], places: NDArray[np.int32], n: int) -> NDArray[Any]:
    """Values at these places among n; the others are missing."""
    shape = (n, *values.shape[1:])
    if len(places) == n:
        spread = np.empty(shape, values.dtype)
    else:
        spread = np.full(shape, np.nan if values.dtype.kind in "biuf" else None)
    spread[places] = private_copy(values)
    return spread
