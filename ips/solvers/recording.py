"""What to record of a run, and the labelled arrays that it becomes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.binding import Binding
from ..core.checks import numbers, require_memory
from ..core.errors import InputError, brief
from ..core.graph import Graph
from ..core.reading import declared_methods, read_observable
from ..core.rules import DECLARATION
from ..core.states import State
from ..samplers.observer import Observer

Statistic = Callable[[NDArray[Any]], float]

_INTERVENTION = -1  # in place of a rule's number
_COORDINATES = ("time", "run", "stopped")
_OF_ENSEMBLES = ("outcome", "events", "end_time", "state", "vertex", "field")


@dataclass(frozen=True, eq=False)
class Recording:
    """`kind` is "nothing", "states", "summaries" or "events"."""

    kind: str = "nothing"
    times: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    statistics: dict[str, Statistic] = field(default_factory=dict)
    observables: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Any) -> Recording:
        if record is None or isinstance(record, Recording):
            return record or cls()
        if isinstance(record, str):
            if record == "events":
                return cls("events")
            raise InputError(
                "record must be sorted times, ips.summaries(times) or 'events', "
                f"not {brief(record)}"
            )
        return cls("states", checked_times(record))


def summaries(times: Any, **statistics: Statistic | str) -> Any:
    """Record a few numbers at each time, instead of every vertex's state.

    The numbers are each field's ``mean``, ``min``, ``max`` and share of ``occupied`` (non-zero)
    vertices, the share in each named state, and the mean of each `observable` of the model.

    Parameters
    ----------
    times : array of float
        Sorted times.
    **statistics : function or str
        Further numbers: an `observable`, its name, or a function of the state array.

    Returns
    -------
    object
        To pass as ``record``; the result's ``summary`` then holds the numbers.

    Examples
    --------
    >>> record = ips.summaries([0, 1, 2], total=np.sum)
    >>> run = ips.simulate(models.Contact(), graphs.ring(10), 1, record=record, seed=1)
    >>> float(run.summary["total"].sel(time=0))
    10.0
    """
    for name, function in statistics.items():
        if name in (*_COORDINATES, *_OF_ENSEMBLES):
            raise InputError(f"a statistic cannot be called {name!r}: results use that name")
        if not (callable(function) or isinstance(function, str)):
            raise InputError(f"{name} must be a function of the state, not {brief(function)}")
    plain: Any = {
        k: f for k, f in statistics.items() if callable(f) and not hasattr(f, DECLARATION)
    }
    observables = {name: what for name, what in statistics.items() if name not in plain}
    return Recording("summaries", checked_times(times), plain, observables)


def checked_times(times: Any, name: str = "record") -> NDArray[np.float64]:
    if isinstance(times, range):
        require_memory(f"recording at {len(times)} times", 64 * len(times))
    array = np.array(np.atleast_1d(numbers(name, times)))
    if isinstance(times, bool) or array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of one or more times, not {brief(times)}")
    if not (np.isfinite(array).all() and array[0] >= 0 and (np.diff(array) >= 0).all()):
        raise InputError(
            f"the times in {name} must be finite, at least 0 and sorted: {brief(times)}"
        )
    return array


def share_name(prefix: str, state_name: str) -> str:
    """A named state's share goes by that name, unless results use it for something else."""
    taken = ("mean", "min", "max", *(() if prefix else (*_COORDINATES, *_OF_ENSEMBLES)))
    return prefix + state_name + "_share" * (state_name in taken)


def summarise(state: State, rows: NDArray[Any]) -> dict[str, Any]:
    """Reduce snapshots (snapshot, vertex, field) over their vertices."""
    columns = {}
    prefixes = [f"{name}_" for name in state.fields] or [""]
    for at, (prefix, part) in enumerate(zip(prefixes, state.parts, strict=True)):
        values = rows[:, :, at]
        columns[prefix + "mean"] = values.mean(axis=1)
        columns[prefix + "min"], columns[prefix + "max"] = values.min(axis=1), values.max(axis=1)
        columns[prefix + "occupied"] = (values != 0).mean(axis=1)
        for level, name in enumerate(part.names):
            columns[share_name(prefix, name)] = (values == level).mean(axis=1)
    return {name: np.asarray(column, np.float64) for name, column in columns.items()}


def _own_observables(binding: Binding) -> dict[str, str]:
    """Those of a discrete state are not functions of a mean field's shares."""
    methods = () if binding.ruleset.holds_shares else declared_methods(binding.ruleset.author)
    names = [name for name, _, declared in methods if declared.kind == "observable"]
    has_edges = binding.graph.n_edges and not binding.graph.timetable
    cls = binding.ruleset.author
    return {
        name + "_mean" * (name in (*_COORDINATES, *_OF_ENSEMBLES)): name
        for name in names
        if has_edges or not read_observable(cls, name, getattr(cls, name)).on_edges
    }


class Recorder:
    """Collects the snapshots or events of consecutive runs."""

    def __init__(
        self, recording: Recording, binding: Binding, runs: int, compiled: bool = True
    ) -> None:
        self.logs_events = recording.kind == "events"
        self.filled = 0
        self.columns: dict[str, NDArray[Any]] = {}
        self._recording, self._state = recording, binding.model.state
        self._size = runs * len(recording.times)
        self._events: list[tuple[NDArray[Any], ...]] = []
        self._n_events = 0
        self.binding, self._compiled = binding, compiled  # an intervention may change the binding
        self._observer: tuple[Binding, Observer] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {k: value for k, value in vars(self).items() if k not in ("binding", "_observer")}

    def add_snapshots(self, rows: NDArray[Any]) -> None:
        if self._recording.kind == "states":
            self.write(self.filled, {"states": rows})
        else:
            self.write(self.filled, self.summarise(rows))
        self.filled += len(rows)

    def names(self, rows: NDArray[Any]) -> list[str]:
        """Of the summaries, found without calling the user's functions."""
        observables = _own_observables(self.binding) | self._recording.observables
        return [*summarise(self._state, rows[None, :1]) | observables | self._recording.statistics]

    def summarise(self, rows: NDArray[Any]) -> dict[str, Any]:
        columns = summarise(self._state, rows)
        if wanted := _own_observables(self.binding) | self._recording.observables:
            if not self._observer or self._observer[0] is not self.binding:
                self._observer = self.binding, Observer(self.binding, wanted, self._compiled)
            columns |= zip(wanted, self._observer[1](rows).T, strict=True)
        for name, statistic in self._recording.statistics.items():
            columns[name] = np.array([float(statistic(self._state.to_user(one))) for one in rows])
        return columns

    def write(self, at: int, columns: dict[str, NDArray[Any]]) -> None:
        for name, values in columns.items():
            if name not in self.columns:
                dtype = self._state.dtype if name == "states" else np.float64
                self.columns[name] = np.empty((self._size, *values.shape[1:]), dtype)
            self.columns[name][at : at + len(values)] = values

    def add_events(self, times: NDArray[Any], sites: NDArray[Any], rows: NDArray[Any]) -> None:
        self._n_events += len(times)
        require_memory(
            f"the event log ({self._n_events} events by time {times[-1]:.6g}; set max_events)",
            self._n_events * (200 + 50 * rows.shape[2]),
        )
        self._events.append((times.copy(), sites.copy(), rows.copy()))

    def add_changes(self, time: float, before: NDArray[Any], after: NDArray[Any]) -> None:
        """Log what interventions changed, a vertex to a row."""
        if self.logs_events and len(changed := np.flatnonzero((before != after).any(axis=1))):
            sites = np.column_stack([np.full(len(changed), _INTERVENTION), changed, changed])
            self.add_events(np.full(len(changed), time), sites, after[changed][:, None][:, [0, 0]])

    def event_table(self, binding: Binding) -> Any:
        """One row per event, with the states that it left."""
        import pandas as pd

        state, rules = self._state, binding.ruleset.rules
        none = np.zeros(0), np.zeros((0, 3), int), np.zeros((0, 2, len(state.parts)), state.dtype)
        times, sites, rows = (
            np.concatenate(parts) for parts in zip(none, *self._events, strict=True)
        )
        names = [rule.name for rule in rules]
        if (sites[:, 0] == _INTERVENTION).any():
            names.append("(intervention)" if "intervention" in names else "intervention")
            sites[:, 0] %= len(names)
        table = site_table(binding.graph, names, times, *sites.T)
        for end, role in enumerate(("source", "target")):
            for at, name in enumerate(state.fields or ("state",)):
                table[f"{role}_{name}"] = rows[:, end, at]
        return pd.DataFrame(table)


def site_table(graph: Graph, rule_names: list[str], times: Any, rules: Any, i: Any, j: Any) -> Any:
    """The columns that say when, by which rule and where. At a vertex, target equals source."""
    import pandas as pd

    labels = label_index(graph)
    rule = pd.Categorical.from_codes(rules, rule_names)
    return {"time": times, "rule": rule, "source": labels[i], "target": labels[j]}


def label_index(graph: Graph) -> Any:
    """The labels as a flat pandas index, even if they are tuples."""
    import pandas as pd

    labels = graph.labels if isinstance(graph.labels, range) else list(graph.labels)
    return pd.Index(labels, tupleize_cols=False)


def state_array(binding: Binding, rows: NDArray[Any], leading: dict[str, Any]) -> Any:
    """Label an array (*leading, vertex, field)."""
    import xarray as xr

    coords, fields = {**leading, "vertex": label_index(binding.graph)}, binding.model.state.fields
    if fields:
        coords["field"] = list(fields)
    return xr.DataArray(rows if fields else rows[..., 0], coords, tuple(coords), name="state")


class Series:
    """Recorded snapshots, with the dimension `run` if `several`."""

    def __init__(
        self,
        recording: Recording,
        binding: Binding,
        recorder: Recorder,
        ended_at: NDArray[np.float64],
        unfinished: NDArray[np.bool_],
        several: bool,
    ) -> None:
        self._recording, self._binding, self._columns = recording, binding, recorder.columns
        self._stopped = recording.times > ended_at[:, None]
        self._unknown = self._stopped & unfinished[:, None]
        self._several = several

    def trajectory(self) -> Any:
        if "states" not in self._columns:
            return None
        array = state_array(self._binding, self._by_run(self._columns["states"]), self._coords())
        return self._finish(array)

    def summary(self) -> Any:
        import xarray as xr

        columns = self._columns
        if not columns:
            return None
        if "states" in columns:
            columns = summarise(self._binding.model.state, columns["states"])
        variables = {k: (("run", "time"), self._by_run(values)) for k, values in columns.items()}
        return self._finish(xr.Dataset(variables, self._coords()))

    def _coords(self) -> dict[str, Any]:
        return {"run": np.arange(len(self._stopped)), "time": self._recording.times}

    def _by_run(self, values: NDArray[Any]) -> NDArray[Any]:
        values = values.reshape(*self._stopped.shape, *values.shape[1:])
        if self._unknown.any():  # past an event limit, nothing is known
            values = values.astype(np.float64)
            values[self._unknown] = np.nan
        return values

    def _finish(self, data: Any) -> Any:
        data = data.assign_coords(stopped=(("run", "time"), self._stopped))
        return data if self._several else data.isel(run=0, drop=True)
