"""The "active" sampler for finite rules on pairs: Gillespie's direct method on lists.

Clocks of equal rate share a list, so a tick costs O(1), as in the n-fold way of Bortz, Kalos and
Lebowitz (J. Comput. Phys. 17, 1975). Vertices are listed by state. Arcs are listed by the states of
their ends; or, on a regular graph, a vertex can carry the most that its arcs could, and thin that.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..compiler.frame import Constant, Floats, Indices, Ints, zeros
from ..compiler.hooks import level_row, site_at
from ..compiler.instructions import uniform, whole_part
from ..compiler.jit import compiled, inlined
from ..core.binding import Binding
from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.graph import arcs_of
from ..draws.streams import DRAWS, GAP, MARK, RULE, VERTEX
from ..draws.ziggurat import exponential
from .driver import FRESH, LOG_MARGIN, count_levels, drive, log_event, prepare, stands_still
from .judge import NO_OUTCOME, count_change, reached
from .meters import measure_afresh, measure_event
from .network import arcs_from, head
from .protocol import FROZEN, GOING, SWITCH, TIME_LIMIT
from .skipping import Skipping, begin_skipping, look, ticks_allowed
from .tables import ON_PAIRS, Table

_UNLISTED = -1


class Moves:
    """What can happen, by row: the states (x, y) of an arc's ends, or y = n_levels at a vertex."""

    def __init__(self, binding: Binding, tables: Sequence[Table]) -> None:
        levels, unit = binding.ruleset.n_levels, arcs_of(binding.graph).unit
        self.rows: list[list[tuple[Any, ...]]] = [[] for _ in range(levels * (levels + 1))]
        for at, (rule, table) in enumerate(zip(binding.ruleset.rules, tables, strict=True)):
            with np.errstate(over="ignore"):
                flows = table.flows * (unit * rule.share if rule.on_edges else 1.0)
            for key, x, branch in np.argwhere(flows).tolist():
                row = x * (levels + 1) + (key if rule.on_edges else levels)
                self.rows[row].append((flows[key, x, branch], at, *table.results[key, x, branch]))
        self.totals = np.reshape([sum(move[0] for move in row) for row in self.rows], (levels, -1))
        arcs = arcs_of(binding.graph)
        if not math.isfinite(float(self.totals.max()) * (arcs.n + arcs.n_arcs)):
            raise InputError("the rates add up to more than a float can hold")


@compiled
def run_lists(c: Lists) -> int:
    return drive(c, _begin, _advance, stands_still)


class Lists(Skipping):
    """An item is a vertex, or an arc numbered from n on."""

    main, meets = staticmethod(run_lists), ON_PAIRS
    kept = (*Skipping.kept, "sizes", "members", "places")

    knows_levels: Constant = 1
    lists_arcs: int
    as_tail: int  # the set of the states in which a vertex has listed arcs out of it
    as_head: int
    # A row's moves begin at row_starts[row], and end with an idle one whose cut is infinite.
    row_starts: Ints
    cuts: Floats
    moves: Ints  # the rule and the two new states
    list_of: Ints  # by row
    # By list.
    n_lists: int
    list_rows: Ints
    list_rates: Floats
    own_rates: Floats  # the part of that which is not carried for arcs
    arc_rates: Floats  # carried for each arc
    per_arc_rate: Floats  # its reciprocal
    offsets: Ints
    sizes: Ints
    members: Indices
    places: Indices  # by item, within its list
    room_to_touch: int
    n_seeds: int  # the items listed at the start
    seeds: Indices
    # Draws for the next ticks, made in vector loops so that no tick waits for its own.
    picks: Floats
    marks: Floats

    def __init__(self, binding: Binding, moves: Moves, lists_arcs: bool) -> None:
        arcs = arcs_of(binding.graph)
        super().__init__(binding, incoming=lists_arcs)
        totals, width = moves.totals.astype(float), self.n_levels + 1
        carried = np.zeros_like(totals)
        if not lists_arcs:
            carried[:, -1], totals[:, :-1] = totals[:, :-1].max(axis=1), 0
        rates = (totals + carried * (arcs.common_degree() or 0)).ravel()
        rows = self.list_rows = np.flatnonzero(rates)
        self.set(n_lists=len(rows), list_rates=rates[rows], lists_arcs=lists_arcs)
        self.set(own_rates=totals.ravel()[rows], arc_rates=carried.ravel()[rows])
        self.per_arc_rate = 1 / np.maximum(self.arc_rates, sys.float_info.min)
        self.set(picks=zeros(LOG_MARGIN), marks=zeros(LOG_MARGIN))
        tails, heads = np.nonzero(totals[:, :-1])
        self.set(
            as_tail=sum(1 << x for x in {*tails.tolist()}),
            as_head=sum(1 << y for y in {*heads.tolist()}),
        )
        self.list_of = np.full(len(rates), _UNLISTED)
        self.list_of[rows] = np.arange(len(rows))
        self.offsets = np.cumsum([0, *np.where(rows % width == width - 1, arcs.n, arcs.n_arcs)])
        n_items = arcs.n + arcs.n_arcs * lists_arcs
        require_memory(f"listing {n_items} vertices and arcs", 10 * n_items)
        self.set(members=zeros(self.offsets[-1], np.int32), places=zeros(n_items, np.int32))
        self.set(sizes=zeros(len(rows), np.int64), room_to_touch=arcs.n // 4)
        self.touched, self.seeds = (zeros(self.room_to_touch + 1, np.int32) for _ in range(2))
        closed = [[*row, (math.inf, _UNLISTED, 0, 0)] for row in moves.rows]
        self.row_starts = np.cumsum([0, *map(len, closed)])
        self.cuts = np.concatenate([np.cumsum([move[0] for move in row]) for row in closed])
        self.moves = np.array([move[1:] for row in closed for move in row], np.int64)

    def cached_rates(self) -> Iterator[Any]:
        n_items = self.n + self.net.n_arcs * self.lists_arcs
        lists = np.array([_list_of(self, item) for item in range(n_items)])
        for at, (first, size) in enumerate(zip(self.offsets, self.sizes, strict=False)):
            members = self.members[first : first + size]
            assert sorted(members) == np.flatnonzero(lists == at).tolist(), "a list's members"
            assert (self.places[members] == np.arange(size)).all(), "their places"
        yield from ()


@inlined
def _row(c: Lists, x: int, y: int) -> int:
    return int(x) * (c.n_levels + 1) + int(y)


@inlined
def _list_of(c: Lists, item: int) -> int:
    if item < c.n:
        return int(c.list_of[_row(c, c.x[item], c.n_levels)])
    return int(c.list_of[_row(c, c.x[c.net.tails[item - c.n]], c.x[c.net.heads[item - c.n]])])


@inlined
def _relist(c: Lists, item: int, old: int, new: int) -> None:
    if old != _UNLISTED:
        size, place = c.sizes[old] - 1, c.places[item]
        last = c.members[c.offsets[old] + size]
        c.members[c.offsets[old] + place], c.places[last], c.sizes[old] = last, place, size
    if new != _UNLISTED:
        size = c.sizes[new]
        c.members[c.offsets[new] + size], c.places[item], c.sizes[new] = item, size, size + 1


@compiled
def _relist_arcs(c: Lists, i: int, old: int, new: int) -> None:
    net, states = c.net, 1 << old | 1 << new
    for arc in range(net.starts[i], net.starts[i + 1] if c.as_tail & states else 0):
        y = c.x[net.heads[arc]]
        _relist(c, c.n + arc, c.list_of[_row(c, old, y)], c.list_of[_row(c, new, y)])
    for at in range(net.in_starts[i], net.in_starts[i + 1] if c.as_head & states else 0):
        arc = net.in_arcs[at]
        x = c.x[net.tails[arc]]
        _relist(c, c.n + arc, c.list_of[_row(c, x, old)], c.list_of[_row(c, x, new)])


@inlined
def _set_state(c: Lists, i: int, old: int, new: int) -> None:
    c.x[i] = new
    c.level_counts[old] -= 1
    c.level_counts[new] += 1
    for outcome in range(c.n_outcomes):
        c.missing[outcome] += count_change(c, outcome, i, level_row(c, old), level_row(c, new))


@inlined
def _change(c: Lists, i: int, old: int, new: int) -> None:
    _set_state(c, i, old, new)
    _relist(c, i, c.list_of[_row(c, old, c.n_levels)], c.list_of[_row(c, new, c.n_levels)])
    if c.lists_arcs:
        _relist_arcs(c, i, old, new)
    if c.can_undo:
        c.touched[c.n_touched] = i
        c.n_touched += 1
        c.can_undo = c.n_touched <= c.room_to_touch


@inlined
def _seed(c: Lists, item: int) -> None:
    own = _list_of(c, item)
    if own != _UNLISTED:
        _relist(c, item, _UNLISTED, own)
        c.seeds[min(c.n_seeds, c.room_to_touch)] = item
        c.n_seeds += 1


@compiled
def _begin(c: Lists) -> None:
    """Lists start in the order of their items, so that no run depends on the one before."""
    for at in range(c.n_lists):
        c.sizes[at] = 0
    if c.stage == FRESH and c.can_undo and not c.has_new_start:
        for k in range(c.n_touched):
            _set_state(c, c.touched[k], int(c.x[c.touched[k]]), int(c.rows[c.touched[k]]))
        for k in range(c.n_seeds):
            _relist(c, c.seeds[k], _UNLISTED, _list_of(c, c.seeds[k]))
        measure_afresh(c, 0, c.since, True)
        c.budget -= c.n_touched + c.n_seeds
    else:
        prepare(c, 1, False)
        c.n_seeds = 0
        count_levels(c)
        for i in range(c.n):
            _seed(c, i)
        for i in range(c.n if c.lists_arcs else 0):
            if c.as_tail >> int(c.x[i]) & 1:
                for arc in range(c.net.starts[i], c.net.starts[i + 1]):
                    _seed(c, c.n + arc)
    begin_skipping(c)
    c.n_touched, c.can_undo = 0, c.can_undo and c.n_seeds <= c.room_to_touch


@inlined
def _total_rate(c: Lists) -> float:
    total = 0.0
    for at in range(c.n_lists):
        total += c.sizes[at] * c.list_rates[at]
    return total


@compiled
def _advance(c: Lists) -> int:
    if c.count >= c.next_look and look(c, _total_rate(c)) == SWITCH:
        return SWITCH
    net, key, status, first_count = c.net, c.key, GOING, c.count
    count, clock = c.count, c.clock
    n_ticks = min(ticks_allowed(c), max(4, count))
    for k in range(n_ticks):
        c.picks[k] = uniform(key, (count + k) * DRAWS + VERTEX)
        c.marks[k] = uniform(key, (count + k) * DRAWS + MARK)
    for k in range(n_ticks):
        total, counter = _total_rate(c), count * DRAWS
        if total == 0:
            status = FROZEN
            break
        time = clock + exponential(key, counter + GAP) / total
        if time > c.limit:
            status = TIME_LIMIT
            break
        clock, count = time, count + 1
        own, point = 0, uniform(key, counter + RULE) * total if c.n_lists > 1 else 0.0
        for at in range(c.n_lists if c.n_lists > 1 else 0):
            own += (at - own) * ((point >= 0) & (c.sizes[at] > 0))
            point -= c.sizes[at] * c.list_rates[at]
        place = whole_part(c.picks[k] * c.sizes[own])
        i = j = c.members[c.offsets[own] + place]
        row, point = c.list_rows[own], c.marks[k] * c.list_rates[own]
        if i >= c.n:
            i, j = net.tails[i - c.n], net.heads[i - c.n]
        elif point >= c.own_rates[own] and c.arc_rates[own] > 0:
            share = (point - c.own_rates[own]) * c.per_arc_rate[own]
            slot = min(whole_part(share), net.common_degree - 1)
            j = head(net, i, arcs_from(net, i)[0], slot)
            row, point = row - c.n_levels + int(c.x[j]), (share - slot) * c.arc_rates[own]
        move = c.row_starts[row]
        while point >= c.cuts[move]:
            move += 1
        rule, new_x, new_y = c.moves[3 * move], c.moves[3 * move + 1], c.moves[3 * move + 2]
        if rule == _UNLISTED:
            continue
        x, y = int(c.x[i]), int(c.x[j])
        c.time = time
        c.events += 1
        if new_x != x:
            _change(c, i, x, new_x)
        if j != i and new_y != y:
            _change(c, j, y, new_y)
        if c.log_room:
            log_event(c, time, rule, i, j, level_row(c, new_x), level_row(c, new_y))
        if c.is_measured:
            site = site_at(c, i, j, level_row(c, x), level_row(c, y), 0.0, 0.0, 0)
            if measure_event(c, rule, site, time):
                break
        if c.failed or reached(c, 0) != NO_OUTCOME:
            break
    c.count, c.clock = count, clock
    c.idle += count - first_count
    c.budget -= 1 + 2 * (count - first_count) * (1 + c.lists_arcs * net.n_arcs // c.n)
    return status
