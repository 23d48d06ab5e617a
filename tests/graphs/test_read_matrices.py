import pytest

import ips
from ips import graphs

ONE_WAY = {("a", "b"): 2, ("b", "c"): 0.5, ("c", "a"): 3}


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,2,0\nb,0,0,0.5\nc,3,0,0\n",
        ",A,B,C,remark\na,0,2,0,x\nb,0,0,0.5,y\nc,3,0,0,z\n",
        "a,b,c,\n0,2,0,a\n0,0,0.5,b\n3,0,0,c\n",
        "from/to,a,b,c\na,0,2,0\nb,0,0,0.5\nc,3,0,0\n",
        "site,c,b,a\na,0,2,0\nb,0.5,0,0\nc,0,0,3\n",
        ";a;b;c\na;NA;2;0\nb;0;NA;0,5\nc;3;0;NA\n",
        ",a,b,c\na,,2,\nb,,,0.5\nc,3,,\n",
        "Larval flow\n\na b c\na 0 2 0\nb 0 0 0.5\nc 3 0 0\n",
        "a,b,c\n0,2,0\n0,0,0.5\n3,0,0\n",
        "a,0,2,0\nb,0,0,0.5\nc,3,0,0\n",
    ],
)
def test_labelled_matrices_have_sources_in_rows(saved, edges_of, text):
    graph = graphs.read(saved(text))
    assert graph.directed
    assert edges_of(graph) == ONE_WAY


@pytest.mark.parametrize("header", ['"","1","2"', '"","X1","X2"', "id,1,2"])
def test_a_connectivity_matrix_as_r_writes_it(saved, edges_of, header):
    graph = graphs.read(saved(f'{header}\n"1",0.5,3e-08\n"2",0.25,0\n'))
    assert edges_of(graph) == {(1, 2): 3e-8, (2, 1): 0.25}
    assert graph.dropped == {"self-loops": 1}


@pytest.mark.parametrize(
    "text",
    [
        "0\t1.5\t2\t3\r1.5\t0\t4\t5\r2\t4\t0\t6\r3\t5\t6\t0",
        "0,1,2,3\n0,1.5,2,3\n1.5,0,4,5\n2,4,0,6\n3,5,6,0\n",
        "0,,,\n1.5,0,,\n2,4,0,\n3,5,6,0\n",
        "0,1.5,2,3\n,0,4,5\n,,0,6\n,,,0\n",
    ],
)
def test_unlabelled_symmetric_matrices_are_undirected(saved, text):
    graph = graphs.read(saved(text))
    assert (graph.directed, list(graph.labels)) == (False, [0, 1, 2, 3])
    assert graph.weights.tolist() == [1.5, 2, 3, 4, 5, 6]


def test_distances_are_not_taken_for_weights_in_silence(saved):
    places = [0, 1, 3, 7, 12]
    path = saved("".join(" ".join(str(abs(a - b)) for b in places) + "\n" for a in places))
    with pytest.warns(UserWarning, match="look like distances.*format='matrix'"):
        graph = graphs.read(path)
    assert graph.weights.tolist() == graphs.read(path, format="matrix").weights.tolist()


def test_making_a_matrix_undirected(saved):
    triangle, full = "0 4 0\n0 0 2\n0 0 0\n", "0 4 0\n2 0 2\n0 0 0\n"
    assert graphs.read(saved(triangle), directed=False).weights.tolist() == [4, 2]
    assert graphs.read(saved(full), directed=False).weights.tolist() == [3, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "without a row: 'c'; without a column: 'd'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "without a row: 'c'"),
        ("site,7,7,8\n1,1,0,1\n2,0,1,0\n", "7 names two vertices"),
        (",a,b,Total\nx,0,1,1\ny,1,2,3\n", "'Total' is a row or a column of totals"),
        (",a,b,c\na,0,1,0\nb,1,0\nc,0,1,0\n", "line 3 has no value for vertex 'c'"),
        (",a,b,c\na,0,1,0\nb,1,0,-1\nc,0,1,0\n", "line 3 has -1"),
        (",a,b,c\na,0,1,0\nb,1,0,x\nc,0,1,0\n", "line 3 has 'x'"),
        ("1 1 0\n1 1 1\n0 1 1\n", "format='matrix'"),
    ],
)
def test_bad_matrices_are_refused(saved, text, message):
    with pytest.raises(ips.InputError, match=message):
        graphs.read(saved(text))
