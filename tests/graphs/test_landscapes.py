import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import ips
from ips import graphs

POINTS = np.random.default_rng(1).uniform(0, 10, (40, 2))
DISTANCES = cdist(POINTS, POINTS)
TABLE = "Patch;X (m);Y (m);Area (ha)\nA;0;0;4\nB;3,0;4;9\nC;30;40;1\n"


@pytest.mark.parametrize("cutoff", [None, 3.0, 0])
@pytest.mark.parametrize("patches", [POINTS, DISTANCES, pd.DataFrame(POINTS, columns=["x", "y"])])
def test_weights_agree_with_all_pairs(patches, cutoff):
    near = (DISTANCES > 0) & ((np.inf if cutoff is None else cutoff) >= DISTANCES)
    graph = graphs.landscape(patches, scale=2, cutoff=cutoff)
    assert not graph.directed
    np.testing.assert_allclose(graph.to_scipy().toarray(), near * np.exp(-DISTANCES / 2))


def test_a_table_gives_labels_and_attributes_and_the_cutoff_is_inclusive(saved, edges_of):
    graph = graphs.landscape(saved(TABLE), scale=5, cutoff=5)
    assert edges_of(graph) == pytest.approx({("A", "B"): math.exp(-1)})
    attributes = {name: values.tolist() for name, values in graph.attributes.items()}
    assert attributes == {"x": [0, 3, 30], "y": [0, 4, 40], "area": [4, 9, 1]}


def test_areas_scale_the_weights(saved, edges_of):
    flat = {"kernel": lambda d: 1, "cutoff": 5, "emigration": 0.5}
    assert edges_of(graphs.landscape(saved(TABLE), **flat)) == {("A", "B"): 2, ("B", "A"): 3}
    assert edges_of(graphs.landscape(saved(TABLE), **flat, immigration=0.5)) == {("A", "B"): 6}


def test_great_circles_cross_the_date_line_and_the_pole(edges_of):
    places = pd.DataFrame({"Lat": [0, 0, 89, 89], "Lon": [179.5, -179.5, 0, 180]}, list("abcd"))
    graph = graphs.landscape(places, kernel=lambda km: km, cutoff=300)
    assert edges_of(graph) == pytest.approx({("a", "b"): 111.195, ("c", "d"): 222.39}, rel=1e-5)
    assert list(graph.attributes) == ["latitude", "longitude"]


def test_a_kernel_may_be_written_for_one_distance():
    graph = graphs.landscape(POINTS, kernel=lambda d: math.exp(-d) if d < 2 else 0)
    np.testing.assert_allclose(graph.weights, graphs.landscape(POINTS, scale=1, cutoff=2).weights)


def test_distance_files(saved, edges_of):
    bare = graphs.landscape(saved("0\t1\t9\r1\t0\t2\r9\t2\t0"), kernel=lambda d: d, cutoff=5)
    assert edges_of(bare) == {(0, 1): 1, (1, 2): 2}
    river = graphs.landscape(saved(",up,down\nup,0,2\ndown,inf,0\n"), kernel=lambda d: d)
    assert (river.directed, edges_of(river)) == (True, {("up", "down"): 2})


@pytest.mark.parametrize("origin", [(0, 0), (431_000, 7_200_000), (-1e9, 1e9)])
def test_pairs_at_the_cutoff_are_kept_far_from_the_origin(origin):
    plots = np.argwhere(np.ones((6, 7))) * 0.3 + origin
    assert graphs.landscape(plots, scale=1, cutoff=0.3).n_edges == 5 * 7 + 6 * 6
    assert graphs.landscape(plots, scale=1, cutoff=0.2999).n_edges == 0


PONDS = pd.DataFrame({"y": [0, 4, 0], "x": [0, 3, 9]}, pd.Index([7, 5, 6], name="pond"))
APART = pd.DataFrame(cdist(PONDS, PONDS), PONDS.index, PONDS.index.rename("other"))


@pytest.mark.parametrize(
    "patches",
    [
        PONDS,
        PONDS.assign(soil=["clay", "sand", "peat"]),
        PONDS.convert_dtypes(),
        PONDS.astype("category"),
        PONDS.astype("Float32").set_axis(pd.CategoricalIndex([7, 5, 6])),
        PONDS.rename_axis("id").reset_index().set_index(["x", "y"]).assign(area=1),
        PONDS.rename_axis("id").to_records(),
        PONDS.to_xarray(),
        PONDS.assign(area=1).to_xarray().set_coords(["x", "y"])["area"],
        xr.DataArray(PONDS),
        xr.DataArray(PONDS).T,
        APART[[6, 7, 5]],
        APART.astype("Float64"),
        xr.DataArray(APART[[6, 7, 5]]),
    ],
)
def test_every_container_is_read_by_its_labels(edges_of, patches):
    graph = graphs.landscape(patches, kernel=lambda d: d)
    assert edges_of(graph) == pytest.approx({(7, 5): 5, (7, 6): 9, (5, 6): math.hypot(6, 4)})


@pytest.mark.parametrize("names", ["XYZ", ["lat", "lon", "x"], [0, 1, 2]])
def test_a_matrix_is_matched_by_label_whatever_the_labels(saved, names):
    frame = pd.DataFrame(APART.to_numpy(), list(names), list(names))
    shuffled = frame.iloc[:, [2, 0, 1]]
    for patches in (
        frame,
        shuffled,
        saved(shuffled.to_csv()),
        saved(frame.to_csv(index=False), "b"),
    ):
        graph = graphs.landscape(patches, kernel=lambda d: d)
        np.testing.assert_allclose(graph.to_scipy().toarray(), APART)


def test_what_is_masked_is_missing(edges_of):
    points = np.ma.masked_less([[0, 0], [-99, 1], [3, 4]], 0)
    for patches in (points, list(points)):
        with pytest.raises(ips.InputError, match="missing for 1 "):
            graphs.landscape(patches, scale=1)
        assert graphs.landscape(patches, scale=1, drop_missing=True).labels == (0, 2)
    distances = np.ma.masked_equal([[0, 2, 99], [2, 0, 3], [99, 3, 0]], 99)
    assert edges_of(graphs.landscape(distances, kernel=lambda d: d)) == {(0, 1): 2, (1, 2): 3}


def test_columns_can_be_named(saved, edges_of):
    path = saved("code,x,east,north,size\n8,9,0,0,4\n2,9,3,4,9\n")
    columns = {"label": "code", "x": "east", "y": 4, "area": "SIZE"}
    graph = graphs.landscape(path, kernel=lambda d: d, emigration=0.5, immigration=0.5, **columns)
    assert edges_of(graph) == {(8, 2): 30}
    for wrong in ({"x": "east"}, {"x": 3, "y": 3}, {"x": 3, "y": 9}, {"source": 1, "target": 2}):
        with pytest.raises(ips.InputError, match="column"):
            graphs.landscape(path, scale=1, **wrong)


def test_lists_of_distances(saved, edges_of):
    def read(text):
        return graphs.landscape(saved(text), kernel=lambda d: d, cutoff=8)

    both_ways = read("from,to,km\na,a,0\na,b,2\nb,a,2\nb,c,9\n")
    assert (both_ways.labels, edges_of(both_ways)) == (("a", "b", "c"), {("a", "b"): 2})
    assert edges_of(read("a b 2\nb a 3\nb c 1\n")) == {("a", "b"): 2, ("b", "a"): 3, ("b", "c"): 1}
    with pytest.raises(ips.InputError, match="line 2 gives a pair a second distance"):
        read("a b 2\na b 3\n")
    with pytest.raises(ips.InputError, match="line 1 has the distance -2"):
        read("a b -2\n")


def test_rows_without_coordinates_are_named_and_dropped_only_on_request(saved):
    path = saved(TABLE + "D;NA;1;2\nE;5;;2\n")
    with pytest.raises(ips.InputError, match=r"'D' \(line 5\), 'E' \(line 6\); drop_missing=True"):
        graphs.landscape(path, scale=1)
    graph = graphs.landscape(path, scale=1, drop_missing=True)
    assert graph.labels == ("A", "B", "C")
    assert any("'D' (line 5)" in note for note in graph.notes)


@pytest.mark.parametrize(
    ("patches", "options", "message"),
    [
        (POINTS, {}, "either scale="),
        (POINTS, {"scale": 0}, "above 0"),
        (POINTS, {"scale": 1, "cutoff": -1}, "cutoff"),
        (POINTS, {"scale": 1, "emigration": 1}, "named 'area'"),
        (POINTS, {"kernel": lambda d: [1, 2]}, "one number for each"),
        (
            [[1, 1], [1, 1], [2, 2]],
            {"kernel": lambda d: 1 / d},
            "inf at distance 0, between 0 and 1",
        ),
        (DISTANCES + 1, {"scale": 1}, "from 0 to 0 is 1"),
        (-DISTANCES, {"scale": 1}, "from 0 to 1 is -"),
        (pd.DataFrame({"lat": [95, 0], "lon": [0, 0]}), {"scale": 1}, "latitude 95"),
        (pd.DataFrame({"x": [1, 2], "depth": [0, 0]}), {"scale": 1}, "named x and y"),
        ([1, 2, 3], {"scale": 1}, "two-dimensional"),
        (np.arange(4e5).reshape(-1, 2), {"scale": 1}, "smaller cutoff="),
    ],
)
def test_bad_input_is_refused(patches, options, message):
    with pytest.raises(ips.InputError, match=message):
        graphs.landscape(patches, **options)
