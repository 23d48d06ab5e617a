"""Spreading blocks of work over threads or an executor."""

from __future__ import annotations

import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, Self, TypeVar

from ..core.checks import whole_number
from ..core.errors import InputError, brief
from ..samplers.protocol import Report
from .remote import CancelledError, Missing, Remote

Block = TypeVar("Block")
Result = TypeVar("Result")

_MOST_THREADS = 1024
_LOOKAHEAD = 4096  # blocks past the oldest unfinished one; bounds what a caller must hold back
_POLL_SECONDS = 0.1


def read_workers(workers: int | None, executor: Any) -> int:
    """The number of threads: by default, one for each core that this process may use."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {brief(executor)}"
        )
    if workers is not None:
        return whole_number("workers", workers, 1, _MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool(Generic[Block, Result]):
    """Applies ``work(block, report)`` to blocks. `report` hears how runs are getting on."""

    def __init__(
        self, work: Callable[[Block, Report], Result], workers: int, executor: Any, report: Report
    ) -> None:
        self._work, self._workers, self._report = work, workers, report
        self._remote = None if executor is None else Remote(executor, work)
        self._threads: ThreadPoolExecutor | None = None
        self._cancelled = threading.Event()
        self._under_way: dict[int, tuple[int, float]] = {}
        self._pending: dict[Any, tuple[int, Block]] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cancelled.set()
        for future in self._pending:
            future.cancel()
        if self._remote and self._pending:
            self._remote.stop(list(self._pending))
        if self._threads:
            self._threads.shutdown(cancel_futures=True)

    def map(self, blocks: Iterable[tuple[int, Block]]) -> Iterator[tuple[int, Block, Result]]:
        """Take numbered blocks, lazily, and yield their results as they finish."""
        if self._remote is None and self._workers == 1:
            yield from ((at, block, self._work(block, self._report)) for at, block in blocks)
            return
        waiting, pending = iter(blocks), self._pending
        upcoming = next(waiting, None)
        while upcoming or pending:
            room = 2 * max(self._workers, self._remote.capacity() if self._remote else 0)
            oldest = min((at for at, _ in pending.values()), default=None)
            while (
                upcoming
                and len(pending) < room
                and (oldest is None or upcoming[0] < oldest + _LOOKAHEAD)
            ):
                self._track(self._submit(*upcoming), upcoming)
                upcoming = next(waiting, None)
            beats = list(self._under_way.values())
            self._report(
                sum(runs for runs, _ in beats), max((now for _, now in beats), default=0.0)
            )
            try:
                future = self._finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            at, block = pending.pop(future)
            result = future.result()
            self._under_way.pop(at, None)
            if self._remote and isinstance(result, Missing):
                self._track(self._remote.resubmit(at, block, result), (at, block))
            else:
                yield at, block, result

    def map_in_order(
        self, blocks: Iterable[tuple[int, Block]]
    ) -> Iterator[tuple[int, Block, Result]]:
        """As `map`, for blocks that are numbered from 0."""
        early, wanted = {}, 0
        for finished in self.map(blocks):
            early[finished[0]] = finished
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1

    def _track(self, future: Any, numbered: tuple[int, Block]) -> None:
        self._pending[future] = numbered
        future.add_done_callback(lambda _: self._finished.put(future))

    def _submit(self, at: int, block: Block) -> Any:
        if self._remote:
            return self._remote.submit(block)

        def report(runs: int, now: float) -> None:
            if self._cancelled.is_set():
                raise CancelledError
            self._under_way[at] = runs, now

        self._threads = self._threads or ThreadPoolExecutor(self._workers, "ips")
        return self._threads.submit(self._work, block, report)
