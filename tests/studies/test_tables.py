"""Whatever is saved comes back unchanged."""

import csv
import enum
from collections import namedtuple

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import ips
from ips import graphs, models

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:DatetimeIndex.values")
BOTH = pytest.mark.parametrize("suffix", [".nc", ".csv"])
TRAPS = [
    "β", "beta", "é", "a b", "a/b", "", " ", "=x", "-1", "1", "nan", "\r", "a\0", "\ud800", "row",
    "ips_format", "ips_metadata", "ips_original", "string1", "units", "_FillValue", "scale_factor",
    "coordinates", "dtype", "variables", "data", "state", "final_share", "days since 2000-01-01",
]  # fmt: skip
TEXTS = st.sampled_from(TRAPS) | st.text(max_size=4)
HASHABLE = st.recursive(
    st.one_of(
        TEXTS, st.none(), st.booleans(), st.integers(), st.floats(allow_nan=False), st.binary(),
        st.fractions(), st.dates(), st.datetimes(), st.timedeltas(), st.uuids(),
    ),
    lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=1),
    max_leaves=3,
)  # fmt: skip
NAMES = TEXTS | st.integers(0, 3) | st.tuples(TEXTS)
DTYPES = st.sampled_from(
    "? i1 i2 i4 i8 u1 u4 u8 f2 f4 f8 c16 U3 S2 M8[s] M8[ns] m8[ms] m8[ns] O".split()  # noqa: SIM905
).map(np.dtype)
NUMPY = arrays.arrays(DTYPES.filter(lambda d: d.kind != "O"), st.sampled_from([(), 0, 1, (2, 1)]))
ATTRS = st.dictionaries(
    NAMES,
    HASHABLE | st.lists(HASHABLE, max_size=2) | NUMPY | NUMPY.map(lambda a: a[()]),
    max_size=2,
)


@st.composite
def tables(draw):
    def values(shape, unique=False):
        dtype = draw(DTYPES.filter(lambda d: not (unique and d in ("f2", "?"))))
        elements = HASHABLE if dtype.kind == "O" else arrays.from_dtype(dtype, allow_nan=not unique)
        size = int(np.prod(shape))
        listed = draw(st.lists(elements, min_size=size, max_size=size, unique=unique))
        return np.fromiter(listed, dtype).reshape(shape)

    sizes = draw(st.dictionaries(TEXTS, st.integers(1, 3), max_size=2))
    variables = {
        dim: xr.Variable([dim], values([size], unique=True), draw(ATTRS))
        for dim, size in sizes.items()
        if draw(st.booleans())
    }
    for name in draw(st.lists(NAMES.filter(lambda name: name not in sizes), max_size=3)):
        dims = draw(st.permutations(list(sizes)))[: draw(st.integers(0, 2))]
        variables[name] = xr.Variable(dims, values([sizes[dim] for dim in dims]), draw(ATTRS))
    coords = [name for name in variables if draw(st.booleans())]
    return xr.Dataset(variables, attrs=draw(ATTRS)).set_coords(coords)


def spelt(table):
    """Tells 1 from 1.0, True and "1", which equality does not."""

    def attrs(owner):
        return sorted(map(repr, owner.attrs.items()))

    return attrs(table), {
        name: (v.dims, v.dtype, name in table.coords, attrs(v), list(map(repr, v.values.flat)))
        for name, v in table.variables.items()
    }


def through(table, file):
    ips.save(table, file)
    return ips.load(file)


@BOTH
@settings(max_examples=100)
@given(table=tables())
def test_any_names_labels_types_and_attributes_come_back(tmp_path_factory, suffix, table):
    assert spelt(through(table, tmp_path_factory.getbasetemp() / f"t{suffix}")) == spelt(table)


@BOTH
@pytest.mark.parametrize(
    "labels",
    [
        pd.CategoricalIndex(["p", "q"], ["q", "r", "p"], ordered=True), pd.Index(["a", "b"]),
        pd.date_range("2020", periods=2), pd.date_range("2020", periods=2, tz="Europe/Paris"),
        pd.period_range("2020", periods=2, freq="M"), pd.interval_range(0, 2),
        pd.cut([0.1, 0.9], [0, 0.5, 1]), pd.array([1, None]), pd.array(["a", "b"], "string"),
        np.array([np.nan, np.inf]), np.array([1, 2], np.longdouble) / 3, np.array(["a", "b"], "T"),
    ],
    ids=lambda labels: str(labels.dtype),
)  # fmt: skip
def test_the_types_of_pandas_come_back(tmp_path, suffix, labels):
    if labels.dtype.kind == "T" and tuple(map(int, xr.__version__.split(".")[:2])) < (2026, 9):
        pytest.skip("an older xarray may find such a table unequal to its own copy, or crash")
    table = xr.Dataset({"k": ("a", labels)}, {"a": labels})
    back = through(table, tmp_path / f"t{suffix}")
    assert spelt(back) == spelt(table)
    assert back.identical(table)
    assert through(table.isel(a=0), tmp_path / f"t{suffix}").identical(table.isel(a=0))


@BOTH
@pytest.mark.parametrize("labels", [[(0, 0), (0, 1), (1, 0)], [1, "1", (1,)], [2**70, 0.5, "β"]])
def test_an_ensemble_keeps_its_vertices(tmp_path, suffix, labels):
    options = {"runs": 2, "record": [0, 1], "keep_states": True, "compiled": False, "seed": 1}
    many = ips.ensemble(models.SIR(), nx.path_graph(labels), ips.single(), **options)
    back = through(many, tmp_path / f"t{suffix}")
    assert back.identical(many.to_xarray()) and spelt(back) == spelt(many.to_xarray())
    assert back["vertex"].values.tolist() == labels


@BOTH
def test_a_loaded_table_can_be_extended_and_saved_again(tmp_path, suffix):
    def sweep(values):
        return ips.sweep(models.SIR(), graphs.ring(5), 1, over={"recovery": values}, runs=4, seed=1)

    file = tmp_path / f"t{suffix}"
    ips.save(sweep([1, 2]), file)
    for opened in [ips.load(file)] + ([xr.load_dataset(file)] if suffix == ".nc" else []):
        joined = xr.concat([opened, sweep([1.25, 2.75])], "recovery").reindex(recovery=[1.25, 2, 9])
        assert through(joined, file).identical(joined)


@BOTH
def test_objects_that_no_file_can_hold_are_kept_with_a_warning(tmp_path, suffix):
    colour, point = enum.Enum("Colour", "RED"), namedtuple("Point", "x y")
    labels = np.fromiter([colour.RED, point(1, 2)], object)
    table = xr.Dataset({"k": ("a", [3, 4])}, {"a": labels}, {"model": models.Voter()})
    with pytest.warns(RuntimeWarning, match="Colour, Point, Voter"):
        back = through(table, tmp_path / f"t{suffix}")
    assert back["a"].values.tolist() == ["Colour.RED", (1, 2)]
    assert back.attrs == {"model": "Voter(rate=1.0)"}


@BOTH
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (xr.Dataset(coords={"a": [1, 1]}), "distinct"),
        (xr.Dataset(coords={"a": []}), "one or more"),
        (xr.Dataset({"k": ("a", np.zeros(2, "i4,O"))}), "records"),
        (xr.Dataset(coords={"a": [1], "b": [2]}).stack(c=["a", "b"]), "unstack"),
    ],
)
def test_what_cannot_be_kept_is_refused(tmp_path, suffix, table, message):
    with pytest.raises(ips.InputError, match=message):
        ips.save(table, tmp_path / f"t{suffix}")
    assert not list(tmp_path.iterdir())


def test_plain_xarray_reads_dates_and_spelt_out_names(tmp_path):
    days = pd.date_range("2020", periods=2)
    ips.save(xr.Dataset({"β": ("day", [3, 4], {"units": "m"})}, {"day": days}), tmp_path / "t.nc")
    plain = xr.load_dataset(tmp_path / "t.nc")
    assert (plain["day"] == days).all() and plain["beta"].values.tolist() == [3, 4]
    assert plain["beta"].attrs["units"] == "m"


def test_long_metadata_survives_sorting(tmp_path):
    table = xr.Dataset({"k": ("a", np.arange(9000))}, {"a": np.arange(9000) / 7})
    ips.save(table, file := tmp_path / "t.csv")
    with file.open(encoding="utf-8-sig", newline="") as opened:
        header, *rows = csv.reader(opened)
    assert sum(bool(row[-1]) for row in rows) > 1
    with file.open("w", newline="") as opened:
        csv.writer(opened).writerows([header, *rows[::-1]])
    assert ips.load(file).identical(table)
