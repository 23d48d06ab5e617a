"""Measures at the end of a deterministic run."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from ...compiler.jit import compiled
from ...compiler.kernels import model_kernel
from ...core.binding import Binding
from ...samplers.meters import Meters, keep_measures
from ...samplers.protocol import Results


@compiled
def _measure(c: Meters) -> int:
    return int(keep_measures(c, 0, 0, 0.0))


def end_measures(binding: Binding, rows: NDArray[Any], is_compiled: bool) -> Results:
    """The results of one run, of which only the measures and maps are filled."""
    binding = binding.for_observing()
    c, results = Meters(binding), Results.allocate(1, rows, False, 0, binding.ruleset.meters)
    c.x[:], c.measured = rows.ravel(), results.measures  # type: ignore[assignment]
    if results.maps is not None:
        c.maps = results.maps
    if model_kernel(_measure, Meters, binding, is_compiled)(c):
        raise c.failure()
    return results
