"""Observables of given configurations, as for a recording or an exact chain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frame import Floats, States
from ..compiler.jit import compiled
from ..compiler.kernels import model_kernel
from ..core.binding import Binding
from ..core.measures import measure
from .meters import Meters, keep_measures

_VALUES_A_CALL = 2**20


@compiled
def _observe(c: _Frame) -> int:
    size = c.n * c.n_fields
    for at in range(c.n_given):
        for entry in range(size):
            c.x[entry] = c.given[at * size + entry]
        if keep_measures(c, 0, at, 0.0):
            break
    return c.failed


class _Frame(Meters):
    given: States
    n_given: int


class Observer:
    """`observables` holds, by any names, what `measure` takes."""

    def __init__(
        self, binding: Binding, observables: Mapping[str, Any], compiled: bool = True
    ) -> None:
        wanted = {name: measure(what) for name, what in observables.items()}
        bound = Binding.of(binding.model, binding.graph, [], wanted)
        bound = bound if bound.ruleset.family == "jump" else bound.for_observing()
        self._frame, self._kernel = _Frame(bound), model_kernel(_observe, _Frame, bound, compiled)

    def __call__(self, rows: NDArray[Any]) -> Floats:
        """From (configuration, vertex, field) to (configuration, observable)."""
        c = self._frame
        values, step = np.zeros((len(rows), c.n_meters)), max(1, _VALUES_A_CALL // c.x.size)
        for first in range(0, len(rows), step):
            part = np.ascontiguousarray(rows[first : first + step], c.x.dtype)
            c.set(given=part, n_given=len(part), measured=values[first:], failed=0)
            if self._kernel(c):
                raise c.failure()
        return values
