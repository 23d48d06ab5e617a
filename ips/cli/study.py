"""``ips sweep``: a sweep described in a TOML file."""

from __future__ import annotations

import itertools
import tomllib
from argparse import Namespace
from collections.abc import Container
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import real_number, require_memory, whole_number
from ..core.errors import InputError, brief, unknown
from ..core.files import output_path, unicode_text
from ..core.ruleset import Ruleset
from ..solvers.recording import summaries
from ..studies.sweep import sweep as run_sweep
from ..studies.tables import SUFFIXES, save
from .output import amounts, picture_path, print_json, save_picture
from .specs import graph_of, init_of, measure_of, model_class, until_of, value_of

_PASSED = ("runs", "width", "confidence", "t_max", "max_events", "until", "seed", "coupled",
           "method", "workers")  # fmt: skip
_KINDS = {"model": str, "set": dict, "graph_options": dict, "graph": str, "over": dict,
          "store": str, "output": str, "measure": dict}  # fmt: skip
_TIMES = ("record", "survival")
_KEYS = (*_KINDS, "init", *_PASSED, *_TIMES)
_MOST_PANELS = 12


def sweep(flags: Namespace) -> None:
    path = Path(flags.study)
    study, folder = read_study(path), path.parent
    store, output = (
        getattr(flags, key) or (folder / study[key] if key in study else None)
        for key in ("store", "output")
    )
    output = output and output_path("output", output, SUFFIXES)
    picture = picture_path(flags.plot)

    def graph_from(spec: Any) -> Any:
        return graph_of(str(spec), study.get("graph_options", {}), folder)

    cls = model_class(study["model"], folder)
    _refuse_stray_keys(study, cls.__ips_parameters__)
    over = {name: _axis(name, values) for name, values in study["over"].items()}
    if picture and not over:
        raise InputError("--plot needs at least one axis in [over]")
    values = {name: value_of(value) for name, value in study.get("set", {}).items()}
    for name, parameter in cls.__ips_parameters__.items():
        if parameter.default is None and isinstance(over.get(name), list) and over[name]:
            values.setdefault(name, over[name][0])
    model = cls(**values)
    graph = graph_from(study["graph"]) if "graph" in study else None
    if "graph" in over:
        over["graph"] = {k: graph_from(spec) for k, spec in _named(over["graph"]).items()}
        graph = next(iter(over["graph"].values()), graph)
    sample = graph(0) if callable(graph) else graph
    if "init" in over:
        over["init"] = {k: init_of(text, model, sample) for k, text in _named(over["init"]).items()}
    options = {key: study[key] for key in _PASSED if key in study}
    options["until"] = until_of(study.get("until"))
    options |= {"workers": value_of(flags.workers)} if flags.workers else {}
    options |= {key: _times(key, study[key]) for key in _TIMES if key in study}
    options |= {"record": summaries(options["record"])} if "record" in study else {}
    measures = {name: measure_of(name, text) for name, text in study.get("measure", {}).items()}
    options["measure"] = measures or None
    init = init_of(study.get("init"), model, sample)
    table = run_sweep(model, graph, init, over=over, store=store, **options)
    if output:
        save(table, output)
    fields = amounts(Ruleset(cls))
    numbers = [name for name, one in measures.items() if one.how != "by_vertex"]
    if flags.json:
        print_json(table.to_dict())
    else:
        _print_table(table, fields, numbers)
    if picture:
        save_picture(picture, _panels(table, list(over), fields, numbers))


def read_study(path: Path) -> dict[str, Any]:
    try:
        study = tomllib.loads(unicode_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    for key, value in study.items():
        if key not in _KEYS:
            raise unknown(f"key in {path}", key, _KEYS)
        if not isinstance(value, _KINDS.get(key, object)):
            kind = "text" if _KINDS[key] is str else f"a table, [{key}]"
            raise InputError(f"{key} in {path} must be {kind}, not {brief(value)}")
    for key in sorted({"model", "over"} - study.keys()):
        raise InputError(f"{path} needs the key {key}{', above any [table]' * (key == 'model')}")
    return study


def _refuse_stray_keys(study: dict[str, Any], parameters: Container[str]) -> None:
    """TOML puts a key at the foot of a file into the last table."""
    for table in ("over", "set", "measure"):
        for key, value in study.get(table, {}).items():
            is_axis = table == "over" and isinstance(value, (list, dict))
            belongs = key in parameters or (is_axis and key in ("graph", "init"))
            if key in _KEYS and not belongs:
                raise InputError(
                    f"{key} stands below [{table}], and so is read as part of it; move it to the "
                    "top of the file"
                )


def _axis(name: str, values: Any) -> Any:
    """A list, a table of named values, or {from, to, count}."""
    if not isinstance(values, (dict, list)):
        raise InputError(f"{name} in [over] must be a list or a table, not {brief(values)}")
    if not isinstance(values, dict) or not values.keys() & {"from", "to", "count"}:
        named = _named(values)
        reads_attribute = name != "init" and any(str(v).startswith("@") for v in named.values())
        return {k: value_of(value) for k, value in named.items()} if reads_attribute else values
    if values.keys() != {"from", "to", "count"}:
        raise InputError(
            f"a range for {name} has just the keys from, to and count: {brief(values)}"
        )
    count = whole_number(f"the count of {name}", values["count"], 1)
    require_memory(f"{count} values of {name}", 400 * count)
    low, high = (real_number(f"{name}.{end}", values[end]) for end in ("from", "to"))
    return [float(f"{value:.15g}") for value in np.linspace(low, high, count)]


def _times(key: str, values: Any) -> Any:
    if isinstance(values, list):
        return values
    if not (isinstance(values, dict) and values.keys() & {"from", "to", "count"}):
        raise InputError(
            f"{key} must be a list of times or {{ from, to, count }}, not {brief(values)}"
        )
    return _axis(key, values)


def _named(axis: Any) -> dict[Any, Any]:
    if isinstance(axis, dict):
        return axis
    return {str(item) if isinstance(item, (list, dict)) else item: item for item in axis}


def _print_table(table: Any, fields: list[str], measures: list[str]) -> None:
    shown = table[["runs", "cut_off", "mean_time"]]
    for outcome in table.indexes["outcome"]:
        column = table["probability"].sel(outcome=outcome, drop=True)
        if outcome != "frozen" or column.any():
            shown[f"P({outcome})"] = column
    for field in fields:
        density = _one_field(table, field)["final_density"]
        name = f"final {field}" if density.ndim < table["final_density"].ndim else "final_density"
        shown[name] = density.reset_coords(drop=True)
    for state in table.indexes.get("state", ()):
        shown[f"share {state}"] = table["final_share"].sel(state=state, drop=True)
    for name in measures:
        shown[name], shown[f"{name}_se"] = table[name], table[f"{name}_se"]
    rows = (shown if shown.dims else shown.expand_dims("cell")).to_dataframe().reset_index()
    print(f"{table.attrs['model']} {table.attrs['parameters']}, seed {table.attrs['seed']}\n")
    print(rows.to_string(index=False, max_rows=60, float_format="{:.5g}".format))
    for dim in (dim for dim in ("time", "vertex") if dim in {*table.dims} - {*shown.dims}):
        print(f"\nFor the results by {dim}, use --output or --json.")


def _one_field(table: Any, field: str) -> Any:
    """A model without fields may have a parameter called field."""
    return table.sel(field=field) if table["final_density"].ndim > table["runs"].ndim else table


def _panels(table: Any, axes: list[str], fields: list[str], measures: list[str]) -> list[Any]:
    """A phase diagram over two numeric axes, or else curves; one panel for each of the rest."""
    from .. import plot

    numeric = [name for name in axes if table[name].dtype.kind in "if" and table.sizes[name] > 1]
    drawn = (
        numeric[:2] if len(numeric) > 1 else [*numeric, *(a for a in axes if a not in numeric)][:2]
    )
    rest = [name for name in axes if name not in drawn]
    draw = plot.phase_diagram if len(numeric) > 1 else plot.probability
    # Without outcomes, or with named states, the final states are a result too.
    has_outcomes = table.sizes["outcome"] > 1
    views = [(table, name) for name in measures]
    views += [(table, "probability")] * bool(has_outcomes or table["probability"].any())
    if "state" in table.dims:
        apart: Any = range(1, table.sizes["state"]) if len(numeric) > 1 else [slice(None)]
        views += [(table.isel(state=at), "final_share") for at in apart]
    for field in () if has_outcomes else fields:
        views.append((_one_field(table, field), "final_density"))
    places = itertools.product(*(range(table.sizes[name]) for name in rest))
    chosen = [dict(zip(rest, at, strict=True)) for at in itertools.islice(places, _MOST_PANELS)]
    panels = [
        partial(lambda part, name, ax: draw(part, variable=name, ax=ax), view.isel(at), variable)
        for view, variable in views
        for at in chosen
    ]
    if "survival" not in table.data_vars:
        return panels[:_MOST_PANELS]
    # So many curves can be told apart, from the ends and the middle of each axis.
    most = 8 if len(axes) == 1 else 3 if len(axes) == 2 else 2
    few = {k: np.unique(np.linspace(0, table.sizes[k] - 1, most).round().astype(int)) for k in axes}
    return [*panels[: _MOST_PANELS - 1], lambda ax: plot.survival(table.isel(few), ax=ax)]
