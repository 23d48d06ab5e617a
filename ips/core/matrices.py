"""Reading a matrix of weights, with or without labels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import holds_mask, numbers
from .containers import Labelled, Labels, has_labels, missing, unpack
from .errors import InputError, brief, warn
from .labelled import require_distinct

_EDGE_HINT = "for a list of edges, pass networkx.Graph(edges) or use ips.Graph.from_edges"


def square_matrix(given: Any) -> tuple[Any, Labels]:
    """A sparse or dense matrix whose columns follow its rows, and their labels."""
    if hasattr(given, "tocsr"):
        matrix, labels = given, None
    else:
        data = unpack(_unmasked(given))
        matrix, labels = _numeric(given, data.values), data.rows
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        hint = f"; {_EDGE_HINT}" if matrix.shape[1:] in ((2,), (3,)) else ""
        raise InputError(
            f"a graph's matrix must be square and real; its shape is {matrix.shape}{hint}"
        )
    if isinstance(given, (list, tuple)) and _could_be_edges(given, matrix):
        warn(
            f"{brief(given)} is square, so it was read as a matrix of weights, not as edges; "
            f"{_EDGE_HINT}, and for a matrix, pass a NumPy array"
        )
    if has_labels(given):
        matrix = matrix[:, _column_order(data)]
    return matrix, range(matrix.shape[0]) if labels is None else list(labels)


def _unmasked(given: Any) -> Any:
    """A masked entry is no edge. The rows of a list must not have labels, which would be lost."""
    if not isinstance(given, (list, tuple)):
        return np.ma.filled(given, 0) if holds_mask(given) else given
    if any(map(has_labels, given)):
        rows = [unpack(row) for row in given]
        if any(row.rows is not None and not row.numbered for row in rows):
            raise InputError(
                "the rows of a graph's matrix have labels, but their list has none; "
                "pass a DataFrame with labels on both sides"
            )
        return [row.values for row in rows]
    return [_unmasked(row) for row in given] if holds_mask(given) else given


def _numeric(given: Any, values: NDArray[Any]) -> NDArray[np.float64]:
    if values.dtype == object:
        values = np.where(missing(values), np.nan, values)
    try:
        return numbers("a graph's matrix", values)
    except InputError:
        hint = f"; {_EDGE_HINT}" if values.shape[1:] in ((2,), (3,)) else ""
        raise InputError(
            f"a graph's matrix must be an array of numbers, not {brief(given)}{hint}"
        ) from None


def _column_order(data: Labelled) -> list[int]:
    """Labels may match as text, since a CSV file gives numbers as rows and text as columns."""
    counted = range(len(data.values))
    rows, columns = (counted if side is None else side for side in (data.rows, data.columns))
    require_distinct("the matrix's index", rows)
    require_distinct("the matrix's header", columns)
    if set(rows) != set(columns):
        rows, columns = ([str(label) for label in side] for side in (rows, columns))
    places = {label: at for at, label in enumerate(columns)}
    if len(places) < len(rows) or places.keys() != set(rows):
        odd = next((label for label in rows if label not in places), None)
        raise InputError(
            "a labelled matrix must have the same labels on its rows and its columns"
            + ("" if odd is None else f", and no column is called {brief(odd)}")
        )
    return [places[label] for label in rows]


def _could_be_edges(rows: Any, matrix: NDArray[np.float64]) -> bool:
    """Two pairs, or three weighted pairs. Inner lists must also make sense as a simple graph."""
    if len(matrix) not in (2, 3):
        return False
    ends = matrix[:, :2]
    if not (np.isfinite(ends).all() and (ends == np.floor(ends)).all()):
        return False
    if all(isinstance(row, tuple) for row in rows):
        return True
    pairs = {frozenset(pair) for pair in ends.tolist() if pair[0] != pair[1]}
    return len(pairs) == len(matrix) and bool(matrix[:, 2:].all())
