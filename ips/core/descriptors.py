"""What each rule and outcome reads and needs, worked out once for every solver."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from .arguments import ARGUMENTS, JUMPS, ON_EDGES, Reach
from .signatures import Call


class Need(Enum):
    """What a rule asks of a method, with the words for a method that cannot give it.

    Each method lists the needs that it meets, so a new need is refused until it is listed.
    """

    CLOCK = "{model} is stochastic"
    FLOW = "{model} is deterministic, a flow, and has no clocks"
    MAP = "{model} is deterministic, a map, and has no clocks"
    VARYING_RATE = "the rate of {rule} depends on the state, the edge or the arrow's target"
    MARK = "the {rule} reads the mark u"
    NEIGHBOURS = "the {rule} reads neighbours"
    AROUND = "the {rule} reads around"
    EDGE = "the {rule} reads edge"
    CHANCE = "the {rule} draws from chance"
    LAYER = "the {rule} acts on one layer"
    OUTCOME_AROUND = "the {rule} looks around its vertex"


SPATIAL = frozenset({Need.NEIGHBOURS, Need.AROUND, Need.EDGE, Need.LAYER, Need.OUTCOME_AROUND})


@dataclass(frozen=True)
class Rule:
    """A rule with its rate: a number, a parameter's name or a function."""

    name: str
    kind: str
    body: Call
    rate: float | str | Call
    sum_of: Call | None
    attributes: frozenset[str]  # that the body and its helpers read
    rate_attributes: frozenset[str]

    def calls(self) -> Iterator[Call]:
        return (call for call in (self.body, self.rate, self.sum_of) if isinstance(call, Call))

    def rate_uses(self, argument: str) -> bool:
        return isinstance(self.rate, Call) and self.rate.uses(argument)

    @property
    def layer(self) -> str | None:
        return self.body.layer

    @cached_property
    def rate_reach(self) -> Reach:
        """What the rate depends on. A target's parameters count as the target."""
        reach = self.rate.reach if isinstance(self.rate, Call) else Reach.NOTHING
        return reach | Reach.TARGET if "target" in self.rate_attributes else reach

    @cached_property
    def reach(self) -> Reach:
        return self.body.reach | self.rate_reach

    @cached_property
    def radius(self) -> int:
        """How many steps out it can see through ``around``."""
        return (Reach.AROUND in self.reach) * (1 + ("of" in self.attributes | self.rate_attributes))

    @cached_property
    def needs(self) -> tuple[Need, ...]:
        has = {
            Need.CLOCK: self.kind in JUMPS,
            Need.FLOW: self.kind in ("drift", "flux"),
            Need.MAP: self.kind in ("phase", "dispersal"),
            Need.VARYING_RATE: bool(self.rate_reach),
            Need.MARK: self.reads_mark,
            Need.NEIGHBOURS: self.sums,
            Need.AROUND: Reach.AROUND in self.reach,
            Need.EDGE: Reach.EDGE in self.reach,
            Need.CHANCE: self.draws,
            Need.LAYER: self.layer is not None,
        }
        return tuple(need for need, present in has.items() if present)

    def unmet(self, met: Collection[Need]) -> Need | None:
        return next((need for need in self.needs if need not in met), None)

    @property
    def returns_pair(self) -> bool:
        return self.kind in ("mixing", "arrow")

    @property
    def share(self) -> float:
        """The part of an edge's rate that each of its two directions carries."""
        return 0.5 if self.mixes else 1.0

    # A kernel reads one of these by declaring a field of the same name as `Rules`.

    @property
    def on_edges(self) -> bool:
        return self.kind in ON_EDGES

    @property
    def mixes(self) -> bool:
        return self.kind == "mixing"

    @property
    def disperses(self) -> bool:
        return self.kind == "dispersal"

    @property
    def reads_mark(self) -> bool:
        return self.body.uses("u")

    @property
    def sums(self) -> bool:
        return self.sum_of is not None

    @property
    def draws(self) -> bool:
        return self.body.uses("chance")

    @property
    def looks_out(self) -> bool:
        return bool(self.reach & (Reach.AROUND | Reach.EDGE))

    @property
    def takes_objects(self) -> bool:
        return any(ARGUMENTS[name].form for call in self.calls() for name in call.arguments)

    @property
    def knows_target(self) -> bool:
        """Whether the target matters, beyond what the body makes of its state."""
        return Reach.TARGET in self.rate_reach or "target" in self.attributes or self.looks_out

    @property
    def rate_is_by_source(self) -> bool:
        return bool(self.rate_reach) and Reach.TARGET not in self.rate_reach


@dataclass(frozen=True)
class Outcome:
    """A named stopping condition."""

    name: str
    when: str
    test: Call
    radius: int = 0

    def goal(self, n_vertices: int) -> int:
        """How many vertices must pass the test."""
        return n_vertices if self.when == "all" else 1
