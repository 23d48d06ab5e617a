"""Work that has no rival to race: seasons, contact lists and many small outbreaks."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from statistics import median

import contenders as c
import numpy as np
from overheads import Row, warm_up

import ips
from ips import graphs, models

RELEASES = """
import os, time, ips
path = os.environ.get("IPS_GRAPH")
graph = ips.graphs.read(path) if path else ips.graphs.preferential_attachment(5242, 3, seed=1)
over = {"init": {str(v): ips.single(v) for v in list(graph.labels)[::20][:256]}}
model = ips.models.SIR(infection=0.2)
for runs in (100, 100, 400):
    began = time.process_time()
    ips.sweep(model, graph, over=over, runs=runs, seed=1, workers=1, progress=False)
print((time.process_time() - began) / 256 / runs)
"""


def seasons(repeats: int) -> Iterator[Row]:
    pair = [c.ours(name, 100, 300) for name in ("contact", "seasonal")]
    for side in pair:
        warm_up(partial(side, 0))
    ratio = median(pair[0](seed).seconds / pair[1](seed).seconds for seed in range(repeats))
    yield "A seasonal contact process against a constant one at its bound", f"{ratio:.2f}x"


def contacts(repeats: int) -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 10_000
    ends = rng.integers(n, size=10**6)
    rows = np.column_stack(
        [rng.integers(10**4, size=10**6), ends, (ends + rng.integers(1, 50, 10**6)) % n]
    )
    given = models.Contact(infection=0.1, recovery=0.001), graphs.temporal(rows, duration=1), 1
    run = c.timed(lambda seed: ips.simulate(*given, t_max=10**4, seed=seed, progress=False).events)
    warm_up(partial(run, 0))
    seconds = median(run(seed).seconds for seed in range(repeats))
    yield (
        "Contact process on a list of 10^6 contacts",
        f"{1 / seconds:.1f} million contacts a second",
    )


def releases(repeats: int) -> Iterator[Row]:
    """IPS_GRAPH names a network file, and IPS_OTHER another release's Python."""
    interpreters = [sys.executable, *filter(None, [os.environ.get("IPS_OTHER")])]
    own, *others = (
        float(subprocess.check_output([k, "-c", RELEASES], cwd="/")) for k in interpreters
    )
    against = "".join(f", {other / own:.1f}x the other's speed" for other in others)
    yield "SIR at 0.2 from each of 256 vertices", f"{1e6 * own:.0f} microseconds a run{against}"


ALL = {f.__name__: f for f in (seasons, contacts, releases)}
