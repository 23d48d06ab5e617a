"""What users change between stretches of a run: the state array, and the graph."""

from __future__ import annotations

import weakref
import zlib
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, brief
from ..core.graph import Graph, reordered
from ..core.model import Model, values_of

_WATCHED = 8


class Lent:
    """The state array that a user may edit, and the last few that they may not any more."""

    def __init__(self) -> None:
        self.array: NDArray[Any] | None = None
        self._stale: deque[tuple[weakref.ref[NDArray[Any]], int]] = deque(maxlen=_WATCHED)

    def replace(self, array: NDArray[Any] | None) -> None:
        """Lock the present array. Slices of it stay writable, so it is also watched."""
        stale, self.array = self.array, array
        if stale is not None:
            stale.flags.writeable, watched = False, weakref.ref(stale)
            del stale
            if (held := watched()) is not None:
                self._stale.append((watched, _checksum(held)))

    def require_no_stale_edit(self) -> None:
        for entry in list(self._stale):
            array = entry[0]()
            if array is not None and _checksum(array) != entry[1]:
                self._stale.remove(entry)
                raise InputError(
                    "a slice of an earlier simulation.state was edited, which changes nothing; "
                    "take simulation.state afresh after each advance or assignment"
                )


def _checksum(array: NDArray[Any]) -> int:
    return zlib.crc32(array.tobytes())


def following_vertices(model: Model, old: Graph, new: Graph) -> Model:
    """The model with its arrays by vertex put in the order of another graph."""
    arrays = {k: v for k, v in values_of(model).items() if isinstance(v, np.ndarray)}
    if not arrays or list(old.labels) == list(new.labels):
        return model
    known = set(old.labels)
    for label in (label for label in new.labels if label not in known):
        raise InputError(
            f"{next(iter(arrays))} is an array by vertex, and has no value for the new vertex "
            f"{brief(label)}; first give it one value, or use ips.attribute(name)"
        )
    places = [old.index(label) for label in new.labels]
    return model.replace(**{name: values[places] for name, values in arrays.items()})


def in_order_of(graph: Graph, other: Graph) -> Graph:
    """The same graph with its vertices in the other's order, if they have the same vertices."""
    if list(graph.labels) == list(other.labels) or set(graph.labels) != set(other.labels):
        return graph
    return reordered(graph, other)
