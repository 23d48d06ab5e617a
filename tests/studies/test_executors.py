"""Other processes give the very results that threads do."""

import importlib
import multiprocessing
import secrets
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest
from support import python

import ips
from ips import graphs, models
from ips.studies.fingerprints import VERSIONS

SCRIPT = """
import multiprocessing, os, signal, threading, time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import xarray as xr
from dask.distributed import Client, LocalCluster

import ips


class Mine(ips.Model):
    state = ips.Discrete("off", "on")
    zeal: float = ips.param(0.5)

    @ips.arrow(rate=1.0)
    def copy(self, source, target, u):
        return source, source if source == 0 or u < self.zeal else target

    @ips.outcome(when="all")
    def off(self, x):
        return x == 0

    @ips.outcome(when="all")
    def on(self, x):
        return x == 1


def study(**options):
    graphs = {"ring": ips.graphs.ring(40), "star": lambda rng: ips.graphs.star(rng.integers(3, 9))}
    over = {"zeal": [0.2, 0.4, 0.6, 0.8], "graph": graphs}
    return ips.sweep(Mine(), init=ips.bernoulli(0.5), over=over, runs=400, seed=1, **options)


def runs(**options):
    many = ips.ensemble(Mine(), ips.graphs.ring(9), ips.single(), runs=99, seed=1, **options)
    return many.to_pandas()


def kill_midway(pid, blocks_done):
    while not (done := list(Path("store").glob("blocks/*.npz"))):
        time.sleep(0.001)
    os.kill(pid, signal.SIGKILL)
    blocks_done.append(len(done))


def compare(executor, **options):
    xr.testing.assert_identical(study(executor=executor, **options), table)
    assert runs(executor=executor).equals(rows)


if __name__ == "__main__":
    table, rows = study(workers=1), runs(workers=1)
    with ThreadPoolExecutor(2) as threads:
        compare(threads)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        compare(processes)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster):
        client = Client.current()
        compare(client)
        victim, blocks_done = next(iter(client.run(os.getpid).values())), []
        threading.Thread(target=kill_midway, args=(victim, blocks_done)).start()
        compare(client, store="store")
        assert blocks_done[0] < len(list(Path("store").glob("blocks/*.npz")))
        assert victim not in client.run(os.getpid).values()
    print("all the same")
"""


@pytest.mark.slow
def test_a_model_of_main_on_executors_and_on_dask_with_a_worker_killed(tmp_path):
    pytest.importorskip("dask.distributed")
    (tmp_path / "study.py").write_text(SCRIPT)
    assert "all the same" in python("study.py", cwd=tmp_path).stdout


MODULE = """
import functools, logging, threading
import networkx as nx
import numpy as np
import ips

LEVEL, SETTINGS, TABLE = 1.0, {"start": 0.25}, np.array([1.0, 2.0])
LOCK, LOG, MEMO, PATH = threading.Lock(), logging.getLogger("mine"), {}, nx.path_graph(3)

def helper(x):
    return x + LEVEL

class Mine(ips.Model):
    state = ips.Real(0, 1000)
    a: float = ips.param(1.0, ge=0)
    GAIN = 3.0

    @ips.local(rate=lambda self: 0.5)
    def step(self, x):
        return min(helper(x) * self.a * self.GAIN * TABLE[0], 9.0)

    @ips.outcome(when="all")
    def full(self, x):
        return x > 8

    def default_init(self, graph):
        with LOCK:
            LOG.debug("start")
            MEMO[len(MEMO)] = graph.n_vertices
        return SETTINGS["start"]

    def default_graph(self):
        return PATH

@functools.cache
def size():
    return 4

def network(rng):
    return ips.graphs.ring(size())

def act(simulation):
    simulation.state[0] = 0.125

def statistic(x):
    return x.sum() + 100
"""


@pytest.fixture(scope="module")
def worker():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        yield processes


@pytest.fixture
def edited(worker, tmp_path, monkeypatch):
    """Imports a module here and on the worker, and then edits and reloads it here alone."""
    name = f"mine_{secrets.token_hex(4)}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edit(old, new):
        (tmp_path / f"{name}.py").write_text(MODULE)
        line = f"import sys; sys.dont_write_bytecode = True; sys.path.append({str(tmp_path)!r})"
        worker.submit(exec, f"{line}; import {name}", {}).result()
        assert old in MODULE
        (tmp_path / f"{name}.py").write_text(MODULE.replace(old, new))
        return importlib.import_module(name)

    return edit


def runs_of(mine, **options):
    record = ips.summaries([0, 1], total=mine.statistic)
    options |= {"record": record, "interventions": [(0.5, mine.act)], "compiled": False}
    return ips.ensemble(mine.Mine(), runs=2, t_max=1, seed=1, **options).to_xarray()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("9.0)", "8.5)", "Mine.step"), ("x + LEVEL", "x * LEVEL", "helper"),
        ("TABLE = 1.0", "TABLE = 2.0", "LEVEL"), ("[1.0, 2.0]", "[1.5, 2.0]", "TABLE"),
        ("GAIN = 3.0", "GAIN = 2.0", "GAIN"), ("self: 0.5", "self: 0.7", "Mine.step"),
        ('when="all"', 'when="any"', "Mine.full"), ("0, 1000", "0, 999", "Mine.state"),
        ("0.25", "0.75", "SETTINGS"), ('["start"]', '["start"] / 2', "default_init"),
        ("param(1.0", "param(2.0", "parameters"), ("path_graph", "cycle_graph", "PATH"),
        ("0.125", "0.5", "act"), ("+ 100", "+ 200", "statistic"),
        ("    GAIN", "    b: float = 1.0\n    GAIN", "cannot rebuild"),
    ],
)  # fmt: skip
def test_a_worker_with_an_older_module_refuses_an_ensemble(worker, edited, old, new, name):
    with pytest.raises(ips.InputError, match=f"{name}.*restart"):
        runs_of(edited(old, new), executor=worker)


@pytest.mark.slow
def test_a_worker_with_an_older_module_adds_nothing_to_a_store(worker, edited, tmp_path):
    mine = edited("return 4", "return 5")
    with pytest.raises(ips.InputError, match=r"another version of mine_\w+\.size"):
        ips.sweep(mine.Mine(), mine.network, over={}, store=tmp_path / "store", executor=worker)
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.slow
def test_comments_caches_and_opaque_objects_do_not_count_as_edits(worker, edited):
    mine = edited("def helper", "# A comment moves every line.\ndef helper")
    for _ in range(2):
        assert runs_of(mine, executor=worker).identical(runs_of(mine))


@pytest.mark.slow
def test_a_worker_with_another_ips_refuses(worker, monkeypatch):
    monkeypatch.setitem(VERSIONS, "ips", "other")
    with pytest.raises(ips.InputError, match="another version of ips"):
        ips.ensemble(models.Voter(), graphs.ring(4), 1, runs=2, executor=worker)


STOPPING = """
import multiprocessing, os, signal, tempfile, threading, time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

from dask.distributed import Client

import ips


class Endless(ips.Model):
    state = ips.Real()

    @ips.local(rate=1.0)
    def flip(self, x):
        return -x


def start(graph, rng):
    if Path("failing").exists() and Path("begun").exists():
        raise ZeroDivisionError
    Path("begun").touch()
    return 1.0


def interrupt():
    while not Path("begun").exists():
        time.sleep(0.01)
    time.sleep(0.3)
    os.kill(os.getpid(), signal.SIGINT)


def stops(executor, error):
    Path("begun").unlink(missing_ok=True)
    if error is KeyboardInterrupt:
        threading.Thread(target=interrupt).start()
    options = {"runs": 9, "t_max": 1e15, "compiled": False, "executor": executor}
    try:
        ips.ensemble(Endless(), ips.graphs.ring(3), start, **options)
    except error:
        print("stopped", flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Leaving these blocks waits for every task that has begun.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        stops(processes, KeyboardInterrupt)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=1, **options) as client:
        for executor in (client, client.get_executor()):
            stops(executor, KeyboardInterrupt)
            assert client.submit(os.getpid, pure=False).result(timeout=60)
    Path("failing").touch()
    with ThreadPoolExecutor(2) as threads:
        stops(threads, ZeroDivisionError)
    assert not list(Path(tempfile.gettempdir()).glob("ips-stop-*"))
"""


@pytest.mark.slow
def test_ctrl_c_or_a_failure_frees_the_workers(tmp_path):
    pytest.importorskip("dask.distributed")
    (tmp_path / "study.py").write_text(STOPPING)
    assert python("study.py", cwd=tmp_path, TMPDIR=str(tmp_path)).stdout.count("stopped") == 4
