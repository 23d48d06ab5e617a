"""Random graphs, drawn by igraph from a seed."""

from __future__ import annotations

import random
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

import ips

from .families import checked_size, checked_switch

# igraph has one generator for the whole process, so draws must take turns.
_GENERATOR_LOCK = threading.Lock()
# igraph hands its edges over as Python tuples, several times the size of our arcs.
OVERHEAD = 6


def regular(n: int, degree: int, seed: int | np.random.Generator | None = None) -> ips.Graph:
    """Draw a simple graph in which every vertex has the same degree.

    Every such graph can be drawn, though not with exactly equal probability.

    Parameters
    ----------
    n : int
    degree : int
        Less than `n`, and even if `n` is odd.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.regular(10, degree=3, seed=1).n_edges
    15
    """
    n = checked_size(n)
    degree = ips.whole_number("degree", degree, 0, n - 1)
    if n * degree % 2:
        raise ips.InputError(f"n * degree must be even, and {n} * {degree} is odd")
    checked_size(n, OVERHEAD * degree)

    def draw(igraph: Any) -> Any:
        # Pairing edge ends at random almost never completes a dense graph.
        if 2 * degree > n:
            return igraph.K_Regular(n, n - 1 - degree).complementer(loops=False)
        return igraph.K_Regular(n, degree)

    return _drawn(f"regular({n}, {degree}", draw, seed)


def erdos_renyi(n: int, p: float, seed: int | np.random.Generator | None = None) -> ips.Graph:
    """Join each pair of vertices with probability `p`, independently.

    Parameters
    ----------
    n : int
    p : float
        The mean degree is ``p * (n - 1)``.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graph = graphs.erdos_renyi(1000, p=0.01, seed=1)
    >>> round(2 * graph.n_edges / graph.n_vertices)
    10
    """
    n, p = checked_size(n), ips.real_number("p", p, 0, 1)
    checked_size(n, OVERHEAD * p * n)
    return _drawn(f"erdos_renyi({n}, {p}", lambda igraph: igraph.Erdos_Renyi(n, p), seed)


def small_world(
    n: int, degree: int, p: float, seed: int | np.random.Generator | None = None
) -> ips.Graph:
    """Draw a Watts-Strogatz graph: a ring, some of whose edges are moved at random.

    Parameters
    ----------
    n : int
    degree : int
        The degree of the ring: even, and less than `n`.
    p : float
        The probability that an end of an edge is moved. Each edge has two chances.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.small_world(100, degree=4, p=0.1, seed=1).n_edges
    200
    """
    n, p = checked_size(n, least=3), ips.real_number("p", p, 0, 1)
    degree = ips.whole_number("degree", degree, 2, n - 1)
    if degree % 2:
        raise ips.InputError(f"degree must be even, not {degree}")
    checked_size(n, OVERHEAD * degree)
    call = f"small_world({n}, {degree}, {p}"
    return _drawn(call, lambda igraph: igraph.Watts_Strogatz(1, n, degree // 2, p), seed)


def preferential_attachment(
    n: int, m: int, seed: int | np.random.Generator | None = None
) -> ips.Graph:
    """Grow a Barabasi-Albert graph from a complete graph of ``m + 1`` vertices.

    Parameters
    ----------
    n : int
    m : int
        Each new vertex joins `m` older ones, chosen in proportion to their degrees.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.preferential_attachment(100, m=2, seed=1).n_edges
    197
    """
    n = checked_size(n, least=2)
    m = ips.whole_number("m", m, 1, n - 1)
    checked_size(n, OVERHEAD * 2 * m)

    def draw(igraph: Any) -> Any:
        return igraph.Barabasi(n, m, outpref=True, zero_appeal=0, start_from=igraph.Full(m + 1))

    return _drawn(f"preferential_attachment({n}, {m}", draw, seed)


def geometric(
    n: int, radius: float, seed: int | np.random.Generator | None = None, *, wrap: bool = False
) -> ips.Graph:
    """Scatter vertices on the unit square, and join those that are closer than `radius`.

    Parameters
    ----------
    n : int
    radius : float
        Away from the borders, the mean degree is ``pi * radius**2 * (n - 1)``.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.
    wrap : bool
        Measure distances on a torus.

    Returns
    -------
    Graph
        With the attributes ``x`` and ``y``. Vertices are numbered from left to right.

    Examples
    --------
    >>> graph = graphs.geometric(100, radius=0.2, seed=1)
    >>> sorted(graph.attributes)
    ['x', 'y']
    """
    n, radius = checked_size(n), ips.real_number("radius", radius, 0)
    wrap = checked_switch("wrap", wrap)
    checked_size(n, OVERHEAD * n * min(1, np.pi * min(radius, 1) ** 2))
    call = f"geometric({n}, {radius}{', wrap=True' * wrap}"
    return _drawn(call, lambda igraph: igraph.GRG(n, radius, wrap), seed)


def block_model(
    sizes: Sequence[int],
    p: Any,
    between: float | None = None,
    seed: int | np.random.Generator | None = None,
) -> ips.Graph:
    """Join each pair independently, with a probability that depends on their two blocks.

    Parameters
    ----------
    sizes : sequence of int
        The number of vertices in each block. Vertices are numbered block by block.
    p : float or symmetric matrix
        The probability within a block; or one for each pair of blocks, in the order of `sizes`.
    between : float, optional
        The probability between blocks, where `p` is a number.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.

    Returns
    -------
    Graph
        With the attribute ``block``, which counts from 0.

    Examples
    --------
    >>> graph = graphs.block_model([2, 3], p=0.9, between=0.1, seed=1)
    >>> graph.attributes["block"].tolist()
    [0, 0, 1, 1, 1]
    """
    if not isinstance(sizes, (tuple, list, np.ndarray)) or not len(sizes):
        raise ips.InputError(f"sizes must list the blocks, as in [50, 50], not {sizes!r:.80}")
    counts = [ips.whole_number("each of sizes", size, 1) for size in sizes]
    n, chances = checked_size(sum(counts)), _block_chances(p, between, len(counts))
    checked_size(n, OVERHEAD * float(counts @ chances @ counts) / n)

    def draw(igraph: Any) -> Any:
        from igraph import __version_info__

        total = (n,) if __version_info__ < (1,) else ()  # igraph 1 adds up the sizes itself
        graph = igraph.SBM(*total, chances.tolist(), counts)
        graph.vs["block"] = np.repeat(np.arange(len(counts)), counts).tolist()
        return graph

    given = chances.tolist() if between is None else f"{float(p)}, {float(between)}"
    return _drawn(f"block_model({counts}, {given}", draw, seed)


def _block_chances(p: Any, between: Any, blocks: int) -> Any:
    ips.require_memory(f"the probabilities of {blocks} blocks", 48 * blocks**2)
    table = np.array(p, object)
    if table.ndim == 0 and between is not None:
        within, between = ips.real_number("p", p, 0, 1), ips.real_number("between", between, 0, 1)
        return np.where(np.eye(blocks, dtype=bool), within, between)
    if table.shape != (blocks, blocks) or between is not None:
        raise ips.InputError(
            f"give either p and between as numbers, or p alone as a {blocks} by {blocks} matrix "
            "(and then the seed as seed=)"
        )
    if hasattr(p, "columns") and list(p.index) != list(p.columns):
        raise ips.InputError("p must name the blocks in one order on its rows and its columns")
    chances = np.reshape(
        [ips.real_number("each entry of p", x, 0, 1) for x in table.flat], table.shape
    )
    if not np.allclose(chances, chances.T, rtol=1e-12, atol=0):
        raise ips.InputError("p must be symmetric, since the graph is undirected")
    return (chances + chances.T) / 2


def checked_seed(seed: Any) -> int:
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**63)
    return secrets.randbits(52) if seed is None else ips.whole_number("seed", seed, 0, 2**128 - 1)


@contextmanager
def seeded_igraph(seed: int) -> Iterator[Any]:
    """igraph's Graph class, drawing from this seed."""
    import igraph

    with _GENERATOR_LOCK:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield igraph.Graph
        finally:
            # igraph cannot be asked which generator it had; this is its default.
            igraph.set_random_number_generator(random)


def _drawn(call: str, draw: Callable[[Any], Any], seed: Any) -> ips.Graph:
    """Run `draw` on igraph's Graph class, and note the call that repeats it."""
    with seeded_igraph(seed := checked_seed(seed)) as igraph:
        graph = draw(igraph)
    return ips.Graph(graph, notes=[f"drawn as {call}, seed={seed})"])
