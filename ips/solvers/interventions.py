"""A run that needs Python along the way: for a drawn start, for interventions, or for an ODE."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.binding import Binding
from ..core.errors import InputError, warn
from ..core.model import Model
from ..samplers.protocol import FROZEN, PAUSE, Machine, Stretch
from ..samplers.sites import Sites
from .course import Course
from .problem import Problem
from .recording import Recorder
from .simulation import Simulation, facing


def stepwise_run(
    problem: Problem, run: int, machine: Machine, whole: Stretch, recorder: Recorder
) -> tuple[Course, int]:
    """Returns the run at its end, and how it ended."""
    course = Course(problem, run, machine, keeps_order=True)
    simulation, first_snapshot = facing(course), recorder.filled
    recorder.binding = course.binding
    changed_at, changed_under, events = 0.0, course.binding, 0
    timed, spent, n_ends = (
        problem.interventions,
        frozenset[int](),
        len(course.binding.ruleset.outcomes),
    )
    while True:
        times, pause_at = (
            whole.times[recorder.filled - first_snapshot :],
            timed[0][0] if timed else math.inf,
        )
        ending = course.resume(replace(whole, times=times, pause_at=pause_at, spent=spent))
        if ending == PAUSE:
            actions = [action for at, action in timed if at == pause_at]
            timed = timed[len(actions) :]
        elif ending >= n_ends:
            actions, spent = [problem.triggered[ending - n_ends][1]], spent | {ending}
        else:
            break
        at, before = course.time, course.machine.rows.copy()
        if course.events != events:
            changed_at, changed_under, events = course.machine.time, course.binding, course.events
        for action in actions:
            _take_result(simulation, action(simulation))
        if course.time != at:
            raise InputError("an intervention may not advance the simulation")
        _require_same_layout(problem.binding, course.binding)
        course.take_edits()
        recorder.binding = course.binding
        if not np.array_equal(before, course.machine.rows):
            changed_at, changed_under = at, course.binding
            recorder.add_changes(at, before, course.machine.rows)
    is_over = not timed and (problem.interventions or spent)
    if is_over and course.events == events and _held(changed_under, course, ending):
        course.time = changed_at  # later interventions had no part in the ending
    return course, ending


def _held(then: Binding, course: Course, ending: int) -> bool:
    """Whether the ending held already under the parameters at the last change of state."""
    if then.ruleset.family != "jump" or (ending < 0 and ending != FROZEN):
        return False
    if ending == FROZEN or then is course.binding:
        return True
    rows = [*map(tuple, course.machine.rows.tolist())]
    return Sites(then).holds(then.ruleset.outcomes[ending], rows)


def _take_result(simulation: Simulation, result: Any) -> None:
    """An intervention that returns a model or a graph has made one to be used."""
    if isinstance(result, Model) and result is not simulation.model:
        simulation.model = result
    elif hasattr(result, "edges") or hasattr(result, "vs"):
        simulation.graph = result
    elif (
        isinstance(result, np.ndarray)
        and result.shape == simulation.state.shape
        and (result != simulation.state).any()
    ):
        warn(
            "an intervention returned an array, which changes nothing; to make it the state, "
            "assign it to simulation.state"
        )


def _require_same_layout(first: Binding, now: Binding) -> None:
    same = now is first or (
        list(now.graph.labels) == list(first.graph.labels)
        and now.model.state == first.model.state
        and now.ruleset.endings == first.ruleset.endings
        and [r.name for r in now.ruleset.rules] == [r.name for r in first.ruleset.rules]
    )
    if not same:
        raise InputError(
            "an intervention may change states, parameters and edges, but results need the same "
            "vertices, rules and outcomes throughout; step an ips.Simulation to change those"
        )
