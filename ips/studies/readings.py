"""What a sweep measures beside its outcomes, and where each number goes in the table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.frame import Floats
from ..core.binding import Binding
from ..core.errors import InputError
from ..core.initial import Start
from ..solvers.recording import Recorder, Recording, checked_times
from . import moments
from .literals import from_literal, object_array, to_literal


@dataclass(frozen=True)
class Readings:
    """A tally has moments for these variables, one after another, in a form that JSON can hold."""

    variables: list[list[Any]]  # name, dimension or None, description, whether runs may lack it
    times: list[float]
    vertices: list[Any]  # as literals

    @classmethod
    def of(cls, binding: Binding, start: Start, recording: Recording, times: Floats) -> Readings:
        meters = binding.ruleset.meters
        own = [[m.name, None, m.description, m.after > 0] for m in meters if m.how != "by_vertex"]
        maps = [[m.name, "vertex", m.description, False] for m in meters if m.how == "by_vertex"]
        names = Recorder(recording, binding, 0).names(start.rows) if len(recording.times) else []
        summaries = [[name, "time", f"{name} at each time", False] for name in names]
        labels = [to_literal(label, set()) for label in binding.graph.labels] if maps else []
        return cls(own + summaries + maps, times.tolist(), labels)

    @property
    def sizes(self) -> list[int]:
        lengths = {None: 1, "time": len(self.times), "vertex": len(self.vertices)}
        return [lengths[dim] for _, dim, _, _ in self.variables]

    def names(self) -> list[str]:
        """All that they take up in a table."""
        own = [
            k + end for k, _, _, lacks in self.variables for end in ("", "_se", *["_runs"] * lacks)
        ]
        over_time = ["time", "survival", "survival_low", "survival_high", "reached"]
        return own + over_time * bool(self.times) + ["vertex"] * bool(self.vertices)

    def coords(self) -> dict[str, Any]:
        import pandas as pd

        labels = pd.Index(
            object_array(map(from_literal, self.vertices)).tolist(), tupleize_cols=False
        )
        return {k: v for k, v in (("time", self.times), ("vertex", labels)) if len(v)}

    def table(self, tallied: Floats, axes: dict[str, Any], is_exact: bool) -> dict[str, Any]:
        """From moments over (cell, reading). Where nothing is random, the error is 0."""
        shape, table = tuple(map(len, axes.values())), {}
        parts = np.split(tallied, np.cumsum(self.sizes), axis=1)
        for (name, dim, text, may_lack), part in zip(self.variables, parts, strict=False):
            dims, part = (
                (*axes, *[dim] * bool(dim)),
                part.reshape(*shape, *part.shape[1:2] * bool(dim), 3),
            )
            mean, error = moments.mean_and_error(part)
            table[name] = dims, mean, {"description": f"mean over runs: {text}", "long_name": text}
            table[f"{name}_se"] = (
                dims,
                0 * mean if is_exact else error,
                {"description": "its standard error"},
            )
            if may_lack:
                count = part[..., moments.COUNT].astype(np.int64)
                table[f"{name}_runs"] = dims, count, {"description": "runs that lasted to have it"}
        return table


def read_times(
    record: Any, survival: Any, t_max: float, counts_events: bool
) -> tuple[Recording, Floats]:
    """A sweep's recording, and the times of its table."""
    recording = Recording.of(record)
    if recording.kind not in ("nothing", "summaries"):
        raise InputError("a sweep keeps no states or events; pass record=ips.summaries(times)")
    times = recording.times if survival is None else checked_times(survival, "survival")
    if len(recording.times) and not np.array_equal(times, recording.times):
        raise InputError(
            "a table has one axis of time, and record= gives survival too; drop survival="
        )
    if len(times) and counts_events:
        raise InputError(
            "max_events cuts off the busiest runs, which would bias curves over time; use t_max"
        )
    if len(np.unique(times)) < len(times):
        raise InputError("the times of a sweep's table must be distinct")
    if len(times) and times[-1] > t_max and t_max < math.inf:
        raise InputError(f"the table asks for time {times[-1]:g}, after t_max = {t_max:g}")
    return recording, times
