"""Pictures hold the numbers that they claim to."""

from itertools import pairwise

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import ips
from ips import graphs, models, plot

TIMES = np.linspace(0, 2, 5)


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def contact(graph, **options):
    return ips.simulate(models.Contact(infection=2), graph, 1, t_max=2, seed=1, **options)


def test_states_in_space():
    run = contact(graphs.torus((3, 5)), record=TIMES)
    assert np.array_equal(plot.state(run).images[0].get_array(), run.state.reshape(3, 5))
    assert np.array_equal(plot.space_time(run).images[0].get_array(), run.trajectory)
    places = {"x": [0.0, 1, 5], "y": [2.0, 3, 1]}
    ax = plot.state([0.1, 0.2, 0.3], ips.Graph(graphs.path(3), attributes=places))
    assert ax.collections[-1].get_offsets().tolist() == [[0, 2], [1, 3], [5, 1]]
    with pytest.raises(ips.InputError, match="record="):
        plot.space_time(contact(graphs.ring(5)))


def test_the_harris_diagram_has_every_ring_and_users_text_is_not_mathematics():
    graph = nx.relabel_nodes(nx.path_graph(4), {0: r"$\oops$"})
    _, given = plt.subplots()
    ax = plot.harris(contact(graph), ancestors=2, ax=given)
    rings = ips.Representation(models.Contact(infection=2), graph, seed=1).rings(ax.get_ylim()[1])
    assert ax is given and len(ax.texts) == (rings["rule"] == "infect").sum()
    dots = ax.collections[-1].get_offsets()[:, 1]
    assert dots.tolist() == rings["time"][rings["rule"] == "recover"].tolist()


def test_series_and_bars():
    many = ips.ensemble(models.SIR(), graphs.ring(20), ips.single(), runs=30, record=TIMES, seed=1)
    ax = plot.series(many)
    assert [line.get_label() for line in ax.lines] == ["S", "I", "R"]
    assert ax.lines[1].get_ydata() == pytest.approx(
        (many.trajectory == 1).mean(["run", "vertex"]).values
    )
    assert plot.probability(many).patches[0].get_height() == 1


def test_curves_and_phase_diagrams():
    over = {"theta": [0.6, 0.2, 0.4], "rho": [0.3, 0.7]}
    table = ips.sweep(models.Allee(), graphs.complete(9), over=over, runs=50, seed=1)
    chances = table["probability"].sel(outcome="extinction").sortby("theta")
    ax = plot.probability(table, "extinction")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("theta", "P(extinction)")
    assert np.array_equal([line.get_ydata() for line in ax.lines], chances.T)
    assert np.array_equal(
        plot.phase_diagram(table, "extinction").collections[0].get_array(), chances.T
    )
    with pytest.raises(ips.InputError, match="two axes"):
        plot.phase_diagram(table.sel(rho=0.3))


def test_final_shares():
    over = {"infection": [0.5, 2], "recovery": [1, 3]}
    table = ips.sweep(models.SIR(), graphs.ring(9), ips.single(), over=over, runs=20, seed=1)
    shares = table["final_share"]
    ax = plot.probability(table.sel(recovery=1), variable="final_share")
    assert [line.get_label() for line in ax.lines] == ["S", "I", "R"]
    assert np.array_equal([line.get_ydata() for line in ax.lines], shares.sel(recovery=1).T)
    ax = plot.probability(table, "R")
    assert ax.get_ylabel() == "final share of vertices: R"
    assert np.array_equal([line.get_ydata() for line in ax.lines], shares.sel(state="R").T)
    mesh = plot.phase_diagram(table, "R").collections[0]
    assert np.array_equal(mesh.get_array(), shares.sel(state="R").T) and mesh.get_clim() == (0, 1)


def test_cut_off_runs_and_uneven_axes_are_shown():
    over = {
        "infection": [0.01, 0.1, 1, 10],
        "graph": {2: graphs.ring(9), np.inf: graphs.complete(9)},
    }
    table = ips.sweep(models.Contact(), init=1, over=over, runs=20, t_max=20, seed=1)
    ax = plot.phase_diagram(table)
    assert ax.get_xscale() == "log"
    assert len(ax.collections[1].get_offsets()) == (table["cut_off"] > 10).sum() > 0
    assert plot.probability(table).get_ylabel() == "P(extinction by time 20)"


def test_an_animation_is_a_gif(tmp_path):
    film = plot.animate(contact(graphs.torus((4, 4)), record=TIMES))
    film.save(tmp_path / "film.gif")
    with Image.open(tmp_path / "film.gif") as gif:
        assert gif.n_frames == len(TIMES)
    assert "data:image/gif" in film._repr_html_()


def test_vertex_numbers_do_not_overlap_on_narrow_axes():
    run = ips.simulate(models.Contact(), graphs.ring(200), 1, t_max=1, record=[0, 1], seed=1)
    ax = plot.space_time(run, ax=Figure(figsize=(3, 3)).subplots())
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
