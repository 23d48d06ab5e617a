"""Reading the short texts that name a model, a graph, a start or a measure."""

from __future__ import annotations

import ast
import importlib.util
import inspect
import re
import shlex
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from ..core.errors import InputError, RuleError, brief, unknown
from ..core.graph import Graph, as_graph
from ..core.initial import bernoulli, exactly, single
from ..core.measures import measure
from ..core.model import Model
from ..core.parameters import attribute
from ..core.registry import load_plugin

_WORDS = {"true": True, "false": False, "none": None}
_COLUMNS = (
    "source",
    "target",
    "weight",
    "label",
    "x",
    "y",
    "longitude",
    "latitude",
    "area",
    "distance",
    "time",
)
_TEXT_OPTIONS = (*_COLUMNS, "vertices", "encoding", "decimal", "sheet")
_TIME_FLAGS = ("time", "duration", "repeat", "start", "unit")
_OWN_FLAGS = ("source", "target", "weight", "vertices", *_TIME_FLAGS)
_FLAGS = {
    r"\bdirected=True": "--directed",
    r"\bdirected=False": "--undirected",
    r"\bloops=True": "--loops",
    rf"\b({'|'.join(_OWN_FLAGS)})=(?=[\w'])": r"--\1 ",
    rf"\b({'|'.join(_OWN_FLAGS)})=": r"--\1",
    r"\b(format|header|comments|encoding|decimal|sheet|drop_missing)=": r"--graph-option \1=",
}
_CALL = re.compile(r"  (graphs\.\w+\(.*?\))(  # .*)")


def value_of(text: Any) -> Any:
    """A number, a word, a shape (50x50), a list (1,2) or an attribute (@name); else the text."""
    if not isinstance(text, str):
        return text
    text = text.strip()
    if text.startswith("@"):
        return attribute(text[1:])
    if "," in text and text != ",":
        return [value_of(part) for part in text.split(",")]
    if re.fullmatch(r"\d+([xX\u00d7]\d+)+", text):
        return tuple(map(int, re.findall(r"\d+", text)))
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


def assignments(flag: str, texts: Iterable[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {brief(text)}")
        found[name.strip()] = value
    return found


def model_class(spec: str, folder: Path = Path()) -> type[Model]:
    """A registered name, or FILE.py:Class. The class may be left out if the file has only one."""
    file, _, name = (spec, "", "") if spec.endswith(".py") else spec.rpartition(":")
    found = _from_file(folder / file, name) if file.endswith(".py") else load_plugin("models", spec)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"{spec} is {brief(found)}, not a subclass of ips.Model")
    return found


def _from_file(path: Path, name: str) -> Any:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    spec = importlib.util.spec_from_file_location(f"_ips_file_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.resolve().parent))  # for its helpers, as when a script is run
    try:
        # Compiling the source anew sees an edit made within the same second; a .pyc may not.
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except RuleError:
        raise
    except (Exception, SystemExit) as error:
        own = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f", line {own[-1].lineno}" if own else ""
        raise InputError(f"{path}{line}: {type(error).__name__}: {error}") from error
    classes = {
        k: v for k, v in vars(module).items() if isinstance(v, type) and issubclass(v, Model)
    }
    defined = [k for k, v in classes.items() if v.__module__ == spec.name]
    if not name and len(defined) != 1:
        raise InputError(
            f"name a class, as {path}:CLASS; it defines {', '.join(defined) or 'none'}"
        )
    if (name := name or defined[0]) not in classes:
        raise unknown(f"model in {path}", name, classes)
    return classes[name]


def graph_of(spec: str, options: Mapping[str, Any], folder: Path = Path()) -> Any:
    """FAMILY:ARG,NAME=VALUE or a file. A random family with no seed gives a function of one."""
    options = dict(options)
    normalized = options.pop("normalized", False)
    if isinstance(options.get("vertices"), str):
        options["vertices"] = folder / options["vertices"]
    family, _, listed = spec.partition(":")
    if _is_file(folder / spec) or (not listed and "." in spec) or re.search(r"[./\\]", family):
        family, arguments = "read", [(folder / spec).expanduser()]
    else:
        texts = listed.split(",") if listed else []
        options |= option_values(assignments("a graph", [text for text in texts if "=" in text]))
        given = [text for text in texts if "=" not in text]
        arguments = [
            folder / t if "." in t and _is_file(folder / t) else value_of(t) for t in given
        ]
    build = load_plugin("graphs", family)
    signature = inspect.signature(build)
    undirected = options.get("directed") is False
    if undirected and "directed" not in signature.parameters:
        del options["directed"]
    try:
        bound = signature.bind(*arguments, **options)
    except TypeError as error:
        usage = ", ".join(signature.parameters) or "nothing"
        raise InputError(f"graph {spec!r}: {error}; {family} takes {usage}") from None

    def finished(**more: Any) -> Graph:
        graph = as_graph(build(*arguments, **options, **more))
        graph = graph.undirected() if undirected else graph
        return graph.normalized() if normalized else graph

    is_random = "seed" in signature.parameters and "seed" not in bound.arguments
    return (lambda seed: finished(seed=seed)) if is_random else finished()


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.is_file()
    return False


def option_values(texts: Mapping[str, str]) -> dict[str, Any]:
    def is_text(name: str, text: str) -> bool:
        return name in _TEXT_OPTIONS and text.lower() not in ("none", "false")

    return {name: text if is_text(name, text) else value_of(text) for name, text in texts.items()}


def flagged_graph(flags: Namespace, seed: int | None = None) -> Graph | None:
    """The graph that --graph and its options describe."""
    texts = assignments("--graph-option", flags.graph_option)
    texts |= {k: text for k in _OWN_FLAGS if (text := getattr(flags, k)) is not None}
    options = option_values(texts) | {k: True for k in ("normalized", "loops") if getattr(flags, k)}
    if flags.directed or flags.undirected:
        options["directed"] = flags.directed
    if flags.graph is None and options:
        raise InputError(f"the option {next(iter(options))} needs --graph")
    try:
        with warnings.catch_warnings(record=True) as caught:
            graph = None if flags.graph is None else graph_of(flags.graph, options)
    except InputError as error:
        raise InputError(_in_flags(str(error))) from error
    for warning in caught:
        warnings.warn(_in_flags(str(warning.message)), warning.category, stacklevel=1)
    found: Graph | None = graph(seed) if callable(graph) else graph
    return found


def _in_flags(message: str) -> str:
    """Respell the Python in a reader's message as the flags that do the same."""
    lines = []
    for line in message.split("\n"):
        if call := _CALL.fullmatch(line):
            keywords = cast(ast.Call, ast.parse(call[1], mode="eval").body).keywords
            words = [_flag(str(each.arg), ast.literal_eval(each.value)) for each in keywords]
            line = f"  {' '.join(words)}{call[2]}"
        elif not line.startswith("  "):  # the file's own rows stay as they are
            for python, flag in _FLAGS.items():
                line = re.sub(python, flag, line)
        lines.append(line)
    return "\n".join(lines)


def _flag(name: str, value: Any) -> str:
    if name in ("directed", "loops"):
        return f"--{name}" if value else "--undirected"
    text = str(value).lower() if value is None or isinstance(value, bool) else str(value)
    if name in _OWN_FLAGS:
        return f"--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"
    return f"--graph-option {shlex.quote(f'{name}={text}')}"


def flagged_system(flags: Namespace, seed: int) -> tuple[Model, Graph | None, Any]:
    values = {name: value_of(text) for name, text in assignments("--set", flags.set).items()}
    model, graph = model_class(flags.model)(**values), flagged_graph(flags, seed)
    return model, graph, init_of(flags.init, model, graph)


def init_of(text: Any, model: Model, graph: Graph | None) -> Any:
    """See ``ips run --help``. A slash separates the fields of one vertex: 0.25/0.01."""
    if not isinstance(text, str):
        return text
    kind, colon, rest = text.partition(":")
    own = graph or model.default_graph()
    labels = () if own is None else as_graph(own).labels
    if kind == "single":
        return single(_label(rest, labels)) if colon else single()
    if kind == "bernoulli":
        rho, _, value = rest.partition(",")
        return bernoulli(value_of(rho), _state(value) if value else None)
    if kind == "exactly" and colon:
        count, _, value = rest.partition(",")
        return exactly(value_of(count), _state(value) if value else 1)
    if "=" in text:
        pairs, fields = assignments("--init", text.split(",")), model.state.fields
        return {k if k in fields else _label(k, labels): _state(v) for k, v in pairs.items()}
    names = [name for part in model.state.parts for name in part.names]
    if re.match("[a-zA-Z]", kind) and re.split("[,/]", kind)[0] not in names:
        raise unknown("--init", kind, ["single", "bernoulli", "exactly:K", *names])
    return [_state(part) for part in text.split(",")] if "," in text else _state(text)


def measure_of(name: str, text: Any) -> Any:
    """WHAT, WHAT:HOW or WHAT:HOW,after=T,power=K."""
    if not isinstance(text, str):
        raise InputError(f'the measure {name} must be text, such as "I:max", not {brief(text)}')
    head, *rest = text.split(",")
    what, colon, how = (word.strip() for word in head.partition(":"))
    options = assignments(f"after a comma, the measure {name}", rest)
    for key in sorted(options.keys() - {"after", "power"}):
        raise unknown(f"option of the measure {name}", key, ("after", "power"))
    return measure(what, how if colon else "end", **{k: value_of(v) for k, v in options.items()})


def flagged_measures(texts: Iterable[str]) -> dict[str, Any]:
    """One with no name is called as it is written."""
    found = {}
    for text in texts:
        name, spec = text.split("=", 1) if "=" in text.partition(",")[0] else (text, text)
        if (name := name.strip()) in found or not name:
            fault = f"{name!r} is used twice" if name else f"{brief(text)} has none"
            raise InputError(f"each --measure needs a name of its own, and {fault}")
        found[name] = measure_of(name, spec)
    return found


def until_of(text: Any) -> Any:
    return ([] if text == "none" else text.split(",")) if isinstance(text, str) else text


def _state(text: str) -> Any:
    return [value_of(part) for part in text.split("/")] if "/" in text else value_of(text)


def _label(text: str, labels: Iterable[Hashable]) -> Hashable:
    """The vertex that is spelt this way, whatever the type of its label."""
    if isinstance(labels, range):
        return int(text) if text.strip().isdecimal() else text
    return text if text in labels else next((v for v in labels if str(v) == text), text)
