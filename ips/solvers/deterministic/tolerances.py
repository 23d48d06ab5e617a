"""The accuracy that a caller asks of a flow's solver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...core.binding import Binding
from ...core.checks import positive_number, real_number
from ...core.errors import InputError, brief, unknown

Tolerances = tuple[float | None, tuple[float, ...] | None]


def checked_tolerances(binding: Binding, rtol: Any, atol: Any) -> Tolerances:
    """`rtol` as a float, and `atol` as one float for each field. None leaves either to ips."""
    if binding.ruleset.family != "flow" and not (rtol is None and atol is None):
        kind = "a map" if binding.ruleset.family == "map" else "stochastic"
        raise InputError(
            f"rtol and atol set the accuracy of a flow's solver, and "
            f"{type(binding.model).__name__} is {kind}, so it needs none; leave them out"
        )
    rtol = None if rtol is None else real_number("rtol", rtol, 1e-13, 1e-2)
    if atol is None:
        return rtol, None
    fields, count = binding.model.state.fields, len(binding.model.state.parts)
    if hasattr(atol, "to_series") and atol.ndim == 1:
        atol = atol.to_series()
    if isinstance(atol, Mapping) or hasattr(atol, "items"):
        names = [name for name, _ in atol.items()]
        for name in names:
            if name not in fields:
                raise unknown("field in atol", name, fields)
        listed = [atol[name] for name in fields if names.count(name) == 1]
    elif isinstance(atol, (list, tuple)) or getattr(atol, "ndim", 0) > 0:
        listed = list(atol)
    else:
        listed = [atol] * count
    if len(listed) != count:
        each = f", or one for each of {', '.join(fields)}" if fields else ""
        raise InputError(f"atol must be one number{each}, not {brief(atol)}")
    return rtol, tuple(positive_number("atol", value) for value in listed)
