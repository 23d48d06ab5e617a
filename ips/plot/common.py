"""What all plots share."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000"]
_DASHES = ("-", "--", ":", "-.")


def axes(ax: Any = None) -> Any:
    """The caller's axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def legend_entry(text: str) -> str:
    """A legend would skip a label that begins with an underscore."""
    return " " * text.startswith("_") + literal(text)


def dash(at: int) -> str:
    """For a curve among so many that their colours repeat."""
    return _DASHES[at // len(COLOURS) % len(_DASHES)]


def setting(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{name} = {value}" if isinstance(value, tuple) else f"{name} = {value:g}"


def fixed_axes(table: Any, unnamed: Collection[str] = ()) -> str:
    """The axes that were selected away."""
    named = ("outcome", *unnamed)
    fixed = {k: v.item() for k, v in table.coords.items() if v.ndim == 0 and k not in named}
    return literal(", ".join(map(setting, fixed, fixed.values())))


def next_colour(ax: Any) -> str:
    return COLOURS[sum(line.get_label() != "_path" for line in ax.lines) % len(COLOURS)]
