"""Every public name is in the API reference, and every public function has an example that runs."""

import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ips
from ips import graphs, models, plot

ROOT = Path(__file__).parents[2]
MODULES = (ips, graphs, models, plot)
IMPORTS = {"np": np, "ips": ips, "graphs": graphs, "models": models, "plot": plot}


def names_in(*modules):
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in module.__all__
    }


def with_methods(things):
    for name, thing in things.items():
        yield name, thing
        for member in vars(thing) if inspect.isclass(thing) else ():
            if member[0] != "_" and inspect.isroutine(getattr(thing, member)):
                yield f"{name}.{member}", getattr(thing, member)


PUBLIC = names_in(*MODULES, models.allee_bounds)
EXAMPLES = {
    name: thing.__doc__ for name, thing in with_methods(PUBLIC) if ">>>" in (thing.__doc__ or "")
}


def test_the_reference_lists_every_public_name_once():
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    listed = re.findall(r"^::: (\S+)", pages, re.MULTILINE)
    assert sorted(names_in(*MODULES).keys() - set(listed)) == []
    assert len(listed) == len(set(listed))
    assert all(pkgutil.resolve_name(name).__doc__ for name in listed)


def test_every_public_function_has_an_example():
    functions = {name for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
    assert sorted(functions - EXAMPLES.keys()) == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = IMPORTS | {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], scope, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, _ = runner.run(example, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {ips.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
