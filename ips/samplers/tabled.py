"""The "table" sampler: Harris's, with each tick of a finite model looked up and not computed.

A rule's clock ticks at its largest rate, and its mark both thins the tick and picks its result.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..compiler.frame import Bytes, Floats, Ints, Rules
from ..compiler.hooks import Fired, has, level_row
from ..compiler.jit import compiled, inlined
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.graph import arcs_of
from ..core.initial import Start
from .clocks import ClockRates
from .driver import drive, stands_still
from .harris import Harris, advance, begin
from .network import arcs_from, head
from .tables import ON_NEIGHBOURHOODS, Table

_SAMPLED_VERTICES = 400


@compiled
def run_tabled(c: Tabled) -> int:
    return drive(c, begin, _advance, stands_still)


class Tabled(Harris):
    name, main = "table", staticmethod(run_tabled)  # type: ignore[assignment]
    meets = ON_NEIGHBOURHOODS

    looks_out: Rules
    # By rule, as in `Table`.
    firsts: Ints
    bases: Ints
    codes: Ints
    first_keys: Ints
    # An entry has `n_cuts` rising cuts; those at or below the mark are counted to find its result.
    n_cuts: int
    cuts: Floats
    new_states: Bytes

    def __init__(self, binding: Binding, rates: ClockRates, tables: Sequence[Table]) -> None:
        super().__init__(binding, rates)
        levels, width = self.n_levels, max(table.chances.shape[-1] for table in tables)
        self.set(
            firsts=np.array([t.first for t in tables]), bases=np.array([t.base for t in tables])
        )
        self.codes = np.array([table.codes or [0] * levels for table in tables])
        self.first_keys = np.cumsum([0, *(len(table.rates) for table in tables)])
        cuts = np.zeros((self.first_keys[-1], levels, width))
        new_states = np.zeros((*cuts.shape[:2], width + 1, 2), np.uint8)
        for rule, table, bound, first in zip(
            binding.ruleset.rules, tables, rates.bounds, self.first_keys, strict=False
        ):
            keys, own = slice(first, first + len(table.rates)), table.chances.shape[-1]
            cuts[keys, :, :own] = table.flows / (bound[0] or 1.0)
            key, x = np.indices(table.rates.shape)
            new_states[keys] = np.stack([x, key if rule.on_edges else x], axis=-1)[:, :, None]
            new_states[keys, :, :own] = table.results
        self.set(n_cuts=width, cuts=cuts.cumsum(axis=-1), new_states=new_states)


def largest_rates(tables: Sequence[Table]) -> list[Floats]:
    return [np.array([table.rates[table.chances.any(axis=-1)].max(initial=0)]) for table in tables]


def starting_activity(binding: Binding, tables: Sequence[Table], start: Start) -> float:
    """About the share of ticks that would change something in a typical start."""
    rng, arcs = np.random.default_rng(0), arcs_of(binding.graph)
    rows = start.draw(rng) if start.draw else start.rows
    rho, clocks = start.rho + start.count / arcs.n, ClockRates.of(binding, largest_rates(tables))

    def states(vertices: Ints) -> Ints:
        chosen = rng.random(len(vertices)) < rho
        return np.asarray(np.where(chosen, start.occupied[0], rows[vertices, 0]), np.int64)

    i = rng.integers(arcs.n, size=_SAMPLED_VERTICES)
    degrees = (
        np.full(len(i), arcs.n - 1) if arcs.is_implicit else arcs.starts[i + 1] - arcs.starts[i]
    )

    def neighbours(slots: Ints) -> Ints:
        if arcs.is_implicit or not arcs.n_arcs:
            return states((i + 1 + slots) % arcs.n)
        return states(arcs.heads[np.minimum(arcs.starts[i] + slots, arcs.n_arcs - 1)])

    x, acting = states(i), 0.0
    for rule, table, bound, total in zip(
        binding.ruleset.rules, tables, clocks.bounds, clocks.totals, strict=True
    ):
        keys = np.full(len(i), table.first)
        if rule.on_edges:
            keys = neighbours((rng.random(len(i)) * degrees).astype(np.int64))
        for slot in range(degrees.max() if table.base else 0):
            more = keys * table.base + np.array(table.codes)[neighbours(np.full(len(i), slot))]
            keys = np.where(slot < degrees, more, keys)
        acting += total * table.flows[keys, x].sum(axis=-1).mean() / (bound[0] or 1.0)
    return acting / (clocks.totals.sum() or 1.0)


@inlined
def _key_among(c: Tabled, rule: int, i: int, first: int, degree: int) -> int:
    key, base = c.firsts[rule], c.bases[rule] if c.looks_out else 1
    for slot in range(degree):
        key = key * base + c.codes[rule * c.n_levels + c.x[head(c.net, i, first, slot)]]
    return int(key)


@inlined
def _result(c: Tabled, site: Site, tick_rule: int, tick: int) -> Fired:
    rule = tick_rule if c.n_rules > 1 else 0
    key = site.y[0] * has(c.on_edges, rule)
    if has(c.sums | c.looks_out, rule):
        first, degree = arcs_from(c.net, site.i)
        # With a constant degree the loop is unrolled, and the square lattice is the usual case.
        key = (
            _key_among(c, rule, site.i, first, 4)
            if degree == 4
            else _key_among(c, rule, site.i, first, degree)
        )
    entry = (c.first_keys[rule] + key) * c.n_levels + site.x[0]
    pick = entry * (c.n_cuts + 1) + (site.u >= c.cuts[entry * c.n_cuts])
    for cut in range(1, c.n_cuts):
        pick += site.u >= c.cuts[entry * c.n_cuts + cut]
    new_y = level_row(c, c.new_states[2 * pick + 1]) if c.on_edges else site.y
    return True, level_row(c, c.new_states[2 * pick]), new_y


@compiled
def _advance(c: Tabled) -> int:
    return advance(c, _result, _result)
