"""Resuming, and the stored formats."""

import csv
import errno
import itertools
import json
import os
import subprocess
import sys
import time
from contextlib import nullcontext

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, sparse, stats

import ips
from ips import graphs, models
from ips.studies.blocks import Blocks
from ips.studies.fingerprints import function_digests

STUDY = """ips.sweep(ips.models.Allee(), ips.graphs.ring(60), runs=1500, seed=1, progress=False,
    over={"theta": [0.3, 0.35, 0.4, 0.45], "rho": [0.2, 0.5]}, **options)"""


def small(model=None, graph=None, **options):
    options = {"over": {"rho": [0.2, 0.4, 0.6, 0.8]}, "runs": 100, "seed": 1} | options
    return ips.sweep(model or models.Allee(theta=0.3), graph or graphs.ring(6), **options)


def contents(folder):
    return {f: (f.read_bytes(), f.stat().st_mtime_ns) for f in folder.rglob("*") if f.is_file()}


@pytest.mark.slow
def test_threads_and_a_killed_store_give_one_table(tmp_path):
    def study(**options):
        return eval(STUDY, {"ips": ips, "options": options})

    whole = study(workers=1)
    xr.testing.assert_identical(whole, study(workers=2))
    script = f"import ips\noptions = dict(store={str(tmp_path)!r}, workers=1)\n{STUDY}"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while len(list(tmp_path.glob("blocks/*.npz"))) < 3 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    with pytest.warns(RuntimeWarning, match="unfinished"):
        assert 0 < ips.load(tmp_path)["runs"].max() < 1500
    kept = contents(tmp_path)
    xr.testing.assert_identical(whole, study(store=tmp_path))
    xr.testing.assert_identical(whole, ips.load(tmp_path))
    assert kept.items() <= contents(tmp_path).items()


@pytest.mark.parametrize("options", [{}, {"width": 0.15, "runs": None}])
def test_a_full_disk_and_a_damaged_block_lose_nothing(tmp_path, monkeypatch, options):
    room, fsync = iter(range(5)), os.fsync

    def filling(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", filling)
        small(store=tmp_path, seed=None, **options)
    block = next(tmp_path.glob("blocks/*.npz"))
    block.write_bytes(block.read_bytes()[:300])
    resumed = small(store=tmp_path, seed=None, **options)
    xr.testing.assert_identical(resumed, small(seed=resumed.attrs["seed"], **options))
    assert not list(tmp_path.rglob("*.partial"))
    block.unlink()
    with pytest.warns(RuntimeWarning, match="unfinished"):
        ips.load(tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2}, {"runs": 101}, {"t_max": 5}, {"coupled": False}, {"until": ["expansion"]},
        {"over": {"rho": [0.2, 0.4, 0.6, 0.9]}}, {"graph": graphs.path(6)},
        {"model": models.Allee(theta=0.31)}, {"model": models.TwoPatch(theta=0.3, r=1)},
        {"init": ips.bernoulli(0.5, 0.9)},
    ],
)  # fmt: skip
def test_a_store_of_other_inputs_is_refused_untouched(tmp_path, change):
    small(store=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ips.InputError, match="other inputs"):
        small(store=tmp_path, **change)
    assert contents(tmp_path) == before


RARELY = {
    "closure": "f = (lambda p: lambda rng: rng.random() < p)({p})",
    "constant": "f = lambda rng: rng.random() < {p}",
    "default": "f = lambda rng, p={p}: rng.random() < p",
    "global": "P = {p}\nf = lambda rng: rng.random() < P",
    "helper": "P = dict(p={p})\nchance = lambda: P['p']\nf = lambda rng: rng.random() < chance()",
    "object": "class F:\n  p = {p}\n  def __call__(s, rng): return rng.random() < s.p\nf = F()",
}


@pytest.mark.parametrize("source", RARELY.values(), ids=RARELY)
@pytest.mark.parametrize("role", ["start", "graph"])
def test_an_edit_that_changes_few_results_of_a_function_is_noticed(tmp_path, source, role):
    def study(p):
        exec(source.format(p=p), scope := {"__name__": "__main__"})
        f = scope["f"]
        start = {"init": lambda graph, rng: float(f(rng))}
        graph = {"graph": lambda rng: graphs.ring(4 + f(rng)), "init": 0}
        given = start if role == "start" else graph
        return small(over={"theta": [0.3]}, runs=8, store=tmp_path, **given)

    xr.testing.assert_identical(study(1e-6), study(1e-6))
    before = contents(tmp_path)
    with pytest.raises(ips.InputError, match=f"other inputs .*the {role} function"):
        study(2e-6)
    assert contents(tmp_path) == before


class Slotted:
    __slots__ = ("p",)

    def __init__(self, p):
        self.p = p


def with_attribute(p):
    graph = nx.path_graph(2)
    graph.nodes[0]["p"] = p
    return graph


@pytest.mark.parametrize(
    "hold",
    [
        Slotted,
        with_attribute,
        stats.bernoulli,
        lambda p: stats.norm(scale=p).rvs,
        lambda p: interpolate.CubicSpline([0, 1], [0, p]),
        lambda p: sparse.csr_array([[0, p]]),
        lambda p: ips.Graph(graphs.path(2), attributes={"p": [0, p]}),
        lambda p: ips.Graph(graphs.path(2), attributes={"p": [0, p]}).to_igraph(),
        lambda p: pd.DataFrame({"p": [p, 0]}, index=["a", "a"]),
        lambda p: pd.Series([0], index=[p]),
        lambda p: xr.Dataset({"p": ("vertex", [p])}),
        lambda p: xr.DataArray([0], coords={"vertex": [p]}),
        lambda p: np.append(np.zeros(2**21 + 1), p).reshape(2, -1).T,
        lambda p: np.vectorize(lambda x: p * x),
        lambda p: {"p": p}.get,
        lambda p: int(10 * p) * 10**5000,
    ],
)
def test_data_is_seen_inside_what_a_function_reads(hold):
    def digests(held):
        return function_digests("f", [lambda: held])

    assert digests(hold(0.1)) == digests(hold(0.1)) != digests(hold(0.2))


ODD_SCRIPT = """
import io, logging, sys, threading
from os import environ
import networkx as nx, numpy as np, pandas as pd, scipy.stats, ips

class Town:
    pass

towns = [Town() for _ in range(2000)]
for k, town in enumerate(towns):
    town.near = {towns[k - 1], towns[k - 2], towns[k - 7]}
nested = []
for _ in range(5000):
    nested = [nested, nested]
np.savez(file := io.BytesIO(), a=1)
with np.load(io.BytesIO(file.getvalue())) as closed:
    pass
names = {"ash", "elm", "oak", "yew"}
odd = [
    towns, nested, closed, names, dict.fromkeys(names), nx.complete_graph(names), environ, object(),
    threading.Lock(), logging.getLogger(), sys.stdout, np.random.default_rng(), iter(names),
    np.ones(10**6), pd.DataFrame({"at": [object()], "day": [pd.Timestamp(0)]}), float("nan"),
]
coin, cache, calls = scipy.stats.bernoulli(0.5), {}, 0

def make():
    sizes, count = [], 0
    def start(graph, rng):
        global calls
        nonlocal count
        calls, count, cache[calls] = calls + 1, count + 1, len(odd)
        sizes.append(graph.n_vertices)
        return coin.rvs(graph.n_vertices, random_state=rng)
    return start

start = make()
for _ in range(int(sys.argv[2])):
    ips.sweep(ips.models.Voter(), ips.graphs.ring(4), start, over={}, runs=8, store=sys.argv[1])
"""


@pytest.mark.slow
def test_an_unchanged_script_resumes_whatever_its_function_reads(tmp_path):
    def run(hash_seed, times):
        command = [sys.executable, "-c", ODD_SCRIPT, tmp_path, times]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": hash_seed}, check=True)
        return contents(tmp_path)

    assert run("1", "1") == run("2", "2")


def test_a_store_of_format_1_knows_a_function_by_its_results(tmp_path):
    def study():
        return small(init=lambda graph, rng: rng.random(6), over={"theta": [0.3]}, store=tmp_path)

    table, manifest = study(), json.loads((tmp_path / "manifest.json").read_text())
    del manifest["inputs"]["the start function"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"format": 1}))
    for file in tmp_path.glob("blocks/*.npz"):
        with np.load(file) as arrays:
            unmarked = {name: arrays[name] for name in arrays if name != "inputs"}
        np.savez(file, **unmarked)
    with pytest.warns(RuntimeWarning, match="earlier release"):
        xr.testing.assert_identical(study(), table)


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("theta", [0.3, 0.6])
def test_sweeps_begun_together_share_a_store_only_if_equal(tmp_path, monkeypatch, theta, has_links):
    fsync, rival = os.fsync, []

    def overtaken(descriptor):
        """The rival does its whole sweep while this one is writing its manifest."""
        monkeypatch.setattr(os, "fsync", fsync)
        rival.append(small(models.Allee(theta=theta), store=tmp_path))

    def no_link(*paths):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "fsync", overtaken)
    monkeypatch.setattr(os, "link", os.link if has_links else no_link)
    with nullcontext() if theta == 0.3 else pytest.raises(ips.InputError, match="other inputs"):
        xr.testing.assert_identical(small(store=tmp_path), rival[0])
    xr.testing.assert_identical(ips.load(tmp_path), rival[0])


def test_a_sweep_of_very_many_runs_starts_without_listing_its_blocks(tmp_path, monkeypatch):
    cut = Blocks.__iter__
    monkeypatch.setattr(Blocks, "__iter__", lambda blocks: at_most(cut(blocks), 100))

    def at_most(blocks, count):
        yield from itertools.islice(blocks, count)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small(graph=graphs.two_vertex(), over={"rho": [0]}, runs=10**12, store=tmp_path, workers=1)
    with pytest.warns(RuntimeWarning, match="unfinished"):
        assert ips.load(tmp_path)["runs"].item() == 100 * 4096


def test_a_block_of_another_sweep_is_not_counted(tmp_path):
    table = small(store=tmp_path / "own")
    small(store=tmp_path / "other", seed=2)
    (tmp_path / "other/blocks/0-1.npz").replace(tmp_path / "own/blocks/0-1.npz")
    with pytest.warns(RuntimeWarning, match="unfinished"):
        ips.load(tmp_path / "own")
    xr.testing.assert_identical(small(store=tmp_path / "own"), table)


def test_a_strangers_folder_and_a_newer_format_are_refused(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ips.InputError, match="not a store"):
        small(store=tmp_path)
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(ips.InputError, match="newer ips"):
        small(store=tmp_path)


AWKWARD = ["=1+1", "@a", "-b", "+c", "'=d", " =e", "007", "NA", "São Tomé", 'a,"b"', "x\ny", "'"]


@given(
    st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4, unique=True), st.integers(0, 2**100)
)
def test_tables_come_back_whole_and_text_stays_text(tmp_path_factory, names, seed):
    folder = tmp_path_factory.mktemp("tables")
    over = {"graph": dict.fromkeys(names, graphs.ring(6)), "theta": [0.1, 1 / 3]}
    table = small(over=over, init=ips.single(), runs=2, t_max=4, seed=seed)
    for name in ("table.nc", "table.csv"):
        ips.save(table, folder / name)
        xr.testing.assert_identical(ips.load(folder / name), table)
    assert xr.load_dataset(folder / "table.nc").attrs["ips_format"] == 2
    rows = pd.read_csv(folder / "table.csv")
    assert (rows["ips_format"] == 2).all()
    assert np.allclose(np.sort(rows["probability"]), np.sort(table["probability"], axis=None))
    with (folder / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not any(
            cell.lstrip().startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row
        )


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_an_ensemble_can_be_saved(tmp_path, suffix):
    many = ips.ensemble(models.TwoPatch(), runs=3, record=[0, 1], keep_states=True, seed=1)
    ips.save(many, tmp_path / f"runs{suffix}")
    xr.testing.assert_identical(ips.load(tmp_path / f"runs{suffix}"), many.to_xarray())
