"""Waiting times: by the block for constant clocks, and by the ziggurat for the rest."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import FALSE_ALARM, assert_share

import ips
from ips import graphs, models
from ips.draws.timeline import BLOCK, Timeline, block_span, move_to, slots_until, time_of
from ips.draws.ziggurat import _WIDTHS, exponential


def timeline(key):
    line = Timeline(total_rate=4.0)
    line.key = key
    return line


def test_a_block_takes_a_gamma_time():
    line = timeline(1)
    spans = [4 * block_span(line, BLOCK * block) for block in range(1, 40_000)]
    assert stats.kstest(spans, stats.gamma(BLOCK).cdf).pvalue > FALSE_ALARM
    assert stats.kstest(spans, stats.gamma(BLOCK - 1).cdf).pvalue < FALSE_ALARM


def test_counts_are_poisson_within_and_across_blocks():
    rings = ips.Representation(models.Voter(), graphs.two_vertex(), seed=1).rings(400_000)
    for length in (5, 100, 500):
        counts = np.bincount((rings["time"] // length).astype(int))
        dispersion = ((counts - 2 * length) ** 2).sum() / (2 * length)
        below = stats.chi2.cdf(dispersion, len(counts))
        assert FALSE_ALARM / 2 < below < 1 - FALSE_ALARM / 2


@given(st.integers(0, 2**62), st.integers(0, 3 * BLOCK - 1), st.integers(0, BLOCK - 1))
def test_a_time_does_not_depend_on_which_others_were_seen(key, ring, back):
    watched, unwatched, times = timeline(key), timeline(key), []
    for k in range(ring + 1):
        times.append(time_of(watched, k, watched.base))
        move_to(watched, k + 1)
    assert times == sorted(times)
    for origin in range(0, ring + 1, BLOCK):
        move_to(unwatched, origin)
    move_to(unwatched, max(origin, ring - back))
    assert slots_until(unwatched, times[-1], BLOCK) == ring % BLOCK + 1
    assert slots_until(unwatched, np.nextafter(times[-1], 0), BLOCK) == ring % BLOCK
    assert time_of(unwatched, ring, unwatched.base) == times[-1]


def test_the_ziggurat_is_exponential_to_its_top_and_its_tail():
    areas = _WIDTHS[1:-1] * np.diff(np.exp(-_WIDTHS[1:]))
    assert areas == pytest.approx(np.full(255, 0.0039496598225815572), rel=1e-10)
    draws = np.array([exponential(5, counter) for counter in range(300_000)])
    assert stats.kstest(draws, "expon").pvalue > FALSE_ALARM
    assert_share((draws < 0.03).sum(), len(draws), -np.expm1(-0.03))
    assert_share((draws > 8).sum(), len(draws), np.exp(-8))
