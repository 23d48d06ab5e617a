import gzip
import json
import re

import numpy as np
import pytest

import ips
from ips import graphs

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="Strength" attr.type="double"><default>2</default></key>
<key id="l" for="node" attr.name="lat" attr.type="double"/>
<graph edgedefault="undirected">
<node id="Łódź"><data key="l">51.8</data></node><node id="007"/><node id="alone"/>
<!-- <edge source="007" target="alone"/> -->
<edge source="Łódź" target="007"/><edge source="007" target="Łódź"><data key="w">0.5</data></edge>
</graph></graphml>
"""
GEXF = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">
<graph defaultedgetype="directed"><nodes>
<node id="0" label="Ann"><viz:position x="1.5" y="2"/></node><node id="1" label="Bo"/>
</nodes><edges><edge id="0" source="0" target="1" type="undirected" weight="3"/></edges>
</graph></gexf>
"""
MARKET = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    "content",
    [
        GRAPHML,
        gzip.compress(GRAPHML.encode()),
        GRAPHML.encode("utf-16"),
        GRAPHML.replace("UTF-8", "ISO-8859-2").encode("iso-8859-2"),
    ],
)
def test_graphml_keeps_defaults_parallel_edges_and_attributes(saved, edges_of, content):
    graph = graphs.read(saved(content))
    assert graph.labels == ("Łódź", "007", "alone")
    assert edges_of(graph) == {("Łódź", "007"): 2.5}
    np.testing.assert_array_equal(graph.attributes["latitude"], [51.8, np.nan, np.nan])


def test_an_undirected_file_can_be_made_directed(saved):
    graph = graphs.read(saved(GRAPHML), directed=True)
    assert (graph.directed, graph.weights.tolist()) == (True, [2.5, 2.5])


def test_gexf_as_gephi_writes_it(saved, edges_of):
    graph = graphs.read(saved(GEXF))
    assert (graph.directed, edges_of(graph)) == (False, {(0, 1): 3})
    assert graph.attributes["label"].tolist() == ["Ann", "Bo"]
    assert graph.attributes["x"][0] == 1.5


def test_gml_without_labels_and_with_a_missing_value(saved, edges_of):
    nodes = "".join(f" node [ id {at} ]\n" for at in (4, 6, 8))
    edges = " edge [ source 4 target 6 value 1e-08 ]\n edge [ source 8 target 6 ]\n"
    graph = graphs.read(saved(f'Creator "x"\ngraph\n[\n directed 1\n{nodes}{edges}]'))
    assert edges_of(graph) == {(4, 6): 1e-8, (8, 6): 1}
    assert "1 edges have no 'value', and weigh 1" in graph.notes


@pytest.mark.parametrize(
    "links",
    [
        "*Arcs\n1 2\n\n*Edges\n2 3 1 c Blue\n",
        "*Arcslist\n1 2\n2 3\n3 2\n",
        "*Matrix\n0 1 0\n0 0 1\n0 1 0\n",
    ],
)
def test_pajek_sections(saved, edges_of, links):
    graph = graphs.read(saved(f'% note\n*Vertices 3\n1 "a b" 0.1 0.2\n\n2 c\n{links}'))
    assert edges_of(graph) == {("a b", "c"): 1, ("c", "3"): 1, ("3", "c"): 1}
    assert graph.attributes["y"][0] == 0.2


def test_a_pajek_project_gives_its_first_network(saved, edges_of):
    parts = "*Partition kind\n*Vertices 2\n1\n2\n", "*Vector mass\n*Vertices 2\n0.5\n7\n"
    first, second = (f"*Network {n}\n*Vertices 2\n1 u\n2 v\n*Arcs\n1 2 {n}\n" for n in (3, 4))
    graph = graphs.read(saved(parts[0] + first + parts[1] + second))
    assert (graph.directed, edges_of(graph)) == (True, {("u", "v"): 3})
    assert any("'*Network 4'" in note for note in graph.notes)


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 5 3\n*Matrix\n2 0\n0 0\n1 4\n",
        MARKET + "real general\n3 2 3\n1 1 2\n3 1 1\n3 2 4",
    ],
)
def test_two_mode_matrices(saved, text):
    graph = graphs.read(saved(text))
    assert (graph.directed, graph.attributes["side"].tolist()) == (False, [0, 0, 0, 1, 1])
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([[0, 3], [2, 3], [2, 4]], [2, 1, 4])


@pytest.mark.parametrize(
    ("nodes", "ends"),
    [
        ([{"id": "u"}, {"id": "v"}], ("u", "v")),
        ([{"id": "u"}, {"id": "v"}], (0, 1)),
        ([{"name": "u"}, {"name": "v"}], (0, 1)),
        ([{"id": "u"}, {"id": "v"}], ({"id": "u", "x": 1}, {"id": "v", "x": 2})),
    ],
)
def test_node_link_json_as_d3_has_it(saved, edges_of, nodes, ends):
    links = [{"source": ends[0], "target": ends[1], "value": 3}]
    graph = graphs.read(saved(json.dumps({"nodes": nodes, "links": links}, indent=1)))
    assert (graph.directed, edges_of(graph)) == (False, {("u", "v"): 3})


def test_graphml_with_a_prefix_and_padded_values(saved, edges_of):
    key = '<key id="b" for="node" attr.name="wet" attr.type="boolean"/><graph '
    text = GRAPHML.replace("<graph ", key).replace("51.8<", '\n 51.8 </data><data key="b"> true\n<')
    text = re.sub(r"<(/?)(?=\w)", r"<\1ns0:", text).replace("xmlns=", "xmlns:ns0=")
    graph = graphs.read(saved(text))
    assert edges_of(graph) == {("Łódź", "007"): 2.5}
    assert (graph.attributes["latitude"][0], graph.attributes["wet"][0]) == (51.8, True)
    assert "1 entries repeat an edge, and are merged by adding their weights" in graph.notes


def with_values(kind, name, values):
    declared = f'<attribute id="{name}" title="{name.title()}" type="double"/>'
    listed = "".join(f'<attvalue for="{name}" {value}/>' for value in values)
    text = GEXF.replace("<nodes>", f'<attributes class="{kind}">{declared}</attributes><nodes>')
    last = 'label="Bo"' if kind == "node" else 'weight="3"'
    return text.replace(f"{last}/>", f"{last}><attvalues>{listed}</attvalues></{kind}>")


def test_gephis_null_is_missing(saved):
    text = with_values("node", "mass", ['value="null"'])
    text = text.replace("<viz:p", '<attvalues><attvalue for="mass" value="4"/></attvalues><viz:p')
    np.testing.assert_array_equal(graphs.read(saved(text)).attributes["Mass"], [4, np.nan])


def test_weights_that_vary_in_time_are_pointed_out(saved):
    path = saved(
        with_values("edge", "weight", ['value="9" start="1"', 'value="5" start="2"']).replace(
            ' weight="3"', ""
        )
    )
    with pytest.warns(UserWarning, match="vary in time, and each edge has the last"):
        assert graphs.read(path).weights.tolist() == [5]
    assert graphs.read(path, weight=None).weights.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "options", "loops"),
    [
        ("a a 2\na b 1\nb a 1\n", {}, [2, 0]),
        (",a,b\na,2,1\nb,3,4\n", {"directed": False}, [2, 4]),
        ("*Vertices 2\n*Edges\n2 2 5\n1 2\n", {"directed": True}, [0, 5]),
        (MARKET + "real symmetric\n2 2 2\n1 1 3\n2 1 1\n", {}, [3, 0]),
    ],
)
def test_self_loops_are_kept_on_request(saved, text, options, loops):
    kept, dropped = (graphs.read(saved(text), loops=keep, **options) for keep in (True, False))
    assert (kept.to_scipy().diagonal().tolist(), kept.dropped) == (loops, {})
    assert dropped.dropped == {"self-loops": np.count_nonzero(loops)}


def test_matrix_market_with_one_triangle(saved, edges_of):
    graph = graphs.read(saved(MARKET + "pattern symmetric\n% note\n4 4 3\n2 1\n3 1\n3 3"))
    assert (graph.n_vertices, graph.directed, graph.dropped) == (4, False, {"self-loops": 1})
    assert edges_of(graph) == {(1, 2): 1, (1, 3): 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "b">]>\n' + GEXF, "line 1 defines an XML entity"),
        (GRAPHML.replace("</graph>", "</grph>"), "malformed GraphML: .*line 9"),
        (GRAPHML.replace("</graphml>", '<graph><node id="z"/></graph></graphml>'), "3 of .* 4"),
        (GRAPHML.replace(">0.5<", ">-1<"), "from 'Łódź' to '007' has the weight -1"),
        (GEXF.replace('weight="3"', 'weight="x"'), "malformed GEXF"),
        ("<html><body>Not found</body></html>", "is not an edge list"),
        ("graph [\n node [ id 1 ]\n edge [ source 1 target 2 ]\n]", "malformed GML: .*line 3"),
        ("*Vertices 1000000000000\n", "limit"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "z"}]}', "'z' is missing"),
        ('{"nodes": [{"id": 1}, {"id": 1}], "links": []}', "an id of its own"),
        ('{"nodes": []}', "malformed node-link JSON"),
        ("*Vertices 3 1\n*Matrix\n1 1\n1 1\n", "line 4 "),
        ("*Vertices 0\n", "no vertices"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 .* from 1 to 2"),
        ("*Vertices 2\n*Edges\n1 2 0,5\n", "line 3 .* not a number"),
        (MARKET + "real general\n1000000000000 1000000000000 1\n1 2 1\n", "limit"),
        (MARKET + "real general\n2 2 1000000000000\n1 2 1\n", "claims 1000000000000 entries"),
        (MARKET + "real general\n2 2 1\n1 2 0,5\n", "line 3 "),
        (MARKET + "real general\n% a\n\n2 2 1\n1 3 1\n", "Line 5"),
        (MARKET + "real symmetric\n2 3 1\n1 2 1\n", "square"),
        (MARKET + "real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "only once"),
        (MARKET + "complex general\n2 2 1\n1 2 1 1\n", "must begin like"),
    ],
)
def test_bad_files_are_refused(saved, text, message):
    with pytest.raises(ips.InputError, match=message):
        graphs.read(saved(text))
