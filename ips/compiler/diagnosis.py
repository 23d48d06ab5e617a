"""Turning numba's pages of typing errors into one short message."""

from __future__ import annotations

import linecache
import os
import re
from collections.abc import Iterable
from types import FunctionType

from ..core.errors import RuleError
from ..core.signatures import Call

_OURS = re.compile(r"numba[/\\]|ips[/\\](compiler|draws|samplers)[/\\]")
_CAUSES = (
    (r"unknown (?:attribute of self:|choice) .*", "{0}"),
    (r"NameError: name '(\w+)' is not defined", "the name {1} is not defined"),
    (r"Untyped global name 'super'|LOAD_SUPER_ATTR|__class__",
     "super() cannot be compiled; move the shared code to a helper method"),
    (r"Untyped global name '(\w+)'.*?<class '([\w.]+)'>",
     "it reads {1}, a {2}; rules can read numbers, tuples, arrays and functions"),
    (r"Cannot resolve setattr|STORE_GLOBAL",
     "it assigns to self or to a global; a rule can only return new values"),
    (r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'",
     "numba has no version of {2}.{1}"),
    (r"Unknown attribute '(\w+)' of type (around|chance)\(", "{2} has no {1}"),
    (r"Unknown attribute '(\w+)' of type (\S+)", "a value of type {2} has no attribute {1}"),
    (r"Can't unify return type", "its return statements give values of different shapes"),
    (r"Cannot unify (.+?) and (.+?) for '(\w+)", "{3} is given two types, {1} and {2}"),
    (r">>> exception_match", "an except clause can name only Exception"),
    (r"No implementation of function [^\n]*\n\s*>>> ([^\n]+)", "numba cannot compute {1}"),
    (r"yield in a closure",
     "a generator cannot be compiled; write a list, as in sum([... for ...])"),
    (r"IMPORT_NAME", "it imports inside the function; import at the top of the file"),
)  # fmt: skip


def compile_error(call: Call, error: Exception, helpers: Iterable[FunctionType]) -> RuleError:
    """Say which function failed to compile, where, and the likely cause."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [
        line for line in text.splitlines() if line.strip() and "Failed in nopython" not in line
    ]
    cause = lines[0].strip() if lines else repr(error)
    for helper in helpers if re.search("Cannot bind|index out of range", text) else ():
        if helper.__code__.co_kwonlyargcount:
            cause = f"{helper.__name__} has keyword-only parameters; take the * out of its def"
    for pattern, template in _CAUSES:
        if found := re.search(pattern, text):
            cause = template.format(found[0], *found.groups())
            break
    # numba reports the innermost place first, with a path relative to the working directory.
    places = re.findall(r'File "([^"]+)", line (\d+)', text)
    own = [(path, int(line)) for path, line in places if not _OURS.search(path)]
    return rule_error(call, cause[:300], *own[:1])


def rule_error(call: Call, cause: str, place: tuple[str, int] | None = None) -> RuleError:
    """The message for a function that cannot be compiled."""
    code = call.function.__code__
    path, line = place or (code.co_filename, code.co_firstlineno)
    if os.path.basename(path) == os.path.basename(code.co_filename):
        path = code.co_filename
    source = linecache.getline(path, line).strip()
    return RuleError(
        f"the {call.title} cannot be compiled ({path}, line {line}): {cause}.\n"
        + (f"    {source}\n" if source else "")
        + "With compiled=False (--plain on the command line) it runs as plain Python."
    )
