"""Draw the gallery's pictures: `python docs/gallery/pictures.py [NAME ...]`."""

import io
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from axelrod import Axelrod
from cyclic import Cyclic
from dimers import Dimers
from east import East
from fermi_game import FermiGame
from heat_exchange import HeatExchange
from kawasaki import Kawasaki
from patch_occupancy import PatchOccupancy
from PIL import Image
from potts import Potts
from rumour import Rumour
from spin_glass import SpinGlass
from two_infections import TwoInfections
from zero_range import ZeroRange

import ips
from ips import graphs, models, plot

TORUS, RING, HALF = graphs.torus((80, 80)), graphs.ring(150), ips.bernoulli(0.5)
PICTURES = {}


def picture(draw):
    PICTURES[draw.__name__] = draw
    return draw


def recorded(model, graph, init, t, frames=150):
    times = np.linspace(0, t, frames)
    return ips.simulate(model, graph, init, t_max=t, record=times, until=[], seed=1)


def snapshot(ax, model, init, t, graph=TORUS):
    plot.state(ips.simulate(model, graph, init, t_max=t, seed=1), ax=ax)


def paths(ax, run, label):
    values = run.trajectory
    ax.plot(values["time"], values, color="C0", linewidth=0.5)
    ax.set(xlabel="time", ylabel=label)


def shares(ax, run, names):
    for state, name in names.items():
        ax.plot(run.trajectory["time"], (run.trajectory.values == state).mean(axis=1), label=name)
    ax.set(xlabel="time", ylabel="share of vertices")
    ax.legend()


def one_way_ring(n):
    return nx.cycle_graph(n, create_using=nx.DiGraph)


def any_of(k, *shape):
    return lambda graph, rng: rng.integers(k, size=(graph.n_vertices, *shape))


def fixation_curves(ax, model):
    fitnesses, n = np.linspace(0.5, 3, 11), 6
    for name, graph in {"complete": graphs.complete(n), "star": graphs.star(n)}.items():
        graph = graph.normalized() if model is models.Moran else graph
        hub, leaf = np.transpose(
            [
                [
                    ips.exact(model(fitness=r), graph, ips.single(v)).probability("fixation")
                    for v in (0, 1)
                ]
                for r in fitnesses
            ]
        )
        ax.plot(fitnesses, (hub + (n - 1) * leaf) / n, label=name)
    ax.set(xlabel="fitness", ylabel="chance of fixation")
    ax.legend()


@picture
def ising(ax):
    snapshot(ax, models.Ising(beta=0.6), HALF, 20)


@picture
def potts(ax):
    snapshot(ax, Potts(beta=1.5), any_of(3), 40)


@picture
def kawasaki(ax):
    snapshot(ax, Kawasaki(beta=0.7), HALF, 300)


@picture
def spin_glass(ax):
    signs = np.random.default_rng(1).choice([-1, 1], TORUS.n_edges)
    glass = ips.Graph(TORUS, edge_attributes={"J": signs})
    for beta in (0.5, 1, 2):
        spins = 2 * recorded(SpinGlass(beta=beta), glass, HALF, 120, 121).trajectory.values - 1
        ax.plot((spins[20:] * spins[20]).mean(axis=1), label=f"β = {beta}")
    ax.set(xlabel="time since t = 20", ylabel="overlap with the spins then")
    ax.legend()


@picture
def east(ax):
    plot.space_time(recorded(East(), one_way_ring(150), ips.bernoulli(0.2), 600), ax=ax)


@picture
def exclusion(ax):
    jam = np.arange(150) < 60
    plot.space_time(recorded(models.Exclusion(), one_way_ring(150), jam, 80), ax=ax)


@picture
def zero_range(ax):
    plot.space_time(recorded(ZeroRange(), one_way_ring(60), 3, 3000), ax=ax)


@picture
def heat_exchange(ax):
    hot = 1.0 * (abs(np.arange(150) - 75) < 15)
    plot.space_time(recorded(HeatExchange(), RING, hot, 600, 60), ax=ax)


@picture
def dimers(ax):
    shares(ax, recorded(Dimers(), graphs.ring(10_000), 0, 5), {1: "covered"})
    ax.axhline(1 - np.exp(-2), color="grey", linestyle=":")


@picture
def contact(ax):
    start = abs(np.arange(150) - 75) < 3
    plot.space_time(recorded(models.Contact(infection=2), RING, start, 120), ax=ax)


@picture
def sir(ax):
    snapshot(ax, models.SIR(infection=2), dict.fromkeys(TORUS.labels[3238:3243], "I"), 9)


@picture
def rumour(ax):
    run = recorded(Rumour(), graphs.complete(2000).normalized(), ips.single(), 18)
    shares(ax, run, {0: "ignorant", 1: "spreader", 2: "stifler"})
    ax.axhline(0.2032, color="grey", linestyle=":")


@picture
def two_infections(ax):
    both = graphs.layers(
        a=graphs.regular(2000, 4, seed=1), b=graphs.preferential_attachment(2000, 2, seed=2)
    )
    start = np.arange(2000) % 100
    run = recorded(TwoInfections(beta_a=0.7, beta_b=0.5), both, start * (start < 3), 40)
    shares(ax, run, {1: "A, on a regular layer", 2: "B, on a layer with hubs"})


@picture
def threshold(ax):
    graph = graphs.erdos_renyi(3000, 4 / 3000, seed=1)
    for share in (0.18, 0.22, 0.3):
        run = recorded(models.Threshold(threshold=share), graph, ips.bernoulli(0.005), 30)
        shares(ax, run, {1: f"threshold {share}"})


@picture
def voter(ax):
    plot.space_time(recorded(models.Voter(), RING, HALF, 150), ax=ax)


@picture
def q_voter(ax):
    for q in (1, 2, 4):
        over = {"rho": np.linspace(0, 1, 21)}
        table = ips.sweep(models.QVoter(q=q), graphs.complete(20), over=over, runs=500, seed=1)
        ax.plot(over["rho"], table["probability"].sel(outcome="fixation"), label=f"q = {q}")
    ax.set(xlabel="initial density of yes", ylabel="chance that yes wins")
    ax.legend()


@picture
def majority_vote(ax):
    snapshot(ax, models.MajorityVote(noise=0.05), HALF, 30)


@picture
def hegselmann_krause(ax):
    run = recorded(models.HegselmannKrause(confidence=0.15), graphs.complete(60), None, 10)
    paths(ax, run, "opinion")


@picture
def deffuant(ax):
    everyone = graphs.complete(60).normalized()
    paths(ax, recorded(models.Deffuant(confidence=0.2, mu=0.3), everyone, None, 50), "opinion")


@picture
def axelrod(ax):
    run = ips.simulate(Axelrod(), graphs.lattice((20, 20)), any_of(20, 5), seed=1)
    _, cultures = np.unique(run.state, axis=0, return_inverse=True)
    ax.imshow(cultures.reshape(20, 20) % 20, cmap="tab20")
    ax.set(xticks=[], yticks=[], title=f"{cultures.max() + 1} cultures")


@picture
def moran(ax):
    fixation_curves(ax, models.Moran)


@picture
def moran_death_birth(ax):
    fixation_curves(ax, models.MoranDeathBirth)


@picture
def fermi_game(ax):
    snapshot(ax, FermiGame(), HALF, 150)


@picture
def cyclic(ax):
    snapshot(ax, Cyclic(), any_of(3), 50)


@picture
def patch_occupancy(ax):
    patches = np.random.default_rng(1).uniform([0, 0, 0.5], [10, 10, 2], (150, 3))
    land = graphs.landscape(patches, scale=1, emigration=1, cutoff=4)
    model = PatchOccupancy(c=0.05, power=2, area=ips.attribute("area"))
    for density in (0.9, 0.04):
        run = recorded(model, land, ips.bernoulli(density), 15)
        shares(ax, run, {1: f"occupied, from {density}"})


@picture
def allee(ax):
    plot.space_time(recorded(models.Allee(theta=0.13), graphs.ring(80), {40: 1.0}, 70), ax=ax)


@picture
def two_patch(ax):
    over = {"theta": np.linspace(0.05, 0.95, 19), "mu": np.linspace(0.02, 0.5, 13)}
    table = ips.sweep(models.TwoPatch(), over=over, runs=300, seed=1)
    plot.phase_diagram(table, "extinction", ax=ax)


@picture
def ackleh(ax):
    times = np.linspace(0, 50, 200)
    many = ips.ensemble(models.Ackleh(), init=20, runs=20, t_max=50, record=times, until=[], seed=1)
    ax.plot(times, many.trajectory.values[..., 0].T, color="C0", linewidth=0.6)
    ax.set(xlabel="time", ylabel="individuals", ylim=(0, 120))


@picture
def allee_ode(ax):
    grid = np.linspace(0, 1, 60)
    plot.basins(ips.basins(models.AlleeODE(theta=0.3, mu=0.01), over={0: grid, 1: grid}), ax=ax)


@picture
def plant_insect(ax):
    run = ips.simulate(models.PlantInsect(r=1.9, a=4), init=(0.5, 0.5), record=range(200, 4000))
    ax.plot(*run.trajectory.values[:, 0].T, ".", markersize=1)
    ax.set(xlabel="plants", ylabel="insects")


@picture
def habitat_patch(ax):
    for state in models.HabitatPatch(lam=2.35).steady_states():
        style, name = ("-", "stable") if state.stable else ("--", "unstable")
        ax.plot(state.profile["x"], state.profile, style, label=name)
    ax.set(xlabel="position", ylabel="density")
    ax.legend()


def save(name):
    figure, ax = plt.subplots(figsize=(4.2, 2.8), layout="constrained")
    PICTURES[name](ax)
    figure.savefig(drawn := io.BytesIO(), dpi=100)
    plt.close(figure)
    few_colours = Image.open(drawn).convert("RGB").quantize(256)
    few_colours.save(Path(__file__).parent / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.rcParams.update({"font.size": 8, "legend.frameon": False})
    for name in sys.argv[1:] or PICTURES:
        save(name)
