"""``ips models``, ``ips graph`` and ``ips check``."""

from __future__ import annotations

import inspect
from argparse import Namespace

from ..core.errors import InputError, RuleError, brief
from ..core.graph import arcs_of
from ..core.registry import registered
from ..core.ruleset import Ruleset
from .output import print_rows
from .specs import flagged_graph, flagged_system, model_class


def models(flags: Namespace) -> None:
    if flags.model:
        _describe_model(flags.model)
        return
    rows = []
    for name in registered("models"):
        try:
            summary = (model_class(name).__doc__ or "").strip().partition("\n")[0]
        except (InputError, RuleError) as error:
            summary = f"BROKEN: {error}"
        rows.append((name, summary))
    print_rows(rows)


def _describe_model(name: str) -> None:
    cls = model_class(name)
    ruleset = Ruleset(cls)
    print(f"{cls.__name__}: {inspect.cleandoc(cls.__doc__ or '')}\n")
    rows = [("state", repr(cls.state))]
    rows.append(("rules", ", ".join(f"{rule.name} ({rule.kind})" for rule in ruleset.rules)))
    rows.append(("outcomes", ", ".join(outcome.name for outcome in ruleset.outcomes) or "none"))
    for key, parameter in ruleset.parameters.items():
        default = "required" if parameter.default is None else f"default {brief(parameter.default)}"
        rows.append((key, f"{parameter.allowed}; {default}"))
    print_rows(rows)


def graph(flags: Namespace) -> None:
    from scipy.sparse.csgraph import connected_components

    found = flagged_graph(flags)
    assert found is not None
    arcs, components = arcs_of(found), "1"
    if not arcs.is_implicit:
        components = str(connected_components(arcs.to_matrix(), connection="weak")[0])
        if found.directed:
            components += (
                f" weak, {connected_components(arcs.to_matrix(), connection='strong')[0]} strong"
            )
    weights = f"all {arcs.unit:g}"
    if arcs.weights is not None:
        weights = f"{arcs.weights.min():g} to {arcs.weights.max():g}"
    dropped = ", ".join(f"{count} {what}" for what, count in found.dropped.items())
    further = ", ".join(found.edge_attributes)
    print_rows(
        [
            ("vertices", found.n_vertices),
            ("edges", found.n_edges),
            ("direction", "directed" if found.directed else "undirected"),
            ("weights", weights),
            ("components", components),
            *([("self-loops", arcs.n_loops)] if arcs.n_loops else []),
            ("dropped", dropped or "nothing"),
            ("labels", brief(found.labels)),
            ("attributes", ", ".join(map(str, found.attributes)) or "none"),
            *([("edge attributes", further)] if further else []),
            *(("note", note) for note in found.notes),
        ]
    )


def check(flags: Namespace) -> None:
    from ..studies.check import check as check_model

    print(repr(check_model(*flagged_system(flags, seed=0))))
