"""Cutting a sweep into blocks, and taking their tallies in order."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..samplers.lanes import LANES
from .cells import Block
from .parallel import Pool
from .store import Store
from .tally import Tally

_FEWEST_BLOCKS = 64
_LONGEST_BLOCK = 4096


class Blocks:
    """Cuts work by the inputs alone, so that sums do not depend on who adds them.

    `lanes` is the number of cells that can advance together, or 0.
    """

    def __init__(
        self, cells: NDArray[np.int64], families: NDArray[np.int64], runs: range, lanes: int
    ) -> None:
        cells = cells[np.argsort(families[cells], kind="stable")]
        most = lanes or min(LANES, 1 + len(cells) // (4 * _FEWEST_BLOCKS))
        self._chunks = [
            chunk
            for family in np.split(cells, np.flatnonzero(np.diff(families[cells])) + 1)
            for chunk in np.array_split(family, -(-len(family) // most))
        ]
        pieces = -(-_FEWEST_BLOCKS // len(self._chunks))
        self._runs, self._step = runs, min(max(len(runs) // pieces, 8), _LONGEST_BLOCK)

    def __iter__(self) -> Iterator[Block]:
        for first in range(0, len(self._runs), self._step):
            for chunk in self._chunks:
                yield chunk, self._runs[first : first + self._step]


def in_order(
    pool: Pool[Block, Tally], blocks: Blocks, store: Store | None, number: int
) -> Iterator[Tally]:
    """Each block's tally, from the store or else from the pool."""
    listed = store.numbers() if store else []
    stored = {at for own, at in listed if store and own == number and store.read((own, at))}
    finished = pool.map(numbered for numbered in enumerate(blocks) if numbered[0] not in stored)
    early: dict[int, Tally] = {}
    for wanted, _ in enumerate(blocks):
        if store and wanted in stored:
            if not (part := store.read((number, wanted))):
                raise OSError(f"a block of {store.path} vanished during the sweep; run it again")
            early[wanted] = part
        while wanted not in early:
            at, _, part = next(finished)
            early[at] = part
            if store:
                store.write((number, at), part)
        yield early.pop(wanted)
