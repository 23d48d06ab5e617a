"""Laying values out in a graph's vertex order."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, brief
from .graph import Graph
from .initial import attribute_values
from .parameters import Attribute, Parameter


def parameter_column(
    parameter: Parameter, name: str, value: Any, graph: Graph
) -> NDArray[np.float64]:
    """A per-vertex parameter's checked values, one for each vertex even if all are equal."""
    if isinstance(value, Attribute):
        value = attribute_values(graph, value.name)
    elif isinstance(value, Mapping):
        given = {graph.index(label) for label in value}
        if len(given) < graph.n_vertices:
            label = next(v for at, v in enumerate(graph.labels) if at not in given)
            raise InputError(f"{name} has no value for vertex {brief(label)}; it needs them all")
        value = [value[label] for label in graph.labels]
    if len(value) != graph.n_vertices:
        raise InputError(f"{name} has {len(value)} values for {graph.n_vertices} vertices")
    column: NDArray[np.float64] = parameter.check(name, value, graph.labels)
    return column
