"""Looking over every cell of a sweep before any work starts."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import Reach
from ..core.binding import Binding
from ..core.graph import digest
from ..core.initial import Start
from ..core.model import plain_values
from ..core.neighbourhoods import edge_digest
from ..core.ruleset import Ruleset
from ..draws.streams import draw_start, root_key
from ..samplers.clocks import ClockRates
from .cells import CellRunner

_DRAWS = 3  # a user's function is recognised by this many of its results


@dataclass(frozen=True)
class Survey:
    """`families` numbers the sets of cells that can go in one block."""

    families: NDArray[np.int64]
    involves_chance: bool
    graphs: list[str]
    digests: dict[str, str]
    may_use_lanes: bool


def survey(runner: CellRunner) -> Survey:
    """Raises what any cell would raise for its inputs."""
    grid, settings, ruleset = runner.grid, runner.settings, runner.rulesets[0]
    root = root_key(settings.seed)
    families, numbers = np.zeros(grid.size, np.int64), dict[Any, int]()
    chance, described, in_lanes = ruleset.family == "jump", [], False
    graphs_hash, starts_hash = hashlib.sha256(), hashlib.sha256()
    for at, given in enumerate(grid.graphs):
        graph, cells = grid.graph(at, root, 0), np.flatnonzero(grid.graph_of == at)
        _, firsts, model_of = np.unique(
            grid.model_of[cells], return_index=True, return_inverse=True
        )
        by_model = []
        for cell in cells[firsts]:
            binding = runner.bind(cell, graph)
            runner.require_same_vertices(binding.graph)
            graphs_hash.update(binding.table.tobytes())  # where labels and attributes take effect
            graphs_hash.update(_edge_bytes(binding))
            clocks = ClockRates.of(binding).key if settings.coupled and not settings.thins else ()
            key = at, hashlib.sha256(b"".join(rates for _, rates in clocks)).digest()
            by_model.append(numbers.setdefault(key, len(numbers)))
        families[cells] = np.array(by_model)[model_of]
        first = runner.bind(cells[0], graph)
        for init in grid.inits:
            start = first.start(init)
            chance |= callable(given) or start.is_random
            starts_hash.update(_start_bytes(start, root))
        by_scenario = np.unique(grid.scenario_of[cells], return_index=True)[1]
        for cell in cells[sorted({*by_scenario, len(cells) // 2, len(cells) - 1})]:
            problem = runner.problem(cell, runner.bind(cell, graph), runner.clocks(at, graph))
            in_lanes |= runner.suits_lanes(problem)
        later = [grid.graph(at, root, run) for run in range(1, _DRAWS if callable(given) else 0)]
        graphs_hash.update(repr([g and digest(g) for g in (first.graph, *later)]).encode())
        described.append(
            f"{'random, first ' * callable(given)}{first.graph!r} #{digest(first.graph)}"
        )
    values = repr([plain_values(model) for model in grid.models]).encode()
    digests = {
        "rules": "; ".join(dict.fromkeys(map(_rules_text, runner.rulesets))),
        "parameters": hashlib.sha256(values).hexdigest(),
        "graph or parameters": graphs_hash.hexdigest(),
        "init": starts_hash.hexdigest(),
    }
    if ruleset.meters:
        digests["measure"] = repr(ruleset.meters)
    if len(settings.times):
        digests["times"] = hashlib.sha256(settings.times.tobytes()).hexdigest()
    if any(grid.scenarios):
        cues = [[(o.name, o.when, o.at_least) for o in own.triggers] for own in runner.rulesets]
        times = [[at for at, _ in own if not callable(at)] for own in grid.scenarios]
        digests["interventions"] = repr((cues, times, [own.fingerprint for own in runner.rulesets]))
    # An intervention may draw from its simulation's generator.
    return Survey(families, chance or any(grid.scenarios), described, digests, in_lanes)


def _rules_text(ruleset: Ruleset) -> str:
    outcomes = [(o.name, o.when, *[o.at_least] * (o.at_least > 1)) for o in ruleset.outcomes]
    return f"{ruleset.fingerprint} {outcomes}"


def _edge_bytes(binding: Binding) -> bytes:
    """The edge attributes that rules may read."""
    names = binding.ruleset.dependencies.attributes
    layers = {
        call.layer for call in binding.ruleset.calls() if call.reach & (Reach.EDGE | Reach.AROUND)
    }
    return "".join(sorted(edge_digest(binding.graph_of(k), names) for k in layers)).encode()


def _start_bytes(start: Start, root: int) -> bytes:
    rows = [draw_start(start, root, run) for run in range(_DRAWS)] if start.draw else [start.rows]
    parts = (
        *rows,
        start.occupied,
        np.float64(start.rho),
        *[np.int64(start.count)] * bool(start.count),
    )
    return b"".join(part.tobytes() for part in parts)
