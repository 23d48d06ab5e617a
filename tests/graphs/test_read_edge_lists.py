import bz2
import gzip
from itertools import pairwise

import numpy as np
import openpyxl
import pytest

import ips
from ips import graphs

CLEAN = "source,target,weight\nSão Tomé,007,0.5\n007,NA,1234.5\nNA,Site #3,2\n"
EDGES = {("São Tomé", "007"): 0.5, ("007", "NA"): 1234.5, ("NA", "Site #3"): 2.0}
SEMICOLONS = CLEAN.replace(",", ";")
AS_SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "no-break spaces": CLEAN.replace(" ", "\xa0").replace("1234", "1\xa0234"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "title": "Reef survey, 2024\n,,\n" + CLEAN,
    "comments": "# exported\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "underlined header": CLEAN.replace("weight\n", "weight\n---,---,-\n"),
    "header case": CLEAN.replace("source,target,weight", "SOURCE,Target,Weight (kg)"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "columns reversed": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.split("\n")),
    "no header": CLEAN.partition("\n")[2],
    "other names": CLEAN.replace("source,target,weight", "reef,other,rate"),
    "row numbers": "".join(f"{n or ''},{row}\n" for n, row in enumerate(CLEAN.splitlines())),
    "written by R": '"from" "to" "value"\n"1" "São Tomé" "007" 0.5\n"2" "007" "NA" 1234.5\n'
    '"3" "NA" "Site #3" 2\n',
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("way", AS_SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(saved, edges_of, way):
    graph = graphs.read(saved(AS_SAVED[way]))
    assert edges_of(graph) == EDGES
    assert not graph.directed


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1\n1 2\n", {(0, 1): 1, (1, 2): 1}),
        ("source,sink,2\n", {("source", "sink"): 2}),
        ("a b\n", {("a", "b"): 1}),
        ("0 1 0.5\n1 2 2\n0 2 3\n", {(0, 1): 0.5, (1, 2): 2, (0, 2): 3}),
        ("5\t7 2\n7\t9  3\n", {(5, 7): 2, (7, 9): 3}),
        ("a\tb\nb c\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("a b 0,5\nb c 2\n", {("a", "b"): 0.5, ("b", "c"): 2}),
        ("a b # old, new\nb c\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("My own little network\n1 2\n2 3\n", {(1, 2): 1, (2, 3): 1}),
        ("7 007\n007 8\n", {("7", "007"): 1, ("007", "8"): 1}),
        ("1.1 1.10\n", {("1.1", "1.10"): 1}),
        ("1.000e+00 2.000e+00 5.0e-01\n", {(1, 2): 0.5}),
        ("Site 1,Site 2\nSite 3,Site 4\n", {("Site 1", "Site 2"): 1, ("Site 3", "Site 4"): 1}),
        ("from,to\n#a,#b\n", {("#a", "#b"): 1}),
        ("source,target\na,b,4\n", {("a", "b"): 4}),
        ("a b\nb a\nb c\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("a b 2\na b 3\n", {("a", "b"): 5}),
        ("a b {'weight': np.float64(2.5), 'c': 'x y'}\nb c {}\n", {("a", "b"): 2.5, ("b", "c"): 1}),
        ("a;b;1,234\n", {("a", "b"): 1.234}),
    ],
)
def test_small_lists(saved, edges_of, text, expected):
    assert edges_of(graphs.read(saved(text))) == expected


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        ("a b 1\nb a 3\n", "directed=True", {"directed": True}, {("a", "b"): 1, ("b", "a"): 3}),
        ("a b 1\nb a 3\n", "directed=False", {"directed": False}, {("a", "b"): 2}),
        ("from,to,km,year\na,b,3,1999\n", "weight='km'", {"weight": "KM"}, {("a", "b"): 3}),
        ("from,to,depth\na,b,1999\n", "weight=None", {"weight": None}, {("a", "b"): 1}),
        ("a b 3 4\n", "weight=3", {"weight": 4}, {("a", "b"): 4}),
        ('a,b,"1,234"\n', "decimal=','", {"decimal": ","}, {("a", "b"): 1.234}),
        ('a,b,"1,234"\n', "decimal='.'", {"decimal": "."}, {("a", "b"): 1234}),
        ("Омск,b\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, {("Омск", "b"): 1}),
        ("0 1\n2 0\n", "format='edges'", {"format": "edges"}, {(0, 1): 1, (0, 2): 1}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    saved, edges_of, text, message, option, expected
):
    with pytest.raises(ips.InputError, match=message):
        graphs.read(saved(text))
    assert edges_of(graphs.read(saved(text), **option)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# c\n\n1 2\n2 3\n4\n5 6\n", "line 5 "),
        ("1 2\n2 3\n3 4 5\n5 6\n", "line 3 "),
        ("1\n1 2\n2 3\n", "line 1 "),
        ("from,to,weight\na,b,1\n\nb,c,about 3\n", "line 4 has 'about 3'"),
        ("a,b,n/a\nb,c,1\n", "line 1 has no weight"),
        ("a,b,1\r\nb,c,-2\r\n", "line 2 has the weight -2"),
        ("from,to,weight\na,b,1\nTotal,,1\n", "line 3 has no vertex"),
        ("from,to,weight\na,b,0,5\n", "line 2 .* 4 fields"),
        ('from,to,note\na,b,"5 inch\nb,c,x\n', "line 2 opens a quotation"),
        ("a b {'weight': }\n", "line 1 has a malformed dictionary"),
        ("from,to\na,b\nfrom,to\nb,c\n", "line 3 repeats the header"),
        ("from,to\n", "no rows of data"),
        ("a\nb\n", "two vertices"),
        ("\n \n", "empty"),
        ('[{"nodes": []}]', "is not an edge list"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "not a text file"),
        (gzip.compress(b"1 2\n" * 100, mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
        ("# Nodes: 1000000000000 Edges: 1\n1 2\n", "limit"),
        ("% sym\n% 1 1000000000000 1000000000000\n1 2\n", "limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(saved, text, message):
    with pytest.raises(ips.InputError, match=f"network.txt: .*{message}"):
        graphs.read(saved(text))


def test_a_gzip_bomb_is_refused(saved):
    with pytest.raises(ips.InputError, match="unpacks to more than"):
        graphs.read(saved(gzip.compress(b"1 2\n" * 2**18) * 300))
    with pytest.raises(ips.InputError, match="empty lines"):
        graphs.read(saved(gzip.compress(b"\n" * 10**7 + b"1 2")))


def test_a_missing_file_and_bad_options_are_refused(saved, tmp_path):
    with pytest.raises(ips.InputError, match=r"absent\.csv: cannot read"):
        graphs.read(tmp_path / "absent.csv")
    for name in (
        "directed",
        "format",
        "header",
        "decimal",
        "encoding",
        "weight",
        "sheet",
        "loops",
        "comments",
        "source",
    ):
        with pytest.raises(ips.InputError, match=name):
            graphs.read(saved(CLEAN), **{name: "nonsense"})


def test_whatever_is_left_out_is_reported(saved):
    text = "Survey\nid1,id2,value,depth\np01,p01,1,low\np01,p2,0,low\np2,p001,3,low\n,,,\n"
    graph = graphs.read(saved(text))
    assert graph.dropped == {"self-loops": 1, "zero weights": 1}
    for remark in ("title: 'Survey'", "ignored on the edges: 'depth'", "('p01', 'p001')"):
        assert remark in "\n".join(graph.notes)


def test_snap_is_directed_unless_every_edge_is_returned(saved):
    head = "https://example.org/n\r\n# Directed graph: n.txt\r\n# Nodes: 3 Edges: 4\r\n"
    text = head + "# FromNodeId\tToNodeId\r\n30\t9\r\n9\t30\r\n9\t512\r\n"
    short, full = graphs.read(saved(text)), graphs.read(saved(text + "512\t9\r\n"))
    assert (short.directed, short.n_edges, short.labels) == (True, 3, (30, 9, 512))
    assert "the header counts 4 edges, and the file lists 3" in short.notes
    assert (full.directed, full.weights.tolist()) == (False, [1, 1])


def test_konect_gives_direction_weights_and_isolated_vertices(saved, edges_of):
    graph = graphs.read(saved("% asym posweighted\n% 2 4 4\n3 2  1.5 900\n2 3  4 901\n"))
    assert list(graph.labels) == [1, 2, 3, 4]
    assert edges_of(graph) == {(3, 2): 1.5, (2, 3): 4}


def test_the_sides_of_a_bipartite_konect_file_stay_apart(saved, edges_of):
    graph = graphs.read(saved("% bip unweighted\n1 1\n2 1\n"))
    assert edges_of(graph) == {("L1", "R1"): 1, ("L2", "R1"): 1}


def test_gephi_gives_a_direction_for_each_edge(saved, edges_of):
    text = "Source,Target,Type,Id,Label,timeset,Weight\na,b,Undirected,0,,,2\n"
    assert not graphs.read(saved(text)).directed
    mixed = graphs.read(saved(text + "b,c,Directed,1,,,3\n"))
    assert edges_of(mixed) == {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 3}


def test_workbooks(tmp_path, edges_of):
    book, path = openpyxl.Workbook(), tmp_path / "survey.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("2024")
    for row in (["Survey"], [], ["From", "To", "Rate"], *([*e, w] for e, w in EDGES.items())):
        sheet.append([None, *row])
    book.save(path)
    assert edges_of(graphs.read(path)) == EDGES
    book.create_sheet("2025").append([1, 2.0])
    book.save(path)
    with pytest.raises(ips.InputError, match="sheet='2024'"):
        graphs.read(path)
    assert edges_of(graphs.read(path, sheet=2025)) == {(1, 2): 1}


@pytest.mark.parametrize("separator", [" ", ",", ";"])
@pytest.mark.parametrize(
    ("last", "label", "weight"),
    [("0 99999 2", 99999, 2), ("0 007 2", "007", 2), ("0 x 0.1", "x", 0.1), ("0 +1 3", "+1", 3)],
)
def test_a_large_file_is_read_as_exactly_as_a_small_one(saved, separator, last, label, weight):
    text = "".join(f"{at} {at + 1} 1\n" for at in range(22_000)) + f"\n# c\n{last}\n"
    graph = graphs.read(saved(text.replace(" ", separator)))
    assert (graph.n_vertices, graph.labels[-1]) == (22_002, label)
    assert graph.to_scipy()[0, 22_001] == weight
    assert np.count_nonzero(graph.weights == 1) == 22_000


@pytest.mark.parametrize("last", ["short", "a_label_longer_than_any_above_it", "São"])
def test_labels_in_a_large_file_stay_as_typed(saved, last):
    names = [f"patch_no_{at}" for at in range(10_000)] + [last]
    text = "from,to\n" + "".join(f"{a}, {b}\n" for a, b in pairwise(names))
    graph = graphs.read(saved(text))
    assert graph.labels == tuple(names)
    assert np.array_equal(graph.edges, graphs.path(len(names)).edges)


def test_a_large_file_keeps_its_labels_in_any_column_and_in_order_of_first_sight(saved):
    ends = np.random.default_rng(1).integers(0, 5000, (40_000, 2)).tolist()
    graph = graphs.read(saved("".join(f"{a} {b}\n" for a, b in ends)), directed=True, loops=True)
    assert list(graph.labels) == list(dict.fromkeys(end for pair in ends for end in pair))
    assert graph.to_scipy()[graph.index(ends[-1][0]), graph.index(ends[-1][1])] == ends.count(
        ends[-1]
    )
    rows = saved("p,q,1.1,1.10\n" * 25_000)
    assert graphs.read(rows, source=3, target=4).labels == ("1.1", "1.10")


def test_very_many_vertices_keep_their_numbers(saved):
    order = np.random.default_rng(1).permutation(120_000).tolist()
    graph = graphs.read(saved("".join(f"{a} {b} \n" for a, b in pairwise(order))))
    assert (graph.labels, graph.index(order[77])) == (tuple(order), 77)
    assert np.array_equal(graph.edges, graphs.path(len(order)).edges)


@pytest.mark.parametrize("last", ["1 2", "1 2 3 4", "1 2 -3", "1 2 x"])
def test_a_bad_line_far_down_is_reported_with_its_number(saved, last):
    text = "# c\n" + "".join(f"{at} {at + 1} 1\n" for at in range(22_000)) + f"\n{last}\n"
    with pytest.raises(ips.InputError, match="line 22003 "):
        graphs.read(saved(text))
