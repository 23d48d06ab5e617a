"""Generated models: plain Python, each sampler in each form, lanes, the log and the exact chain.

`make test-deep` sets IPS_MODELS, the number of models for each seed.
"""

import os
from collections import Counter

import pytest
from generated import systems
from hypothesis import HealthCheck, Phase, given, seed, settings
from support import checked_invariants, tier

import ips
from ips.core.binding import Binding
from ips.studies import comparisons

MODELS = int(os.environ.get("IPS_MODELS", 6))
INLINED_EVERY = 5  # compiling whole kernels is most of the time


def compare(system, inline):
    """Yields the name of each comparison that was made."""
    models, graph = system.build()
    bindings = [Binding.of(model, graph) for model in models]
    first, init = bindings[0], system.init
    with tier("generic"):
        with checked_invariants():
            comparisons.against_plain(first, init, 1, runs=2)
        yield "plain"
        comparisons.against_log(first, init, 2)
        yield "log"
        if not comparisons.against_exact(first, init, 3):
            yield "exact"
        if inline and not comparisons.against_lanes(bindings, init, 4):
            yield "lanes"
    if inline:
        with tier("inlined"):
            comparisons.against_plain(first, init, 5, runs=2)
        yield "inlined"


@pytest.mark.parametrize("batch", [1, 2] if "IPS_MODELS" in os.environ else [1])
def test_all_ways_of_running_a_model_agree(batch):
    counts, inlines = Counter(), {}

    @seed(batch)
    @settings(max_examples=MODELS, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(systems())
    def try_one(system):
        counts["models"] += 1
        # Remembered, so that a failure repeats when hypothesis replays it.
        inline = inlines.setdefault(system.source, counts["plain"] % INLINED_EVERY == 1)
        try:
            for name in compare(system, inline):
                counts[name] += 1
        except comparisons.Disagreement:
            raise
        except ips.RuleError as error:
            assert "cannot be compiled" not in str(error)
            counts["overflowed" if "when compiled" in str(error) else "failed alike"] += 1

    try_one()
    print(dict(counts))
    assert counts["plain"] >= MODELS / 3
