"""The chance of an outcome that plain runs would never meet."""

from __future__ import annotations

import math
import warnings
from dataclasses import astuple, dataclass
from types import FunctionType
from typing import Any

import numpy as np

from ..compiler.frame import Floats
from ..core.binding import Binding
from ..core.checks import real_number, whole_number
from ..core.descriptors import Outcome
from ..core.errors import InputError, unknown
from ..core.measures import measure
from ..core.model import Model
from ..core.rules import observable
from ..solvers.problem import Problem
from ..solvers.progress import Progress
from . import estimates
from .estimates import Estimate
from .parallel import Pool, read_workers
from .replicas import bytes_for, require_clonable, require_room
from .splitting import Repeat, Splitting

_SIZES = (128, 512, 2048, 8192)  # the numbers of replicas that the pilot may try
_ROOMY = 2**30  # bytes that a population may grow to unasked
_PILOT_REPEATS, _FEWEST_REPEATS = 20, 32
# Relative variances of one repeat. Above the first, repeats are too skewed for a good interval;
# above the second, the pilot cannot tell the variance, and more repeats would be a poor cure.
_SKEWED, _HOPELESS = 0.5, 4.0
_AIM = 0.375  # when the pilot adds replicas
_MARGIN = 1.25  # a small sample of a skewed law mostly understates its variance
_FEW_CARRIERS = 10
_CURE = "give a score that rises steadily on the way to the outcome, or more replicas"


@dataclass(frozen=True, repr=False, kw_only=True)
class SplitEstimate(Estimate):
    """An `Estimate`, with what it took."""

    seed: int
    replicas: int
    repeats: int
    events: int


def rare(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    outcome: str,
    until: Any = None,
    score: Any = None,
    precision: float = 0.1,
    t_max: float | None = None,
    replicas: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    compiled: bool = True,
    progress: bool = True,
) -> Estimate:
    """Estimate a very small chance of an outcome, without bias, by multilevel splitting.

    Runs that get far towards the outcome are cloned, and the others dropped. A pilot fixes the
    effort, and is then left out. The estimate is the mean of independent repeats.

    Parameters
    ----------
    model, graph, init, until, seed, method, compiled, progress
        As for `simulate`. A random ``init`` is drawn afresh for each replica.
    outcome : str
        The outcome's name. The chance is that of reaching it before any other.
    score : str or function, optional
        An `observable` or its name, which rises on the way to the outcome. A poor score costs
        precision but adds no bias. By default, the share of vertices that pass the outcome's test.
    precision : float
        The standard error to aim at, as a share of the estimate.
    t_max : float, optional
        Ask for the chance of the outcome by this time.
    replicas : int, optional
        The number of runs that each repeat holds. By default the pilot chooses, from 128 to 8192.
    confidence : float
    workers, executor : optional
        As for `ensemble`. They never change the result.

    Returns
    -------
    Estimate
        It also has ``seed``, ``replicas``, ``repeats`` and ``events``, the number simulated in all.

    Warns
    -----
    RuntimeWarning
        If a few repeats carry the estimate, if it is far less precise than asked, or if the
        outcome was never reached. In the last case the value is 0, its error is NaN, and the
        interval reaches up to what the runs rule out.

    Examples
    --------
    The chance that a weak infection ever holds all of 12 vertices is 1.6e-8.

    >>> everyone = ips.outcome(lambda self, x: x == 1)
    >>> chance = ips.rare(
    ...     models.Contact(infection=0.04), graphs.complete(12), ips.single(0),
    ...     until={"everyone": everyone}, outcome="everyone", seed=1,
    ... )
    >>> 1e-8 < chance.value < 3e-8
    True
    """
    precision = real_number("precision", precision, 1e-4, 1)
    confidence = estimates.checked_confidence(confidence)
    workers = read_workers(workers if compiled else 1, executor)
    plain = Binding.of(model, graph, until)
    require_clonable(plain.ruleset, "ips.rare")
    names = [one.name for one in plain.ruleset.outcomes]
    if not isinstance(outcome, str) or outcome not in names:
        cure = "; name a new one with until={'NAME': ips.outcome(...)}"
        raise InputError(f"{unknown('outcome', outcome, names)}{cure}")
    target = names.index(outcome)
    if score is None:
        score = _share_passing(plain.ruleset.outcomes[target], plain.graph.n_vertices)
    problem = Problem(
        model, plain.graph, init, t_max=t_max, until=until, seed=seed, method=method,
        measure={"score": measure(score, "max")}, compiled=compiled,
    )  # fmt: skip
    sizes = [k for k in _SIZES if k == _SIZES[0] or bytes_for(problem, k) <= _ROOMY]
    sizes = sizes if replicas is None else [whole_number("replicas", replicas, 2)]
    require_room(problem, sizes[0], workers if executor is None else 1)
    splitting, events = Splitting(problem, target), 0
    if executor is None:
        splitting.runner.machine()  # compile here, where Ctrl-C and errors reach the caller at once

    def repeated(stage: int, size: int, count: int, title: str) -> Floats:
        nonlocal events
        blocks = enumerate((stage, at, size) for at in range(count))
        done: list[Repeat] = []
        with (
            Progress(progress, count, hint=f"{title}; each is a repeat of {size} replicas") as bar,
            Pool(splitting, workers, executor, lambda _, now: bar(len(done), now)) as pool,
        ):
            for _, _, repeat in pool.map_in_order(blocks):
                done.append(repeat)
        events += sum(repeat.events for repeat in done)
        return np.array([repeat.chance for repeat in done])

    for stage, size in enumerate(sizes, 1):
        spread = _relative_variance(repeated(stage, size, _PILOT_REPEATS, "pilot"))
        if spread <= _SKEWED:
            break
        # The variance falls at least as 1 / replicas, so a near miss needs no further pilot.
        if spread <= 3 * _SKEWED and size < sizes[-1]:
            size, spread = math.ceil(size * spread / _AIM), _AIM
            break
    # Stopping when the estimate itself looks precise would bias it, so the pilot alone decides.
    wanted = 0 if math.isnan(spread) else _MARGIN * min(spread, _HOPELESS) / precision**2
    chances = repeated(0, size, max(_FEWEST_REPEATS, math.ceil(wanted)), "main stage")
    if doubt := _doubt(chances, outcome, precision):
        warnings.warn(f"{doubt}; {_CURE}", RuntimeWarning, stacklevel=2)
    return SplitEstimate(
        *astuple(_estimate(chances, size, confidence)),
        seed=problem.seed, replicas=size, repeats=len(chances), events=events,
    )  # fmt: skip


def _share_passing(outcome: Outcome, n_vertices: int) -> Any:
    if (looks := "around" in outcome.test.arguments) or outcome.goal(n_vertices) == 1:
        why = "looks around its vertex" if looks else "needs only one vertex"
        raise InputError(
            f"the {outcome.test.title} {why}, so its test cannot tell how near a run has come; "
            "give score=, an observable that rises on the way to it, such as 'mean' if "
            "states must rise, or ips.observable(lambda self, x: -x) if they must fall"
        )
    f = outcome.test.function  # copied, since declaring marks the function itself
    copy = FunctionType(f.__code__, f.__globals__, "score", f.__defaults__, f.__closure__)
    return observable(copy)


def _relative_variance(chances: Floats) -> float:
    return float(np.var(chances / chances.mean(), ddof=1)) if chances.any() else math.nan


def _estimate(chances: Floats, replicas: int, confidence: float) -> Estimate:
    value = float(chances.mean())
    if value in (0, 1):  # then the plain runs that each repeat begins with all ended alike
        runs = len(chances) * replicas
        low, high = map(float, estimates.clopper_pearson(int(value) * runs, runs, confidence))
        return Estimate(value, 0.0 if value else math.nan, low, high, confidence)
    # Student's interval is put on the logarithm, as the repeats are positive and skewed.
    relative = estimates.mean(chances / value, confidence)
    factor = math.exp(relative.high - relative.value)
    return Estimate(value, value * relative.se, value / factor, min(value * factor, 1), confidence)


def _doubt(chances: Floats, outcome: str, precision: float) -> str | None:
    if not chances.any():
        return f"no replica reached {outcome!r}, which does not show that its chance is 0"
    shares = np.sort(chances / chances.sum())[::-1]
    carriers = 1 + int(np.searchsorted(np.cumsum(shares), 0.5))
    if 1 / (shares @ shares) < _FEW_CARRIERS or carriers < len(shares) / 20:
        return (
            f"{carriers} of {len(shares)} repeats carry half of the estimate, so it is likely to "
            "be too low, and its interval too narrow"
        )
    if (error := math.sqrt(_relative_variance(chances) / len(chances))) > 2 * precision:
        return f"the relative error is {error:.2g}, where {precision:g} was asked for"
    return None
