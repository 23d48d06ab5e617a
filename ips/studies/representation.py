"""Harris's graphical representation as an object: its ticks, and paths backwards through them."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.checks import real_number, settle_seed, whole_number
from ..core.descriptors import Need, Rule
from ..core.display import Described
from ..core.errors import InputError
from ..core.model import Model
from ..draws.streams import CLOCKS, root_key, run_key
from ..samplers.around import layers_of
from ..samplers.clocks import ClockRates
from ..samplers.listing import list_ticks
from ..samplers.sites import Sites
from ..solvers.methods import no_shared_clocks
from ..solvers.recording import Recording, label_index, site_table
from ..solvers.simulate import Run, simulate

Segment = tuple[int, float, float]  # a vertex, from one time to a later one
_FEW_STATES = 8
_DUAL_MEETS = frozenset({Need.CLOCK, Need.MARK, Need.LAYER})


class Representation(Described):
    """The ticks and marks that drive a model with constant clock rates.

    They are those of ``simulate(..., method="harris")`` and `couple` with the same seed and run.

    Parameters
    ----------
    model, graph, seed, run
        As for `simulate`.

    Attributes
    ----------
    model : Model
    graph : Graph
    seed, run : int

    Examples
    --------
    >>> clocks = ips.Representation(models.Contact(), graphs.ring(5), seed=1)
    >>> clocks.ancestors(0, time=0)
    [0]
    >>> clocks.simulate("infected", t_max=1).method
    'harris'
    """

    def __init__(
        self, model: Model, graph: Any = None, *, seed: int | None = None, run: int = 0
    ) -> None:
        self._binding = Binding.of(model, graph, until=[])
        if reason := no_shared_clocks(self._binding):
            raise InputError(f"shared clocks need constant rates, but {reason}")
        self._rates = ClockRates.of(self._binding)
        self.model, self.graph = model, self._binding.graph
        self.seed, self.run = settle_seed(seed), whole_number("run", run)

    def rings(self, start: float, stop: float | None = None) -> Any:
        """List every tick in a window of time, whether or not it would change anything.

        Parameters
        ----------
        start, stop : float
            The window is (start, stop]; one number alone is the stop.

        Returns
        -------
        pandas.DataFrame
            Columns time, rule, source, target and mark. At a vertex, target equals source.
        """
        import pandas as pd

        times, marks, sites = self._listed(*((0.0, start) if stop is None else (start, stop)))
        names = [rule.name for rule in self._binding.ruleset.rules]
        return pd.DataFrame({**site_table(self.graph, names, times, *sites.T), "mark": marks})

    def simulate(self, init: Any = None, **options: Any) -> Run:
        """Run the model forwards on these ticks.

        Parameters
        ----------
        init, **options
            As for `ips.simulate`: ``t_max``, ``record``, ``until`` and so on.

        Returns
        -------
        Run
        """
        for name in options.keys() & {"model", "graph", "seed", "run", "method"}:
            raise InputError(f"{name} is fixed by the representation")
        fixed: dict[str, Any] = {"seed": self.seed, "run": self.run, "method": "harris"}
        return simulate(self.model, self.graph, init, **fixed, **options)

    def ancestors(self, label: Hashable, time: float, since: float = 0.0) -> list[Hashable]:
        """Find the vertices whose states at an earlier time decide one vertex's state.

        For a state of up to eight values, an input that cannot alter a tick's result is not
        followed. Otherwise every input is.

        Parameters
        ----------
        label : hashable
        time, since : float

        Returns
        -------
        list
            Their labels, in the graph's order.
        """
        segments = lineage(self, [label], time, since)
        return [self.graph.labels[i] for i in sorted(i for i, low, _ in segments if low == since)]

    def dual(self, labels: Any, time: float, record: Any = None) -> Any:
        """Run the dual of an additive process, such as contact or voter, backwards from a time.

        Some vertex of `labels` is occupied at `time` just when some vertex of the dual, run for
        that long, is occupied at the start.

        Parameters
        ----------
        labels : list
            Where the dual starts.
        time : float
        record : array of float, optional
            Dual times, counted backwards from `time`.

        Returns
        -------
        xarray.DataArray
            1 where the dual is: over vertex at its end, or over (time, vertex) if recorded.
        """
        import xarray as xr

        self._require_additive()
        time = real_number("time", time, 0)
        times = np.array([time]) if record is None else Recording.of(record).times
        if not len(times) or times[-1] > time:
            raise InputError(f"record must be dual times from 0 to {time:g}")
        is_one = isinstance(labels, tuple) and labels in self.graph.labels
        if is_one or isinstance(labels, str) or not isinstance(labels, Iterable):
            labels = [labels]
        present = np.zeros((len(times), self.graph.n_vertices), np.int64)
        for i, low, high in lineage(self, labels, time, 0.0):
            present[(low <= time - times) & (time - times <= high), i] = 1
        coords = {"time": times, "vertex": label_index(self.graph)}
        array = xr.DataArray(present, coords, ("time", "vertex"), name="dual")
        return array.isel(time=0) if record is None else array

    def _listed(self, start: float, stop: float) -> tuple[NDArray[Any], ...]:
        start = real_number("the window's start", start, 0)
        key = run_key(root_key(self.seed), self.run, CLOCKS)
        layers = layers_of(self._binding, lists_incoming=False, sampled=True)
        return list_ticks(
            self._rates, layers, key, start, real_number("the window's end", stop, start)
        )

    def _require_additive(self) -> None:
        binding, title = self._binding, type(self.model).__name__
        if reason := binding.refusal(_DUAL_MEETS):
            raise InputError(f"{title} has no dual here: {reason}")
        if _levels(binding) != [(0,), (1,)]:
            raise InputError(f"{title} has no dual here: that needs two states")
        sites = Sites(binding) if binding.varying else None
        for rule in binding.ruleset.rules:
            marks = np.linspace(0, 1, 64, endpoint=False) if rule.body.uses("u") else [0.0]
            for (i, j, _), u in itertools.product(sites.of(rule) if sites else [(0, 0, 1)], marks):
                none, second, first, both = _results(binding, rule, i, j, u).reshape(4, 2)
                if none.any() or ((first | second) != both).any():
                    raise InputError(
                        f"{title} has no dual here: the {rule.body.title} is not additive"
                    )

    def __repr__(self) -> str:
        return f"Representation({self.model!r}, {self.graph!r}, seed={self.seed})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        return "Representation", [(k, getattr(self, k)) for k in ("model", "graph", "seed", "run")]


def lineage(
    representation: Representation, labels: Iterable[Hashable], time: float, since: float
) -> list[Segment]:
    """The stretches of time lines that the states of some vertices at `time` descend from."""
    binding = representation._binding
    entered = {binding.graph.index(label): real_number("time", time, 0) for label in labels}
    times, marks, sites = representation._listed(since, time)
    places = Sites(binding)
    segments = []
    for now, u, (at, i, j) in zip(times[::-1], marks[::-1], sites[::-1].tolist(), strict=True):
        if i not in entered and j not in entered:
            continue
        rule, ends = binding.ruleset.rules[at], [i] if i == j else [i, j]
        inputs = _inputs(binding, rule, i, j, float(u))
        needed = {ends[k] for end, own in enumerate(ends) if own in entered for k in inputs[end]}
        for end in ends if (radius := max(rule.radius, rule.sums)) else ():
            needed.update(places.seen_from(end, radius, rule.layer))
        segments += [(k, now, entered.pop(k)) for k in ends if k in entered and k not in needed]
        entered.update({k: now for k in needed if k not in entered})
    return segments + [(i, since, high) for i, high in entered.items()]


def _levels(binding: Binding) -> list[Row]:
    """Every state of a vertex, if there are few."""
    parts = binding.ruleset.rule_state.parts
    if not all(p.integer for p in parts) or np.prod([p.high + 1.0 for p in parts]) > _FEW_STATES:
        return []
    return list(itertools.product(*(range(int(part.high) + 1) for part in parts)))


def _results(binding: Binding, rule: Rule, i: int, j: int, u: float) -> NDArray[Any]:
    """Over (pair of old states, end, field)."""
    pairs = itertools.product(_levels(binding), repeat=2)
    return np.array([binding.fire(rule, Site(i, j, x, y, u)) for x, y in pairs])


def _inputs(binding: Binding, rule: Rule, i: int, j: int, u: float) -> list[list[int]]:
    """For each end (0 or 1) of a tick, the ends whose old states can alter its new one."""
    ends, size = [0, 1] if rule.on_edges else [0], len(_levels(binding))
    if not size or rule.sums or rule.takes_objects:
        return [ends, ends]
    table = _results(binding, rule, i, j, u).reshape(size, size, 2, -1)
    return [[k for k in ends if np.diff(table[:, :, end], axis=k).any()] for end in ends]
