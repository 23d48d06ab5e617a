"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from ips.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), scope)
        elif language == "toml":
            Path("study.toml").write_text(code)
        for line in re.findall(r"^ips (.*)", code, re.MULTILINE) if language == "sh" else ():
            assert main(shlex.split(line, comments=True)) == 0, line
    plt.close("all")
    for target in re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists(), target
    for picture in re.findall(r"\]\(pictures/([\w.-]+)\)", text):
        assert Path(picture).exists(), f"the page's code does not draw {picture}"


def test_the_demo_shows_two_fates(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    ring, complete = map(int, re.findall(r"in (\d+) of 100 runs", capsys.readouterr().out))
    assert ring > 90 and complete < 10
    assert Path("demo.png").exists()
