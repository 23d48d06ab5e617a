"""Laying cells out for bit lanes, and reading their results."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compiler.frame import Ints, zeros
from ..compiler.kernels import kernel
from ..compiler.wide import BITS, WORDS
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.descriptors import Need
from ..core.errors import RuleError
from ..core.graph import arcs_of
from ..core.initial import Start
from .around import layers_of
from .bits import DIGITS, GUIDES, MOVE, Bits, run_bits
from .clocks import ClockRates, Ticks, constant_bounds
from .driver import DONE
from .protocol import Results, Stretch

_MEETS = frozenset({Need.CLOCK, Need.MEASURE})
_MOST_VERTICES, _MOST_IF_COMPLETE = 2**21, 2**10
_TICKS_A_CALL = 2**21


class _Truth(NamedTuple):
    """One cell's tables."""

    moves: list[set[tuple[int, ...]]]  # by rule: the states of the two ends, before and after
    passing: list[list[bool]]  # by (outcome, level)
    values: list[list[float]]  # by (observable, level)


def suits_bits(binding: Binding) -> bool:
    ruleset, arcs = binding.ruleset, arcs_of(binding.graph)
    return (
        2 <= ruleset.n_levels <= 4
        and arcs.n <= (_MOST_IF_COMPLETE if arcs.is_implicit else _MOST_VERTICES)
        and not (binding.varying or binding.refusal(_MEETS) or ruleset.triggers)
        and all(meter.how == "end" for meter in ruleset.meters)
        and not any(observable.on_edges for observable in ruleset.observables)
    )


def truth_tables(bindings: Sequence[Binding]) -> list[_Truth] | None:
    """None if a function fails in some state, which a run may never reach."""
    ruleset, known = bindings[0].ruleset, dict[Any, _Truth]()
    read = sorted(ruleset.dependencies.attributes)
    keys = [repr([vars(binding.model).get(name) for name in read]) for binding in bindings]
    try:
        for key, binding in zip(keys, bindings, strict=True):
            known[key] = known.get(key) or _truth(binding)
    except RuleError:
        return None
    return [known[key] for key in keys]


def _truth(binding: Binding) -> _Truth:
    ruleset = binding.ruleset
    pairs = [
        Site(0, 0, (x,), (y,)) for x, y in itertools.product(range(ruleset.n_levels), repeat=2)
    ]
    alone = [site for site in pairs if site.x == site.y]
    moves = [
        {
            (*site.x, *site.y, *new[0], *new[1])
            for site in (pairs if rule.on_edges else alone)
            if (new := binding.fire(rule, site)) != (site.x, site.y)
        }
        for rule in ruleset.rules
    ]
    passing = [[binding.passes(outcome, site) for site in alone] for outcome in ruleset.outcomes]
    return _Truth(
        moves, passing, [[binding.observe(o, s) for s in alone] for o in ruleset.observables]
    )


def _packed(bits: Any) -> Ints:
    """From an array whose last axis is by cell."""
    bits = np.asarray(bits, bool)
    padded = np.zeros((*bits.shape[:-1], BITS), bool)
    padded[..., : bits.shape[-1]] = bits
    words = zeros(padded.size // 64, np.int64)
    words[:] = np.packbits(padded, bitorder="little").view("<i8")
    return words


class BitMachine:
    """Runs up to BITS cells of one class and graph, on clocks that cover their rates."""

    def __init__(
        self,
        bindings: Sequence[Binding],
        truths: list[_Truth],
        starts: Sequence[Start],
        rates: ClockRates,
    ) -> None:
        self._ruleset, self._truths = bindings[0].ruleset, truths
        n, levels, outcomes = (
            bindings[0].graph.n_vertices,
            self._ruleset.n_levels,
            self._ruleset.outcomes,
        )
        c = self._frame = Bits(n=n, n_levels=levels, n_planes=1 + (levels > 2), n_cells=len(starts))
        c.ticks = Ticks(rates, layers_of(bindings[0], lists_incoming=False, sampled=True))
        c.set(x=zeros(WORDS * n * c.n_planes, np.int64), cells=_packed([True] * len(starts)))
        c.set(live=zeros(WORDS, np.int64), scratch=zeros(WORDS * DIGITS, np.int64))
        c.set(n_outcomes=len(outcomes), watchers=zeros(WORDS * n * len(outcomes), np.int64))
        c.of_any = sum((outcome.when == "any") << at for at, outcome in enumerate(outcomes))
        passing = np.zeros((len(outcomes), 4, len(starts)), bool)
        for cell, truth in enumerate(truths if outcomes else ()):
            passing[:, :levels, cell] = truth.passing
        c.set(passing=_packed(passing), is_watched=zeros(n, np.uint8))
        self._set_moves()
        self._set_rates(bindings, rates)
        self._set_starts(starts)

    def batch(self, root: int, runs: range, stretch: Stretch, results: Results) -> None:
        """Fill arrays over (run, cell). No events are counted."""
        c, run = self._frame, kernel(run_bits, Bits)
        counts = np.zeros((len(runs), c.n_cells, c.n_levels), np.int64)
        c.set(root=root, first_run=runs.start, run=runs.start, last_run=runs.stop, is_running=False)
        c.set(t_max=stretch.t_max, endings=results.endings, end_times=results.times)
        c.set(level_counts=counts, budget=_TICKS_A_CALL)
        while run(c) != DONE:
            stretch.report((c.run - c.first_run) * c.n_cells, c.ticks.base)
            c.budget = _TICKS_A_CALL
        counts[..., 0] = c.n - counts.sum(axis=-1)
        if results.means is not None:
            results.means[..., 0] = counts @ np.arange(c.n_levels) / c.n
            results.means[..., 1:] = counts[..., : results.means.shape[-1] - 1] / c.n
        for at, meter in enumerate(self._ruleset.meters):
            assert results.measures is not None
            values = np.array([truth.values[meter.source] for truth in self._truths])
            results.measures[..., at] = math.prod(
                [(counts * values).sum(axis=-1) / c.n] * meter.power
            )

    def _set_moves(self) -> None:
        c, truths = self._frame, self._truths
        listed = [sorted(set().union(*own)) for own in zip(*(t.moves for t in truths), strict=True)]
        c.n_moves = max(map(len, listed))
        words = np.zeros((len(listed), c.n_moves, MOVE, BITS), bool)
        for rule, moves in enumerate(listed):
            for at, (x, y, new_x, new_y) in enumerate(moves):
                words[rule, at, 0, : len(truths)] = [moves[at] in t.moves[rule] for t in truths]
                bits = [
                    level >> plane & 1
                    for level in (~x, ~y, x ^ new_x, y ^ new_y)
                    for plane in (0, 1)
                ]
                words[rule, at, 1:] = np.array(bits)[:, None]
        c.moves = _packed(words)

    def _set_rates(self, bindings: Sequence[Binding], clocks: ClockRates) -> None:
        c, own = self._frame, np.array([constant_bounds(binding) for binding in bindings])[..., 0].T
        bounds = c.bounds = np.array([bound.max() for bound in clocks.bounds])
        rates, guides = np.full((len(own), BITS + 1), np.inf), []
        for rule, distinct in enumerate(map(np.unique, own)):
            rates[rule, : len(distinct)] = distinct
            passed = np.searchsorted(distinct, np.arange(GUIDES) / GUIDES * bounds[rule], "right")
            guides.append(rule * (BITS + 1) + passed)
        c.set(rates=rates, guides=np.array(guides), is_thinned=(own != bounds[:, None]).any())
        c.admitted = _packed(own[:, None] >= rates[..., None])

    def _set_starts(self, starts: Sequence[Start]) -> None:
        c, planes = self._frame, np.arange(self._frame.n_planes, dtype=np.uint8)
        packed = np.zeros((BITS // 8, c.n_planes, c.n), np.uint8)
        for cell, start in enumerate(starts):
            packed[cell // 8] |= (
                start.rows[:, 0].astype(np.uint8) >> planes[:, None] & 1
            ) << cell % 8
        c.start = np.ascontiguousarray(packed.T).view("<i8")
        c.occupied = _packed(
            [[start.occupied[0] >> plane & 1 for start in starts] for plane in planes]
        )
        draws = [(start.rho, start.count) for start in starts]
        groups = sorted(set(draws) - {(0, 0)})
        c.set(n_groups=len(groups), rhos=np.array([float(rho) for rho, _ in groups]))
        c.start_counts = np.array([count for _, count in groups], np.int64)
        c.groups = _packed(
            np.reshape([[own == k for own in draws] for k in groups], (-1, len(draws)))
        )
        c.wanted = zeros(len(groups), np.int64)
