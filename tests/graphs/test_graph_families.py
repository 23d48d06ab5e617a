import random
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from pkgutil import resolve_name

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.cli.specs import graph_of

DRAWS = [
    lambda seed: graphs.regular(200, 4, seed),
    lambda seed: graphs.erdos_renyi(200, 0.05, seed),
    lambda seed: graphs.small_world(200, 4, 0.2, seed),
    lambda seed: graphs.preferential_attachment(200, 2, seed),
    lambda seed: graphs.geometric(200, 0.1, seed),
    lambda seed: graphs.block_model([100, 100], 0.1, 0.01, seed),
    lambda seed: graphs.rewired(graphs.ring(200), seed),
]


def degrees(graph):
    return np.bincount(graph.edges.ravel(), minlength=graph.n_vertices)


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (graphs.star(5), nx.star_graph(4)),
        (graphs.path(5), nx.path_graph(5)),
        (graphs.tree(11, 3), nx.full_rary_tree(3, 11)),
        (graphs.ring(9, 4), nx.circulant_graph(9, [1, 2])),
        (graphs.lattice((3, 4)), nx.grid_2d_graph(3, 4)),
        (graphs.torus((80, 70)), nx.grid_2d_graph(80, 70, periodic=True)),
    ],
)
def test_fixed_families_agree_with_networkx(graph, expected):
    assert (graph.to_scipy() != nx.to_scipy_sparse_array(expected)).nnz == 0


@pytest.mark.parametrize("draw", DRAWS)
def test_the_seed_decides_the_graph_in_any_thread(draw):
    def edges(seed):
        return draw(np.random.default_rng(seed)).edges.tobytes()

    with ThreadPoolExecutor(4) as pool:
        drawn = list(pool.map(edges, range(24)))
    assert drawn == list(map(edges, range(24)))
    assert len(set(drawn)) == 24


@pytest.mark.parametrize("draw", DRAWS)
def test_a_drawn_seed_is_reported(draw):
    graph = draw(None)
    seed = int(graph.notes[0].rpartition("seed=")[2].rstrip(")"))
    assert np.array_equal(draw(seed).edges, graph.edges)


def test_the_callers_random_stream_is_left_alone():
    random.seed(5)
    expected = igraph.Graph.Erdos_Renyi(30, 0.2).get_edgelist()
    random.seed(5)
    graphs.regular(30, 4, seed=1)
    assert igraph.Graph.Erdos_Renyi(30, 0.2).get_edgelist() == expected


@pytest.mark.parametrize("degree", [0, 3, 50, 98, 99])
def test_regular_graphs_are_simple_at_any_density(degree):
    graph = graphs.regular(100, degree, seed=1)
    assert set(degrees(graph)) == {degree}
    assert not graph.dropped


def test_erdos_renyi_has_a_binomial_number_of_edges():
    mean = 0.02 * 1000 * 999 / 2
    assert abs(graphs.erdos_renyi(1000, 0.02, seed=1).n_edges - mean) < 4 * mean**0.5


def test_a_small_world_is_a_rewired_ring():
    assert np.array_equal(graphs.small_world(50, 4, 0, seed=1).edges, graphs.ring(50, 4).edges)
    assert graphs.small_world(50, 4, 1, seed=1).n_edges == 100


def test_preferential_attachment_has_the_barabasi_albert_degrees():
    found = degrees(graphs.preferential_attachment(20_000, 2, seed=1))
    for k in (2, 3, 4):
        assert np.mean(found == k) == pytest.approx(12 / (k * (k + 1) * (k + 2)), abs=0.012)


def distances(graph, periods=(np.inf, np.inf)):
    points = np.column_stack([graph.attributes["x"], graph.attributes["y"]])
    apart = np.abs(points[:, None] - points)
    apart = np.linalg.norm(np.minimum(apart, periods - apart), axis=2)
    return apart + np.diag(np.full(len(points), np.inf))


@pytest.mark.parametrize(
    ("family", "reach", "spacing", "degree"),
    [
        (graphs.triangular, 1.01, (1, 0.75**0.5), 6),
        (graphs.hexagonal, 1.01, (0.75**0.5, 1.5), 3),
        (graphs.moore, 1.5, (1, 1), 8),
    ],
)
def test_lattices_join_the_nearest_points(family, reach, spacing, degree):
    for shape in [(1, 1), (1, 4), (4, 1), (5, 7), (6, 4)]:
        graph = family(shape)
        assert np.array_equal(graph.to_scipy().toarray(), distances(graph) < reach)
    graph = family((4, 6), wrap=True)
    near = distances(graph, np.multiply(spacing, (6, 4))) < reach
    assert np.array_equal(graph.to_scipy().toarray(), near) and set(degrees(graph)) == {degree}


def test_wrapped_lattices_agree_with_networkx():
    for ours, theirs in [
        (graphs.triangular((4, 5), True), nx.triangular_lattice_graph(4, 10, periodic=True)),
        (graphs.hexagonal((4, 6), True), nx.hexagonal_lattice_graph(3, 4, periodic=True)),
        (graphs.moore((4, 5), True), nx.strong_product(nx.cycle_graph(4), nx.cycle_graph(5))),
    ]:
        assert ours.to_igraph().isomorphic(igraph.Graph.from_networkx(theirs))


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("radius", [0, 0.1, 0.45, 0.6, 0.9, 2])
def test_geometric_graphs_join_the_close_pairs(radius, wrap):
    graph = graphs.geometric(150, radius, seed=1, wrap=wrap)
    near = distances(graph, np.full(2, 1 if wrap else np.inf)) < radius
    assert np.array_equal(graph.to_scipy().toarray(), near)
    assert (np.diff(graph.attributes["x"]) >= 0).all()


def test_blocks_have_binomial_numbers_of_edges():
    sizes, p = np.array([300, 200]), np.array([[0.05, 0.01], [0.01, 0.2]])
    graph = graphs.block_model(sizes, p, seed=1)
    assert graph.attributes["block"].tolist() == [0] * 300 + [1] * 200
    counts = np.bincount(graph.attributes["block"][graph.edges].sum(axis=1))
    means = np.array([0.05 * 300 * 299 / 2, 0.01 * 300 * 200, 0.2 * 200 * 199 / 2])
    assert (abs(counts - means) < 4 * means**0.5).all()
    assert graphs.block_model([2, 2], 1, 0).edges.tolist() == [[0, 1], [2, 3]]


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=25), st.booleans())
def test_rewiring_keeps_degrees_loops_and_vertices(edges, directed):
    source = nx.empty_graph(7, nx.DiGraph if directed else nx.Graph)
    source.add_edges_from(edges, weight=0.5, J=-1)
    graph = ips.Graph(source, loops=True, labels=list("abcdefg"), attributes={"age": range(7)})
    null = graphs.rewired(graph, seed=1)
    before, after = graph.to_scipy().toarray(), null.to_scipy().toarray()
    assert (null.labels, null.directed, null.n_edges) == (graph.labels, directed, graph.n_edges)
    assert null.attributes["age"].tolist() == list(range(7)) and not null.edge_attributes
    for kept in (np.diag, lambda matrix: matrix.sum(0), lambda matrix: matrix.sum(1)):
        assert np.array_equal(kept(before), kept(after))


def test_rewiring_a_hexagon_is_uniform():
    # Of the 70 graphs on six vertices of degree 2, 10 are two triangles.
    drawn = (graphs.rewired(graphs.ring(6), seed).to_networkx() for seed in range(700))
    assert abs(sum(not nx.is_connected(graph) for graph in drawn) - 100) < 4 * (600 / 7) ** 0.5


def test_layers_are_rewired_one_by_one():
    graph = graphs.layers(a=graphs.ring(50), b=graphs.tree(50))
    for name, layer in graphs.rewired(graph, seed=1).layers.items():
        assert np.array_equal(degrees(layer), degrees(graph.layers[name]))
        assert not np.array_equal(layer.edges, graph.layers[name].edges)


def test_families_are_named_on_the_command_line(tmp_path, monkeypatch):
    # Read from the project's file, which an installation in place may lag behind.
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    entries = project["project"]["entry-points"]["ips.graphs"]
    monkeypatch.setattr("ips.cli.specs.load_plugin", lambda _, name: resolve_name(entries[name]))
    (tmp_path / "edges.csv").write_text("source,target\na,b\nc,d\n")
    for spec, edges in {
        "triangular:4x4,wrap=true": 48,
        "hexagonal:2x3": 6,
        "moore:2x2": 6,
        "geometric:5,2,seed=1": 10,
        "block-model:2x3,0,1,seed=1": 6,
        "rewired:edges.csv,seed=1": 2,
    }.items():
        assert graph_of(spec, {}, tmp_path).n_edges == edges


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: graphs.regular(5, 3), "must be even"),
        (lambda: graphs.regular(5, 5), "degree"),
        (lambda: graphs.regular(6, 2, seed=-1), "seed"),
        (lambda: graphs.erdos_renyi(5, 4), "p must be"),
        (lambda: graphs.erdos_renyi(10**7, 0.5), "memory"),
        (lambda: graphs.small_world(10, 3, 0.1), "must be even"),
        (lambda: graphs.preferential_attachment(3, 3), "m must be"),
        (lambda: graphs.triangular((5, 5), wrap=True), "rows must be even"),
        (lambda: graphs.hexagonal((4, 5), wrap=True), "columns must be even"),
        (lambda: graphs.moore((2, 5), wrap=True), "at least 3"),
        (lambda: graphs.moore(5), "rows, columns"),
        (lambda: graphs.moore((5, 5), wrap="no"), "True or False"),
        (lambda: graphs.geometric(10, -1), "radius"),
        (lambda: graphs.geometric(10**7, 1), "memory"),
        (lambda: graphs.block_model([5, 5], 0.5), "p and between"),
        (lambda: graphs.block_model([5, 5], np.eye(2), 1), "seed="),
        (lambda: graphs.block_model([5, 5], [[1, 0], [0.5, 1]]), "symmetric"),
        (lambda: graphs.block_model([5, 5], [[2, 0], [0, 1]]), "each entry"),
        (lambda: graphs.rewired(graphs.star(5).normalized()), "weight=None"),
        (lambda: graphs.rewired(graphs.complete(10**6)), "memory"),
    ],
)
def test_impossible_graphs_are_refused(make, message):
    with pytest.raises(ips.InputError, match=message):
        make()


def test_importing_graphs_loads_no_heavy_library():
    code = "import sys; from ips import graphs; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "igraph", "networkx", "scipy", "openpyxl"} & set(loaded.stdout.split())
