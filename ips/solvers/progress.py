"""A progress bar that appears only once work has taken a while."""

from __future__ import annotations

import math
import sys
import time
import warnings
from typing import Any, Self

_PATIENCE_SECONDS = 2.0
_LOG_FILE_SECONDS = 30.0


class Progress:
    """Counts runs if `runs` is given, else simulated time; it always shows simulated time."""

    def __init__(
        self, shown: bool, runs: int | None = None, t_max: float = math.inf, hint: str = ""
    ) -> None:
        self._due = time.monotonic() + _PATIENCE_SECONDS if shown else math.inf
        self._runs, self._t_max, self._hint = runs, t_max, hint
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, runs: int, now: float) -> None:
        if time.monotonic() < self._due:
            return
        done = runs if self._runs else now
        text = f"simulated time {now:.6g}"
        if self._bar is None:
            self._bar = self._open(done, text)
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(done - self._bar.n)

    def _open(self, done: float, text: str) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it asks for ipywidgets, and does well without
            from tqdm.auto import tqdm

        total = self._runs or (self._t_max if self._t_max < math.inf else None)
        counted = "{n_fmt}/{total_fmt} runs " if self._runs else ""
        layout = "{desc} {percentage:3.0f}%|{bar}| " + counted + "[{elapsed}<{remaining}]"
        layout += f" ({self._hint})" * bool(self._hint)
        watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        return tqdm(
            desc=text,
            total=total,
            initial=done,
            leave=False,
            miniters=0,
            mininterval=0.2 if watched else _LOG_FILE_SECONDS,
            bar_format=layout if total else "{desc} [{elapsed}]",
        )
