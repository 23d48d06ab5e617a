"""What a sweep keeps of its runs, and the table that it becomes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.checks import require_memory
from ..core.ruleset import CUT_OFF, ENDINGS, Ruleset
from ..samplers.protocol import Results
from . import moments
from .estimates import clopper_pearson, wilson
from .readings import Readings

VARIABLES = {
    "probability": "share of all runs that ended with the outcome",
    "probability_low": "lower end of the interval",
    "probability_high": "upper end of the interval",
    "mean_time": "mean time of the runs that were not cut off",
    "mean_time_se": "standard error of the mean time",
    "runs": "number of runs",
    "cut_off": "runs that hit a limit before any outcome",
    "final_density": "mean state at the end of a run",
}
_SHARE = {
    "description": "mean share of the vertices in the state at the end of a run",
    "long_name": "final share of vertices",
}


def state_labels(ruleset: Ruleset) -> list[str]:
    """The named states; those of a field are spelt as in `summaries`, such as ``health_R``."""
    state = ruleset.declared_state
    prefixes = [f"{name}_" for name in state.fields] or [""]
    return [
        prefix + name
        for prefix, part in zip(prefixes, state.parts, strict=True)
        for name in part.names
    ]


@dataclass
class Tally:
    """Sums over runs, one row for each of `cells`. Times are those of runs that finished."""

    cells: NDArray[np.int64]
    counts: NDArray[np.int64]  # by ending
    mean_times: NDArray[np.float64]
    squares: NDArray[np.float64]  # of the times' deviations from their mean
    densities: NDArray[np.float64]  # by field, and then by named state
    readings: NDArray[np.float64] | None = None  # their moments
    reached: NDArray[np.int64] | None = None  # runs that had ended, by (time, ending)

    @classmethod
    def of(cls, cells: NDArray[np.int64], results: Results, n_endings: int, times: Any) -> Tally:
        """From arrays over (run, cell)."""
        assert results.means is not None
        codes = results.endings % n_endings
        counts = np.stack([(codes == code).sum(axis=0) for code in range(n_endings)], axis=1)
        finished = codes < n_endings - len(CUT_OFF)
        means = np.where(finished, results.times, 0).sum(axis=0) / finished.sum(axis=0).clip(1)
        squares = (np.where(finished, results.times - means, 0) ** 2).sum(axis=0)
        tally = cls(cells, counts, means, squares, results.means.sum(axis=0))
        if len(times):
            steps = np.zeros((len(cells), len(times) + 1, n_endings), np.int64)
            np.add.at(
                steps, (np.arange(len(cells)), np.searchsorted(times, results.times), codes), 1
            )
            tally.reached = steps.cumsum(axis=1)[:, :-1, : -len(CUT_OFF)]
        return tally

    @property
    def finished(self) -> NDArray[np.int64]:
        return np.asarray(self.counts[:, : -len(CUT_OFF)].sum(axis=1))

    def add(self, part: Tally) -> None:
        """Merge into a tally of all cells (Chan, Golub and LeVeque, Am. Stat. 37, 1983)."""
        at = part.cells
        before = self.counts[at, : -len(CUT_OFF)].sum(axis=1)
        share = part.finished / (before + part.finished).clip(1)
        gap = part.mean_times - self.mean_times[at]
        self.mean_times[at] += gap * share
        self.squares[at] += part.squares + gap**2 * before * share
        self.counts[at] += part.counts
        self.densities[at] += part.densities
        if self.readings is not None and part.readings is not None:
            self.readings[at] = moments.merged(self.readings[at], part.readings)
        if self.reached is not None and part.reached is not None:
            self.reached[at] += part.reached


@dataclass(frozen=True)
class Layout:
    """All that is needed to turn tallies into a table, in a form that JSON can hold.

    What a later format adds has a default, which stands for the stores that lack it.
    """

    axes: dict[str, list[Any]]
    outcomes: list[str]
    fields: list[str]
    confidence: float
    looks: int  # how often a cell may be looked at to decide whether it is done; 0 if never
    involves_chance: bool
    attrs: dict[str, Any]
    states: list[str] = field(default_factory=list)  # a mean field's are its fields
    readings: dict[str, Any] | None = None  # the fields of `Readings`

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def empty_tally(self) -> Tally:
        size = math.prod(self.shape)
        counts = np.zeros((size, len(self.outcomes) + len(ENDINGS)), np.int64)
        n_shares = 0 if self.states == self.fields else len(self.states)
        densities = np.zeros((size, (len(self.fields) or 1) + n_shares))
        tally = Tally(np.arange(size), counts, np.zeros(size), np.zeros(size), densities)
        if self.readings:
            readings = Readings(**self.readings)
            require_memory(
                "the sweep's table", 64 * size * (sum(readings.sizes) + len(readings.times))
            )
            tally.readings = np.zeros((size, sum(readings.sizes), 3))
            if readings.times:
                tally.reached = np.zeros(
                    (size, len(readings.times), len(self.outcomes) + 1), np.int64
                )
        return tally

    def intervals(self, tally: Tally) -> tuple[Any, Any]:
        """Over (cell, outcome). Sharing the error among the looks covers any rule for stopping."""
        counts, runs = tally.counts[:, : -len(CUT_OFF)], tally.counts.sum(axis=1, keepdims=True)
        if not self.involves_chance:
            return counts / runs, counts / runs
        if self.looks:
            return clopper_pearson(counts, runs, 1 - (1 - self.confidence) / self.looks)
        return wilson(counts.astype(float), runs.astype(float), self.confidence)

    def table(self, tally: Tally) -> Any:
        import xarray as xr

        runs, finished = tally.counts.sum(axis=1), tally.finished
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = tally.counts[:, : -len(CUT_OFF)] / runs[:, None]
            error = np.where(
                finished > 1, np.sqrt(tally.squares / finished / (finished - 1)), np.nan
            )
            densities = tally.densities / runs[:, None]
            columns = (
                shares, *self.intervals(tally), np.where(finished, tally.mean_times, np.nan), error,
                runs, runs - finished, densities[:, slice(len(self.fields)) if self.fields else 0],
            )  # fmt: skip
        variables = {}
        for (name, meaning), column in zip(VARIABLES.items(), columns, strict=True):
            last = ("field" if name == "final_density" else "outcome",)[: column.ndim - 1]
            values = column.reshape(self.shape + column.shape[1:])
            variables[name] = (*self.axes, *last), values, {"description": meaning}
        coords = {**self.axes, "outcome": [*self.outcomes, ENDINGS[0]]}
        coords |= {"field": self.fields} if self.fields else {}
        if self.states:
            values = densities[:, -len(self.states) :].reshape(*self.shape, -1)
            variables["final_share"] = (*self.axes, "state"), values, dict(_SHARE)
            coords["state"] = self.states
        variables["final_density"][2]["long_name"] = self._density_name()
        if self.readings and tally.readings is not None:
            readings = Readings(**self.readings)
            variables |= readings.table(tally.readings, self.axes, not self.involves_chance)
            coords |= readings.coords()
        if tally.reached is not None:
            variables |= self._curves(tally.reached, runs[:, None].astype(float))
        return xr.Dataset(variables, coords, self.attrs)

    def _curves(self, reached: NDArray[np.int64], runs: NDArray[np.float64]) -> dict[str, Any]:
        """Runs are cut off only at `t_max`, so up to then these are Kaplan and Meier's curves."""
        going, dims = runs - reached.sum(axis=-1), (*self.axes, "time")
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high = (
                wilson(going, runs, self.confidence) if self.involves_chance else [going / runs] * 2
            )
            curves = {
                "survival": (going / runs, "share of all runs that had not ended"),
                "survival_low": (low, "lower end of the interval"),
                "survival_high": (high, "upper end of the interval"),
                "reached": (
                    reached / runs[..., None],
                    "share of all runs that had the outcome by then",
                ),
            }
        return {
            name: (
                (*dims, *["outcome"] * (values.ndim - 2)),
                values.reshape(self.shape + values.shape[1:]),
                {"description": text},
            )
            for name, (values, text) in curves.items()
        }

    def _density_name(self) -> str:
        if not self.states or self.states == self.fields:
            return "final mean state"
        if self.fields:
            return "final mean state, with named states as 0, 1, ..."
        return f"final mean of {', '.join(f'{k} = {at}' for at, k in enumerate(self.states))}"
