"""``ips run``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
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
from .specs import flagged_measures, flagged_system, until_of, value_of

_NUMBERS = ("t_max", "max_events", "seed", "workers")
_MOST_KEPT = 2 * 10**7
_PATHS_DRAWN = _VERTICES_SHOWN = 20


def run(flags: Namespace) -> None:
    picture = picture_path(flags.plot)
    options = {name: value_of(getattr(flags, name)) for name in _NUMBERS}
    options |= {"seed": settle_seed(options["seed"]), "until": until_of(flags.until)}
    measure = flagged_measures(flags.measure)
    model, graph, init = flagged_system(flags, options["seed"])
    options |= {"method": flags.method, "compiled": not flags.plain}
    binding = Binding.of(model, graph, options.get("until"), measure)
    start = binding.start(init)
    is_random = binding.ruleset.family == "jump" or start.is_random
    runs = whole_number("runs", value_of(flags.runs or (1000 if is_random else 1)), 1)
    keep = runs * start.rows.size <= _MOST_KEPT
    many = ensemble(
        model, binding.graph, init, runs=runs, keep_states=keep, measure=measure, **options
    )
    result = _result(many, binding.ruleset)
    result |= _measured(many, binding.ruleset, is_random)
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


def _measured(many: Ensemble, ruleset: Ruleset, is_random: bool) -> dict[str, Any]:
    """Where nothing is random, the errors are 0."""
    result: dict[str, Any] = {}
    for name in (meter.name for meter in ruleset.meters):
        if name in many.measures:
            own = asdict(many.mean(name)) | {"runs": int((~np.isnan(many.measures[name])).sum())}
            own |= {} if is_random else {"se": 0.0, "low": own["value"], "high": own["value"]}
            result.setdefault("measures", {})[name] = own
        else:
            table = many.by_vertex()
            errors = table[f"{name}_se"].values if is_random else np.zeros(many.graph.n_vertices)
            own = {"value": table[name].values.tolist(), "se": errors.tolist()}
            result.setdefault("by_vertex", {})[name] = own
            result["labels"] = list(many.graph.labels)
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
    if measures := result.get("measures"):
        print()
        rows = [[*row(k, own["runs"], own), f"{own['se']:.2g}"] for k, own in measures.items()]
        print_rows([["measure", "runs", "mean", "95% interval", "standard error"], *rows])
    for name, own in result.get("by_vertex", {}).items():
        print()
        by_vertex = zip(result["labels"][:_VERTICES_SHOWN], own["value"], own["se"], strict=False)
        rows = [[label, f"{value:.4g}", f"{se:.2g}"] for label, value, se in by_vertex]
        print_rows([["vertex", name, "standard error"], *rows])
        if len(rows) < len(result["labels"]):
            print(f"and {len(result['labels']) - len(rows)} more, which --json gives")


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
    for name in (meter.name for meter in binding.ruleset.meters if meter.how == "by_vertex"):
        panels.append(partial(lambda name, ax: plot.state(many, field=name, ax=ax), name))
    save_picture(path, panels)
