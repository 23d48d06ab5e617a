"""A finite model's rules, written out for every state that they can see."""

from __future__ import annotations

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import Reach, Row, Site
from ..core.binding import Binding
from ..core.descriptors import Need, Rule
from ..core.errors import RuleError
from ..core.graph import arcs_of
from ..core.sums import UNEQUAL, scaled, scales
from .sites import Sites

ON_PAIRS = frozenset({Need.CLOCK, Need.VARYING_RATE, Need.CHANCE, Need.MEASURE, Need.OUTCOME_COUNT})
ON_NEIGHBOURHOODS = ON_PAIRS | {Need.NEIGHBOURS, Need.AROUND, Need.OUTCOME_AROUND}

_MOST_LEVELS = 16
_MOST_ENTRIES = 1100
_MOST_BRANCHES = 4000  # for all of a rule's entries; each is a call in plain Python
_MOST_RESULTS = 16
_FEWEST_FOR_AROUND = 256  # vertices; on fewer, a table of neighbourhoods seldom pays for itself
_REMEMBERED = 4096


@dataclass(frozen=True, eq=False)
class Table:
    """One rule, by (key, own state). On an edge the key is the target's state.

    If the rule looks at its neighbours, then from ``key = first``, each in turn makes
    ``key = key * base + codes[state]``; `base` is 0 if it does not.
    """

    rates: NDArray[np.float64]
    chances: NDArray[np.float64]  # of each result that changes something; then zeros
    results: NDArray[np.int64]  # the two ends' new states
    first: int = 0
    base: int = 0
    codes: tuple[int, ...] = ()

    @property
    def flows(self) -> NDArray[np.float64]:
        """The rate of each result."""
        return self.rates[..., None] * self.chances


_known: OrderedDict[object, tuple[Table, ...] | None] = OrderedDict()
_lock = threading.Lock()


def may_have_tables(binding: Binding, met: frozenset[Need]) -> bool:
    """What can be told without calling a rule."""
    return 0 < binding.ruleset.n_levels <= _MOST_LEVELS and not (
        binding.varying or binding.refusal(met)
    )


def tables_of(binding: Binding, met: frozenset[Need]) -> tuple[Table, ...] | None:
    """None if there are too many entries, or a rule fails on one that a run may never reach."""
    if not may_have_tables(binding, met):
        return None
    ruleset, arcs, shape = binding.ruleset, arcs_of(binding.graph), None
    if ruleset.uses("neighbours") or any(rule.looks_out for rule in ruleset.rules):
        scale = scales(arcs)
        if binding.graph.directed or arcs.loops is not None or arcs.weights is not None:
            return None
        degree = arcs.common_degree()
        degrees = np.diff(arcs.starts) if degree is None else np.array([degree])
        if len(scale) > 1 or scale[0] == UNEQUAL:
            return None
        shape = (
            int(degrees.min()),
            int(degrees.max()),
            float(scale[0]),
            arcs.n >= _FEWEST_FOR_AROUND,
        )
    key = (
        ruleset.cls,
        ruleset.fingerprint,
        binding.table.tobytes(),
        repr(vars(binding.model)),
        shape,
    )
    with _lock:
        if key in _known and not ruleset.dependencies.pinned:
            return _known[key]
    try:
        sites = Sites(binding)
        found = tuple(_table(sites, rule, shape) for rule in ruleset.rules)
    except (RuleError, _Unlisted):
        found = None
    with _lock:
        _known[key] = found
        if len(_known) > _REMEMBERED:
            _known.popitem(last=False)
    return found


class _Unlisted(Exception):
    """A rule has no table of a fair size."""


Shape = tuple[int, int, float, bool] | None  # least and greatest degree, scale, and whether large


def _table(sites: Sites, rule: Rule, shape: Shape) -> Table:
    levels = range(sites.binding.ruleset.n_levels)
    first, base, codes, n_keys = 0, 0, tuple[int, ...](), len(levels) if rule.on_edges else 1
    places: Iterator[Site]
    places = (Site(0, 0, (x,), (y if rule.on_edges else x,)) for y in range(n_keys) for x in levels)
    if shape and rule.looks_out:
        least, most, _, is_large = shape
        if rule.on_edges or rule.radius > 1 or least != most or most > 10 or not is_large:
            raise _Unlisted
        if Reach.EDGE in rule.reach or "edge" in rule.all_attributes:
            raise _Unlisted
        base, codes, n_keys = len(levels), tuple(levels), len(levels) ** most
        places = _neighbourhoods(sites, rule, most)
    elif shape and rule.sums:
        least, most, scale, _ = shape
        terms = [sites.binding.term(rule, Site(0, 0, (y,), (y,))) for y in levels]
        if not all(abs(term) < _MOST_ENTRIES and term == int(term) for term in terms):
            raise _Unlisted
        low, high = int(min(terms)), int(max(terms))
        if least == most:  # then totals that no neighbourhood has can be left out
            step = math.gcd(*(int(term) - low for term in terms)) or 1
            codes = tuple((int(term) - low) // step for term in terms)
            totals = range(low * most, high * most + 1, step)
        else:
            totals = range(min(low * least, low * most), max(high * least, high * most) + 1)
            first, codes = -totals.start, tuple(map(int, terms))
        base, n_keys = 1, len(totals)
        places = (Site(0, 0, (x,), (x,), 0.0, scaled(t, scale)) for t in totals for x in levels)
    if n_keys * len(levels) > _MOST_ENTRIES:
        raise _Unlisted
    rates, listed = [], []
    for site in places:
        rates.append(sites.rate(rule, site))
        branches = sites.branches(rule, site, _MOST_BRANCHES // n_keys) if rates[-1] else []
        if branches is None or len(branches) > _MOST_RESULTS:
            raise _Unlisted
        listed.append([(p, *x, *y) for p, (x, y) in branches if p and (x, y) != (site.x, site.y)])
    width = max(1, *map(len, listed))
    padded = np.array([own + [(0, 0, 0)] * (width - len(own)) for own in listed], float)
    padded = padded.reshape(n_keys, len(levels), width, 3)
    results = padded[..., 1:].astype(np.int64)
    return Table(np.reshape(rates, (n_keys, -1)), padded[..., 0], results, first, base, codes)


def _neighbourhoods(sites: Sites, rule: Rule, degree: int) -> Iterator[Site]:
    """Vertex 0 among each row of states of its neighbours."""
    levels: list[Row] = [(x,) for x in range(sites.binding.ruleset.n_levels)]
    for *around, x in itertools.product(levels, repeat=degree + 1):
        yield sites.amid(rule, x, around)
