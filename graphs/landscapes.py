"""Graphs of habitat patches, weighted by a dispersal kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .files.cells import listed
from .files.choice import Request, settle
from .patches import Patches, read_patches

_EARTH_RADIUS = 6371.0088  # km, the mean radius
_MEMORY_PER_PAIR = 150


def landscape(
    patches: Any,
    *,
    scale: float | None = None,
    kernel: Callable[[Any], Any] | None = None,
    cutoff: float | None = None,
    emigration: float = 0.0,
    immigration: float = 0.0,
    drop_missing: bool = False,
    label: str | int | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    longitude: str | int | None = None,
    latitude: str | int | None = None,
    area: str | int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    distance: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> ips.Graph:
    """Join habitat patches by edges whose weight falls with distance.

    The edge from patch i to patch j weighs
    ``kernel(distance) * area[i] ** emigration * area[j] ** immigration``.

    Parameters
    ----------
    patches : path, pandas.DataFrame, xarray object or array
        A table with columns x and y, or latitude and longitude in degrees, and optionally
        labels, area and others; a square matrix of distances; or a list of pairs of patches
        with their distances. An array of patches has the columns x, y and optionally area.
        From latitudes, distances are great circles in km. A masked coordinate is missing, and a
        masked distance is no edge.
    scale : float, optional
        Makes the kernel ``exp(-distance / scale)``.
    kernel : callable, optional
        In place of `scale`, a function from distance to weight.
    cutoff : float, optional
        Patches further apart are not joined. Without it, every pair is.
    emigration, immigration : float
        The powers of the source's and the target's area. If they differ, the graph is directed.
    drop_missing : bool
        Leave out the rows that lack a coordinate, instead of refusing them.
    label, x, y, longitude, latitude, area : str or int, optional
        The columns of a table of patches, by name or by number, from 1. With ``label=False`` the
        patches are numbered from 0.
    source, target, distance : str or int, optional
        The columns of a list of distances.
    encoding, decimal, sheet : optional
        For a file, as in `read`.

    Returns
    -------
    Graph
        The table's columns are its ``attributes``, with the coordinates under "x" and "y", or
        "longitude" and "latitude".

    Examples
    --------
    >>> import pandas as pd
    >>> patches = pd.DataFrame({"patch": ["A", "B", "C"], "x": [0, 3, 90], "y": [0, 4, 0]})
    >>> graph = graphs.landscape(patches, scale=5, cutoff=10)
    >>> graph.edges.tolist(), graph.weights.round(3).tolist()
    ([[0, 1]], [0.368])
    """
    function, described = _kernel(scale, kernel)
    reach = np.inf if cutoff is None else ips.real_number("cutoff", cutoff, 0)
    powers = ips.real_number("emigration", emigration), ips.real_number("immigration", immigration)
    attempt = partial(_attempt, patches, function, described, reach, powers)
    return settle(landscape, patches, locals(), attempt)


def _attempt(
    patches: Any,
    kernel: Callable[[Any], Any],
    described: str,
    reach: float,
    powers: tuple[float, float],
    request: Request,
) -> ips.Graph:
    found, notes = read_patches(patches, request), request.notes
    request.size += 4 * len(found.labels) ** 2  # each further reading may join as many pairs
    sources, targets, distances, directed = _pairs(found, reach)
    weights = _weights(kernel, distances)
    for at in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        raise ips.InputError(
            f"the kernel gives {weights[at]} at distance {distances[at]:g}, between "
            f"{found.labels[sources[at]]!r} and {found.labels[targets[at]]!r}; "
            "a weight must be a finite number of at least 0"
        )
    if coincident := np.count_nonzero(distances == 0):
        notes.append(f"{coincident} pairs of patches are at distance 0")
    if any(powers):
        area = _areas(found)
        if not directed and powers[0] != powers[1]:
            sources, targets = np.r_[sources, targets], np.r_[targets, sources]
            weights, directed = np.r_[weights, weights], True
        weights = weights * area[sources] ** powers[0] * area[targets] ** powers[1]
        described += f" * source's area^{powers[0]:g} * target's area^{powers[1]:g}"
    elif "area" in found.attributes:
        notes.append("areas do not enter the weights unless emigration= or immigration= is set")
    notes.append(f"weights: {described}" + ("" if reach == np.inf else f", up to {reach:g}"))
    graph = ips.Graph.from_edges(
        sources, targets, weights, vertices=found.labels, directed=directed
    )
    return ips.Graph(graph, attributes=found.attributes, notes=list(dict.fromkeys(notes)))


def _kernel(scale: Any, kernel: Any) -> tuple[Callable[[Any], Any], str]:
    if (scale is None) == (kernel is None):
        raise ips.InputError(
            "give either scale=, for the weights exp(-distance / scale), or kernel=, a function"
        )
    if kernel is not None:
        if not callable(kernel):
            raise ips.InputError(f"kernel must be a function of distance, not {kernel!r:.60}")
        return kernel, "kernel(distance)"
    length = ips.real_number("scale", scale)
    if length <= 0:
        raise ips.InputError(f"scale must be above 0, not {scale}")
    return (lambda distance: np.exp(-distance / length)), f"exp(-distance / {length:g})"


def _weights(kernel: Callable[[Any], Any], distances: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        try:
            values = kernel(distances.copy())
        except (TypeError, ValueError):  # written for one distance, with `math` or `if`
            values = [kernel(distance) for distance in distances]
    try:
        return np.broadcast_to(np.asarray(values, np.float64), distances.shape)
    except (TypeError, ValueError):
        raise ips.InputError("kernel must return one number for each distance") from None


def _pairs(patches: Patches, reach: float) -> tuple[Any, Any, NDArray[np.float64], bool]:
    """The pairs within reach, their distances, and whether each direction is listed apart."""
    if patches.pairs is not None:
        sources, targets, distances, directed = patches.pairs
        near = (distances <= reach) & np.isfinite(distances)
        return sources[near], targets[near], distances[near], directed
    from scipy.spatial import KDTree

    points, radius = np.column_stack([patches.attributes[axis] for axis in patches.axes]), reach
    on_sphere = "latitude" in patches.axes
    if on_sphere:
        # Chords rank pairs as great circles do, and a k-d tree can search by them.
        east, north = np.radians(points.T)
        points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        radius = 2 * np.sin(min(reach / _EARTH_RADIUS, np.pi) / 2)
    tree, n = KDTree(points), len(points)
    # A pair at the cut-off itself must survive rounding, which grows with the coordinates.
    rounding = 4 * np.spacing(np.abs(points).max(axis=1))
    radius = radius * (1 + 1e-9) + rounding.max()
    probes = points[:: n // 500 + 1]
    expected = n * (tree.query_ball_point(probes, radius, return_length=True).mean() - 1) / 2
    ips.require_memory(
        f"joining about {expected:.3g} pairs of patches (a smaller cutoff= joins fewer)",
        _MEMORY_PER_PAIR * expected,
    )
    sources, targets = tree.query_pairs(radius, output_type="ndarray").T
    distances = np.linalg.norm(points[sources] - points[targets], axis=1)
    if on_sphere:
        distances = 2 * _EARTH_RADIUS * np.arcsin(np.minimum(distances / 2, 1))
    slack = np.maximum(rounding[sources], rounding[targets]) * (_EARTH_RADIUS if on_sphere else 1)
    near = distances <= reach * (1 + 1e-12) + slack
    return sources[near], targets[near], distances[near], False


def _areas(patches: Patches) -> NDArray[np.float64]:
    area = patches.attributes.get("area")
    if area is None or area.dtype == object:
        raise ips.InputError("emigration= and immigration= need a column of numbers named 'area'")
    fine = (area > 0) & (area < np.inf)
    if wrong := [patches.labels[at] for at in np.flatnonzero(~fine).tolist()]:
        raise ips.InputError(f"an area must be above 0, and is not for {listed(wrong)}")
    return area.astype(np.float64)
