"""The command line, used as a user would."""

import json

import pytest
from support import assert_share, python

import ips
from ips import graphs, models
from ips.cli.main import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return (
            printed.err if status else json.loads(printed.out) if "--json" in line else printed.out
        )

    return run


@pytest.mark.parametrize(
    ("flags", "graph", "init"),
    [
        ("--graph ring:20 --init single", graphs.ring(20), ips.single()),
        ("--graph ring:20,degree=6 --init bernoulli:0.2", graphs.ring(20, 6), ips.bernoulli(0.2)),
        ("--graph lattice:3x4 --init single:5", graphs.lattice((3, 4)), ips.single(5)),
        ("--graph two-vertex --init 0,0.3", graphs.two_vertex(), [0, 0.3]),
        ("--graph complete:9 --normalized --init 2=0.5", graphs.complete(9).normalized(), {2: 0.5}),
    ],
)
def test_run_gives_the_librarys_numbers(command, flags, graph, init):
    result = command(f"run allee {flags} --set theta=0.2 --runs 300 --seed 1 --json")
    many = ips.ensemble(models.Allee(theta=0.2), graph, init, runs=300, seed=1)
    assert result["probability"]["expansion"]["value"] == many.probability("expansion").value
    assert result["mean_time"]["value"] == many.mean_time().value


def test_the_table_shows_cut_off_runs(command, tmp_path):
    printed = command(
        "run contact --graph ring:30 --init 1 --set infection=9 --t-max 2 --runs 7 --plot a.png"
    )
    assert "P(extinction)" in printed and "cut off (time_limit)  7" in printed
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_network_file_with_a_vertex_table(command, tmp_path):
    (tmp_path / "ponds.csv").write_text("from,to,weight\n007,B,2\nB,C,1\nC,C,1\n")
    (tmp_path / "sites.csv").write_text("id,risk,seen\n007,0,0\nB,0,1\nC,0,0\nD,1,1\n")
    facts = dict(
        line.split(None, 1) for line in command("graph ponds.csv --vertices sites.csv").splitlines()
    )
    assert [facts[key] for key in ("vertices", "edges", "components")] == ["4", "2", "2"]
    assert facts["dropped"] == "1 self-loops"
    line = (
        "run contact --graph ponds.csv --vertices sites.csv --set recovery=@risk --runs 1 --seed 1"
    )
    for init in ("@seen", "single:007"):
        assert command(f"{line} --init {init} --t-max 99 --json")["state"] == [1, 1, 1, 0]


def test_the_seed_governs_a_random_graph(command, tmp_path):
    line = "run voter --graph erdos-renyi:30,0.5 --init single --runs 20 --seed 1 --json"
    assert command(line) == command(line)
    (tmp_path / "study.toml").write_text(STUDY.replace("star:5", "regular:6,3").replace("300", "9"))
    assert command("sweep study.toml") == command("sweep study.toml")


def test_a_deterministic_model_runs_once(command):
    result = command("run allee-ode --graph path:2 --init 0.9,0.8 --t-max 99 --json")
    assert (result["runs"], result["state"]) == (1, pytest.approx([1, 1], abs=1e-5))


def test_one_runs_state_comes_with_its_labels(command, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\nc,a\na,b\n")
    result = command("run allee-ode --graph edges.csv --init a=0.9,b=0.1 --t-max 0 --json")
    assert dict(zip(result["labels"], result["state"], strict=True)) == {"a": 0.9, "b": 0.1, "c": 0}


def test_named_states_are_shown_as_shares(command, tmp_path):
    line = "run sir --graph path:4 --init single --set infection=0 --runs 5"
    shares = command(f"{line} --json")["final_share"]
    assert {name: share["value"] for name, share in shares.items()} == {
        "S": 0.75,
        "I": 0,
        "R": 0.25,
    }
    assert "final share R" in (printed := command(line)) and "final mean" not in printed
    study = 'model = "sir"\ngraph = "path:4"\ninit = "single"\n[over]\ninfection = [0]'
    (tmp_path / "study.toml").write_text(study)
    header, row = command("sweep study.toml --plot a.svg").splitlines()[-2:]
    assert header.endswith("share S  share I  share R") and row.split()[-3:] == [
        "0.75",
        "0",
        "0.25",
    ]
    assert "final share of vertices" in (tmp_path / "a.svg").read_text()
    table = command("sweep study.toml --json")
    assert table["data_vars"]["final_share"]["data"] == [[0.75, 0, 0.25]]


@pytest.mark.parametrize("more", ["", "mu = [0.1, 0.2]"])
def test_a_sweep_without_outcomes_draws_its_final_states(command, tmp_path, more):
    study = 'model = "allee-ode"\ngraph = "path:2"\ninit = 0.4\nt_max = 9\nuntil = "none"'
    (tmp_path / "study.toml").write_text(f"{study}\n[over]\ntheta = [0.3, 0.5]\n{more}")
    command("sweep study.toml --plot a.svg")
    drawn = (tmp_path / "a.svg").read_text()
    assert "final mean state" in drawn and "frozen" not in drawn


STUDY = """
model = "voter"
runs = 300
seed = 1
store = "store"
output = "table.csv"

[over]
graph = { ring = "ring:6", star = "star:5" }
rho = { from = 0.2, to = 0.8, count = 4 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_file(command, tmp_path, encoding):
    (tmp_path / "study.toml").write_text(STUDY, encoding, newline="\r\n")
    assert "P(fixation)" in command("sweep study.toml --plot curves.svg")
    table = ips.load(tmp_path / "table.csv")
    assert table.equals(ips.load(tmp_path / "store"))
    share = table["probability"].sel(graph="star", rho=0.6, outcome="fixation").item()
    assert_share(round(300 * share), 300, 0.6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs", "rnus", "Did you mean 'runs'"),
        ("0.8", "1.8", "rho must be"),
        ("= 300", "300", "line 3"),
        ("4 }", "4 }\nt_max = 3", "t_max stands below [over]"),
        ("[over]", "[set]\nuntil = 'none'\n[over]", "until stands below [set]"),
        ("4 }", "4 }\nrate = 3", "rate in [over] must be a list"),
    ],
)
def test_a_bad_study_starts_nothing(command, tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    assert message in command("sweep study.toml", 2)
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run alee", "Did you mean 'allee'"),
        ("run allee --graph rng:5", "Did you mean 'ring'"),
        ("run allee --graph ring", "ring takes n, degree"),
        ("run allee --graph ring:x", "not 'x'"),
        ("run allee --graph nowhere.csv", "nowhere.csv"),
        ("run allee --graph ring:5 --init singel", "Did you mean 'single'"),
        ("run allee --graph ring:5 --init single:9", "unknown vertex label 9"),
        ("run allee --graph ring:5 --init 1 --set theta", "NAME=VALUE"),
        ("run allee --graph ring:5 --init 1 --set theta=nan", "not nan"),
        ("run allee --graph ring:5 --init 1 --runs 0", "runs must be"),
        ("run allee --graph ring:5 --init 1 --plot no/where.png", "cannot write"),
        ("run allee --bogus", "unrecognized arguments"),
        ("run missing.py:Model", "no file missing.py"),
        ("new 9lives", "NAME must be"),
        ("new json", "already uses"),
        ("new two_patch", "installed already"),
    ],
)
def test_bad_input_is_one_line_and_status_2(command, line, message):
    printed = command(line, 2)
    assert message in printed and len(printed.splitlines()) == 1


@pytest.mark.slow
def test_a_new_plugin_passes_its_test_and_runs_unpackaged(command, tmp_path):
    command("new island-hop")
    source = tmp_path / "island-hop" / "src"
    assert (
        "2 passed" in python("-m", "pytest", "-q", cwd=source.parent, PYTHONPATH=str(source)).stdout
    )
    flags = "--graph ring:9 --init single --seed 1 --json"
    own = command(f"run island-hop/src/island_hop/__init__.py:IslandHop {flags}")
    assert own["mean_time"] == command(f"run contact {flags}")["mean_time"]
    assert "against exact  ok" in command("check island-hop/src/island_hop/__init__.py")


def test_a_broken_plugin_harms_no_other(tmp_path):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ips.models]\naaa = broken:Model\n")
    (tmp_path / "broken.py").write_text("raise SystemExit('no')")
    listed = python("-m", "ips", "models", PYTHONPATH=str(tmp_path)).stdout.splitlines()
    assert "BROKEN" in listed[0] and sum("BROKEN" in line for line in listed) == 1
    assert any(line.startswith("voter") for line in listed)


def test_help_and_import_load_nothing_heavy():
    script = """
import sys, ips
from ips.cli.main import main
main([])
assert not {"numpy", "numba"} & set(sys.modules)
ips.models, ips.graphs, ips.sweep, ips.plot
assert not {"matplotlib", "dask", "distributed"} & set(sys.modules)
"""
    assert "usage: ips" in python("-c", script).stdout
    assert python("-m", "ips", "--version").stdout.strip() == f"ips {ips.__version__}"
