import numpy as np
import pandas as pd
import pytest

import ips
from ips import graphs, models


def test_a_table_gives_order_isolated_vertices_and_attributes(saved, edges_of):
    table = "Sites\nK;Name;Lat;code;wet\n1,5;c;4;01;TRUE\n2;b;5;02;false\n;a;6;03;true\n"
    graph = graphs.read(saved("a b 2\n"), vertices=saved(table, "sites.csv"))
    assert (graph.labels, edges_of(graph)) == (("c", "b", "a"), {("b", "a"): 2})
    np.testing.assert_array_equal(graph.attributes["K"], [1.5, 2, np.nan])
    assert graph.attributes["latitude"].tolist() == [4, 5, 6]
    assert graph.attributes["code"].tolist() == ["01", "02", "03"]
    assert graph.attributes["wet"].tolist() == [True, False, True]
    assert "vertex table: adds isolated vertices: 'c'" in graph.notes


def test_attributes_serve_as_parameters_and_initial_states(saved):
    table = saved("id,start,cure\n1,I,0\n2,S,0\n3,I,5\n", "people.csv")
    graph = graphs.read(saved("1 2\n"), vertices=table)
    model = models.SIR(infection=1, recovery=ips.attribute("cure"))
    run = ips.simulate(model, graph, ips.attribute("start"), t_max=100, seed=1)
    assert run.state.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"id": [1, 0], "k": [7, 6]}),
        pd.DataFrame({"reef": [1, 0], "k": [7, 6]}),
        pd.DataFrame({"id": [8, 9], "label": ["1", "0"], "k": [7, 6]}),
        pd.DataFrame({"k": [7, 6]}, index=[1, 0]),
        pd.DataFrame({"k": [6, 7]}),
        pd.DataFrame({"k": [7, 6]}, pd.Index([1, 0], name="reef")).convert_dtypes(),
        pd.DataFrame({"k": [7, 6], "name": ["u", "v"]}, pd.Index([1, 0], name="reef")),
        pd.DataFrame({"k": [7, 6]}, pd.Index([1, 0], name="reef")).to_xarray(),
        pd.DataFrame({"k": [7, 6]}, pd.Index([1, 0], name="reef")).to_xarray()["k"],
        pd.Series([7, 6], [1, 0], name="k"),
        np.ma.array([(1, 7), (0, 6)], [("id", int), ("k", int)]),
    ],
)
def test_data_frames_are_matched_by_label(saved, frame):
    graph = graphs.read(saved("0 1\n"), vertices=frame)
    assert dict(zip(graph.labels, graph.attributes["k"], strict=True)) == {0: 6, 1: 7}


def test_a_table_names_the_rows_of_an_unlabelled_matrix(saved, edges_of):
    table = saved("site,kind\nx,reef\ny,reef\nz,bay\n", "sites.csv")
    graph = graphs.read(saved("0 2 0\n0 0 3\n0 0 0\n"), vertices=table)
    assert edges_of(graph) == {("x", "y"): 2, ("y", "z"): 3}


def test_an_index_names_the_vertices_even_if_some_have_no_row(saved):
    frame = pd.DataFrame({"k": [7, 6, None]}, pd.Index([2, 1, 9], name="reef"), dtype="Int64")
    graph = graphs.read(saved("0 1\n1 2\n"), vertices=frame)
    assert graph.labels == (2, 1, 9, 0)
    np.testing.assert_array_equal(graph.attributes["k"], [7, 6, np.nan, np.nan])
    with pytest.raises(ips.InputError, match="repeats the label 1"):
        graphs.read(saved("0 1\n"), vertices=frame.set_axis([0, 1, 1]))


def test_the_two_files_of_netzschleuder(saved, edges_of):
    nodes = (
        '# index, name, _pos\n0,2,"array([1., 2.])"\n1,x,"array([0., 2.])"\n2,y,"array([3., 1.])"\n'
    )
    graph = graphs.read(saved("# source, target, weight\n2,0,4\n"), vertices=saved(nodes, "n.csv"))
    assert (edges_of(graph), graph.attributes["name"].tolist()) == ({(0, 2): 4}, ["2", "x", "y"])


def test_a_bare_list_of_labels(saved):
    assert graphs.read(saved("a b\n"), vertices=saved("c\nb\na\n", "v")).labels == ("c", "b", "a")


def test_a_vertex_without_a_row_is_kept_and_reported(saved):
    graph = graphs.read(saved("a b\n"), vertices=saved("id,k\nb,1\n", "v.csv"))
    np.testing.assert_array_equal(graph.attributes["k"], [1, np.nan])
    assert "vertex table: has no row for 'a'" in graph.notes


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,k\na,1\nb,2\na,3\n", "line 4 repeats the label 'a' of line 2"),
        ("id,k\nA,1\nB,2\n", "none of the table's labels"),
        ("a,1\nb,2\n", "needs a header"),
        ("id,k,k\na,1,2\n", "two columns are named 'k'"),
        ("id,k\na,1\nb,2\nTotal,3\n", "line 4 .* totals"),
    ],
)
def test_bad_tables_are_refused(saved, table, message):
    with pytest.raises(ips.InputError, match=f"v.csv: .*{message}"):
        graphs.read(saved("a b\n"), vertices=saved(table, "v.csv"))
