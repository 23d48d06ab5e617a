"""What the manual shows of the models is what the code has."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

import ips
from ips import models

DOCS = Path(__file__).parents[2] / "docs"
GALLERY = DOCS / "gallery"
PAGES = {page.name: page.read_text(encoding="utf-8") for page in sorted(GALLERY.glob("*.md"))}
ENTRIES = {
    entry.partition("\n")[0]: entry for text in PAGES.values() for entry in text.split("\n## ")[1:]
}


class Bare(ast.NodeTransformer):
    """Drops annotations and docstrings, which the pages leave out."""

    def visit_arg(self, node):
        return ast.arg(node.arg)

    def visit_AnnAssign(self, node):
        return ast.Assign([node.target], node.value, lineno=0)

    def visit_FunctionDef(self, node):
        node.returns, node.body = None, node.body[ast.get_docstring(node) is not None :]
        return self.generic_visit(node)


def definitions(body):
    nodes = [Bare().visit(node) for node in body if not isinstance(node, ast.Expr)]
    return {getattr(node, "name", "") or node.targets[0].id: ast.unparse(node) for node in nodes}


def model_of(entry):
    built_in, name, file = re.search(r"`(models\.)?(\w+)`(?:\]\((\w+)\.py)?", entry).groups()
    return getattr(models if built_in else importlib.import_module(file), name)


@pytest.mark.parametrize("title", ENTRIES)
def test_the_rules_shown_are_the_rules_that_run(title):
    entry, real = ENTRIES[title], {}
    lineage = model_of(entry).__mro__
    for cls in reversed(lineage[: lineage.index(ips.Model)]):
        real |= definitions(ast.parse(inspect.getsource(cls)).body[0].body)
    (code,) = re.findall(r"```python\n(.*?)```", entry, re.DOTALL)
    shown = definitions(ast.parse(code).body)
    assert shown == {name: real[name] for name in shown}
    rules = {name for name, text in real.items() if re.match(r"@ips\.(?!outcome|observable)", text)}
    assert rules and rules | {"state"} <= set(shown)
    assert "**Checked against:**" in entry


def test_every_example_and_picture_is_shown_and_can_be_drawn_again():
    text = "".join(PAGES.values())
    assert len(ENTRIES) >= 24
    assert all((GALLERY / target).exists() for target in re.findall(r"\]\(([\w./]+)", text))
    examples = {file.stem for file in GALLERY.glob("*.py")} - {"pictures"}
    assert examples == set(re.findall(r"\((\w+)\.py\)", text))
    pictures = {file.stem: file.stat().st_size for file in GALLERY.glob("pictures/*.png")}
    assert set(pictures) == set(re.findall(r"pictures/(\w+)\.png", text))
    assert set(pictures) == set(importlib.import_module("pictures").PICTURES)
    assert len(pictures) == len(ENTRIES) and max(pictures.values()) < 30_000


def test_the_signatures_shown_can_be_called_and_hold_the_defaults():
    calls = re.findall(r"`(([A-Z]\w+)\(.*?\))`", (DOCS / "models.md").read_text(encoding="utf-8"))
    assert len(calls) >= 15
    for call, name in calls:
        assert eval(call, vars(models).copy()) == getattr(models, name)(), call
