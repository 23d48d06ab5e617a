"""The equilibria of a flow or a map."""

from __future__ import annotations

from typing import Any

from ...core.model import Model
from .findings import Equilibrium, Findings, warn_of
from .roots import search
from .system import System


def equilibria(
    model: Model,
    graph: Any = None,
    *,
    within: Any = None,
    guesses: Any = None,
    compiled: bool = True,
) -> Findings[Equilibrium]:
    """Find the states that a flow or a map leaves unchanged, with their stability.

    Newton's method sets out from thousands of points, the same ones each time, until it finds
    nothing new. On small systems that finds them all, though it proves nothing.

    Parameters
    ----------
    model : Model
        A flow or a map.
    graph : Graph, optional
        As for `simulate`.
    within : (low, high) or dict of them by field, optional
        The region to search; by default, the whole state space.
    guesses : list of states, optional
        Start only from these, as on a large system.
    compiled : bool
        As for `simulate`.

    Returns
    -------
    sequence of Equilibrium
        Each has ``state``, ``eigenvalues``, ``stable`` and ``kind``. The sequence has ``doubts``,
        the reasons to think it incomplete, and ``to_xarray()``.

    Warns
    -----
    RuntimeWarning
        If a search without guesses leaves doubts.

    Raises
    ------
    SolverError
        If no guess leads to an equilibrium.

    Examples
    --------
    >>> for found in ips.equilibria(models.AlleeODE(theta=0.3), graphs.complete(1)):
    ...     print(found.state.round(3), found.kind)
    [0.] stable
    [0.3] source
    [1.] stable
    """
    system = System(model, graph, within, compiled)
    system.require_small("equilibria")
    found = search(system, 1, None if guesses is None else system.read_guesses(guesses))
    if guesses is None:
        warn_of(found.doubts, "equilibria")
    items = [
        Equilibrium(model.state.to_user(system.rows(root.orbit[0])), root.eigenvalues, root.kind)
        for root in found.roots
    ]
    return Findings(system, "Equilibria", items, found.starts, found.doubts)
