"""What each argument of an author's function means."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from .arguments import ARGUMENTS, ON_EDGES, STATES, Reach, names_for
from .errors import InputError, warn
from .inspection import names_in
from .rules import Function

_RESERVED = tuple({**names_for("local"), **names_for("arrow"), **names_for("mixing")})
_NO_TIME = "if the time is meant, write time, and if the state is meant, write {state}"
_NO_WEIGHT = "an edge's weight multiplies the rate already; an edge rule may read edge.weight"
# Names that stand for something other than a state wherever they are met.
_NO_STATES = {
    "now": _NO_TIME,
    **dict.fromkeys(("weight", "weights", "edge"), _NO_WEIGHT),
    **dict.fromkeys(("nbrs", "nbr", "nb", "neigh", "neighs"), "write neighbours"),
    "deg": "write degree",
    **dict.fromkeys(("n_nodes", "num_nodes", "num_vertices"), "write n_vertices"),
    **dict.fromkeys(("rng", "random"), "a rate cannot be random"),
}
# Ordinary words such as round, age and change are near these, and may well name a state.
_EXACT_ONLY = ("around", "edge", "chance", "around_source", "around_target", "time")
_ENDS = {
    "x": ("x", "source", "src", "sender", "donor", "from", "tail", "infector"),
    "y": ("y", "target", "tgt", "dst", "dest", "receiver", "recipient", "to", "head", "infectee"),
}


@dataclass(frozen=True)
class Call:
    """One of the author's functions, and the `ARGUMENTS` that it takes after ``self``."""

    title: str
    function: Function
    arguments: tuple[str, ...]
    layer: str | None = None  # of the graph that it sees

    def uses(self, argument: str) -> bool:
        """Whether the function's body mentions this argument."""
        code = self.function.__code__
        if argument not in self.arguments:
            return False
        return code.co_varnames[1 + self.arguments.index(argument)] in names_in(code).variables

    @cached_property
    def reach(self) -> Reach:
        return reduce(
            or_, (ARGUMENTS[k].reach for k in filter(self.uses, self.arguments)), Reach(0)
        )

    @cached_property
    def unread_surroundings(self) -> frozenset[str]:
        """The neighbourhoods and edges that it takes and never mentions."""
        outward = (k for k in self.arguments if ARGUMENTS[k].reach & (Reach.AROUND | Reach.EDGE))
        return frozenset(k for k in outward if not self.uses(k))

    def column(self, argument: str) -> str:
        """The name of an argument's column in the table of parameters."""
        return argument if self.layer is None else f"{argument} in {self.layer}"


def read_call(title: str, function: Function, kind: str = "", layer: str | None = None) -> Call:
    """A function whose states come first, under any names."""
    names, extras = _argument_names(title, function), names_for(kind)
    states = STATES if kind in ON_EDGES else STATES[:1]
    rest = tuple(extras.get(name, "") for name in names[len(states) :])
    if len(names) < len(states) or not all(rest) or len(set(rest)) < len(rest):
        optional = f", then any of {', '.join(dict.fromkeys(extras.values()))}" if extras else ""
        raise InputError(
            f"the {title} must take (self, {', '.join(states)}){optional}; "
            f"it takes ({', '.join(('self', *names))})"
        )
    for name in names[: len(states)]:
        if name in extras and name not in ("u", "chance"):  # those are usual names for a state
            warn(
                f"in the {title}, {name} is the vertex's own state, because it comes first; "
                f"for the other meaning, write (self, x, {name})"
            )
    return Call(title, function, states + rest, layer)


def read_rate(
    title: str,
    function: Function,
    kind: str,
    body: Call,
    parameters: Collection[str],
    barred: Reach = Reach.TICK,
) -> Call:
    """A rate takes any of its rule's arguments by name; other names are the states left over.

    So do a bound, a timer's test and a delay, which differ in what is `barred` to them.
    """
    names = _argument_names(title, function)
    own = dict(zip(_argument_names(title, body.function), body.arguments, strict=True))
    if (first := function.__code__.co_varnames[0]) in (*own, *_RESERVED):
        raise InputError(f"the {title} must take self first, as in lambda self, {first}: ...")
    states = {state: name for name, state in own.items() if state in _ENDS}
    known = names_for(kind) | own
    meanings = {name: known[name] for name in names if name in known}
    renamed = [name for name in names if name not in known]
    left = [state for state in states if state not in meanings.values()]
    takes = f"the {title} takes ({', '.join(('self', *names))})"
    left = [] if len(renamed) > len(left) else left
    with_defaults = names[len(names) - len(function.__defaults__ or ()) :]
    for at, name in enumerate(renamed):
        state = left[at] if left else "x"
        if cure := _why_no_state(name, state, kind):
            raise InputError(f"{takes}, but {cure.format(state=states[state])}")
        if name == "t" and (len(states) == 1 or len(names) == 1 or state == "x"):
            raise InputError(f"{takes}, but {_NO_TIME.format(state=states[state])}")
        if name in with_defaults:
            raise InputError(f"{takes}, but the default of {name} would never be used; remove it")
    allowed = [name for name, meaning in known.items() if not ARGUMENTS[meaning].reach & barred]
    if len(renamed) > len(left) or not meanings.keys() <= {*allowed}:
        others = " or ".join(name for name in known if name not in allowed)
        but = f", but not {others}" if others else ""
        raise InputError(f"{takes}; it may take self and any of {', '.join(allowed)}{but}")
    meanings |= dict(zip(renamed, left, strict=False))
    for name in renamed:
        if name in parameters or (name == "t" and "s" not in names):
            other = f"the parameter self.{name}" if name in parameters else "the time"
            warn(
                f"{takes}, where {name} is the state that the rule calls "
                f"{states[meanings[name]]}, and not {other}; give it that name"
            )
    return Call(title, function, tuple(meanings[name] for name in names), body.layer)


def _why_no_state(name: str, state: str, kind: str) -> str | None:
    """What to write instead, if this name is unlikely to mean this state."""
    spelt = name.lower().strip("_")
    if spelt in _NO_STATES:
        return f"{name} is not one of its rule's arguments: {_NO_STATES[spelt]}"
    for reserved in difflib.get_close_matches(spelt, _RESERVED, n=1, cutoff=0.75):
        if reserved in _EXACT_ONLY and spelt.rstrip("s") != reserved:
            continue
        if reserved not in names_for(kind):
            has = "on a vertex" if reserved in names_for("local") else "of another kind"
            return f"only a rule {has} has {reserved}"
        return f"{name} is not one of its rule's arguments: write {reserved}"
    if "neighb" in spelt:
        return f"{name} is not one of its rule's arguments: a vertex rule may take neighbours"
    other_end = _ENDS["x" if state == "y" else "y"]
    words = [
        w for part in spelt.split("_") for w in difflib.get_close_matches(part, other_end, 1, 0.85)
    ]
    if kind in ON_EDGES and words:
        return f"by its place {name} would be the end that the rule calls {{state}}; use its names"
    return None


def _argument_names(title: str, function: Function) -> tuple[str, ...]:
    code = getattr(function, "__code__", None)
    variadic = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
    if not inspect.isfunction(function) or code is None or code.co_flags & variadic:
        raise InputError(f"the {title} must be a plain function with named arguments")
    if code.co_argcount == 0 or code.co_kwonlyargcount:
        raise InputError(f"the {title} must take self first, and no keyword-only argument")
    return tuple(code.co_varnames[1 : code.co_argcount])
