"""How often the intervals of ips.rare cover exact chances, and what they cost in events."""

import argparse
import warnings

import numpy as np

import ips
from ips import graphs, models


def climb(births, deaths, start):
    """A birth and death chain's chance to pass its rates at 1, 2, ... before it falls to 0."""
    ratios = np.cumprod(np.r_[1, deaths / births])
    return ratios[:start].sum() / ratios.sum()


def contact(infection):
    k, until = np.arange(1, 12), {"all": ips.outcome(lambda self, x: x == 1), "none": "extinction"}
    model = models.Contact(infection=infection)
    system = {"model": model, "graph": graphs.complete(12), "init": ips.single(0), "until": until}
    return system, {"outcome": "all"}, climb(infection * k * (12 - k), k, 1)


def ackleh(threshold, start):
    model, n = models.Ackleh(E0=threshold, K=100), range(1, 51)
    rates = (np.array([rate(k) for k in n]) for rate in (model.birth_rate, model.death_rate))
    asked = {"outcome": "invasion", "score": "mean"}
    return {"model": model, "init": start}, asked, climb(*rates, start)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = parser.parse_args().seeds
    cases = [contact(0.1), contact(0.031), contact(0.0088), ackleh(25, 1), ackleh(42, 1)]
    print("model    chance   covered  warned  mean/exact     error  events   of plain runs")
    for at, (system, asked, chance) in enumerate(cases):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = [
                ips.rare(**system, **asked, seed=1000 * at + seed, workers=1, progress=False)
                for seed in range(seeds)
            ]
        covered = sum(one.low <= chance <= one.high for one in found)
        ratios = np.array([one.value / chance for one in found])
        error, events = ratios.std(ddof=1), np.mean([one.events for one in found])
        per_run = ips.ensemble(**system, runs=100_000, seed=1, progress=False).events.mean()
        plain = per_run / chance / error**2
        print(
            f"{type(system['model']).__name__:8} {chance:.1e}  {covered}/{seeds}    {len(caught)}"
            f"       {ratios.mean():.3f} ± {error / seeds**0.5:.3f}  {error:.3f}  {events:.1e}"
            f"  {events / plain:.1e}",
            flush=True,
        )
