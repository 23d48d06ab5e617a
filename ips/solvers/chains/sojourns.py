"""From what flows into a set of states, the mean time spent in each before leaving the set.

Small entries keep their relative accuracy. Elimination on the diagonal subtracts only in forming
the pivots, and those are checked. Where they are spoilt, as in a metastable chain, each is found
as a sum instead: Grassmann, Taksar and Heyman, Oper. Res. 33 (1985).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...core.errors import SolverError

Solver = Callable[[NDArray[Any]], NDArray[Any]]

_NARROW = 1500  # chains up to this breadth factorise quickly
_SOUND = 1e-9
_MOST_WORK, _MOST_HELD = 10**9, 2 * 10**7  # in eliminating by sums
_NEGLIGIBLE = 1e-24  # as a share of the largest flow


def solver(generator: Any, kept: NDArray[np.intp], breadth: int, failure: str) -> Solver:
    """Its results may be long doubles, beyond the range of a float."""
    if not len(kept):
        return np.copy
    outside = np.ones(generator.shape[0])
    outside[kept] = 0
    rates, leaks = generator[kept][:, kept], generator[kept] @ outside
    matrix = -rates.T.tocsc()
    # A random start puts many states at distance 0, however narrow the chain is.
    if breadth > _NARROW and _banded(rates)[2] > _NARROW:
        return _iterative(matrix, failure)
    try:
        factors = linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    except RuntimeError:
        factors = None
    # From every state, the chance of leaving must come out as 1.
    is_sound = factors is not None and np.abs(factors.solve(leaks, "T") - 1).max() < _SOUND
    if not is_sound and (careful := _by_sums(rates, leaks, failure)):
        return careful
    if factors is None:
        raise SolverError(failure)
    solve: Solver = factors.solve
    return solve


def _iterative(matrix: Any, failure: str) -> Solver:
    scale, sizes = sparse.diags_array(1 / matrix.diagonal()), abs(matrix)

    def solve(inflow: NDArray[Any]) -> NDArray[Any]:
        times, left = np.zeros(len(inflow)), inflow
        for attempt in range(3):  # each round resolves entries that were below the last one's error
            size, rtol = np.abs(left).max(), 1e-7 if attempt else 1e-10
            if not size:
                break
            more, failed = linalg.gcrotmk(
                matrix, left / size, rtol=rtol, M=scale, m=40, maxiter=100
            )
            if failed:
                raise SolverError(f"the linear solver did not converge: {failure}")
            times += size * more
            left, flows = inflow - matrix @ times, sizes @ np.abs(times)
            if (np.abs(left) <= _SOUND * flows + _NEGLIGIBLE * flows.max()).all():
                break
        return times

    return solve


def _banded(rates: Any) -> tuple[NDArray[Any], Any, int]:
    """An order that keeps entries near the diagonal, the entries in it, and how near they are."""
    order = reverse_cuthill_mckee(sparse.csr_array(abs(rates) + abs(rates.T)), True)
    entries = rates[order][:, order].tocoo()
    return order, entries, max(1, int(np.abs(entries.row - entries.col).max(initial=0)))


def _by_sums(rates: Any, leaks: NDArray[Any], failure: str) -> Solver | None:
    """Works within a band about the diagonal; None if that is too wide."""
    (order, entries, band), n = _banded(rates), len(leaks)
    if n * band**2 > _MOST_WORK or n * band > _MOST_HELD:
        return None
    # A view that is square, but whose rows overlap in memory outside the band.
    held = np.zeros(n * (2 * band + 1), np.longdouble)
    flows = as_strided(held, (n, n), (2 * band * held.itemsize, held.itemsize))
    flows[entries.row, entries.col] = entries.data
    leaks, pivots = leaks[order].astype(np.longdouble), np.zeros(n, np.longdouble)
    later = [slice(k + 1, k + 1 + band) for k in range(n)]
    for k, rest in enumerate(later):
        pivots[k] = flows[k, rest].sum() + leaks[k]
        if not pivots[k] > np.finfo(np.longdouble).tiny:
            raise SolverError(failure)
        flows[k, rest] /= pivots[k]
        flows[rest, rest] += flows[rest, k, None] * flows[k, rest]
        leaks[rest] += flows[rest, k] * (leaks[k] / pivots[k])

    def solve(inflow: NDArray[Any]) -> NDArray[Any]:
        times = inflow[order].astype(np.longdouble)
        with np.errstate(over="ignore", invalid="ignore"):
            for k, rest in enumerate(later):
                times[rest] += times[k] * flows[k, rest]
            for k in reversed(range(n)):
                times[k] = (times[k] + times[later[k]] @ flows[later[k], k]) / pivots[k]
        if not np.isfinite(times).all():
            raise SolverError(failure)
        return np.asarray(times[np.argsort(order)])

    return solve
