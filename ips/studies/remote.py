"""Sending a study to other processes once, and after that only its blocks."""

from __future__ import annotations

import os
import pickle
import secrets
import socket
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..solvers.shipping import pack
from .fingerprints import VERSIONS, fingerprints

_STUDIES_KEPT = 4
_RECOUNT_SECONDS = 2.0
_LISTEN_SECONDS = 0.1
_PATIENCE_SECONDS = 3.0
_installed: dict[str, Any] = {}  # on a worker
_stopped: deque[str] = deque(maxlen=256)  # on a worker of Dask
_install_lock = threading.Lock()


class CancelledError(Exception):
    """Unwinds a block after Ctrl-C or another block's failure."""


@dataclass(frozen=True)
class Missing:
    """A worker's answer that it has not been sent the study."""

    worker: tuple[str, int]


class Remote:
    """Submits blocks of one study to a Dask client or a ``concurrent.futures`` executor."""

    def __init__(self, executor: Any, work: Any) -> None:
        # The token names the study, and is the path of a file that appears if it must stop.
        self._token = os.path.join(tempfile.gettempdir(), f"ips-stop-{secrets.token_hex(16)}")
        self._executor = executor
        self._packed = pickle.dumps((VERSIONS, fingerprints(work), pack(work)))
        self._is_dask = hasattr(executor, "scheduler_info")
        self._asked_workers: set[tuple[str, int]] = set()
        self._refused_blocks: set[int] = set()
        self._counted_at, self._capacity = -_RECOUNT_SECONDS, getattr(executor, "_max_workers", 0)
        if self._is_dask:
            # Dask copies a task's result to each worker once, and remakes it if they all die.
            self._shared = executor.submit(
                bytes, self._packed, key=f"ips-study-{secrets.token_hex(16)}"
            )

    def capacity(self) -> int:
        """How many blocks can run at once; a cluster may grow while it works."""
        if self._is_dask and time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._counted_at = time.monotonic()
            self._capacity = sum(self._executor.nthreads().values())
        return int(self._capacity)

    def submit(self, block: Any) -> Any:
        if self._is_dask:
            return self._executor.submit(
                run_block, self._token, _Opaque(block), self._shared, pure=False
            )
        return self._executor.submit(run_block, self._token, _Opaque(block), None)

    def resubmit(self, at: int, block: Any, missing: Missing) -> Any:
        """An executor cannot address a worker, so the study goes along until it finds the one."""
        attach = missing.worker not in self._asked_workers or at in self._refused_blocks
        self._asked_workers.add(missing.worker)
        self._refused_blocks.add(at)
        return self._executor.submit(
            run_block, self._token, _Opaque(block), self._packed if attach else None
        )

    def stop(self, futures: list[Any]) -> None:
        """Cancelling a future does not reach a block that has begun, so its worker is told."""
        client = getattr(self._executor, "_client", self._executor)  # of `Client.get_executor`
        if hasattr(client, "scheduler_info"):
            # On a thread, so that a worker that does not answer cannot hold up Ctrl-C.
            teller = threading.Thread(target=self._tell_cluster, args=(client,), daemon=True)
            teller.start()
            teller.join(_PATIENCE_SECONDS)
            return
        sign = Path(self._token)

        def tidy(_: Any) -> None:
            if all(future.done() for future in futures):
                sign.unlink(missing_ok=True)

        with suppress(OSError):  # it must not hide the failure that stops the study
            sign.touch()
            for future in futures:
                future.add_done_callback(tidy)

    def _tell_cluster(self, client: Any) -> None:
        with suppress(Exception):  # the cluster's loss may be the very failure
            client.run(_note_stop, self._token, on_error="ignore")


class _Opaque:
    """Keeps Dask from reading a tuple as a task."""

    def __init__(self, block: Any) -> None:
        self.block = block


def run_block(token: str, wrapped: _Opaque, packed: bytes | None) -> Any:
    """Runs on the worker."""
    due = 0.0

    def report(runs: int, now: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LISTEN_SECONDS
            if token in _stopped or os.path.exists(token):
                raise CancelledError

    report(0, 0.0)
    with _install_lock:
        if token not in _installed:
            if packed is None:
                return Missing((socket.gethostname(), os.getpid()))
            if len(_installed) >= _STUDIES_KEPT:
                del _installed[next(iter(_installed))]
            _installed[token] = _unpacked(packed)
        work = _installed[token]
    return work(wrapped.block, report)


def _note_stop(token: str) -> None:
    _stopped.append(token)


def _unpacked(packed: bytes) -> Any:
    """The study, unless this worker would run other code than the caller has."""
    versions, expected, study = pickle.loads(packed)
    worker = f"a worker on {socket.gethostname()}"
    cure = "give the workers the same files as this process, and restart them"
    stale = [name for name, version in versions.items() if VERSIONS.get(name) != version]
    if not stale:
        try:
            work = pickle.loads(study)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{worker} cannot rebuild the study ({error!r}); {cure}") from error
        own = fingerprints(work)
        stale = [name for name in expected if own.get(name, expected[name]) != expected[name]]
    if stale:
        raise InputError(
            f"{worker} has another version of {', '.join(stale[:5])}, so its results could "
            f"differ; {cure}"
        )
    return work
