"""What the samplers that leave out idle clocks have in common."""

from __future__ import annotations

from typing import ClassVar

from ..compiler.frame import Indices
from ..compiler.jit import inlined
from .driver import FRESH, LOG_MARGIN, Sampler, plan_look, switch_to
from .judge import NO_OUTCOME, reached
from .protocol import GOING


class Skipping(Sampler):
    name = "active"
    kept: ClassVar[tuple[str, ...]] = ("count", "clock", "looked_count", "looked_events")

    count: int  # of ticks passed
    clock: float  # the time of the last one
    looked_count: int  # as they were at the last look
    looked_events: int
    # What the last run changed, so that the next can start without visiting the rest.
    can_undo: int
    n_touched: int
    touched: Indices


@inlined
def begin_skipping(c: Skipping) -> None:
    c.count = c.has_new_start = c.looked_count = 0
    c.clock, c.looked_events = c.since, c.events
    c.next_look = c.next_look if c.is_new_run else 0
    c.can_undo = c.stage == FRESH and c.rhos[0] == 0 and not (c.start_counts[0] or c.is_relay)


@inlined
def look(c: Skipping, total_rate: float) -> int:
    """SWITCH if another rung of the ladder would do better."""
    if c.events - c.looked_events < c.too_quiet * (c.count - c.looked_count):
        return switch_to(c, c.rung + 1, c.clock)
    # Laying out another sampler costs as much as a few ticks a vertex, which a short burst of
    # activity would not repay.
    if total_rate > c.too_busy and not 0 < c.count < 4 * c.n:
        return switch_to(c, c.rung + 1 if c.count == 0 and c.too_quiet else 0, c.clock)
    c.looked_count, c.looked_events = c.count, c.events
    plan_look(c, c.count)
    return GOING


@inlined
def ticks_allowed(c: Skipping) -> int:
    return min(LOG_MARGIN, c.max_events - c.events, c.next_look - c.count)


@inlined
def must_stop(c: Skipping) -> bool:
    return bool(c.failed | c.has_crossed) | (c.budget <= 0) | (reached(c, 0) != NO_OUTCOME)
