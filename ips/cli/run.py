"""``ips run``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core.binding import Binding
from ..core.checks import settle_seed, whole_number
from ..core.model import plain_values
from ..core.ruleset import CUT_OFF, Ruleset
from ..solvers.recording import summaries
from ..studies import estimates
from ..studies.ensemble import Ensemble, ensemble
from ..studies.tally import state_labels
from .output import amounts, picture_path, print_json, print_rows, save_picture
from .specs import flagged_system, until_of, value_of

_NUMBERS = ("t_max", "max_events", "seed", "workers")
_MOST_KEPT = 2 * 10**7
_PATHS_DRAWN = 20


def run(flags: Namespace) -> None:
    picture = picture_path(flags.plot)
    options = {name: value_of(getattr(flags, name)) for name in _NUMBERS}
    options |= {"seed": settle_seed(options["seed"]), "until": until_of(flags.until)}
    model, graph, init = flagged_system(flags, options["seed"])
    options |= {"method": flags.method, "compiled": not flags.plain}
    binding = Binding.of(model, graph, options.get("until"))
    start = binding.start(init)
    is_random = binding.ruleset.family == "jump" or 0 < start.rho < 1
    runs = whole_number("runs", value_of(flags.runs or (1000 if is_random else 1)), 1)
    keep = runs * start.rows.size <= _MOST_KEPT
    many = ensemble(model, binding.graph, init, runs=runs, keep_states=keep, **options)
    result = _result(many, binding.ruleset)
    if flags.json:
        print_json(result)
    else:
        _print_table(many, result, binding.ruleset)
    if picture:
        _draw(picture, many, binding, init, options)


def _result(many: Ensemble, ruleset: Ruleset) -> dict[str, Any]:
    graph = many.graph
    result = {
        "model": type(many.model).__name__,
        "parameters": plain_values(many.model),
        "graph": {"vertices": graph.n_vertices, "edges": graph.n_edges, "directed": graph.directed},
        "runs": many.runs, "seed": many.seed, "method": many.method,
        "counts": many.counts, "cut_off": many.cut_off,
        "probability": {k: asdict(many.probability(k)) for k in many.counts if k not in CUT_OFF},
    }  # fmt: skip
    if ruleset.outcomes or many.cut_off < many.runs:
        result["mean_time"] = asdict(many.mean_time())
    if many.states is not None:
        state = many.model.state
        rows = many.states.reshape(many.runs, graph.n_vertices, -1)
        means = list(rows.mean(axis=1).T)
        shares = [
            (rows[:, :, at] == level).mean(axis=1)
            for at, part in enumerate(state.parts)
            for level in range(len(part.names))
        ]
        result["final_mean"] = _estimates(state.fields or ("state",), means)
        if names := state_labels(ruleset):
            result["final_share"] = _estimates(names, means if ruleset.holds_shares else shares)
        if many.runs == 1:
            result |= {"state": many.states[0].tolist(), "labels": list(graph.labels)}
    return result


def _estimates(names: Sequence[str], samples: list[Any]) -> dict[str, Any]:
    return {k: asdict(estimates.mean(own, 0.95)) for k, own in zip(names, samples, strict=True)}


def _print_table(many: Ensemble, result: dict[str, Any], ruleset: Ruleset) -> None:
    print(f"{many.model!r}\n{many.graph!r}")
    for note in many.graph.notes:
        print(f"  {note}")
    print(f"{many.runs} run{'s' * (many.runs > 1)}, seed {many.seed}, method {many.method}\n")

    def row(name: str, runs: Any, estimate: dict[str, float]) -> list[Any]:
        span = f"{estimate['low']:.4g} to {estimate['high']:.4g}"
        return [
            name,
            runs,
            f"{estimate['value']:.4g}",
            span if np.isfinite(estimate["low"]) else "",
        ]

    rows: list[list[Any]] = [["", "runs", "estimate", "95% interval"]]
    rows += [row(f"P({k})", many.counts[k], p) for k, p in result["probability"].items()]
    rows += [[f"cut off ({k})", n, "", ""] for k, n in many.counts.items() if k in CUT_OFF]
    if many.cut_off < many.runs:
        rows.append(row("mean time", many.runs - many.cut_off, result["mean_time"]))
    means, shares = result.get("final_mean", {}), result.get("final_share", {})
    rows += [row(f"final mean {k}", many.runs, means[k]) for k in amounts(ruleset) if means]
    rows += [row(f"final share {k}", many.runs, share) for k, share in shares.items()]
    print_rows(rows)


def _draw(path: Path, many: Ensemble, binding: Binding, init: Any, options: dict[str, Any]) -> None:
    """Repeats the first runs, now that it is known how long they last."""
    from .. import plot

    runs = min(many.runs, _PATHS_DRAWN)
    end = float(many.times[:runs].max())
    times = np.linspace(0, end, 301)
    times = np.unique(np.floor(times)) if binding.ruleset.family == "map" else times
    options = options | {"seed": many.seed, "t_max": end, "record": summaries(times)}
    paths = ensemble(many.model, many.graph, init, runs=runs, **options)
    panels = [lambda ax: plot.series(paths, paths=True, ax=ax)]
    if binding.ruleset.outcomes:
        panels.append(lambda ax: plot.probability(many, ax=ax))
    save_picture(path, panels)
