"""What each rule and outcome reads and needs, worked out once for every solver."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, reduce
from operator import or_

from .arguments import ARGUMENTS, JUMPS, ON_EDGES, Reach
from .signatures import Call

Amount = float | str | Call


class Need(Enum):
    """What a rule asks of a method, with the words for a method that cannot give it.

    Each method lists the needs that it meets, so a new need is refused until it is listed.
    """

    CLOCK = "{model} is stochastic"
    FLOW = "{model} is deterministic, a flow, and has no clocks"
    MAP = "{model} is deterministic, a map, and has no clocks"
    VARYING_RATE = "the rate of {rule} depends on the state, the edge or the arrow's target"
    TIME = "the {rule} or its rate reads time"
    BOUND = "the rate of {rule} is thinned from at_most"
    DELAY = "the {rule} acts after a delay"
    EVERYWHERE = "the {rule} acts on all vertices at once"
    GENERATIONS = "the {rule} acts at fixed times"
    TEMPORAL = "the graph's edges come and go"
    MARK = "the {rule} reads the mark u"
    NEIGHBOURS = "the {rule} reads neighbours"
    AROUND = "the {rule} reads around"
    EDGE = "the {rule} reads edge"
    CHANCE = "the {rule} draws from chance"
    LAYER = "the {rule} acts on one layer"
    OUTCOME_AROUND = "the {rule} looks around its vertex"
    OUTCOME_COUNT = "the {rule} counts vertices"
    MEASURE = "measure= follows the events of a stochastic model"


SPATIAL = frozenset(
    {Need.NEIGHBOURS, Need.AROUND, Need.EDGE, Need.LAYER, Need.OUTCOME_AROUND, Need.OUTCOME_COUNT}
)


@dataclass(frozen=True)
class Rule:
    """A rule with its clock. Each `Amount` is a number, a parameter's name or a function."""

    name: str
    kind: str
    body: Call
    rate: Amount
    sum_of: Call | None
    attributes: frozenset[str]  # that the body and its helpers read
    rate_attributes: frozenset[str]  # that the `bound` reads
    all_attributes: frozenset[str]
    at_most: Amount | None = None
    when: Call | None = None
    after: Amount | None = None
    every: float | str | None = None

    def calls(self) -> Iterator[Call]:
        parts = self.body, self.rate, self.sum_of, self.at_most, self.when, self.after
        return (call for call in parts if isinstance(call, Call))

    @property
    def bound(self) -> Amount:
        """The rate at which its clock ticks."""
        return self.rate if self.at_most is None else self.at_most

    def rate_uses(self, argument: str) -> bool:
        return isinstance(self.bound, Call) and self.bound.uses(argument)

    @property
    def layer(self) -> str | None:
        return self.body.layer

    @cached_property
    def rate_reach(self) -> Reach:
        """What the `bound` depends on. A target's parameters count as the target."""
        reach = self.bound.reach if isinstance(self.bound, Call) else Reach.NOTHING
        return reach | Reach.TARGET if "target" in self.rate_attributes else reach

    @cached_property
    def reach(self) -> Reach:
        return reduce(or_, (c.reach for c in self.calls() if c is not self.sum_of), self.rate_reach)

    @cached_property
    def radius(self) -> int:
        """How many steps out it can see through ``around``."""
        return (Reach.AROUND in self.reach) * (1 + ("of" in self.all_attributes))

    @cached_property
    def needs(self) -> tuple[Need, ...]:
        has = {
            Need.CLOCK: self.kind in JUMPS,
            Need.FLOW: self.kind in ("drift", "flux"),
            Need.MAP: self.kind in ("phase", "dispersal"),
            Need.DELAY: self.is_delayed,
            Need.GENERATIONS: self.every is not None,
            Need.EVERYWHERE: self.is_everywhere,
            Need.TIME: Reach.TIME in self.reach,
            Need.BOUND: self.is_bounded,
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
        return self.body.uses("chance") or self.body.uses("shared")

    @property
    def reads_time(self) -> bool:
        return self.body.uses("time")

    @property
    def is_bounded(self) -> bool:
        return self.at_most is not None

    @property
    def is_delayed(self) -> bool:
        return self.after is not None

    @property
    def is_everywhere(self) -> bool:
        return self.kind == "everywhere"

    @property
    def is_scheduled(self) -> bool:
        """Whether it has no Poisson clock at each vertex or edge."""
        return self.is_delayed or self.is_everywhere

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
    at_least: int = 1

    def goal(self, n_vertices: int) -> int:
        """How many vertices must pass the test."""
        return n_vertices if self.when == "all" else self.at_least


@dataclass(frozen=True)
class Observable:
    """A number at each vertex or edge, of which measures take the mean."""

    name: str
    value: Call

    @property
    def on_edges(self) -> bool:
        return "y" in self.value.arguments


@dataclass(frozen=True)
class Meter:
    """A measure, with the number of the observable or the rule that it follows."""

    name: str
    how: str
    source: int
    after: float
    power: int
    description: str
