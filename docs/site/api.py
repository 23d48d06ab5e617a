"""Shows mkdocstrings, which reads source files, the package as it is once installed."""

import inspect
import re
import shutil
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

import ips

ROOT = Path(__file__).parents[2]
FOLDERS = {"ips": "ips", "graphs": "ips/graphs", "models": "ips/models"}
SECTION = re.compile(
    r"^(Parameters|Attributes|Returns|Raises|Warns)\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)",
    re.MULTILINE | re.DOTALL,
)
AS_FOR = re.compile(r"(?<=[Aa]s for )`([\w.]+)`")


@event_priority(100)  # before mkdocstrings looks
def on_config(config: MkDocsConfig) -> None:
    installed = ROOT / "build/installed"
    shutil.rmtree(installed, ignore_errors=True)
    for folder, place in FOLDERS.items():
        shutil.copytree(ROOT / folder, installed / place, ignore=shutil.ignore_patterns("*cache__"))


class Signatures(griffe.Extension):
    """Gives each built-in model the constructor that `ips.Model` makes for it at run time.

    A class that documents no parameters, such as a result, is not for users to construct.
    """

    def on_class_members(self, *, cls: griffe.Class, **_: object) -> None:
        if not (cls.path.startswith("ips.models.") and cls.name in ips.models.__all__):
            if cls.docstring and "Parameters" not in cls.docstring.value:
                cls.members.pop("__init__", None)
            return
        parameters = [
            griffe.Parameter(
                name,
                kind=griffe.ParameterKind.keyword_only,
                default=repr(parameter.default),
            )
            for name, parameter in inspect.signature(
                getattr(ips.models, cls.name)
            ).parameters.items()
        ]
        own = griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)
        constructor = griffe.Function("__init__", parameters=griffe.Parameters(own, *parameters))
        cls.set_member("__init__", constructor)


class Sections(griffe.Extension):
    """Writes a docstring's Parameters, Returns and the like as Markdown lists.

    Left to itself, griffe splits an entry such as ``E0, K : float``, and gives every name in it
    the default and the type of the first.
    """

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            text = SECTION.sub(as_list, obj.docstring.value)
            obj.docstring.value = AS_FOR.sub(lambda match: as_link(match, obj.path), text)


def as_list(section: re.Match[str]) -> str:
    items = []
    for head, text in re.findall(r"^(\S.*)((?:\n +.*)*)", section[2], re.MULTILINE):
        names, _, kind = head.partition(" : ")
        if section[1] in ("Parameters", "Attributes"):
            head = ", ".join(f"`{name}`" for name in names.split(", "))
            head += f" ({kind})" if kind else ""
        items.append(f"- {head}: {' '.join(text.split())}".removesuffix(": "))
    return f"**{section[1]}:**\n\n" + "\n".join(items) + "\n\n"


def as_link(name: re.Match[str], within: str) -> str:
    """Makes a link of "As for `simulate`". A name of the docstring's own package comes first."""
    short = name[1].removeprefix("ips.")
    for module in (ips.graphs, ips.models, ips.plot, ips):
        if within.startswith(module.__name__) and short in module.__all__:
            return f"[{name[0]}][{module.__name__}.{short}]"
    return name[0]
