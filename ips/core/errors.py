"""The exceptions that ips raises."""

from __future__ import annotations

import difflib
import reprlib
import sys
import warnings
from collections.abc import Iterable
from itertools import islice


class InputError(ValueError):
    """An argument or a file cannot be used as given."""


class RuleError(RuntimeError):
    """A model's rule cannot be compiled, or misbehaved during a run."""


class SolverError(RuntimeError):
    """A numerical method failed, or a solution blew up."""


def warn(message: str) -> None:
    """Warn at the line that called into ips, so that Python shows it once for each such line."""
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ips":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def brief(value: object) -> str:
    """Return a one-line repr that stays short however large the value."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return " ".join(shortener.repr(value).split())


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """Build the error for a name that is not among `known`, suggesting the nearest."""
    choices = list(islice(known, 20_000))
    by_spelling = {str(choice).lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_spelling, n=1)
    hint = f" Did you mean {brief(by_spelling[nearest[0]])}?" if nearest else ""
    listed = ", ".join(map(brief, choices[:16])) + (", ..." if len(choices) > 16 else "")
    return InputError(f"unknown {what} {brief(name)}.{hint} Known: {listed or 'none'}")
