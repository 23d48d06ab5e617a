"""Each function prepares one contender, and returns ``run(seed) -> Timing``."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import process_time
from typing import Any, NamedTuple

import numpy as np
import plugins
from overheads import warm_up

import ips
from ips import graphs, models


class Timing(NamedTuple):
    seconds: float  # of CPU, for one run to the time limit
    answer: float


Contender = Callable[[int], Timing]
SIR_SEEDS = range(0, 100_000, 1000)


def timed(work: Callable[[int], float]) -> Contender:
    def run(seed: int) -> Timing:
        began = process_time()
        answer = work(seed)
        return Timing(process_time() - began, answer)

    return run


def system(name: str, size: int) -> tuple[Any, ...]:
    half = ips.bernoulli(0.5)
    if name in ("allee", "voter"):
        return models.Allee() if name == "allee" else models.Voter(), graphs.ring(size), half
    if name == "ackleh":
        return models.Ackleh(), graphs.complete(size).normalized(), 500
    model = {
        "contact": models.Contact(infection=0.6),
        "sparse": models.Contact(infection=0.415),
        "seasonal": plugins.SeasonalContact(infection=0.6),
        "ising": models.Ising(beta=0.44),
    }[name]
    return model, graphs.torus((size, size)), half if name == "ising" else 1


def ours(name: str, size: int, t_max: float, method: str | None = None) -> Contender:
    """Allee and Contact watch for their outcomes, which the C loops do not."""
    given = system(name, size)
    options = {"t_max": t_max, "until": [] if name == "ackleh" else None, "method": method}
    return timed(
        lambda seed: ips.simulate(*given, seed=seed, progress=False, **options).state.mean()
    )


def best_forced(name: str, size: int, t_max: float) -> Contender:
    """The quickest of the methods that take the workload."""
    forced = []
    for method in ("harris", "table", "active"):
        with suppress(ips.InputError):
            warm_up(partial(contender := ours(name, size, t_max, method), 0))
            forced.append(contender)
    return min(forced, key=lambda contender: min(contender(k).seconds for k in range(3)))


def our_spins(name: str, side: int, t_max: float) -> Contender:
    """The answer is the share of edges whose ends agree."""
    model = {
        "ising": models.Ising(beta=0.44),
        "voter": plugins.Copying(),
        "potts": plugins.Potts(),
        "majority": plugins.Majority(),
    }[name]
    torus = graphs.torus((side, side))

    def run(seed: int) -> Timing:
        start = np.random.default_rng(seed).integers(len(model.state.names), size=side * side)
        began = process_time()
        spins = ips.simulate(model, torus, start, t_max=t_max, seed=seed, progress=False).state
        return Timing(process_time() - began, np.mean(spins == np.roll(spins, side)))

    return run


def our_sweep(ticks: float, rate: float, *given: Any, t_max: float, **options: Any) -> Contender:
    """A whole call, scaled to so many ticks, of which a cell has `rate` in a unit of time."""

    def run(seed: int) -> Timing:
        began = process_time()
        table = ips.sweep(*given, t_max=t_max, seed=seed, workers=1, progress=False, **options)
        seconds, finished = process_time() - began, table["runs"] - table["cut_off"]
        simulated = (table["mean_time"].fillna(0) * finished + t_max * table["cut_off"]).sum()
        return Timing(seconds * ticks / (rate * simulated.item()), np.nan)

    return run


def long_sweep(t_max: float) -> Contender:
    over, given = {"theta": np.linspace(0.49, 0.51, 128)}, system("allee", 200)
    return our_sweep(400 * t_max, 400, *given, over=over, runs=32, t_max=2000)


def short_sweep(t_max: float) -> Contender:
    over = {"theta": np.linspace(0.01, 0.99, 64), "rho": np.linspace(0.1, 0.9, 8)}
    ring = graphs.ring(200, 32)
    return our_sweep(
        400 * t_max, 200 + ring.n_edges, models.Allee(), ring, over=over, runs=400, t_max=20_000
    )


def rate_sweep(t_max: float) -> Contender:
    over, given = {"infection": np.linspace(0.45, 0.75, 256)}, system("contact", 100)
    return our_sweep(t_max, 1, *given, over=over, runs=4, t_max=t_max, coupled="clocks")


def sir_graph() -> ips.Graph:
    return graphs.preferential_attachment(100_000, 5, seed=1)


def our_sir(kind: type[ips.Model] = models.SIR) -> Contender:
    given = kind(infection=0.3), sir_graph(), dict.fromkeys(SIR_SEEDS, "I")
    return timed(lambda seed: (ips.simulate(*given, seed=seed).state == 2).mean())
