"""The layers, and the public surface."""

import ast
import inspect
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ips

ROOT = Path(__file__).parents[2]
LAYERS = ["core", "compiler", "draws", "samplers", "solvers", "studies", "plot", "cli"]
PUBLIC = [
    pytest.param(getattr(module, name), id=name)
    for module in (ips, ips.graphs, ips.models, ips.plot)
    for name in module.__all__
]


def imports(file, package):
    """Everything that a file imports at run time, inside functions too."""
    waiting = [ast.parse(file.read_text(encoding="utf-8"))]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            waiting += ast.iter_child_nodes(node)


def modules(folder, prefix=()):
    for file in (ROOT / folder).rglob("*.py"):
        parts = (*prefix, *file.relative_to(ROOT).with_suffix("").parts)
        own = {name for name in imports(file, ".".join(parts[:-1])) if name.startswith("ips.")}
        yield ".".join(parts), own


def test_imports_run_downwards_without_cycles():
    graph = dict(modules("ips"))
    for module, imported in graph.items():
        if (layer := module.split(".")[1]) in LAYERS:
            assert {name.split(".")[1] for name in imported} <= {
                *LAYERS[: LAYERS.index(layer) + 1]
            }, module
    graph |= dict(modules("graphs", ["ips"])) | dict(modules("models", ["ips"]))
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("folder", ["models", "graphs"])
def test_built_in_plugins_use_only_the_public_interface(folder):
    for module, imported in modules(folder, ["ips"]):
        assert all(name.startswith(f"ips.{folder}") for name in imported), module


def documented(function):
    """The names that head an entry under Parameters; or in a one-line docstring, those quoted."""
    text = inspect.getdoc(function)
    if "\n" not in text:
        return set(re.findall(r"`(\w+)`", text)) & inspect.signature(function).parameters.keys()
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.M | re.S)
    heads = re.findall(r"^[\w*][^:\n]*", section[1] if section else "", re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")} - {""}


def callables(thing):
    """A function; or a class's constructor and public methods. A model's methods are its rules."""
    if inspect.isfunction(thing):
        yield thing
    elif inspect.isclass(thing) and not thing.__module__.startswith("ips.models"):
        if "Parameters" in thing.__doc__:
            yield thing
        members = (getattr(thing, name) for name in vars(thing) if name[0] != "_")
        yield from (m for m in members if inspect.isfunction(m) or inspect.ismethod(m))


@pytest.mark.parametrize("thing", PUBLIC)
def test_public_things_document_their_arguments(thing):
    assert thing.__doc__.strip()
    for function in callables(thing):
        names = inspect.signature(function).parameters.keys() - {"self"}
        assert documented(function) == names, function


def test_only_the_compiler_imports_numba():
    for file in (
        file for top in ("ips", "models", "graphs") for file in (ROOT / top).rglob("*.py")
    ):
        package = ".".join(("ips", *file.relative_to(ROOT).parts[:-1])).replace("ips.ips", "ips")
        libraries = {name.partition(".")[0] for name in imports(file, package)}
        assert package == "ips.compiler" or not libraries & {"numba", "llvmlite"}, file
