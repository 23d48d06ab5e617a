"""A recount, in plain Python, of all that a sampler keeps up. Tests switch it on."""

from __future__ import annotations

import math

import numpy as np

from .driver import Sampler
from .sites import Sites

are_checked = False
BUDGET = 40  # so that the kernel comes back every few events


def verify(c: Sampler) -> None:
    """Raises AssertionError at the first count or rate that differs from its recount."""
    for lane in range(c.live):
        sites = Sites(binding := c.binding_of(lane))
        rows = list(map(tuple, c.x.reshape(c.n, c.n_fields, c.lanes)[:, :, lane].tolist()))
        for at, outcome in enumerate(binding.ruleset.tests):
            passing = [sites.passes(outcome, i, rows) for i in range(c.n)]
            held, missing = c.missing[at * c.lanes + lane], c.goals[at] - sum(passing)
            if c.is_watching or (c.lanes > 1 and c.goals[at] > 1):
                witness = c.witnesses[at * c.lanes + lane]
                assert (held > 0) == (missing > 0) != passing[witness], f"witness of {outcome.name}"
            else:
                assert held == missing or (c.lanes > 1 and max(held, missing) <= 0), outcome.name
        for at, observable in enumerate(binding.ruleset.observables):
            if c.is_followed[at]:
                total = c.observed.reshape(-1, c.n_observables, 2)[c.cells[lane], at].sum()
                mean = total / (c.net.n_arcs if observable.on_edges else c.n)
                assert math.isclose(mean, sites.mean(observable, rows), abs_tol=1e-25), (
                    observable.name
                )
    if c.keeps_tallies:
        assert (c.level_counts == np.bincount(c.x, minlength=c.n_levels)).all(), "the tallies"
    for rule, i, j, held_rate in c.cached_rates():
        places = [(a, b, w) for a, b, w in sites.of(rule) if a == i and j in (b, -1)]
        rates = [
            (w * rule.share * sites.bound(rule, site), site)
            for a, b, w in places
            for site in [sites.site(rule, a, b, rows)]
        ]
        # A clock may be left out only if no mark could make it change anything.
        is_idle = held_rate == 0 and all(
            sites.fire(rule, site._replace(u=u)) == (site.x, site.y)
            for rate, site in rates
            for u in (0.01, 0.5, 0.99)
            if rate
        )
        total = sum(rate for rate, _ in rates)
        assert is_idle or math.isclose(held_rate, total), f"{rule.name} at {i}, {j}: {held_rate}"
