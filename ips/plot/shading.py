"""Turning states into colours."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.errors import InputError, brief, unknown
from ..core.states import Scalar, State
from .common import COLOURS, literal

_EMPTY = "#E4E4E4"


class Shading:
    """The colours of one field, scaled to its bounds or else to the values that occur."""

    def __init__(self, state: State | None, field: str | None, values: Any) -> None:
        from matplotlib import colormaps
        from matplotlib.colors import ListedColormap, Normalize

        fields = state.fields if state else ()
        if field is not None and field not in fields:
            raise unknown("field", field, fields)
        self._at = fields.index(field or fields[0]) if fields else None
        self.label = fields[self._at] if self._at is not None else "state"
        part: Scalar | None = state.parts[self._at or 0] if state else None
        self.names = part.names if part else ()
        if self.names:
            many = len(self.names) > len(COLOURS)
            self.cmap = (
                colormaps["viridis"]
                if many
                else ListedColormap([_EMPTY, *COLOURS][: len(self.names)])
            )
            self.norm = Normalize(-0.5, len(self.names) - 0.5)
        else:
            shown = self.pick(values)
            bounded = part is not None and part.high - part.low < 1e9
            low, high = (
                (part.low, part.high) if part and bounded else (np.nanmin(shown), np.nanmax(shown))
            )
            self.cmap, self.norm = colormaps["viridis"], Normalize(low, high)

    @property
    def style(self) -> dict[str, Any]:
        return {"cmap": self.cmap, "norm": self.norm}

    def pick(self, values: Any) -> Any:
        """This field of an array of states."""
        return np.asarray(values) if self._at is None else np.asarray(values)[..., self._at]

    def add_bar(self, ax: Any, artist: Any) -> None:
        bar = ax.figure.colorbar(artist, ax=ax, label=literal(self.label), shrink=0.85)
        if self.names:
            bar.set_ticks(range(len(self.names)), labels=map(literal, self.names))


def recorded_states(run: Any) -> Any:
    """A run's trajectory, or how to get one."""
    if not hasattr(run, "initial_state"):
        raise InputError(f"this plot takes the result of ips.simulate, not {brief(run)}")
    if run.trajectory is None:
        raise InputError("this plot needs recorded states: simulate(..., record=times)")
    return run.trajectory


def label_vertices(axis: Any, labels: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    if isinstance(labels, range) or len(labels) > 40:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    else:
        axis.set_ticks(range(len(labels)), [literal(label) for label in labels], rotation=90)
    axis.set_label_text("vertex")
