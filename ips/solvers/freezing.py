"""Whether a model with no outcome and no limit has any prospect of ending."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..compiler.hooks import fire
from ..core.binding import Binding
from ..core.graph import arcs_of
from ..core.states import Scalar
from ..samplers.configuration import Configuration, is_live, net_of, site_of
from ..samplers.network import arcs_from, head

_RANDOM_TRIALS = 60
_MOST_LEVELS = 8
_MOST_NEAR = 2000  # arcs to look at from one vertex; past that, a run gets the benefit of the doubt


def can_freeze(binding: Binding) -> bool:
    """False if some rule acts in every configuration tried, or rules only swap to and fro."""
    arcs, ruleset = arcs_of(binding.graph), binding.ruleset
    if binding.graph.timetable or any(r.is_scheduled or r.reads_time for r in ruleset.rules):
        return _may_end_in_time(binding)
    looks = max(ruleset.rule_radius, ruleset.uses("neighbours"))
    if (arcs.n_arcs / arcs.n) ** looks > _MOST_NEAR:
        return True
    c = Configuration(binding, incoming=ruleset.uses("neighbours"), sampled=False)
    restless, moves = set(range(c.n_rules)), set()
    for i in _configurations(c):
        for at, rule in enumerate(ruleset.rules):
            first, degree = arcs_from(net := net_of(c, at), i)
            if rule.on_edges and not degree:
                restless.discard(at)
                continue
            site = site_of(c, at, i, head(net, i, first, 0) if rule.on_edges else i, 0.5, 0)
            if not is_live(c, at, site):
                restless.discard(at)
            else:
                is_plain = rule.on_edges and not (rule.takes_objects or rule.reads_mark)
                moves.add(is_plain and fire(c, at, site) == (True, site.y, site.x))
    only_swaps = moves == {True} and not binding.graph.directed and not binding.varying
    return not restless and not only_swaps


def _may_end_in_time(binding: Binding) -> bool:
    """A rule whose result reads the time can never be known to be at rest."""
    return not any(
        rule.reads_time and not (rule.is_delayed or rule.rate_reach)
        for rule in binding.ruleset.rules
    )


def _configurations(c: Configuration) -> Iterator[int]:
    """Fill the frame with uniform and then random states; yields a vertex to look at each time."""
    rng, parts = np.random.default_rng(0), c.binding.ruleset.rule_state.parts
    rows, values = c.x.reshape(c.n, len(parts)), [_telling_values(part) for part in parts]
    for k in range(_MOST_LEVELS):
        rows[:] = [own[k % len(own)] for own in values]
        yield 0
    for f, own in enumerate(values):
        rows[:, f] = np.resize(rng.choice(own, min(c.n, 4099)), c.n)
    for _ in range(_RANDOM_TRIALS):
        if c.n <= _MOST_NEAR:
            rows[:] = np.transpose([rng.choice(own, c.n) for own in values])
        yield int(rng.integers(c.n))


def _telling_values(part: Scalar) -> Any:
    usual = (part.low, part.high) if part.high - part.low < 1e9 else (0, 100)
    return np.unique([part.nearest(value) for value in (*usual, *range(_MOST_LEVELS - 2))])
