"""Measures, curves over time and exactly:K, on the command line and in study files."""

import json
import math
import shlex

import numpy as np
import pytest
from support import Z

import ips
from ips.cli.main import main

PAIR = "run sir --graph complete:2 --init exactly:1 --seed 1"
STUDY = """
model = "sir"
graph = "complete:2"
init = "exactly:1"
seed = 1
coupled = "clocks"
output = "table.csv"
{}
[over]
infection = [0, 1, 3]
[measure]
size = "R"
risk = "R:by_vertex"
{}
"""


@pytest.fixture
def say(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0, study=("", "")):
        (tmp_path / "study.toml").write_text(STUDY.format(*study))
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        return capsys.readouterr()[code != 0]

    return run


def test_measures_of_an_epidemic_on_one_edge(say):
    flags = "--measure R --measure peak=I:max,power=2 --measure risk=R:by_vertex"
    result = json.loads(say(f"{PAIR} {flags} --json --plot run.png"))
    for name, mean, sd in [("R", 3 / 4, 1 / 4), ("peak", 5 / 8, 3 / 8)]:
        own = result["measures"][name]
        assert own["se"] == pytest.approx(sd / math.sqrt(1000), rel=0.01)
        assert abs(own["value"] - mean) < Z * own["se"]
    risk = result["by_vertex"]["risk"]
    assert (np.abs(np.subtract(risk["value"], 3 / 4)) < Z * np.array(risk["se"])).all()
    text = say(f"{PAIR} {flags}")
    assert "standard error" in text and f"{result['measures']['peak']['value']:.4g}" in text


def test_a_flow_is_measured_without_error_unless_its_start_is_random(say):
    line = "run allee-ode --graph ring:4 --t-max 1 --measure mean --json --init"
    assert json.loads(say(f"{line} 1"))["measures"]["mean"]["se"] == 0
    assert json.loads(say(f"{line} exactly:2,0.9 --runs 20 --seed 1"))["measures"]["mean"]["se"] > 0


@pytest.mark.slow
def test_the_table_and_timed_methods(say, tmp_path):
    assert "method table" in say(f"{PAIR} --method table")
    (tmp_path / "contacts.csv").write_text("t,a,b\n0,x,y\n5,y,z\n")
    line = "run sir --graph contacts.csv --time t --duration 1 --set infection=1e3 recovery=0"
    flags = "--init z=I --t-max 9 --runs 5 --method timed --measure I --json"
    assert json.loads(say(f"{line} {flags}"))["measures"]["I"]["value"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--measure x=Q", "unknown observable"),
        ("--measure x=I:most", "way to measure"),
        ("--measure x=I:max,before=2", "before"),
        ("--measure x=I:max,2", "NAME=VALUE"),
        ("--measure x=I:max,after=soon", "after"),
        ("--measure x=I --measure x=R", "name of its own"),
        ("--measure time=I", "time"),
        ("--init exactly:3", "more than"),
        ("--init exactly:0.5", "whole number"),
        ("--init exactly", "exactly:K"),
    ],
)
def test_bad_flags(say, flags, words):
    assert words in say(f"{PAIR} {flags}", 2)


@pytest.mark.parametrize("times", ["record = [0, 1, 2]", "survival = {from=0, to=2, count=3}"])
def test_a_study_with_measures_and_times(say, times):
    assert "size_se" in say("sweep study.toml --plot study.png", study=(times, ""))
    table = ips.load("table.csv")
    assert table.attrs["coupled"] == "clocks" and ("I" in table) == times.startswith("record")
    assert (abs(table["size"] - [1 / 2, 3 / 4, 7 / 8]) <= Z * table["size_se"]).all()
    p = np.exp(-table["time"])
    assert (abs(table["survival"].sel(infection=0) - p) <= Z * np.sqrt(p * (1 - p) / 1000)).all()
    assert "risk" in json.loads(say("sweep study.toml --json", study=(times, "")))["data_vars"]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (("record = 3", ""), "list of times"),
        (("survival = [2, 1]", ""), "sorted"),
        (("", "peak = 3"), "must be text"),
        (("", "runs = 3"), "top of the file"),
    ],
)
def test_bad_studies(say, study, words):
    assert words in say("sweep study.toml", 2, study)
