"""The "table" sampler: Harris's, with each tick of a finite model looked up and not computed.

A rule's clock ticks at its largest rate, and its mark both thins the tick and picks its result.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.frame import Bytes, Constant, Floats, Ints, Rules, Shorts, prefetch, zeros
from ..compiler.hooks import Fired, has, level_row
from ..compiler.instructions import whole_part
from ..compiler.jit import compiled, inlined
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.graph import arcs_of
from ..core.initial import Start
from ..core.sums import scales
from ..draws.timeline import BLOCK
from .clocks import LOOKAHEAD, ClockRates
from .driver import drive, stands_still
from .harris import Harris, advance, begin
from .layout import sampled_degrees, sampled_heads
from .network import arcs_from, head
from .tables import ON_NEIGHBOURHOODS, Table

_SAMPLED_VERTICES = 400
_DIGITS = 256
_SMALL = 2**18  # vertices
_UNSETTLED = 128
_BELOW_1 = 1 - 2.0**-53


@compiled
def run_tabled(c: Tabled) -> int:
    return drive(c, _begin, _advance, stands_still)


class Tabled(Harris):
    name, main = "table", staticmethod(run_tabled)  # type: ignore[assignment]
    meets = ON_NEIGHBOURHOODS

    is_tabled: Constant = 1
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
    # For rules that sum over neighbours: key * n_levels + state, by (vertex, rule), kept up.
    entries_at: Shorts
    # What the draw of a vertex has left gives the first digit of the mark, in this base. That
    # settles most ticks: by entry, the leftovers that surely do nothing, or give the first result.
    base: float
    idle_from: Floats
    first_below: Floats
    first_states: Bytes
    # One rule on a small grid of degree 4 keeps no entries.
    is_lattice: int
    usual_pattern: int
    settled: Bytes  # the new state, by the four neighbours' states, its own, and the digit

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
        if self.sums:
            self.net.scales = scales(arcs_of(binding.graph))
        self.entries_at = zeros(self.n * self.n_rules * bool(_summing(self)), np.int16)
        self.base = min(_DIGITS, 2.0 ** max(0, 26 - (self.n - 1).bit_length()))
        self.idle_from = np.ceil(self.cuts[width - 1 :: width] * self.base) / self.base
        self.first_below = np.floor(self.cuts[::width] * self.base) / self.base
        self.first_states = np.ascontiguousarray(new_states[:, :, 0, 0])
        is_grid = self.net.has_patterns and self.net.common_degree == 4
        if _may_be_lattice(self) and is_grid and self.n <= _SMALL:
            self.set(is_lattice=True, settled=self._settled(tables[0]))
            self.usual_pattern = int(np.bincount(self.net.patterns).argmax())

    def _settled(self, table: Table) -> Bytes:
        *around, own = np.indices([self.n_levels] * 5).reshape(5, -1)
        keys = np.full(len(own), table.first)
        for states in around:
            keys = keys * table.base + self.codes[states]
        entries = keys * self.n_levels + own
        cuts, digits = self.cuts.reshape(-1, 1, self.n_cuts)[entries] * _DIGITS, np.arange(_DIGITS)
        least, most = (
            (cuts <= digits[:, None]).sum(axis=-1),
            (cuts < digits[:, None] + 1).sum(axis=-1),
        )
        new = self.new_states[2 * (entries[:, None] * (self.n_cuts + 1) + least)]
        return np.where(least == most, new, _UNSETTLED).astype(np.uint8)

    def cached_rates(self) -> Any:
        kept = self.entries_at.copy()
        _find_entries(self)
        assert (kept == self.entries_at).all(), "the entries"
        return ()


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
    degrees = sampled_degrees(arcs, i)

    def neighbours(slots: Ints) -> Ints:
        return states(sampled_heads(arcs, i, slots))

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
def _summing(c: Tabled) -> int:
    """The set of rules whose keys are sums."""
    return c.sums & ~c.looks_out


@inlined
def _skips(c: Tabled) -> bool:
    return c.sums != 0 and not (c.on_edges | c.looks_out)


@inlined
def _may_be_lattice(c: Tabled) -> bool:
    is_simple = c.n_rules == 1 and c.n_levels <= 4 and not (c.n_outcomes or c.is_measured)
    return is_simple and (c.sums | c.looks_out) != 0


@inlined
def _keeps_entries(c: Tabled) -> bool:
    return _summing(c) != 0 and not (_may_be_lattice(c) and c.is_lattice)


@inlined
def _key_among(c: Tabled, rule: int, i: int, first: int, degree: int) -> int:
    key = c.firsts[rule]
    for slot in range(degree):
        key = key * c.bases[rule] + c.codes[rule * c.n_levels + c.x[head(c.net, i, first, slot)]]
    return int(key)


@compiled
def _find_entries(c: Tabled) -> None:
    for i in range(c.n if _keeps_entries(c) else 0):
        first, degree = arcs_from(c.net, i)
        for rule in range(c.n_rules):
            key = _key_among(c, rule, i, first, degree) if has(_summing(c), rule) else 0
            c.entries_at[i * c.n_rules + rule] = key * c.n_levels + c.x[i]
        c.budget -= degree


@compiled
def _begin(c: Tabled) -> None:
    begin(c)
    _find_entries(c)


@inlined
def _add_around(c: Tabled, rule: int, i: int, first: int, degree: int, change: int) -> None:
    for slot in range(degree):
        c.entries_at[head(c.net, i, first, slot) * c.n_rules + rule] += change


@inlined
def _note_change(c: Tabled, i: int, old: int, new: int) -> None:
    first, degree = arcs_from(c.net, i)
    for rule in range(c.n_rules):
        c.entries_at[i * c.n_rules + rule] += new - old
        if has(_summing(c), rule):
            change = (
                c.codes[rule * c.n_levels + new] - c.codes[rule * c.n_levels + old]
            ) * c.n_levels
            # With a constant degree the loop is unrolled, and the square lattice is the usual case.
            if degree == 4:
                _add_around(c, rule, i, first, 4, change)
            else:
                _add_around(c, rule, i, first, degree, change)


@inlined
def _look_up(c: Tabled, site: Site, tick_rule: int, u: float) -> Fired:
    rule = tick_rule if c.n_rules > 1 else 0
    entry = site.y[0] * has(c.on_edges, rule) * c.n_levels + site.x[0]
    if _keeps_entries(c) and (_skips(c) or has(_summing(c), rule)):
        entry = c.entries_at[site.i * c.n_rules + rule]
    elif has(c.sums | c.looks_out, rule):
        first, degree = arcs_from(c.net, site.i)
        key = (
            _key_among(c, rule, site.i, first, 4)
            if degree == 4
            else _key_among(c, rule, site.i, first, degree)
        )
        entry = key * c.n_levels + site.x[0]
    entry += c.first_keys[rule] * c.n_levels if c.n_rules > 1 else 0
    pick = entry * (c.n_cuts + 1) + (u >= c.cuts[entry * c.n_cuts])
    for cut in range(1, c.n_cuts):
        pick += u >= c.cuts[entry * c.n_cuts + cut]
    new_y = level_row(c, c.new_states[2 * pick + 1]) if c.on_edges else site.y
    return True, level_row(c, c.new_states[2 * pick]), new_y


@inlined
def _probe(c: Tabled, site: Site, rule: int, tick: int) -> Fired:
    return _look_up(c, site, rule, site.u)


@inlined
def _result(c: Tabled, site: Site, rule: int, tick: int) -> Fired:
    u = site.u
    if (c.sums | c.looks_out) and not c.on_edges:
        digit = np.floor(c.ticks.leftovers[tick & BLOCK - 1] * c.base)
        u = min(digit + u, (digit + 1) * _BELOW_1) * (1 / c.base)  # the sum may round up
    ok, new_x, new_y = _look_up(c, site, rule, u)
    if _keeps_entries(c) and new_x != site.x:
        _note_change(c, site.i, int(site.x[0]), int(new_x[0]))
    if _keeps_entries(c) and has(c.on_edges, rule) and new_y != site.y:
        _note_change(c, site.j, int(site.y[0]), int(new_y[0]))
    return ok, new_x, new_y


@inlined
def _pass_lattice(c: Tabled, k: int, end: int, events: int) -> tuple[int, int]:
    """Looking at four neighbours in the cache costs less than a wrong branch does."""
    r, x, net, levels = c.ticks, c.x, c.net, c.n_levels
    usual = c.usual_pattern
    north, west, east, south = (
        net.steps[4 * usual],
        net.steps[4 * usual + 1],
        net.steps[4 * usual + 2],
        net.steps[4 * usual + 3],
    )
    while k < end:
        i = r.sources[k]
        if net.patterns[i] == usual:
            key = (x[i + north] * levels + x[i + west]) * levels**2 + (
                x[i + east] * levels + x[i + south]
            )
        else:
            key = 0
            for slot in range(4):
                key = key * levels + x[i + net.steps[4 * int(net.patterns[i]) + slot]]
        old = x[i]
        new = c.settled[(key * levels + old) * _DIGITS + whole_part(r.leftovers[k] * _DIGITS)]
        if new == _UNSETTLED:
            break
        x[i] = new
        events += new != old
        c.tallies[k] = events
        k += 1
    return k, events


@inlined
def _skip(c: Tabled, k: int, end: int, events: int) -> tuple[int, int]:
    r = c.ticks
    if _may_be_lattice(c) and c.is_lattice:
        return _pass_lattice(c, k, end, events)
    while _skips(c) and k < end:
        prefetch(c.entries_at, r.sources[k + LOOKAHEAD] * c.n_rules)
        i, rule = r.sources[k], r.rules[k] if c.n_rules > 1 else 0
        entry = c.entries_at[i * c.n_rules + rule] + (
            c.first_keys[rule] * c.n_levels if rule else 0
        )
        if r.leftovers[k] < c.idle_from[entry]:
            if c.n_outcomes or c.is_measured or r.leftovers[k] >= c.first_below[entry]:
                break
            old, new = int(c.x[i]), int(c.first_states[entry])
            c.x[i] = new
            _note_change(c, i, old, new)
            events += 1
        c.tallies[k] = events
        k += 1
    return k, events


@compiled
def _advance(c: Tabled) -> int:
    return advance(c, _result, _probe, _skip)
