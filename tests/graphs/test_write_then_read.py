"""Whatever networkx, igraph, pandas, NumPy or SciPy writes is read back as the same graph."""

import gzip
import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from ips import graphs

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=25)
WORDS = st.from_regex(r"[a-zé中][0-9a-z_]{0,3}", fullmatch=True)
TYPED = st.sampled_from(["007", "NA", "Site #3", "São Tomé", "a,b", "x;y", "R&D", "1.10", "nan"])
WEIGHTS = st.floats(1e-12, 1e12) | st.integers(1, 9)


@st.composite
def networks(draw, names):
    """Graphs with a path through all their vertices, so that a list of edges loses none."""
    labels = draw(
        st.lists(names, min_size=4, max_size=7, unique=True)
        | st.lists(st.integers(0, 10**12), min_size=4, max_size=7, unique=True)
    )
    graph = nx.DiGraph() if draw(st.booleans()) else nx.Graph()
    nx.add_path(graph, labels)
    graph.add_edges_from(draw(st.lists(st.permutations(labels).map(lambda p: p[:2]), max_size=8)))
    for *_, data in graph.edges(data=True):
        data["weight"] = draw(WEIGHTS)
    return graph


def by_igraph(form):
    def write(graph, path):
        copy = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
        copy.vs["name"] = [str(name) for name in copy.vs["name"]]
        if form == "pajek":  # igraph 0.11.2 takes the labels from here
            copy.vs["id"] = copy.vs["name"]
        copy.write(str(path), form)

    return write


def edge_table(**options):
    return lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, **options)


def workbook(graph, path):
    with path.open("wb") as file:
        nx.to_pandas_edgelist(graph).to_excel(file, index=False, engine="openpyxl")


def market(graph, path):
    with path.open("wb") as file:
        symmetry = "general" if graph.is_directed() else "symmetric"
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph, dtype=float), symmetry=symmetry)


# Each writer, the labels it can write, and whether its file tells the direction.
WRITERS = {
    "graphml": (nx.write_graphml, WORDS | TYPED, True),
    "gexf": (nx.write_gexf, WORDS | TYPED, True),
    "gml": (nx.write_gml, WORDS | TYPED, True),
    "pajek": (nx.write_pajek, WORDS | TYPED, True),
    "igraph graphml": (by_igraph("graphml"), WORDS | TYPED, True),
    "igraph gml": (by_igraph("gml"), WORDS | TYPED, True),
    "igraph pajek": (by_igraph("pajek"), WORDS | TYPED, True),
    "node-link": (
        lambda g, path: path.write_text(json.dumps(nx.node_link_data(g))),
        WORDS | TYPED,
        True,
    ),
    "dictionaries": (nx.write_edgelist, WORDS, False),
    "weighted list": (nx.write_weighted_edgelist, WORDS, False),
    "csv": (edge_table(index=False), WORDS | TYPED, False),
    "csv with index": (edge_table(), WORDS | TYPED, False),
    "european csv": (edge_table(sep=";", decimal=",", index=False), WORDS | TYPED, False),
    "utf-16 tsv": (edge_table(sep="\t", encoding="utf-16", index=False), WORDS | TYPED, False),
    "workbook": (workbook, WORDS | TYPED, False),
    "matrix": (
        lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
        WORDS | TYPED,
        False,
    ),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "network"


def assert_same(read, graph, order):
    assert read.directed == graph.is_directed()
    expected = nx.to_numpy_array(graph, order)
    np.testing.assert_allclose(read.to_scipy().toarray(), expected, rtol=1e-14)


@pytest.mark.parametrize("form", WRITERS)
@SEEDED
@given(data=st.data(), packed=st.booleans())
def test_labelled_formats(path, form, data, packed):
    write, names, tells_direction = WRITERS[form]
    graph = data.draw(networks(names))
    write(graph, path)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    read = graphs.read(path, directed=True if graph.is_directed() and not tells_direction else None)
    assert set(read.labels) == set(graph)
    assert_same(read, graph, list(read.labels))


@pytest.mark.parametrize(
    "write",
    [
        market,
        lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)),
        lambda graph, path: pd.DataFrame(nx.to_numpy_array(graph)).to_csv(path),
    ],
)
@SEEDED
@given(graph=networks(WORDS))
def test_formats_without_labels_keep_the_order_and_isolated_vertices(path, write, graph):
    graph.add_node("isolated")
    write(graph, path)
    assert_same(graphs.read(path, directed=graph.is_directed() or None), graph, list(graph))


@SEEDED
@given(graph=networks(WORDS), mark=st.sampled_from([" ", "\t", ",", ";", ", "]))
def test_adjacency_lists(path, graph, mark):
    graph.add_node("isolated")
    nx.write_adjlist(graph, path, delimiter=mark)
    read = graphs.read(path, directed=graph.is_directed() or None).to_networkx()
    assert nx.to_dict_of_dicts(nx.relabel_nodes(read, str), edge_data=1) == nx.to_dict_of_dicts(
        nx.relabel_nodes(graph, str), edge_data=1
    )
