"""A table's meaning is settled by evidence, or told in a warning, or asked for."""

import re
import shlex
import warnings
from collections import Counter

import igraph
import matplotlib.pyplot
import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.cli.main import main

NOON = 1_700_000_000


def pairs(text):
    """Undirected edges, from words such as "a-b" and "b-c:2"."""
    found = re.findall(r"(\S+)-([^\s:]+):?(\S*)", text)
    return {frozenset((a, b)): float(weight or 1) for a, b, weight in found}


def pairs_of(graph):
    ends = (frozenset(str(graph.labels[at]) for at in edge) for edge in graph.edges)
    return dict(zip(ends, graph.weights.round(9).tolist(), strict=True))


def opened(path, function, **options):
    own = {"kernel": abs} if function == "landscape" else {}  # weights are then distances
    return getattr(graphs, function)(path, **own, **options)


SETTLED = {
    "time and roles": (
        "5 7 8 N D\n9 8 7 D N\n9 7 6 N N\n12 7 8 N D\n15 6 9 N D\n",
        "7-8:3 6-7 6-9",
    ),
    "t, i, j": ("t,i,j\n0,7,8\n5,8,7\n9,7,8\n9,8,9\n", "7-8:3 8-9"),
    "dates first": ("2021-03-01,a,b\n2021-03-01,b,c\n2021-03-04,a,b\n", "a-b:2 b-c"),
    "unix times first": (f"{NOON + 1} 1 2\n{NOON + 2} 2 3\n{NOON + 5} 1 2\n", "1-2:2 2-3"),
    "unix times last": (f"1 2 {NOON + 1}\n2 1 {NOON + 2}\n1 2 {NOON + 5}\n", "1-2:3"),
    "weight, then time": (
        f"a b 2 {NOON + 1}\nb c 3 {NOON + 2}\nc d 4 {NOON + 3}\n",
        "a-b:2 b-c:3 c-d:4",
    ),
    "each contact both ways": ("from,to,date\na,b,1\nb,a,1\na,b,2\nb,a,2\n", "a-b:2"),
    "paired names": ("year,infector,infectee\n2020,a,b\n2021,a,c\n", "a-b a-c"),
    "names with a stem": ("trip,PortFrom,PortTo\n1,a,b\n2,c,d\n", "a-b c-d"),
    "numbered rows": ("1,a,b\n2,b,c\n3,c,a\n", "a-b b-c a-c"),
    "R's names": ('"V1","V2"\n"ash","elm"\n', "ash-elm"),
    "R's names and weights": ("X1,X2,X3\n1,2,5\n", "1-2:5"),
    "pandas' names": ("0,1,2\nash,elm,0.5\n", "ash-elm:0.5"),
    "labels like R's names": ("V1,V2\nV3,V4\n", "V1-V2 V3-V4"),
    "counts": ("3 3\n0 1\n1 2\n2 0\n", "0-1 1-2 0-2"),
    "counts above weights": ("3 2\n1,2,4\n2,3,5\n", "1-2:4 2-3:5"),
    "one count": ("3\n1 2\n2 3\n", "1-2 2-3"),
    "another separator in line 1": ("7 8\n8\t9\n9\t6\n6\t5\n", "7-8 8-9 9-6 6-5"),
    "proteins": ("A pp B\nC pd D E\n", "A-B C-D C-E"),
    "two groups": (
        "cow,HerdA,HerdB\nc1,1,0\nc2,1,1\nc3,0,1\n",
        "c1-HerdA c2-HerdA c2-HerdB c3-HerdB",
    ),
    "pandas' names and index": (",0,1\n0,a,b\n1,b,c\n", "a-b b-c"),
    "pandas' names, index and numbers": (",0,1\n0,5,6\n1,6,7\n2,7,5\n", "5-6 6-7 5-7"),
    "pandas' rectangle": (",0,1,2\n0,1,0,1\n1,0,1,0\n", "L0-R0 L0-R2 L1-R1"),
    "a missing time": ("t,i,j\nNA,7,8\n5,8,7\n9,7,8\n12,8,9\n", "7-8:3 8-9"),
    "R's names, saved again": ("v1,v2,\nash,elm,\n", "ash-elm"),
    "hashtags": ("#p u\nu #q\n# a remark\n#q v\n", "#p-u u-#q #q-v"),
    "an edge struck out": ("1 2\n#2 3\n3 1\n", "1-2 1-3"),
    "animals by groups": ("animal,dawn,noon,dusk\nf1,1,0,1\nf2,0,1,0\n", "f1-dawn f1-dusk f2-noon"),
    "counts by sites": (",bog,fen\nbee,3,0\nfly,2,7\nant,0,0\n", "bee-bog:3 fly-bog:2 fly-fen:7"),
    "sides that share labels": (
        ",1,2,x\n1,1,0,0\n7,0,1,1\n8,0,0,0\n9,0,0,0\n",
        "L1-R1 L7-R2 L7-Rx",
    ),
    "large round weights": (
        "a b 1000000000\nb c 1500000000\nc d 2000000000\n",
        "a-b:1e9 b-c:15e8 c-d:2e9",
    ),
}


@pytest.mark.parametrize("kind", SETTLED)
def test_evidence_settles_a_layout_without_a_warning(saved, kind):
    text, expected = SETTLED[kind]
    assert pairs_of(graphs.read(saved(text))) == pairs(expected)


def test_settled_landscapes(saved):
    numbered = saved("1 0 0\n2 30 40\n3 300 400\n4 600 800\n")
    assert pairs_of(opened(numbered, "landscape", cutoff=50)) == pairs("1-2:50")
    listed = saved("1 2 5\n1 3 6\n2 3 7\n")
    assert pairs_of(opened(listed, "landscape")) == pairs("1-2:5 1-3:6 2-3:7")


def test_a_line_of_counts_adds_isolated_vertices(saved):
    assert graphs.read(saved("5 2\n0 1 7\n1 3 8\n")).labels == (0, 1, 3, 2, 4)


def test_sif(saved):
    graph = graphs.read(saved("p53\tbinds\tmdm 2\tatm\nalone\natm\tpp\tchk\n", "genes.sif"))
    assert graph.labels == ("p53", "mdm 2", "atm", "alone", "chk")
    assert graph.edges.tolist() == [[0, 1], [0, 2], [2, 4]]


def test_the_ends_go_by_name_or_number(saved, edges_of):
    path = saved("n,prey,eater\n3,a,b\n1,b,c\n")
    for ends in ({"source": "Eater", "target": "prey"}, {"source": 3, "target": 2}):
        graph = graphs.read(path, directed=True, weight=1, **ends)
        assert edges_of(graph) == {("b", "a"): 3, ("c", "b"): 1}
    for source, target in [("eater", None), (2, "prey"), (0, 1), (4, 1), ("wolf", 1), (True, 2)]:
        with pytest.raises(ips.InputError, match="source="):
            graphs.read(path, source=source, target=target)


# The file, the options, the graph that comes with a warning (None if refused), and one on offer.
IN_DOUBT = {
    "SIF": ("a binds b\nb cuts c\nc binds a\n", {}, None, "a-b b-c a-c"),
    "SIF, unweighted": ("a to b\nb to c\n", {"weight": None}, "a-to b-to", "a-b b-c"),
    "SIF with several targets": (
        "a on b c\nb on c\nc by d\nd on a e f\n",
        {},
        None,
        "a-b a-c b-c c-d a-d d-e d-f",
    ),
    "neighbours": ("a;b;c\nb;c\nc;d\n", {}, None, "a-b a-c b-c c-d"),
    "neighbours with spaces": ("a b c\nb c\nc d\n", {}, None, "a-b a-c b-c c-d"),
    "neighbours, padded": ("a,b,c\nb,c,\nc,d,\n", {}, None, "a-b a-c b-c c-d"),
    "neighbours on a ring": ("1 2 4\n2 1 3\n3 2 4\n4 3 1\n", {}, None, "1-2 2-3 3-4 1-4"),
    "neighbours below a title": (
        "My friends\n1 2 3 4\n2 3\n3 4\n",
        {},
        None,
        "1-2 1-3 1-4 2-3 3-4",
    ),
    "a title like the neighbours": (
        "My friends\na b c\nb c\n",
        {"format": "neighbours"},
        "My-friends a-b a-c b-c",
        "a-b a-c b-c",
    ),
    "two titles, and one names a vertex": (
        "Our survey\nAll pals of Al\nAl Bo Cy\nBo Cy\nCy\n",
        {"format": "neighbours"},
        "Our-survey All-pals All-of All-Al Al-Bo Al-Cy Bo-Cy",
        "Al-Bo Al-Cy Bo-Cy",
    ),
    "a title above SIF": (
        "Some yeast genes\na pp b\nb pp c\n",
        {"format": "sif"},
        "Some-genes a-b b-c",
        "a-b b-c",
    ),
    "nominations": (
        "name,pal1,pal2,pal3\na,b,c,\nb,c,,\nd,a,b,c\n",
        {},
        None,
        "a-b a-c b-c a-d b-d c-d",
    ),
    "a site before the ends": (
        "site,plant,bee,n\nA,p,x,3\nA,p,y,2\nB,q,x,1\nB,p,x,1\n",
        {},
        None,
        "p-x:4 p-y:2 q-x",
    ),
    "behaviour": ("Actor,Act,Recipient\nAl,groom,Bo\nBo,bite,Cy\n", {}, None, "Al-Bo Bo-Cy"),
    "landscape: nearest neighbours from a GIS": (
        "IN_FID,NEAR_FID,NEAR_DIST,NEAR_RANK\n1,2,10,1\n2,1,10,1\n3,1,15,1\n",
        {},
        None,
        "1-2:10 1-3:15",
    ),
    "counts by groups": (
        "animal,g1,g2,g3\nf1,2,0,1\nf2,0,3,0\n",
        {},
        None,
        "f1-g1:2 f1-g3 f2-g2:3",
    ),
    "square, with other columns": (",u,v\na,2,0\nb,1,3\n", {}, None, "a-u:2 b-u b-v:3"),
    "a bare rectangle": ("1 0 0 1\n0 1 0 0\n", {}, None, "L1-R1 L1-R4 L2-R2"),
    "three rows": ("1 1 0\n1 1 1\n0 1 1\n", {}, None, "0-1 1-2"),
    "a header": ("person,friend\nAnn,Bo\n", {}, "person-friend Ann-Bo", "Ann-Bo"),
    "a header like the labels": (
        "who,whom\nan,bo\nbo,cy\ncy,di\ndi,an\n",
        {},
        "who-whom an-bo bo-cy cy-di di-an",
        "an-bo bo-cy cy-di di-an",
    ),
    "counts or an edge": ("3 2\n2 1\n1 0\n", {}, "3-2 2-1 1-0", "2-1 1-0"),
    "times first": (
        "1 7 8\n2 8 9\n2 9 7\n4 7 8\n5 8 7\n",
        {},
        "1-7:8 2-8:9 2-9:7 4-7:8 5-8:7",
        "7-8:3 8-9 7-9",
    ),
    "times last": ("a b 20\nb c 40\na b 60\n", {}, "a-b:80 b-c:40", "a-b:2 b-c"),
    "contacts": ("a b\nb a\na b\n", {}, None, "a-b:3"),
    "contacts, undirected": ("a b\nb a\na b\n", {"directed": False}, "a-b:1.5", "a-b:3"),
    "two dated contacts": ("from,to,year\na,b,1999\nb,a,2003\n", {}, "a-b", "a-b:2"),
    "ends and then a weight": ("kind,x,y,n\nq,a,b,3\nq,b,c,4\n", {}, None, "a-b:3 b-c:4"),
    "numbered columns": ("ego,pal,job1,job2\na,b,p,q\nb,c,q,r\n", {}, "p-q q-r", "a-b b-c"),
    "a word for a weight": ("a b kin\nb c foe\n", {}, None, "a-b b-c"),
    "numbered sides": (",1,2,3\n1,2,0,0\n2,0,1,4\n", {}, None, "L1-R1:2 L2-R2 L2-R3:4"),
    "times out of order": ("time,p,q\n50,1,2\n30,2,3\n90,1,2\n", {}, None, "1-2:2 2-3"),
    "travel times": ("from,to,time\na,b,3\nb,c,5\nc,d,7\n", {}, None, "a-b:3 b-c:5 c-d:7"),
    "pandas' names above numbers": (
        "0,1,2\n0,1,0.5\n1,5,2.0\n1,6,1.0\n",
        {},
        "0-1:2.5 1-5:2 1-6",
        "0-1:0.5 1-5:2 1-6",
    ),
    "landscape: weights are not distances": ("from,to,weight\na,b,2\n", {}, None, "a-b:2"),
    "a table with remarks": (
        ",e1,e2,e3,note\n5,1,0,1,old\n7,0,1,0,new\n",
        {},
        None,
        "5-e1 5-e3 7-e2",
    ),
    "a hashtag": ("u v\n#p u\n", {}, "u-v", "u-v #p-u"),
    "a row struck out": ("u,v\n#u,w\nv,w\n", {}, "u-v #u-w v-w", "u-v v-w"),
    "thousands": ("a;b;1.250\n", {}, "a-b:1.25", "a-b:1250"),
    "landscape: ids": ("2 0 0\n15 3 4\n39 50 4\n64 90 4\n", {"cutoff": 5}, "", "2-15:5"),
    "landscape: some distances": ("1 2 5\n2 9 6\n9 7 7\n7 1 8\n", {"cutoff": 5}, "", "1-2:5"),
    "landscape: a column of ids": (
        "pond,x,y\n1,0,0\n2,3,4\n3,90,0\n",
        {"cutoff": 5},
        "0-1:5",
        "1-2:5",
    ),
    "landscape: four columns": (
        "1 0 0 9\n2 3 4 9\n3 50 0 9\n4 70 0 9\n5 90 0 9\n6 99 0 9\n",
        {"cutoff": 5},
        None,
        "1-2:5",
    ),
}


@pytest.mark.parametrize("kind", IN_DOUBT)
def test_a_doubt_shows_the_rows_and_calls_that_each_work(saved, kind):
    text, options, usual, meant = IN_DOUBT[kind]
    function = "landscape" if kind.startswith("landscape") else "read"
    if usual is None:
        with pytest.raises(ips.InputError) as caught:
            opened(saved(text), function, **options)
        message = str(caught.value)
    else:
        with pytest.warns(UserWarning, match="it is read as") as caught:
            assert pairs_of(opened(saved(text), function, **options)) == pairs(usual)
        assert [warning.filename for warning in caught] == [__file__]
        message = str(caught[0].message)
    assert "It begins:\n  | " in message
    offered = []
    for call, size in re.findall(r"^  (graphs.*)  # .*: (\d+ vertices, \d+ edges)$", message, re.M):
        with warnings.catch_warnings(action="error"):
            graph = eval(call, {"graphs": graphs, "kernel": abs})
        assert size in repr(graph)
        offered.append(pairs_of(graph))
    assert len(offered) == message.count("\n  graphs.")
    assert pairs(meant) in offered


@pytest.mark.parametrize("kind", IN_DOUBT)
def test_the_command_offers_flags_that_each_work(saved, capsys, kind):
    text, options, usual, _ = IN_DOUBT[kind]
    graph = str(saved(text))
    graph = f"landscape:{graph},scale=9" if kind.startswith("landscape") else graph
    flags = [f"--graph-option={name}={value}" for name, value in options.items()]
    with warnings.catch_warnings(action="always"):
        assert main(["graph", graph, *flags]) == (2 if usual is None else 0)
        message = capsys.readouterr().err
        offers = re.findall(r"^  (--.*)  # .*: (\d+) vertices, (\d+) edges$", message, re.M)
        assert len(offers) == message.partition("Say which")[2].count("\n  ") > 0
        for offer, vertices, edges in offers:
            assert main(["graph", graph, *shlex.split(offer)]) == 0
            printed = capsys.readouterr()
            assert (printed.out.split()[:4], printed.err) == (
                ["vertices", vertices, "edges", edges],
                "",
            )


def test_the_flags_for_ends_and_loops(saved, capsys):
    path = saved("when,2nd one,1st\nx,a,b\ny,b,b\n")
    assert main(["graph", str(path), "--source", "3", "--target", "2nd one", "--loops"]) == 0
    rows = dict(line.split(None, 1) for line in capsys.readouterr().out.splitlines())
    assert (rows["labels"], rows["self-loops"], rows["dropped"]) == ("('b', 'a')", "1", "nothing")


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(
    seed=st.integers(0, 999), n=st.integers(4, 40), layout=st.sampled_from(["tij", "tijab", "ijt"])
)
def test_contact_lists_are_counted(tmp_path_factory, seed, n, layout):
    random = np.random.default_rng(seed)
    met = [(random.permutation(n)[:2] + 1001).tolist() for _ in range(20 * n)]
    times = 20 * random.integers(0, 3, len(met)).cumsum() + NOON * (layout == "ijt")
    cells = [
        {"t": t, "i": i, "j": j, "a": "PQ"[i % 2], "b": "PQ"[j % 2]}
        for t, (i, j) in zip(times, met, strict=True)
    ]
    path = tmp_path_factory.mktemp("contacts") / "ward"
    path.write_text("".join(" ".join(str(row[name]) for name in layout) + "\n" for row in cells))
    assert pairs_of(graphs.read(path)) == Counter(frozenset(map(str, pair)) for pair in met)


@pytest.mark.parametrize("text", ["digraph { a -> b }", "graph {\n graph [size=2];\n a -- b\n}"])
def test_dot_is_named_without_pydot(saved, text):
    with pytest.raises(ips.InputError, match=r"(?s)Graphviz DOT.*read_dot"):
        graphs.read(saved(text))


GRID = "1 1 0\n0 1 0\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("NCOLS 3\nNROWS 2\nXLLCENTER 0.5\nYLLCENTER 0\nCELLSIZE 25\n" + GRID, "a raster"),
        ("north: 2\r\nsouth: 0\r\neast: 3\r\nwest: 0\r\nrows: 2\r\ncols: 3\r\n" + GRID, "a raster"),
        (None, "a raster"),
        ("DL N=3\nformat = fullmatrix\ndata:\n0 1 0\n0 0 1\n0 0 0\n", "UCINET DL"),
        (
            "DL\nN=3\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nDATA:\n0 2 0\n2 0 1\n0 1 0\n",
            "UCINET DL",
        ),
        ("graph {\n graph [rankdir=LR];\n a -- b -- c;\n}\n", "Graphviz DOT"),
        ('// ponds\ndigraph "a web"\n{\n a -> b;\n b -> c;\n}\n', "Graphviz DOT"),
    ],
)
def test_other_formats_are_named_with_a_way_to_convert_them(
    saved, tmp_path, monkeypatch, text, name
):
    monkeypatch.chdir(tmp_path)
    path = saved(text or "", "cells.tif" if text is None else "network.txt")
    if text is None:
        pytest.importorskip("PIL.Image").fromarray(np.loadtxt(GRID.splitlines(), np.uint8)).save(
            path
        )
    with pytest.raises(ips.InputError, match=f"the file is {name}") as caught:
        graphs.read(path)
    if "DOT" in name:
        pytest.importorskip("pydot")
    names = {
        "graphs": graphs,
        "igraph": igraph,
        "networkx": networkx,
        "numpy": np,
        "matplotlib": matplotlib,
    }
    with warnings.catch_warnings(action="ignore"):
        graph = eval(str(caught.value).partition(">>> ")[2], names)
    graph = graph or graphs.read(next(iter({*tmp_path.glob("network.*")} - {path})))
    assert (graph.n_vertices, graph.n_edges) == (3, 2)


def test_a_matrix_with_totals_is_pointed_out(saved):
    path = saved(",a,b,Total\na,0,1,1\nb,2,0,2\nTotal,2,1,3\n")
    with pytest.warns(UserWarning, match="'Total' may hold totals"):
        graphs.read(path)
    assert graphs.read(path, format="matrix").labels == ("a", "b", "Total")
    with pytest.raises(ips.InputError, match="'Total' is a row or a column of totals"):
        graphs.read(saved(",bee,fly,Total\nrose,1,0,1\nsallow,4,2,6\nTotal,5,2,7\n"))


def test_titles_above_numbered_neighbours_are_skipped(saved):
    graph = graphs.read(saved("Class 4, all friends\nSpring\n1 2 3\n2 3\n3 4\n", "class.adjlist"))
    assert pairs_of(graph) == pairs("1-2 1-3 2-3 3-4")
    assert list(graph.labels) == [1, 2, 3, 4]


def test_an_isolated_first_vertex_from_networkx_is_no_title(tmp_path):
    written = networkx.Graph({"alone": [], "a": ["b", "c"], "b": ["c"]})
    networkx.write_adjlist(written, tmp_path / "friends")
    assert graphs.read(tmp_path / "friends").labels == ("alone", "a", "b", "c")


def test_an_isolated_vertex_named_like_the_others_is_no_title(saved):
    assert graphs.read(saved("n0\nn1 n2 n3\nn2 n3\n", "ponds.adjlist")).n_vertices == 4


def test_an_isolated_vertex_below_a_header_is_kept(saved):
    path = saved("name,friends\nDi\nAl,Bo,Cy\nBo,Cy\nCy\n", "class.adjlist")
    assert graphs.read(path, header=True).labels == ("Di", "Al", "Bo", "Cy")


def test_a_weight_keeps_its_value_through_the_conversion_from_dot(saved):
    edge = 'edge [ source 1 target 2 weight "&#34;2.5&#34;" ]'
    assert graphs.read(saved(f"graph [ node [ id 1 ] node [ id 2 ] {edge} ]")).weights == [2.5]


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(seed=st.integers(0, 999), layout=st.sampled_from([(20, 1), (1, 501), (1, 13)]))
def test_times_before_two_kinds_of_vertex_are_pointed_out(tmp_path_factory, seed, layout):
    random, (step, first_station) = np.random.default_rng(seed), layout
    times = step * random.integers(0, 3, 200).cumsum() + 1000
    visits = np.c_[times, random.integers(1, 13, 200), random.integers(0, 6, 200) + first_station]
    np.savetxt(path := tmp_path_factory.mktemp("visits") / "feeders", visits, "%d")
    with warnings.catch_warnings(record=True, action="always") as caught:
        graph = graphs.read(path)
    if caught:
        assert "source=2, target=3" in str(caught[0].message)
    else:
        assert max(graph.labels) < 1000


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(seed=st.integers(0, 999), items=st.sampled_from([1, 1001]), top=st.sampled_from([5, 900]))
def test_sorted_lists_with_whole_weights_are_plain(tmp_path_factory, seed, items, top):
    random = np.random.default_rng(seed)
    users, rated = np.nonzero(np.triu(random.random((30, 30)) < 0.3, 1))
    rows = np.c_[users + 1, rated + items, random.integers(1, top + 1, len(users))]
    np.savetxt(path := tmp_path_factory.mktemp("ratings") / "list", rows, "%d")
    assert pairs_of(graphs.read(path)) == {frozenset((str(a), str(b))): w for a, b, w in rows}
