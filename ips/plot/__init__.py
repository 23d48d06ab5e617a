"""Pictures of results. Each function takes ``ax=``, and all but `animate` return the axes."""

from .animation import animate
from .curves import phase_diagram, probability
from .diagram import harris
from .dynamics import basins, bifurcation, phase_plane
from .states import space_time, state
from .survival import survival
from .time_series import series

__all__ = [
    "animate",
    "basins",
    "bifurcation",
    "harris",
    "phase_diagram",
    "phase_plane",
    "probability",
    "series",
    "space_time",
    "state",
    "survival",
]
