"""Files of earlier releases open whole. Never rewrite them; add a folder for a new format."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ips
from ips import graphs, models

FIRST = Path(__file__).parent / "1"
SECOND = Path(__file__).parent / "2"


@pytest.mark.parametrize("name", ["store", "table.nc", "table.csv"])
def test_tables_of_format_1(name):
    table = ips.load(FIRST / name).sel(graph="=pair")
    assert table["probability"].sel(outcome="fixation").values.tolist() == [0, 0.4375, 1]
    assert table["mean_time"].values == pytest.approx([0, 0.23419588, 0])
    assert (table["rho"].values.tolist(), table["runs"].values.tolist()) == ([0, 0.5, 1], [16] * 3)
    assert (table.attrs["seed"], table.attrs["model"], len(table)) == (1, "Voter", 8)


@pytest.mark.parametrize("name", ["store", "table.nc", "table.csv"])
def test_tables_of_format_2(name):
    table = ips.load(SECOND / name).sel(graph="=pair")
    shares = table["final_share"].sel(state=["S", "I", "R"]).values.tolist()
    assert shares == [[0.5, 0, 0.5], [0.1875, 0.0, 0.8125]]
    assert table["infection"].values.tolist() == [0, 1.5] and table["runs"].dtype == np.int64
    assert (table.attrs["seed"], table.attrs["model"], len(table)) == (1, "SIR", 9)


def test_shares_stand_side_by_side_in_a_csv(tmp_path):
    ips.save(ips.load(SECOND / "store"), tmp_path / "table.csv")
    rows = pd.read_csv(tmp_path / "table.csv").set_index(["outcome", "infection"])
    assert rows.index.is_unique and rows["final_share[R]"].iloc[0] == 0.5


@pytest.mark.parametrize("name", ["types.nc", "types.csv"])
def test_names_and_types_of_format_2(name):
    table = ips.load(SECOND / name)
    assert table["vertex"].values.tolist() == [(0, 1), 1, "1"]
    assert table["β"].values.tolist() == [1, 2, 2**64 - 1] and table["β"].dtype == np.uint64
    assert table["day"].values.astype(str).tolist() == ["2020-01-01T00:00:00"] * 2 + ["NaT"]
    assert table.attrs == {"θ": [None, (1, 2.5)], "note": "São Tomé"}


def voters(store):
    over = {"graph": {"=pair": graphs.two_vertex()}, "rho": [0, 0.5, 1]}
    return ips.sweep(models.Voter(), over=over, runs=16, seed=1, store=store)


def test_a_store_of_format_1_gains_no_blocks(tmp_path):
    store = shutil.copytree(FIRST / "store", tmp_path / "old")
    manifest = json.loads((store / "manifest.json").read_text())

    def with_inputs(inputs):
        (store / "manifest.json").write_text(json.dumps(manifest | {"inputs": inputs}))

    voters(tmp_path / "new")
    inputs = json.loads((tmp_path / "new" / "manifest.json").read_text())["inputs"]
    with_inputs(inputs | {"rules": "other"})
    with pytest.raises(ips.InputError, match="earlier release"):
        voters(store)
    with_inputs(inputs)  # fingerprints differ between releases, and between Pythons
    with pytest.warns(RuntimeWarning, match="earlier release"):
        assert voters(store).identical(ips.load(FIRST / "store"))
    (store / "blocks" / "0-1.npz").unlink()
    with pytest.raises(ips.InputError, match="earlier release"):
        voters(store)
    assert [file.name for file in store.glob("blocks/*")] == ["0-0.npz"]


def test_a_pickled_simulation_of_format_1():
    simulation = pickle.loads((FIRST / "simulation.pickle").read_bytes())
    assert (simulation.time, simulation.state.tolist()) == (0.5, [1, 1, 0, 0, 0])
    assert simulation.advance(1000).state.tolist() == [1] * 5


def test_a_pickled_simulation_of_format_2():
    """At time 0.5 its timers were due at 1, and the latent one is followed by another at 2."""
    simulation = pickle.loads((SECOND / "simulation.pickle").read_bytes())
    states = [simulation.advance(time).state.tolist() for time in (0.99, 1.01, 2.01)]
    assert states == [[1, 0, 2], [2, 0, 3], [3, 0, 3]]


def test_measures_in_a_store_of_format_2():
    table = ips.load(SECOND / "measured").sel(infection=1.5)
    assert (table["size"], table["map"].values.tolist()) == (0.84375, [1, 0.6875])
    assert table["survival"].sel(time=1) == 0.6875


def resaved(tmp_path, edit, encoding="utf-8"):
    lines = (FIRST / "table.csv").read_text(encoding="utf-8-sig").splitlines()
    (tmp_path / "table.csv").write_text("\n".join(edit(lines)), encoding=encoding)
    return ips.load(tmp_path / "table.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: [lines[0], *lines[:0:-1]],
        lambda lines: ["My results", "", lines[0].upper(), ",,,", *lines[1:]],
        lambda lines: [
            line.replace(",fixation", ", Fixation ").replace(",16,", ",16.0,") for line in lines
        ],
    ],
)
def test_a_table_survives_a_spreadsheet(tmp_path, edit, encoding):
    assert resaved(tmp_path, edit, encoding).identical(ips.load(FIRST / "table.csv"))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: lines[:-1], "lost or gained rows"),
        (lambda lines: [*lines[:-1], lines[-2]], "lost or gained rows"),
        (lambda lines: [*lines[:-1], lines[-1].replace(",1.0,", ",,", 1)], "row 9 .* of rho"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, edit, message):
    with pytest.raises(ips.InputError, match=message):
        resaved(tmp_path, edit)
