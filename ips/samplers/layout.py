"""How the "active" sampler should hold a model's clocks, and whether it would pay at the start."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from ..compiler.frame import Ints, Rules
from ..compiler.hooks import can_change
from ..core.adjacency import Adjacency
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.graph import arcs_of
from ..core.grids import Torus
from ..core.initial import Start
from .active import is_silent
from .configuration import Configuration, Scene

_SMALL_GRAPH = 1000  # below this, even idle ticks are cheaper than bookkeeping
_DENSE_DEGREE = 32
_FEW_ARCS = 2**22
_SAMPLED_VERTICES = 400
_AT_REST = 0.02


class _Plain(Scene):
    """Enough of a frame to ask the rules in plain Python, with no state allocated."""

    knows_target: Rules


def pair_rules(binding: Binding) -> tuple[int, bool]:
    """The edge rules to hold by pair, and whether the clocks of empty regions then all rest."""
    arcs, ruleset, by_pair = arcs_of(binding.graph), binding.ruleset, 0
    plain: Any = _Plain(binding)
    sparse = arcs.n_arcs <= _DENSE_DEGREE * arcs.n
    all_can_rest = sparse or not (ruleset.uses("neighbours") or ruleset.rule_radius)
    for at, rule in enumerate(ruleset.rules):
        if not rule.on_edges or rule.is_delayed or rule.rate_is_by_source:
            continue
        if is_silent(plain, at, 0, (0,)):
            continue
        if rule.rate_reach or sparse:
            by_pair |= 1 << at
        else:
            all_can_rest = False
    return by_pair, all_can_rest


def all_pair_rules(binding: Binding) -> int:
    """Those that can be held by pair if too many ticks are idle; none if arcs are too many."""
    arcs, rules = arcs_of(binding.graph), enumerate(binding.ruleset.rules)
    fits = arcs.n_arcs <= max(_FEW_ARCS, _DENSE_DEGREE * arcs.n)
    return fits * sum(
        1 << at
        for at, rule in rules
        if rule.on_edges and not (rule.rate_is_by_source or rule.is_delayed)
    )


def starts_at_rest(binding: Binding, start: Start) -> bool:
    """On a large graph, whether nearly all clocks start idle and can be left out."""
    if binding.graph.n_vertices < _SMALL_GRAPH or not pair_rules(binding)[1]:
        return False
    rng, arcs, live = np.random.default_rng(0), arcs_of(binding.graph), 0
    rows, rho = start.draw(rng) if start.draw else start.rows, start.rho + start.count / arcs.n
    c: Any = _Plain(binding)
    if looks_out := any(rule.takes_objects for rule in binding.ruleset.rules):
        c = Configuration(binding, sampled=False)
        c.x[:] = np.where(rng.random((c.n, 1)) < rho, start.occupied, rows).ravel()
    i = rng.integers(arcs.n, size=_SAMPLED_VERTICES)
    degrees = sampled_degrees(arcs, i)
    j = np.where(
        degrees, sampled_heads(arcs, i, (rng.random(len(i)) * degrees).astype(np.int64)), i
    )
    if looks_out:
        x, y = (c.x.reshape(c.n, -1)[end] for end in (i, j))
    else:
        x, y = (
            np.where(rng.random((len(i), 1)) < rho, start.occupied, rows[end]) for end in (i, j)
        )
    if not (binding.varying or looks_out):  # so that each kind of place is asked once
        i, j = np.zeros_like(i), np.ones_like(j)
    degrees *= binding.ruleset.uses("neighbours")
    ends = (map(tuple, states.tolist()) for states in (x, y))
    places = Counter(zip(i.tolist(), j.tolist(), *ends, degrees.tolist(), strict=True))
    for (source, target, own, other, degree), count in places.items():
        for at, rule in enumerate(binding.ruleset.rules):
            total = binding.term(rule, Site(target, target, other, other)) * degree * arcs.unit
            alone = Site(source, source, own, own, 0, total)
            live += count * can_change(
                c, at, Site(source, target, own, other) if rule.on_edges else alone
            )
        if live > _AT_REST * _SAMPLED_VERTICES:
            return False
    return True


def sampled_degrees(arcs: Adjacency, vertices: Ints) -> Ints:
    if arcs.is_implicit or isinstance(arcs, Torus):
        return np.full(len(vertices), arcs.n_arcs // arcs.n)
    return np.asarray(arcs.starts[vertices + 1] - arcs.starts[vertices])


def sampled_heads(arcs: Adjacency, vertices: Ints, slots: Ints) -> Any:
    """Any vertex, where there is no such slot."""
    if arcs.is_implicit or not arcs.n_arcs:
        return (vertices + 1 + slots) % arcs.n
    if isinstance(arcs, Torus):
        return arcs.rows(vertices)[np.arange(len(vertices)), slots % arcs.common_degree()]
    return arcs.heads[np.minimum(arcs.starts[vertices] + slots, arcs.n_arcs - 1)]
