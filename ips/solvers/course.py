"""One run between its stretches: what it stands on, and the changes that can be made to it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.binding import Binding
from ..core.checks import numbers
from ..core.graph import as_graph
from ..core.initial import Start
from ..draws.streams import draw_start, generator
from ..samplers.protocol import EVENT_LIMIT, PAUSE, TIME_LIMIT, Machine, Stretch
from .edits import Lent, following_vertices, in_order_of
from .methods import choose
from .problem import Problem


class Course:
    """With `keeps_order`, a new graph is put in the order of the old one's vertices."""

    def __init__(self, problem: Problem, run: int, machine: Machine, keeps_order: bool) -> None:
        self.problem, self.run, self.restarts = problem, run, 0
        self.binding, self.machine, self.until = problem.binding, machine, problem.until
        self.method, self.time, self.events = problem.method, 0.0, 0
        self.outcome: str | None = None
        self._lent, self._keeps_order = Lent(), keeps_order
        self.load(draw_start(problem.start, problem.root, run))

    @cached_property
    def rng(self) -> np.random.Generator:
        return generator(self.problem.root, self.run, "interventions")

    def state(self) -> NDArray[Any]:
        """The array that the user may edit, until the run goes on."""
        self._lent.require_no_stale_edit()
        if self._lent.array is None:
            self._lent.array = self.binding.model.state.to_user(self.machine.rows)
        return self._lent.array

    def set_state(self, given: Any) -> None:
        rows = self.binding.reader("state", self.machine.rows).read(given)
        self._lent.replace(self.binding.model.state.to_user(rows))

    def add(self, amounts: Mapping[Hashable, Any]) -> None:
        state, reader = self.state().copy(), self.binding.reader("state", self.machine.rows)
        for label, amount in amounts.items():
            at = self.binding.graph.index(label)
            row = reader.row(state[at] + numbers("an amount", amount), label)
            state[at] = self.binding.model.state.to_user(row)
        self.state()[:] = state

    def set_graph(self, graph: Any) -> None:
        model, old = self.binding.model, self.binding.graph
        graph = as_graph(model.default_graph() if graph is None else graph)
        graph = in_order_of(graph, old) if self._keeps_order else graph
        self.rebind(following_vertices(model, old, graph), graph, self.until)

    def rebind(self, model: Any, graph: Any, until: Any) -> None:
        """Vertices keep their states by label, and new ones are empty."""
        if type(model) is type(self.binding.model) and model is not self.binding.model:
            binding = Binding(model, as_graph(graph), self.binding.ruleset.afresh())
        else:
            binding = Binding.of(model, graph, until, self.problem.measure, self.problem.cues)
        state, old = self.state(), self.binding.graph
        if binding.graph is not old and list(binding.graph.labels) != list(old.labels):
            state, before = model.state.to_user(binding.reader().rows({})), state
            places = {label: at for at, label in enumerate(binding.graph.labels)}
            kept = [(at, places[label]) for at, label in enumerate(old.labels) if label in places]
            state[[new for _, new in kept]] = before[[at for at, _ in kept]]
        rows = binding.reader("state", self.machine.rows).rows(state)
        plan = choose(binding, Start(rows, rows[0]), self.method, self.problem.tolerances)
        self._restart(rows, plan.machine(self.problem.compiled))
        self.binding, self.until = binding, until

    def take_edits(self) -> None:
        self._lent.require_no_stale_edit()
        if self._lent.array is not None:
            rows = self.binding.reader("state", self.machine.rows).rows(self._lent.array)
            if not np.array_equal(rows, self.machine.rows):
                self._restart(rows)
            self._lent.replace(None)

    def resume(self, stretch: Stretch) -> int:
        """Go on, and return how the stretch ended."""
        self.take_edits()
        try:
            ending, ended_at = self.machine.resume(stretch)
        except KeyboardInterrupt:
            self.time, self.events = max(self.time, self.machine.time), self.machine.events
            raise
        self.time, self.events = max(self.time, ended_at), self.machine.events
        is_trigger = ending >= len(self.binding.ruleset.outcomes)
        goes_on = is_trigger or ending in (TIME_LIMIT, EVENT_LIMIT, PAUSE)
        self.outcome = None if goes_on else self.binding.ruleset.endings[ending]
        return ending

    def load(self, rows: NDArray[Any]) -> None:
        key = self.problem.root, self.run, self.restarts
        self.machine.load(rows, key, self.time, self.events)

    def _restart(self, rows: NDArray[Any], machine: Machine | None = None) -> None:
        carried, self.machine = self.machine.carried(), machine or self.machine
        self.restarts, self.outcome = self.restarts + 1, None
        self._lent.replace(None)
        self.load(rows)
        self.machine.carry(carried)
