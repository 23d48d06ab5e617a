"""Bit lanes: 256 cells of a finite model on one set of ticks, each in one or two bits a vertex.

This is multi-spin coding, with the rules as truth tables. A cell does just what Harris's sampler
would do alone on the same clocks; one that freezes is left to be run again alone.
"""

from __future__ import annotations

from ..compiler.frame import Bytes, Floats, Frame, Ints, prefetch
from ..compiler.instructions import lowest_bit, uniform, whole_part
from ..compiler.jit import compiled, inlined
from ..compiler.wide import BITS, WORDS, Wide, has_any, read, spread, write
from ..draws.streams import CLOCKS, START, is_chosen, run_key, thinning_coin
from ..draws.timeline import move_to, slots_until, time_of
from .clocks import LOOKAHEAD, Ticks, next_batch, rewind
from .driver import DONE, YIELDED
from .network import arcs_from, head
from .protocol import AGAIN, TIME_LIMIT

GUIDES = 2048
# The words of a move: its cells; for each end and plane, the bit that it must not have; and for
# each end and plane, whether it flips.
MOVE = 9
DIGITS = 32  # of a count


class Bits(Frame):
    """The arrays of `Ints` hold wide words, but for those that say otherwise."""

    ticks: Ticks
    n: int
    n_planes: int
    n_levels: int
    n_cells: int
    x: Ints  # by (vertex, plane)
    n_moves: int
    moves: Ints  # by (rule, move)
    # Thinning, by rule: the cells' distinct rates in order, and the cells with each or a higher.
    is_thinned: int
    bounds: Floats
    rates: Floats  # by (rule, BITS + 1)
    admitted: Ints
    guides: Ints  # plain, by (rule, GUIDES): how many rates a coin from there on is past
    # Outcomes. An outcome of all vertices watches one that fails, as in `judge`.
    n_outcomes: int
    of_any: int  # a set of outcomes
    passing: Ints  # by (outcome, 4 levels)
    watchers: Ints  # by (vertex, outcome)
    is_watched: Bytes
    # Starts: fixed ones, and groups of cells that draw alike.
    cells: Ints
    start: Ints
    occupied: Ints
    n_groups: int
    groups: Ints
    rhos: Floats
    start_counts: Ints  # plain
    wanted: Ints  # plain
    # The runs.
    root: int
    first_run: int
    run: int
    last_run: int
    is_running: int
    t_max: float
    budget: int
    next_search: int
    live: Ints
    scratch: Ints
    # Results, all plain, by (run, cell).
    endings: Ints
    end_times: Floats
    level_counts: Ints


@inlined
def _states(c: Bits, i: int, n_planes: int) -> tuple[Wide, Wide]:
    return read(c.x, i * n_planes), read(c.x, 2 * i + 1) if n_planes == 2 else spread(0)


@inlined
def _passes(c: Bits, outcome: int, i: int) -> Wide:
    (low, high), at = _states(c, i, c.n_planes), 4 * outcome
    below = ~low & read(c.passing, at) | low & read(c.passing, at + 1)
    return ~high & below | high & (~low & read(c.passing, at + 2) | low & read(c.passing, at + 3))


@inlined
def _matches(c: Bits, at: int, x: tuple[Wide, Wide], y: tuple[Wide, Wide], n_planes: int) -> Wide:
    cells = read(c.moves, at) & (x[0] ^ read(c.moves, at + 1)) & (y[0] ^ read(c.moves, at + 3))
    if n_planes == 2:
        cells &= (x[1] ^ read(c.moves, at + 2)) & (y[1] ^ read(c.moves, at + 4))
    return cells


@compiled
def _end(c: Bits, ending: int, time: float) -> None:
    """Of the cells in `scratch`."""
    write(c.live, 0, read(c.live, 0) & ~read(c.scratch, 0))
    for word in range(WORDS):
        cells = int(c.scratch[word])
        while cells:
            at = (c.run - c.first_run) * c.n_cells + 64 * word + lowest_bit(cells)
            c.endings[at], c.end_times[at] = ending, time
            cells &= cells - 1 if cells != -(2**63) else 0


@inlined
def _find_witnesses(c: Bits, outcome: int, cells: Wide, begin_at: int) -> Wide:
    """Returns the cells that have none."""
    for step in range(c.n):
        if not has_any(cells):
            break
        i = begin_at + step - c.n * (begin_at + step >= c.n)
        found = cells & ~_passes(c, outcome, i)
        if has_any(found):
            at = i * c.n_outcomes + outcome
            write(c.watchers, at, read(c.watchers, at) | found)
            c.is_watched[i], cells = 1, cells & ~found
    return cells


@compiled
def _judge(c: Bits, i: int, j: int, tick: int) -> None:
    c.is_watched[i] = c.is_watched[j] = 0
    for outcome in range(c.n_outcomes):
        ended = spread(0)
        for end in range(1 + (i != j)):
            vertex = j if end else i
            at, passed = vertex * c.n_outcomes + outcome, _passes(c, outcome, vertex)
            if c.of_any >> outcome & 1:
                ended |= passed & read(c.live, 0)
                continue
            watching = read(c.watchers, at) & read(c.live, 0)
            write(c.watchers, at, watching & ~passed)
            c.is_watched[vertex] |= has_any(watching & ~passed)
            ended |= _find_witnesses(c, outcome, watching & passed, vertex)
        if has_any(ended):
            write(c.scratch, 0, ended)
            _end(c, outcome, time_of(c.ticks, tick, c.ticks.base))


@compiled
def _leave_frozen(c: Bits) -> None:
    r, still = c.ticks, read(c.live, 0)
    for i in range(c.n):
        first, degree = arcs_from(r.net, i)
        for rule in range(r.n_rules):
            at, on_edge = rule * (BITS + 1), r.edge_rules >> rule & 1
            with_rate = read(c.admitted, at + (c.rates[at] == 0))
            for slot in range(degree if on_edge else 1):
                j = head(r.net, i, first, slot) if on_edge else i
                x, y = _states(c, i, c.n_planes), _states(c, j, c.n_planes)
                for move in range(rule * c.n_moves, (rule + 1) * c.n_moves):
                    still &= ~(with_rate & _matches(c, MOVE * move, x, y, c.n_planes))
        if not has_any(still):
            return
    write(c.scratch, 0, still)
    _end(c, AGAIN, 0.0)


@compiled
def _begin(c: Bits) -> None:
    key = run_key(c.root, c.run, START)
    for group in range(c.n_groups):
        c.wanted[group] = c.start_counts[group]
    for i in range(c.n):
        chosen, coin, c.is_watched[i] = spread(0), uniform(key, i), 0
        for group in range(c.n_groups):
            is_taken = is_chosen(coin, c.rhos[group], c.wanted[group], c.n - i)
            c.wanted[group] -= is_taken
            chosen |= spread(is_taken) & read(c.groups, group)
        for plane in range(c.n_planes):
            at = i * c.n_planes + plane
            write(c.x, at, ~chosen & read(c.start, at) | chosen & read(c.occupied, plane))
        for outcome in range(c.n_outcomes):
            write(c.watchers, i * c.n_outcomes + outcome, spread(0))
    write(c.live, 0, read(c.cells, 0))
    for outcome in range(c.n_outcomes):
        ended = spread(0)
        for i in range(c.n if c.of_any >> outcome & 1 else 0):
            ended |= _passes(c, outcome, i) & read(c.live, 0)
        if not c.of_any >> outcome & 1:
            ended = _find_witnesses(c, outcome, read(c.live, 0), 0)
        write(c.scratch, 0, ended)
        _end(c, outcome, 0.0)
    rewind(c.ticks, run_key(c.root, c.run, CLOCKS), 0.0)
    c.next_search = 1024 + 64 * c.n
    c.budget -= c.n


@inlined
def _pass_ticks(c: Bits, origin: int, low: int, end: int, n_planes: int) -> None:
    r = c.ticks
    for k in range(low, end):
        prefetch(c.x, r.sources[k + LOOKAHEAD] * n_planes * WORDS)
        prefetch(c.x, r.targets[k + LOOKAHEAD] * n_planes * WORDS)
        rule, i, j, admitted = r.rules[k], r.sources[k], r.targets[k], read(c.live, 0)
        if c.is_thinned:
            coin = thinning_coin(r.key, origin + k)
            least, at = coin * c.bounds[rule], c.guides[rule * GUIDES + whole_part(coin * GUIDES)]
            at += c.rates[at] <= least
            while c.rates[at] <= least:
                at += 1
            admitted &= read(c.admitted, at)
        x, y = _states(c, i, n_planes), _states(c, j, n_planes)
        (x_low, x_high), (y_low, y_high) = x, y
        for move in range(rule * c.n_moves, (rule + 1) * c.n_moves):
            cells = admitted & _matches(c, MOVE * move, x, y, n_planes)
            x_low ^= cells & read(c.moves, MOVE * move + 5)
            y_low ^= cells & read(c.moves, MOVE * move + 7)
            x_high ^= cells & read(c.moves, MOVE * move + 6)
            y_high ^= cells & read(c.moves, MOVE * move + 8)
        write(c.x, j * n_planes, y_low)
        write(c.x, i * n_planes, x_low)  # last, as j is i at a vertex
        if n_planes == 2:
            write(c.x, 2 * j + 1, y_high)
            write(c.x, 2 * i + 1, x_high)
        if c.of_any | c.is_watched[i] | c.is_watched[j]:
            _judge(c, i, j, origin + k)


@compiled
def _count_levels(c: Bits) -> None:
    """All cells count at once, in binary, with a wide word for each digit."""
    for level in range(1, c.n_levels):
        for digit in range(DIGITS):
            write(c.scratch, digit, spread(0))
        for i in range(c.n):
            low, high = _states(c, i, c.n_planes)
            carry, digit = ~(low ^ spread(level & 1)) & ~(high ^ spread(level >> 1)), 0
            while has_any(carry):
                held = read(c.scratch, digit)
                write(c.scratch, digit, held ^ carry)
                carry, digit = held & carry, digit + 1
        for cell in range(c.n_cells):
            count, digit = 0, 0
            while c.n >> digit:
                count |= (c.scratch[WORDS * digit + (cell >> 6)] >> (cell & 63) & 1) << digit
                digit += 1
            c.level_counts[((c.run - c.first_run) * c.n_cells + cell) * c.n_levels + level] = count


@compiled
def run_bits(c: Bits) -> int:
    r = c.ticks
    while c.run < c.last_run:
        if c.budget <= 0:
            return YIELDED
        if not c.is_running:
            _begin(c)
            c.is_running = 1
        if r.total_rate == 0 or r.count >= c.next_search:
            c.next_search = 2 * r.count
            _leave_frozen(c)
        if has_any(read(c.live, 0)):
            origin, low, high = next_batch(r)
            end = slots_until(r, c.t_max, high)
            if c.n_planes == 1:
                _pass_ticks(c, origin, low, end, 1)
            else:
                _pass_ticks(c, origin, low, end, 2)
            move_to(r, origin + end)
            c.budget -= 1 + end - low
            if end < high:
                _leave_frozen(c)
                write(c.scratch, 0, read(c.live, 0))
                _end(c, TIME_LIMIT, c.t_max)
        else:
            _count_levels(c)
            c.run, c.is_running = c.run + 1, 0
    return DONE
