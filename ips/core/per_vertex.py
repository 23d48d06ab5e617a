"""Parameters and attributes, laid out in a graph's vertex order."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import missing
from .errors import InputError, brief, unknown
from .graph import Graph
from .labelled import by_vertex, one_each
from .parameters import Attribute, Parameter


def parameter_column(
    parameter: Parameter, name: str, value: Any, graph: Graph
) -> NDArray[np.float64]:
    """A per-vertex parameter's checked values, one for each vertex even if all are equal."""
    if isinstance(value, Attribute):
        values = attribute_values(graph, value.name)
    else:
        values = by_vertex(name, value, graph)
    if len(values) != graph.n_vertices:
        raise InputError(f"{name} has {len(values)} values for {graph.n_vertices} vertices")
    return parameter.check(name, values, graph.labels)


def attribute_values(graph: Graph, name: str) -> NDArray[Any]:
    """A vertex attribute, of which every vertex must have one value."""
    alike = [key for key in graph.attributes if str(key).lower() == str(name).lower()]
    name = alike[0] if name not in graph.attributes and len(alike) == 1 else name
    if name not in graph.attributes:
        raise unknown("vertex attribute", name, graph.attributes)
    values = by_vertex(f"attribute {name!r}", one_each(graph.attributes[name]), graph)
    if values.shape != (graph.n_vertices,):
        raise InputError(
            f"attribute {name!r} must hold one value a vertex, and has shape {values.shape}"
        )
    for at in np.flatnonzero(missing(values))[:1]:
        raise InputError(f"vertex {brief(graph.labels[at])} has no value for attribute {name!r}")
    for label, value in zip(graph.labels, values if values.dtype == object else (), strict=False):
        if not np.isscalar(value):
            raise InputError(
                f"attribute {name!r} is {brief(value)} at vertex {brief(label)}, "
                "where a number or a name is needed"
            )
    return values
