"""One model over a grid of parameters, starts and graphs."""

from __future__ import annotations

import copy
import json
import math
import secrets
import warnings
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import __version__
from ..compiler.wide import BITS
from ..core.binding import Binding
from ..core.checks import LARGEST_INT, positive_number, settle_seed, whole_number
from ..core.errors import InputError, brief
from ..core.model import Model, plain_values
from ..core.reading import declared_methods
from ..draws.streams import root_key
from ..samplers.active import Active
from ..samplers.bit_tables import suits_bits
from ..samplers.lanes import LANES
from ..samplers.thinned import Thinned
from ..solvers.methods import clock_bounds, no_shared_clocks
from ..solvers.problem import read_limits, require_end
from ..solvers.progress import Progress
from ..solvers.recording import Recording
from .blocks import Blocks, in_order
from .cells import CellRunner, Settings
from .estimates import checked_confidence
from .fingerprints import function_digests
from .grid import Grid
from .parallel import Pool, read_workers
from .readings import Readings, read_times
from .store import Store
from .survey import Survey, survey
from .tally import VARIABLES, Layout, state_labels

# Raise this when blocks are cut differently or streams change, so that old stores are not mixed in.
_PLAN = 2
_FIRST_LOOK = 100
_WORTH_THINNING = 8  # sets of rates


def sweep(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    over: Any,
    runs: int | None = None,
    width: float | None = None,
    confidence: float = 0.95,
    t_max: float | None = None,
    max_events: int | None = None,
    until: Any = None,
    measure: Any = None,
    record: Any = None,
    survival: Any = None,
    interventions: Any = (),
    seed: int | None = None,
    coupled: bool | str | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: Any = None,
    store: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Any:
    """Estimate the chance of each outcome, and any measures, in every cell of a grid.

    Parameters
    ----------
    model, init, t_max, max_events, until, seed, method, rtol, atol, workers, executor, progress
        As for `ensemble`.
    measure, interventions
        As for `simulate`.
    graph : Graph or function
        A function of a NumPy generator gives a fresh random graph for each run.
    over : dict
        The axes. A key is a parameter, "rho" (the density of a Bernoulli start), "graph", "init"
        or "interventions". Its value is a list, or a dict whose keys become the labels. An axis
        takes the place of the value or argument of the same name.
    runs : int, optional
        For each cell: 1000 by default, or 1 if nothing is random. With `width`, the most allowed.
    width : float, optional
        Run each cell until its intervals are narrower than this. They are then Clopper and
        Pearson's, widened so that they keep their level in spite of the stopping.
    confidence : float
    record : `summaries`, optional
        Their means over the runs, at each ``time``. It gives survival curves too.
    survival : array of float, optional
        Times at which to give ``survival``, the chance that a run has not ended, and ``reached``,
        the chance of each outcome by then.
    coupled : bool or "clocks", optional
        Coupled cells use the same random numbers, so they are correlated, and those with equal
        clock rates advance together in vector lanes. By default, cells are coupled if clock
        rates are constant. True insists on shared clocks; False makes cells independent. In
        each case a cell's law is exact. With "clocks", cells whose rates differ share the clocks of
        the fastest, thinned, so that all go in lanes and monotone curves come out monotone.
    store : path, optional
        A folder for finished blocks. The same call resumes from it.

    Returns
    -------
    xarray.Dataset
        One dimension for each key of `over`. ``probability``, ``probability_low`` and
        ``probability_high`` have a further one, ``outcome``. ``mean_time`` and ``mean_time_se``
        leave out the ``cut_off`` runs among the ``runs``. ``final_density`` is the mean state at
        the end. If states have names, ``final_share`` is the share of vertices in each ``state``.
        Each measure and summary has its mean under its own name, and its error as ``NAME_se``.
        The attributes say how the table was made.

    Examples
    --------
    >>> over = {"infection": [0.1, 0.2], "rho": [0.2, 0.5, 1.0]}
    >>> table = ips.sweep(models.Contact(), graphs.ring(5), over=over, runs=20, seed=1)
    >>> table["mean_time"].shape
    (2, 3)
    >>> float(table["probability"].sel(infection=0.1, rho=0.5, outcome="extinction"))
    1.0
    """
    grid, workers = Grid(model, graph, init, over, interventions), read_workers(workers, executor)
    folder = None if store is None else Store(store)
    seed = folder.seed if seed is None and folder else seed
    seed = settle_seed(secrets.randbits(31) if seed is None else seed)  # fits a NetCDF attribute
    # Taken before the functions are first called, as they may keep counts.
    functions = (
        _function_digests(grid, Recording.of(record)) if folder and not folder.is_read_only else {}
    )
    first = Binding.of(grid.models[0], grid.graph(0, root_key(seed), 0), until, measure)
    recording, times = read_times(
        record, survival, read_limits(first, t_max, max_events)[0], max_events is not None
    )
    if len(times) and t_max is None and not first.ruleset.outcomes:
        t_max = float(times[-1])
    limits = read_limits(first, t_max, max_events)
    require_end(first, t_max, max_events)
    thins = isinstance(coupled, str) and coupled == "clocks"
    if thins and any(grid.scenarios):
        raise InputError("coupled='clocks' takes no interventions, which restart a cell's clocks")
    coupled, method = _read_coupling(first, coupled, method)
    runner = CellRunner(
        grid,
        Settings(
            seed,
            coupled,
            *limits,
            until,
            method,
            rtol,
            atol,
            thins,
            copy.copy(measure),
            recording,
            times,
        ),
    )
    surveyed = survey(runner)
    totals = _rounds(runs, width, checked_confidence(confidence), surveyed.involves_chance)

    looks = len(totals) if width else 0
    settings = _as_attributes(runner.settings, totals[-1], width, confidence)
    attrs = _provenance(grid, surveyed) | settings
    outcomes, fields = [o.name for o in first.ruleset.outcomes], list(model.state.fields)
    states = state_labels(first.ruleset)
    used = {*VARIABLES, "outcome", *["field"] * bool(fields), *["final_share"] * bool(states)}
    for name in grid.labels.keys() & used:
        raise InputError(f"a sweep's table uses the name {name!r}; rename that parameter")
    readings = Readings.of(first, first.start(grid.inits[0]), recording, times)
    for name, count in Counter(
        [*used, *["state"] * bool(states), *grid.labels, *readings.names()]
    ).items():
        if count > 1 and name in readings.names():
            raise InputError(
                f"the name {name!r} would stand twice in the table; rename a measure or parameter"
            )
    layout = Layout(
        grid.labels, outcomes, fields, float(confidence), looks, surveyed.involves_chance, attrs,
        states, asdict(readings) if readings.names() else None,
    )  # fmt: skip
    if folder:
        inputs = {**surveyed.digests, **functions, **settings, "over": layout.axes, "ips": _PLAN}
        inputs |= {"readings": [*readings.names(), *readings.vertices]} if layout.readings else {}
        folder.claim(inputs, layout)
        if folder.is_read_only:
            message = (
                f"an earlier release of ips made {folder.path}, so this is its table, without "
                "later corrections or variables; name another folder to compute it afresh"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return folder.table()

    tally, cells = layout.empty_tally(), np.arange(grid.size)
    widest = BITS if method and coupled and suits_bits(first) else LANES
    with Progress(progress, grid.size * totals[-1], hint=_hint(grid, surveyed)) as bar:
        done = n_blocks = 0
        with Pool(runner, workers, executor, lambda more, now: bar(done + more, now)) as pool:
            for number, span in enumerate(map(range, [0, *totals], totals)):
                blocks = Blocks(cells, surveyed.families, span, widest * surveyed.may_use_lanes)
                for part in in_order(pool, blocks, folder, number):
                    tally.add(part)
                    done, n_blocks = done + int(part.counts.sum()), n_blocks + 1
                if width:
                    low, high = layout.intervals(tally)
                    still_wide = cells[(high - low)[cells].max(axis=1) >= width]
                    done += (len(cells) - len(still_wide)) * (totals[-1] - span.stop)
                    if not len(cells := still_wide):
                        break
    if folder:
        folder.finish(n_blocks)
    if width and len(cells):
        message = f"{len(cells)} cell(s) are still wider than {width} after {totals[-1]} runs"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    table = layout.table(tally)
    for name in (meter.name for meter in first.ruleset.meters if meter.after):
        if (table[f"{name}_runs"] < table["runs"]).any():
            message = (
                f"some runs ended too soon to have a value of {name}, so it is a mean over "
                f"those that lasted; see {name}_runs"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    return table


def _hint(grid: Grid, surveyed: Survey) -> str:
    """For a sweep whose cells are kept out of lanes by their rates alone."""
    is_split = surveyed.families.max() + 1 >= _WORTH_THINNING * len(grid.graphs)
    gains = is_split and surveyed.may_use_lanes
    return 'coupled="clocks" would run these cells together' * bool(gains)


def _function_digests(grid: Grid, recording: Recording) -> dict[str, str]:
    """A survey knows a function by a few results, which a small edit often leaves as they were."""
    digests: dict[str, str] = {}
    for name, given in {
        "the start function": grid.inits,
        "the graph function": grid.graphs,
        "an intervention": [action for own in grid.scenarios for _, action in own],
        "a summary": [*recording.statistics.values(), *recording.observables.values()],
    }.items():
        if functions := list(filter(callable, given)):
            digests |= function_digests(name, functions)
    if len(recording.times):
        own = [
            f
            for _, f, declared in declared_methods(type(grid.model))
            if declared.kind == "observable"
        ]
        digests |= function_digests(
            "an observable",
            [*own, repr([k for k in recording.observables.values() if isinstance(k, str)])],
        )
    return digests


def _read_coupling(binding: Binding, coupled: Any, method: str | None) -> tuple[bool, str | None]:
    if not (np.isscalar(coupled) or coupled is None) or coupled not in (
        None,
        True,
        False,
        "clocks",
    ):
        raise InputError(f"coupled must be True, False, 'clocks' or None, not {brief(coupled)}")
    if coupled == "clocks":
        clock_bounds(binding)
        own = "table" if binding.refusal(Thinned.meets) else "harris"
        if method not in (None, own):
            raise InputError(f"coupled='clocks' needs method={own!r} here, not {brief(method)}")
        return True, own
    reason = no_shared_clocks(binding) or (
        method not in (None, "harris") and f"method is {brief(method)}"
    )
    if coupled and reason:
        cure = "; try coupled='clocks'" * (not binding.refusal(Active.meets))
        raise InputError(f"coupled=True needs clocks that cells can share, but {reason}{cure}")
    return (True, method or "harris") if coupled else (coupled is None and not reason, method)


def _rounds(runs: Any, width: Any, confidence: float, involves_chance: bool) -> list[int]:
    """The number of runs after each round."""
    most = None if runs is None else whole_number("runs", runs, 1)
    if width is None:
        return [most or (1000 if involves_chance else 1)]
    if not 1e-6 <= positive_number("width", width) <= 1:
        raise InputError(f"width must lie between 1e-6 and 1, not {width}")
    if not involves_chance:
        return [1]
    totals = [min(_FIRST_LOOK, most or _FIRST_LOOK)]
    # By Hoeffding's inequality, this many runs make any of the intervals narrow enough.
    while totals[-1] < (most or 2 * math.log(2 * len(totals) / (1 - confidence)) / width**2):
        totals.append(min(2 * totals[-1], most or 2 * totals[-1]))
    return totals


def _as_attributes(settings: Settings, runs: int, width: Any, confidence: Any) -> dict[str, Any]:
    """Those that were given, in forms that NetCDF can hold."""
    given = {
        "seed": settings.seed if settings.seed < 2**31 else str(settings.seed),
        "runs": runs,
        "width": width and float(width),
        "confidence": float(confidence),
        "t_max": settings.t_max if settings.t_max < math.inf else None,
        "max_events": settings.max_events if settings.max_events < LARGEST_INT else None,
        "coupled": "clocks" if settings.thins else int(settings.coupled),
        "method": settings.method,
        "rtol": None if settings.rtol is None else float(settings.rtol),
        "atol": None if settings.atol is None else repr(settings.atol),
    }
    return {name: value for name, value in given.items() if value is not None}


def _provenance(grid: Grid, surveyed: Survey) -> dict[str, str]:
    fixed = {k: value for k, value in plain_values(grid.model).items() if k not in grid.labels}
    return {
        "ips_version": __version__,
        "model": type(grid.model).__name__,
        "parameters": json.dumps(fixed),
        "rules": surveyed.digests["rules"],
        "graph": "; ".join(surveyed.graphs),
        "init": "; ".join(map(_shown, grid.inits[:8])),
    }


def _shown(init: Any) -> str:
    if callable(init):  # its repr holds an address, which would differ between equal sweeps
        return f"function {getattr(init, '__name__', type(init).__name__)}"
    return "default" if init is None else brief(init)
