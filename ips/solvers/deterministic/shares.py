"""Reading the state of a discrete model's mean field: each vertex's chance of each name."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, brief, warn
from ...core.graph import Graph
from ...core.initial import Bernoulli, Exactly, Single, Start, StateReader
from ...core.parameters import Attribute
from ...core.states import Discrete, State


class ShareReader(StateReader):
    """Takes chances, and also whatever starts the stochastic model.

    Where chances are given by name, the first name gets what is left, unless it is given too.
    """

    def __init__(self, state: State, graph: Graph, slack: float = 0.0, name: str = "init") -> None:
        super().__init__(state, graph, slack, name)
        self._levels = StateReader(Discrete(*state.fields), graph, name=name)
        self._certain = np.eye(len(state.fields))

    def start(self, init: Any) -> Start:
        """As the base class's, but `bernoulli` and `exactly` give chances and draw nothing."""
        if isinstance(init, Exactly):
            init = Bernoulli(super().start(init).count / self._shape[0], init.value)
        if isinstance(init, Bernoulli):
            empty = self._filled(0)
            init = np.tile(
                empty + init.rho * (self._occupied(init.value) - empty), (self._shape[0], 1)
            )
        return super().start(init)

    def rows(self, given: Any) -> NDArray[Any]:
        if self._names_levels(given):
            return np.asarray(self._certain[self._levels.rows(given)[:, 0]])
        rows = super().rows(given)
        return self._completed(rows, given, self._graph.labels)

    def row(self, value: Any, label: Hashable = None) -> NDArray[Any]:
        if not isinstance(value, Mapping) and np.ndim(value) == 0:
            return np.asarray(self._certain[self._levels.row(value, label)[0]])
        return np.asarray(self._completed(super().row(value, label)[None], value, [label])[0])

    def _filled(self, level: float) -> NDArray[Any]:
        return np.asarray(self._certain[int(level)])

    def _names_levels(self, given: Any) -> bool:
        """Whether this is one state for each vertex, as opposed to chances."""
        if isinstance(given, Single) or (hasattr(given, "items") and np.ndim(given) < 2):
            return False
        if isinstance(given, Attribute):
            return True
        table = np.asarray(given, dtype=getattr(given, "dtype", object))
        if table.shape == self._shape[1:]:  # one row of chances for all, unless it cannot be
            fractions = any(isinstance(value, float) and value % 1 for value in table.tolist())
            if table.shape != self._shape[:1] or fractions:
                return False
            return self._prefers_levels(table.tolist())
        return table.shape != self._shape and table.shape in (
            (),
            self._shape[:1],
            self._graph.shape,
        )

    def _prefers_levels(self, values: list[Any]) -> bool:
        """With as many vertices as names, a 1 among 0s can be read both ways; its type decides."""
        if not all(value in (0, 1) for value in values) or sum(values) != 1:
            return True
        names, at = self._state.fields, values.index(1)
        levels = [names[int(value)] for value in values]
        readings = [
            f"the chances at every vertex, as {names[at]!r} would say",
            f"a state for each vertex, as {brief(levels)} would say",
        ]
        are_levels = not any(isinstance(value, (float, np.floating)) for value in values)
        warn(
            f"{self._name} is {brief(values)}, on as many vertices as there are names. It is read "
            f"as {readings[are_levels]}, and not as {readings[not are_levels]}; write one of those"
        )
        return are_levels

    def _completed(self, rows: NDArray[Any], given: Any, labels: Any) -> NDArray[Any]:
        first = self._state.fields[0]
        if (
            isinstance(given, Mapping)
            and first not in given
            and given.keys() <= {*self._state.fields}
        ):
            rows[:, 0] = np.maximum(1 - rows[:, 1:].sum(axis=1), 0)
        totals = rows.sum(axis=1)
        for at in np.flatnonzero(np.abs(totals - 1) > self._slack)[:1]:
            raise InputError(
                f"the chances of {', '.join(self._state.fields)} in {self._name} add up to "
                f"{totals[at]:g} at vertex {brief(labels[at])}, and must add up to 1"
            )
        return rows
