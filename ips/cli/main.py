"""The ``ips`` command. It imports the library only once the arguments are understood."""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..core.errors import InputError, RuleError, SolverError

_MODEL = "a name from `ips models`, or FILE.py:Class"
_GRAPH = "a family (ring:200, ring:200,degree=4, torus:50x50) or a file"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ips", description="Interacting particle systems on any graph.")
    parser.add_argument("--version", action="version", version=f"ips {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, home: str, summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.set_defaults(home=home)
        return own

    run = command("run", "run:run", "Estimate the chance of each outcome of a model on a graph.")
    _add_system(run)
    run.add_argument("--runs", metavar="N", help="default: 1000, or 1 if nothing is random")
    run.add_argument("--t-max", metavar="T", help="time limit; for a map, generations")
    run.add_argument("--max-events", metavar="N", help="limit on the number of changes")
    run.add_argument("--until", metavar="A,B", help="the outcomes to stop at, or 'none'")
    run.add_argument("--seed", metavar="N", help="default: drawn, and reported")
    run.add_argument(
        "--method", metavar="NAME", help="harris, table, active or timed; for a flow, an ODE method"
    )
    run.add_argument(
        "--measure", action="append", default=[], metavar="NAME=WHAT:HOW",
        help="as in size=R, peak=I:max or m=mean:average,after=10,power=2; HOW is end, max, min, "
        "average, count or by_vertex",
    )  # fmt: skip
    run.add_argument("--plain", action="store_true", help="run the rules as plain Python")
    _add_output(run)

    sweep = command("sweep", "study:sweep", "Run or resume the sweep that a TOML file describes.")
    sweep.add_argument("study", metavar="STUDY.toml")
    sweep.add_argument("--store", metavar="FOLDER", help="keep finished blocks here")
    sweep.add_argument("--output", metavar="FILE", help="save the table as .nc or .csv")
    _add_output(sweep)

    models = command("models", "describe:models", "List the models, or describe one.")
    models.add_argument("model", nargs="?", help=_MODEL)

    graph = command("graph", "describe:graph", "Show what is understood of a graph or its file.")
    graph.add_argument("graph", metavar="GRAPH", help=_GRAPH)
    _add_graph_options(graph)

    _add_system(command("check", "describe:check", "Try a model's rules for common faults."))

    new = command("new", "new:new", "Write a small installable package with a model and a test.")
    new.add_argument("name", metavar="NAME")
    return parser


def _add_system(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help=_MODEL)
    parser.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE",
        help="a parameter: a value, one per vertex (0.3,0.4), or @ATTRIBUTE",
    )  # fmt: skip
    parser.add_argument(
        "--init", metavar="START",
        help="single, single:LABEL, bernoulli:RHO, exactly:K, a value, one per vertex (0,1), "
        "LABEL=VALUE, FIELD=VALUE or @ATTRIBUTE",
    )  # fmt: skip
    parser.add_argument("--graph", metavar="GRAPH", help=_GRAPH)
    _add_graph_options(parser)


def _add_graph_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("graph options")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--directed", action="store_true", help="read each edge as an arrow")
    either.add_argument("--undirected", action="store_true", help="average the two directions")
    group.add_argument("--normalized", action="store_true", help="outgoing weights sum to one")
    group.add_argument("--source", metavar="COLUMN", help="one end of each edge: a name or number")
    group.add_argument("--target", metavar="COLUMN", help="the other end")
    group.add_argument("--weight", metavar="NAME", help="the column of weights, or 'none'")
    group.add_argument("--time", metavar="COLUMN", help="when each contact of a file begins")
    group.add_argument("--duration", metavar="T", help="how long it lasts: a number or a column")
    group.add_argument("--repeat", metavar="T", help="the period of the contacts, or 'true'")
    group.add_argument("--start", metavar="T", help="the file's time when a run begins, or 'first'")
    group.add_argument("--unit", metavar="UNIT", help="to count dates in: s, min, h, d or w")
    group.add_argument("--loops", action="store_true", help="keep a file's self-loops")
    group.add_argument("--vertices", metavar="FILE", help="a table of vertices and attributes")
    group.add_argument(
        "--graph-option", action="append", default=[], metavar="NAME=VALUE",
        help="any other option of the reader or family",
    )  # fmt: skip


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", metavar="N", help="threads; default: one per core")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="save a picture (.png, .pdf or .svg)")


def _folded(message: str) -> str:
    """One line, except where a file's rows or the ways to read it are laid out below."""
    laid_out = re.search(r"\n(It begins:|Say which is meant:|  >>> )", message)
    return message if laid_out else " ".join(message.split())


def _show_warning(message: Any, *rest: Any, **named: Any) -> None:
    print(f"ips: warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0; 1 if a rule, a solver or the disk failed; 2 for bad input; 130 after Ctrl-C."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = (parser := _parser()).parse_args(arguments)
        if options.command is None:
            parser.print_help()
            return 0
        module, function = options.home.split(":")
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            getattr(import_module(f"{__package__}.{module}"), function)(options)
        sys.stdout.flush()
    except InputError as error:
        print("ips: error:", _folded(str(error)), file=sys.stderr)
        return 2
    except BrokenPipeError:  # as in `ips models | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RuleError, SolverError, OSError, MemoryError) as error:
        print("ips: error:", str(error) or type(error).__name__, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ips: interrupted", file=sys.stderr)
        return 130
    return 0
