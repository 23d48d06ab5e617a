"""A binary tree of sums: choose a leaf by weight, or change one, in O(log n).

Node 1 is the root and the leaves start at `width`. Every sum is recomputed from its two children,
so the tree never drifts, and it depends on its leaves alone and not on their history.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..compiler.frame import Floats, prefetch
from ..compiler.jit import inlined

_IN_CACHE = 127  # nodes


def tree_width(n_leaves: int) -> int:
    return 1 << (n_leaves - 1).bit_length()


@inlined
def set_leaf(tree: Floats, width: int, leaf: int, value: float) -> None:
    node = width + leaf
    if tree[node] == value:
        return
    tree[node] = value
    while node > 1:
        value += tree[node ^ 1]
        node >>= 1
        tree[node] = value


@inlined
def find_leaf(
    tree: Floats, width: int, point: float, nearing: Callable[[Any, int], None], frame: Any
) -> tuple[int, float]:
    """The leaf that holds `point`, and how far into it that lies. It is never an empty leaf.

    In a large tree, ``nearing(frame, first)`` is told the first of the last four or eight in reach.
    """
    node, rest = 1, point
    while 2 * node < width:  # two levels at a step, as each must wait for the one before
        if _IN_CACHE < 8 * node < width:
            prefetch(tree, 16 * node)
            prefetch(tree, 16 * node + 8)
        elif 8 * node > _IN_CACHE:
            first = 8 * node if 4 * node < width else 4 * node
            prefetch(tree, first)
            nearing(frame, first - width)
        half, base = tree[2 * node], 4 * node
        passed = int(rest >= tree[base]) + int(rest >= half) + int(rest >= half + tree[base + 2])
        # Node 0 holds 0, so this subtracts what was passed without a branch.
        rest -= tree[2 * node & -(passed >> 1)] + tree[base + passed - 1 & -(passed & 1)]
        node = base + passed
    if tree[node] > 0:
        point = rest
    else:  # rounding has overshot into an empty part; descend with care
        node = 1
    while node < width:
        left = tree[2 * node]
        right = (point >= left) & (tree[2 * node + 1] > 0)
        point -= left * right
        node = 2 * node + right
    return node - width, point
