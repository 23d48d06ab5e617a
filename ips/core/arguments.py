"""The site at which a rule is applied, and the table of the names that a rule may take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .graph import Graph, arcs_of
from .sums import degrees

Row = tuple[Any, ...]  # the fields of one vertex

JUMPS = ("local", "mixing", "arrow", "everywhere")
ON_EDGES = ("mixing", "arrow", "flux", "edge observable")
ON_VERTICES = ("local", "everywhere", "drift", "phase", "dispersal")
STATES = ("x", "y")  # these come first, under any names


class Site(NamedTuple):
    """All that one application of a rule can see. At a vertex, j is i and y is x."""

    i: int
    j: int
    x: Row
    y: Row
    u: Any = 0.0
    neighbours: float = 0.0
    lane: int = 0
    time: Any = 0.0


class Reach(Flag):
    """What must change for an argument's value to change."""

    NOTHING = 0
    TICK = auto()
    SOURCE = auto()
    TARGET = auto()
    EDGE = auto()
    NEIGHBOURS = auto()
    AROUND = auto()
    TIME = auto()


@dataclass(frozen=True)
class Argument:
    """Its value, plain or compiled, is a `column`, an object, or the `Site`'s field of that name.

    An object is made by the function of that `form`'s name, in `Scene.forms` of the samplers.
    """

    kinds: tuple[str, ...]  # of the rules that may take it
    reach: Reach
    column: Callable[[Graph], NDArray[np.float64]] | None = None  # by vertex, or one for all
    form: str = ""
    spellings: tuple[str, ...] = ()


_ARROWS = ("arrow", "flux")
_AT_A_VERTEX = (*ON_VERTICES, "observable")
_NEAR_TARGET = Reach.AROUND | Reach.TARGET

ARGUMENTS = {
    "x": Argument((), Reach.SOURCE),
    "y": Argument((), Reach.TARGET),
    "u": Argument(JUMPS, Reach.TICK),
    "neighbours": Argument(ON_VERTICES, Reach.NEIGHBOURS, spellings=("neighbors",)),
    "degree": Argument(_AT_A_VERTEX, Reach.NOTHING, lambda graph: degrees(arcs_of(graph))),
    "n_vertices": Argument(
        _AT_A_VERTEX, Reach.NOTHING, lambda graph: np.array([float(graph.n_vertices)])
    ),
    "around": Argument((*ON_VERTICES, "outcome"), Reach.AROUND, form="around_source"),
    "around_x": Argument(("mixing",), Reach.AROUND, form="around_source"),
    "around_y": Argument(("mixing",), _NEAR_TARGET, form="around_target"),
    "around_source": Argument(_ARROWS, Reach.AROUND, form="around_source"),
    "around_target": Argument(_ARROWS, _NEAR_TARGET, form="around_target"),
    "edge": Argument(ON_EDGES, Reach.EDGE | Reach.TARGET, form="edge_at"),
    "chance": Argument(JUMPS, Reach.TICK, form="chance_at"),
    "shared": Argument(("everywhere",), Reach.TICK, form="shared_at"),
    "time": Argument((*JUMPS, "drift", "flux", "phase", "dispersal"), Reach.TIME),
}


def names_for(kind: str) -> dict[str, str]:
    """The further arguments that a kind of rule may take, by each of their spellings."""
    return {
        spelling: name
        for name, argument in ARGUMENTS.items()
        for spelling in (name, *argument.spellings)
        if kind in argument.kinds
    }
