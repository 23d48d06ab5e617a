"""Topology changes fate: the same population on a ring and on a complete graph."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ips
from ips import graphs, models, plot

PATCHES, FULL, THETA, RUNS = 100, 0.2, 0.35, 100


def main(picture: Path = Path("demo.png")) -> None:
    model, start = models.Allee(theta=THETA), ips.bernoulli(FULL)
    shapes = {"ring": graphs.ring(PATCHES), "complete graph": graphs.complete(PATCHES)}
    print(f"Of {PATCHES} patches, each starts full with chance {FULL}. Neighbours trade migrants.")
    print(f"A patch fills up above the density {THETA}, and collapses below it.")
    print("The first run compiles the model, which takes some seconds.\n", flush=True)

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    *panels, curves = figure.subplots(1, 3)
    for (name, graph), ax, t_max in zip(shapes.items(), panels, (100, 3), strict=True):
        times = np.linspace(0, t_max, 200)
        run = ips.simulate(model, graph, start, t_max=t_max, record=times, until=[], seed=1)
        plot.space_time(run, ax=ax).set_title(f"One run on the {name}")

        over = {"theta": np.linspace(0.1, THETA, 6)}
        table = ips.sweep(model, graph, start, over=over, runs=RUNS, coupled=False, seed=1)
        plot.probability(table, "expansion", label=name, ax=curves)
        wins = RUNS * float(table["probability"].sel(outcome="expansion", theta=THETA))
        print(f"On the {name}, the population takes over in {wins:.0f} of {RUNS} runs.")

    curves.set(title="The chance of taking over", xlabel="Allee threshold, theta")
    figure.savefig(picture, dpi=100)
    print(f"\nThe picture is in {picture}.")


if __name__ == "__main__":
    main()
