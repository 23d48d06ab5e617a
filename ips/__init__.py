"""Interacting particle systems on any graph, simulated exactly and fast.

The public interface is what this module lists in ``__all__``, with `ips.models`, `ips.graphs`
and `ips.plot`. Names are imported on first use, so that importing ips costs nothing.
"""

from __future__ import annotations

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# In a checkout this folder hides the installed one, which alone holds models/ and graphs/.
__path__ = extend_path(__path__, __name__)

_HOMES = {
    "core.checks": ("real_number", "require_memory", "whole_number"),
    "core.errors": ("InputError", "RuleError", "SolverError"),
    "core.graph": ("Graph",),
    "core.initial": ("bernoulli", "exactly", "single"),
    "core.measures": ("measure",),
    "core.model": ("Model",),
    "core.parameters": ("attribute", "param"),
    "core.rules": (
        "arrow", "dispersal", "drift", "everywhere", "flux", "local", "mixing", "observable",
        "outcome", "phase",
    ),
    "core.states": ("Count", "Discrete", "Fields", "Real", "Vector"),
    "solvers.deterministic.basins": ("basins",),
    "solvers.deterministic.continuation": ("continuation",),
    "solvers.deterministic.equilibria": ("equilibria",),
    "solvers.deterministic.lyapunov": ("lyapunov",),
    "solvers.deterministic.mean_field": ("mean_field",),
    "solvers.deterministic.orbits": ("periodic_orbits",),
    "solvers.exact": ("exact",),
    "solvers.recording": ("summaries",),
    "solvers.simulate": ("Run", "simulate"),
    "solvers.simulation": ("Simulation",),
    "studies.check": ("check",),
    "studies.coupling": ("couple",),
    "studies.critical": ("critical",),
    "studies.quasi_stationary": ("quasi_stationary",),
    "studies.rare": ("rare",),
    "studies.representation": ("Representation",),
    "studies.sweep": ("sweep",),
    "studies.tables": ("load", "save"),
    "studies.ensemble": ("Ensemble", "ensemble"),
    "studies.estimates": ("Estimate",),
}  # fmt: skip
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_SUBPACKAGES = ("graphs", "models", "plot")

if TYPE_CHECKING:
    from .core.checks import real_number as real_number
    from .core.checks import require_memory as require_memory
    from .core.checks import whole_number as whole_number
    from .core.errors import InputError as InputError
    from .core.errors import RuleError as RuleError
    from .core.errors import SolverError as SolverError
    from .core.graph import Graph as Graph
    from .core.initial import bernoulli as bernoulli
    from .core.initial import exactly as exactly
    from .core.initial import single as single
    from .core.measures import measure as measure
    from .core.model import Model as Model
    from .core.parameters import attribute as attribute
    from .core.parameters import param as param
    from .core.rules import arrow as arrow
    from .core.rules import dispersal as dispersal
    from .core.rules import drift as drift
    from .core.rules import everywhere as everywhere
    from .core.rules import flux as flux
    from .core.rules import local as local
    from .core.rules import mixing as mixing
    from .core.rules import observable as observable
    from .core.rules import outcome as outcome
    from .core.rules import phase as phase
    from .core.states import Count as Count
    from .core.states import Discrete as Discrete
    from .core.states import Fields as Fields
    from .core.states import Real as Real
    from .core.states import Vector as Vector
    from .solvers.deterministic.basins import basins as basins
    from .solvers.deterministic.continuation import continuation as continuation
    from .solvers.deterministic.equilibria import equilibria as equilibria
    from .solvers.deterministic.lyapunov import lyapunov as lyapunov
    from .solvers.deterministic.mean_field import mean_field as mean_field
    from .solvers.deterministic.orbits import periodic_orbits as periodic_orbits
    from .solvers.exact import exact as exact
    from .solvers.recording import summaries as summaries
    from .solvers.simulate import Run as Run
    from .solvers.simulate import simulate as simulate
    from .solvers.simulation import Simulation as Simulation
    from .studies.check import check as check
    from .studies.coupling import couple as couple
    from .studies.critical import critical as critical
    from .studies.ensemble import Ensemble as Ensemble
    from .studies.ensemble import ensemble as ensemble
    from .studies.estimates import Estimate as Estimate
    from .studies.quasi_stationary import quasi_stationary as quasi_stationary
    from .studies.rare import rare as rare
    from .studies.representation import Representation as Representation
    from .studies.sweep import sweep as sweep
    from .studies.tables import load as load
    from .studies.tables import save as save
else:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, *_SUBPACKAGES]
