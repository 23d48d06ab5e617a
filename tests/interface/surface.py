"""The public surface as plain data. To record a release's, run this file with that release:

python tests/interface/surface.py > tests/interface/released/VERSION.json
"""

import argparse
import dataclasses
import inspect
import json
from functools import cached_property

import ips
from ips import graphs, models, plot
from ips.cli.main import _parser


def signature(function):
    """A line for each parameter: its kind, its name, and its default if it has one."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f" = {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """Of a class or an instance. An attribute, however it is kept, has no signature."""
    cls = thing if isinstance(thing, type) else type(thing)
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    special = ("__call__", "__float__", "__getitem__", "__iter__", "__len__", "__contains__")
    names = [name for name in (*dir(thing), *fields) if name[0] != "_" or name in special]
    for name in names:
        member = inspect.getattr_static(cls, name, None)
        if inspect.isfunction(member) or isinstance(member, (classmethod, staticmethod)):
            yield name, signature(getattr(cls, name))
        elif not callable(member) or isinstance(member, cached_property):
            yield name, None


def results():
    """One of each kind of object that users are handed."""
    ring, voter, flow = graphs.ring(3), models.Voter(), models.AlleeODE()
    pair, plain = graphs.two_vertex(), {"seed": 1, "compiled": False}
    many = ips.ensemble(voter, ring, ips.single(), runs=2, **plain)
    yield "Graph", ring
    yield "Run", ips.simulate(voter, ring, ips.single(), **plain)
    yield "Simulation", ips.Simulation(voter, ring, ips.single(), **plain)
    yield "Ensemble", many
    yield "Representation", ips.Representation(voter, ring, seed=1)
    yield "exact()", ips.exact(voter, ring, ips.single())
    yield "critical()", ips.critical(voter, ring, parameter="rho", runs=2, seed=1)
    yield "rare()", ips.rare(voter, ring, ips.single(), outcome="fixation", precision=0.5, seed=1)
    yield "quasi_stationary()", ips.quasi_stationary(voter, ring, ips.single(), t_max=1, seed=1)
    yield "check()", ips.check(flow)
    for state in (ips.Real(), ips.Count(), ips.Discrete("a", "b"), ips.Fields(a=ips.Real())):
        yield type(state).__name__, state
    for name, found in (
        ("equilibria", ips.equilibria(flow, pair)),
        ("periodic_orbits", ips.periodic_orbits(models.PlantInsect(), period=2)),
    ):
        yield f"{name}()", found
        yield f"{name}()[0]", found[0]


def commands(parser, name="ips"):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, own in action.choices.items():
                yield from commands(own, f"{name} {command}")
            continue
        takes = f"{action.nargs} {type(action).__name__.strip('_')}"
        for flag in action.option_strings or [action.dest.upper()]:
            yield f"{name} {flag}", f"{takes}, required" if action.required else takes


def surface():
    found = dict(commands(_parser()))
    for module in (ips, graphs, models, plot):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.ismodule(thing):
                own = {
                    k: f for k, f in vars(thing).items() if inspect.isfunction(f) and k[0] != "_"
                }
                found |= {
                    f"{path}.{k}": signature(f) for k, f in own.items() if f.__module__ == path
                }
                continue
            is_error = isinstance(thing, type) and issubclass(thing, Exception)
            found[path] = thing.__mro__[-4].__name__ if is_error else signature(thing)
            if isinstance(thing, type) and not is_error:
                inherited = set(dir(ips.Model)) if module is models else ()
                found |= {f"{path}.{k}": v for k, v in members(thing) if k not in inherited}
    for name, result in results():
        found |= {f"ips.{name}.{k}": v for k, v in members(result)}
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
