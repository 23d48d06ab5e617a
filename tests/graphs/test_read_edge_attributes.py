"""Numbers on the edges, other than the weights, are kept as edge attributes."""

import json

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.cli.main import main


def attributes_of(graph):
    return {name: values.tolist() for name, values in graph.edge_attributes.items()}


WRITERS = {
    "graphml": networkx.write_graphml,
    "gexf": networkx.write_gexf,
    "gml": networkx.write_gml,
    "dictionaries": networkx.write_edgelist,
    "json": lambda graph, path: path.write_text(json.dumps(networkx.node_link_data(graph))),
    "csv": lambda graph, path: networkx.to_pandas_edgelist(graph).to_csv(path),
}


@pytest.mark.parametrize("kind", WRITERS)
@settings(derandomize=True, database=None, deadline=None, max_examples=5)
@given(seed=st.integers(0, 999), directed=st.booleans())
def test_each_edge_keeps_its_own_numbers(tmp_path_factory, kind, seed, directed):
    random = np.random.default_rng(seed)
    written = networkx.gnm_random_graph(8, 12, seed, directed)
    for *_, data in written.edges(data=True):
        data.update(weight=random.uniform(1, 2), J=random.normal(), kind="road")
    WRITERS[kind](written, path := tmp_path_factory.mktemp("signed") / "network")
    for options, names in [({}, ["J"]), ({"weight": None}, ["J", "weight_"])]:
        graph = graphs.read(path, directed=directed or None, **options)
        edges = [written[graph.labels[a]][graph.labels[b]] for a, b in graph.edges]
        assert len(edges) == 12
        assert attributes_of(graph) == {n: [e[n.rstrip("_")] for e in edges] for n in names}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("from,to,sign\na,b,-2\nb,c,3\n", "sign"),
        ("from,to,weight\na,b,-2\nb,c,3\n", "weight_"),
        ("a b -2\nb c 3\n", "column_3"),
        ("% sym signed\n1 2 -2\n2 3 3\n", "column_3"),
        ("from;to;J\na;b;\u22122,0\nb;c;3\n", "J"),
        (",a,b,c\na,0,-2,0\nb,-2,0,3\nc,0,3,0\n", "weight_"),
        ("*Vertices 3\n*Edges\n1 2 -2\n2 3 3\n", "weight_"),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 -2\n3 2 3\n", "weight_"),
    ],
)
def test_signed_numbers_are_read_without_weights(saved, text, name):
    with pytest.raises(ips.InputError, match="weight=None"):
        graphs.read(saved(text))
    graph = graphs.read(saved(text), weight=None)
    assert (graph.weights.tolist(), attributes_of(graph)) == ([1, 1], {name: [-2, 3]})


def test_attributes_follow_edges_that_are_mirrored_and_reordered(saved):
    path = saved("Source,Target,Type,Id,Weight,J\na,b,Undirected,0,1,-1\nb,c,Directed,1,1,4\n")
    graph = graphs.read(path, vertices=saved("id,size\nc,1\nb,2\na,3\n", "nodes.csv"))
    ends = [graph.labels[a] + graph.labels[b] for a, b in graph.edges]
    assert list(graph.edge_attributes) == ["J"]
    assert dict(zip(ends, graph.edge_attributes["J"], strict=True)) == {"ab": -1, "ba": -1, "bc": 4}


def test_a_value_that_is_blank_or_disputed_is_missing(saved):
    graph = graphs.read(saved("from,to,weight,J\na,b,1,2\na,b,1,3\nb,c,1,\nc,d,1,5\nc,d,1,5\n"))
    np.testing.assert_array_equal(graph.edge_attributes["J"], [np.nan, np.nan, 5])


@pytest.mark.parametrize(("cell", "cause"), [("1.250", "decimal="), ("deep", "not a number")])
def test_a_doubtful_column_is_left_out_with_a_note(saved, cell, cause):
    graph = graphs.read(saved(f"from;to;weight;depth\na;b;1;{cell}\nb;c;1;7\n"))
    assert not graph.edge_attributes
    assert any("'depth' is no edge attribute" in note and cause in note for note in graph.notes)


def test_the_command_names_the_attributes(saved, capsys):
    assert main(["graph", str(saved("from,to,J,km\na,b,-1,2\n")), "--weight", "none"]) == 0
    assert "edge attributes J, km" in " ".join(capsys.readouterr().out.split())
