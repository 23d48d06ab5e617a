"""What is paid beside the simulation itself: threads, runs, memory, start-up and compiling."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from reading import reading

import ips
from ips import graphs, models

Row = tuple[str, str]

NOTHING = "import numba; numba.njit(lambda: 0)()"
PLUGIN = """
import ips

class Gossip(ips.Model):
    state = ips.Real(0, 1)
    mu: float = ips.param(0.2, ge=0, le=0.5)

    @ips.local(rate=1.0)
    def decide(self, x, u):
        return 1.0 if u < x else 0.0

    @ips.mixing(rate=1.0)
    def compromise(self, x, y):
        flow = self.mu * (y - x)
        return x + flow, y - flow

    @ips.outcome(when="all")
    def agreed(self, x):
        return x > 0.9

"""
FIRST_RUN = PLUGIN + "ips.simulate(Gossip(), ips.graphs.ring(100), ips.bernoulli(0.5), t_max=1)"
EDITS = f"""
import random, time, ips, numpy
for _ in range(2):
    exec({PLUGIN!r}.replace("u < x", f"u < x + {{random.random() / 1000}}"))
    system, began = (Gossip(), ips.graphs.ring(100), ips.bernoulli(0.5)), time.perf_counter()
    ips.ensemble(*system, runs=200, t_max=20, progress=False)
    over = {{"mu": numpy.linspace(0.05, 0.5, 8)}}
    ips.sweep(*system, over=over, runs=50, t_max=10, progress=False)
    print(time.perf_counter() - began)
"""
MEMORY = """
import re, ips
ips.simulate(ips.models.{model}, {graph}, ips.bernoulli(0.5), t_max={t_max}, progress=False)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def warm_up(work: Callable[[], object]) -> None:
    """Do it for long enough that its kernel has the rules inlined."""
    work()
    spent = 0.0
    while spent < 2:
        spent += seconds(work)


def python(script: str, **environment: str) -> bytes:
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)


def threads(repeats: int) -> Iterator[Row]:
    system = models.Allee(), graphs.ring(10_000), ips.bernoulli(0.5)
    study = partial(ips.ensemble, *system, runs=128, t_max=50, seed=1, progress=False)
    warm_up(partial(study, runs=2))
    ratios = [
        seconds(partial(study, workers=1)) / seconds(partial(study, workers=2))
        for _ in range(repeats)
    ]
    yield "Two threads against one, Allee ensemble", f"{median(ratios):.2f}x"


def runs(repeats: int) -> Iterator[Row]:
    study = partial(ips.ensemble, models.TwoPatch(mu=0.2), runs=10**6, workers=1, progress=False)
    warm_up(partial(study, runs=10**5))
    for name, limit in [("whole", {}), ("stopped at time 0", {"t_max": 0})]:
        each = median(seconds(partial(study, seed=seed, **limit)) for seed in range(repeats))
        yield f"10^6 TwoPatch runs, {name}", f"{each:.2f} microseconds each"


def single_seed(repeats: int) -> Iterator[Row]:
    for power in (4, 5, 6):
        system = models.Allee(theta=0.13), graphs.ring(10**power), ips.single()
        run = partial(ips.simulate, *system, seed=1, progress=False)
        warm_up(partial(run, t_max=10**4))
        each = median(seconds(run) for _ in range(repeats if power < 6 else 1)) / 10**power
        yield (
            f"One Allee seed takes a ring of 10^{power}",
            f"{1e6 * each:.1f} microseconds a vertex",
        )


def memory(repeats: int) -> Iterator[Row]:
    if not Path("/proc/self/status").exists():
        return
    for name, model, graph, n, t_max in [
        ("Allee, torus of 10^7", "Allee()", "torus((4000, 2500))", 10**7, 0.1),
        ("Contact, torus of 10^7", "Contact()", "torus((4000, 2500))", 10**7, 0.1),
        ("Allee, complete graph of 10^6", "Allee()", "complete(10**6)", 10**6, 1e-6),
    ]:
        peak = 1024 * int(
            python(MEMORY.format(model=model, graph=f"ips.graphs.{graph}", t_max=t_max))
        )
        yield (
            f"Peak memory of the process, {name}",
            f"{peak / 1e6:.0f} MB, {peak / n:.0f} bytes a vertex",
        )


def start_up(repeats: int) -> Iterator[Row]:
    first, ratios = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            plugin = partial(python, FIRST_RUN, NUMBA_CACHE_DIR=cache)
            first.append(seconds(plugin))
            ratios.append(seconds(plugin) / seconds(partial(python, NOTHING)))
    yield "A new plugin's first result, whole process", f"{median(first):.1f} s"
    yield (
        "A second process, against numba compiling an empty function",
        f"{median(ratios):.2f}x the time",
    )
    command = partial(subprocess.check_output, [sys.executable, "-m", "ips", "--help"])
    yield "ips --help", f"{median(seconds(command) for _ in range(repeats)):.2f} s"


def edits(repeats: int) -> Iterator[Row]:
    """An ensemble and a sweep of about 4 x 10^5 events each. IPS_OTHER names another's Python."""
    interpreters = [sys.executable, *filter(None, [os.environ.get("IPS_OTHER")])]
    times = []
    for _ in range(min(repeats, 3)):
        for interpreter in interpreters:
            with tempfile.TemporaryDirectory() as cache:
                environment = os.environ | {"NUMBA_CACHE_DIR": cache}
                output = subprocess.check_output(
                    [interpreter, "-c", EDITS], env=environment, cwd=cache
                )
            times.append([*map(float, output.split())])
    by_case = np.median(np.reshape(times, (-1, len(interpreters), 2)), axis=0).T
    for case, (own, *others) in zip(("with an empty cache", "after an edit"), by_case, strict=True):
        against = "".join(f", {own / other:.3f} of the other's {other:.1f} s" for other in others)
        yield f"A small ensemble and sweep {case}", f"{own:.2f} s{against}"


ALL = {f.__name__: f for f in (threads, runs, single_seed, memory, start_up, edits, reading)}
