"""The methods that can run a model, and the one place that chooses or refuses among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..core.binding import Binding
from ..core.descriptors import SPATIAL, Need
from ..core.errors import InputError, unknown
from ..core.initial import Start
from ..samplers.active import Active
from ..samplers.driver import Sampler
from ..samplers.harris import Harris
from ..samplers.machine import SamplerMachine
from ..samplers.protocol import Machine

# Of those that can take a model, the first that suits it is chosen.
SAMPLERS: tuple[type[Sampler], ...] = (Active, Harris)
_DETERMINISTIC = SPATIAL | {Need.FLOW, Need.MAP}

Tolerances = tuple[Any, Any]  # rtol and atol


@dataclass(frozen=True)
class Plan:
    """A method for one binding, with the tables that all its threads share."""

    method: str
    tables: Any
    machine: Callable[[bool], Machine]  # takes whether to compile


def samplers_for(binding: Binding) -> list[type[Sampler]]:
    return [sampler for sampler in SAMPLERS if not binding.ruleset.refusal(sampler.meets)]


def no_shared_clocks(binding: Binding) -> str | None:
    """Why this model has no graphical representation with constant rates, if it has none."""
    return binding.ruleset.refusal(Harris.meets)


def choose(
    binding: Binding, start: Start, method: str | None, tolerances: Tolerances = (None, None)
) -> Plan:
    """Honour `method`, or choose from the model, the graph and the start alone."""
    if not binding.ruleset.refusal(_DETERMINISTIC):
        return _integration(binding, method, tolerances)
    if any(tolerance is not None for tolerance in tolerances):
        raise InputError(
            f"rtol and atol are for flows; {type(binding.model).__name__} is simulated exactly"
        )
    able, by_name = samplers_for(binding), {sampler.name: sampler for sampler in SAMPLERS}
    if method is None:
        chosen = next(s for s in able if s is able[-1] or s.suits(binding, start))
    elif not isinstance(method, str) or method not in by_name:
        raise unknown("method", method, sorted(by_name))
    elif reason := binding.ruleset.refusal((chosen := by_name[method]).meets):
        others = " or ".join(repr(sampler.name) for sampler in able)
        raise InputError(f"method={method!r} needs {chosen.wants}, but {reason}; use {others}")
    tables = chosen.tables(binding)
    return Plan(
        chosen.name, tables, lambda compiled: SamplerMachine(chosen(binding, tables), compiled)
    )


def _integration(binding: Binding, method: str | None, tolerances: Tolerances) -> Plan:
    from .deterministic.integrator import Integrator, checked_method, checked_tolerances

    name, tolerances = checked_method(binding, method), checked_tolerances(binding, *tolerances)
    return Plan(name, None, lambda compiled: Integrator(binding, name, compiled, *tolerances))
