"""Answers without Monte Carlo error, by linear algebra on a small system's generator."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.binding import Binding
from ..core.checks import numbers, real_number, whole_number
from ..core.display import Described
from ..core.errors import InputError, SolverError, brief, unknown
from ..core.measures import measure
from ..core.model import Model
from ..samplers.observer import Observer
from .chain import GOING, Chain
from .chains.choice import enumerate_chain
from .chains.counted import counted_values, distinction

Vector = NDArray[np.float64]

_FEW_VALUES = 10_000  # for which compiling an observable would not pay
_ACCURACY = 1e-7
_MOST_ITERATIONS = 3000
_TOO_STIFF = "the chain is too metastable for double precision"


class Exact(Described):
    """The result of `exact`. Its distributions are arrays in the order of `states` and `values`.

    Attributes
    ----------
    generator : scipy.sparse.csr_array
        The rates between states, row = from. States with an outcome absorb. With fixed
        generations, it is the matrix of one generation less the identity, over the period.
    model : Model
    graph : Graph
    """

    def __init__(self, binding: Binding, chain: Chain) -> None:
        from scipy.sparse.csgraph import connected_components

        self.model, self.graph, self.generator = binding.model, binding.graph, chain.generator
        self._chain, self._exit_rates = chain, -chain.generator.diagonal()
        self._names = [*(outcome.name for outcome in binding.ruleset.outcomes), "frozen"]
        self._classes = connected_components(self.generator, connection="strong")[1]
        sources, targets = (self._classes[end] for end in self.generator.nonzero())
        self._transient = np.isin(self._classes, sources[sources != targets])

    @property
    def counted(self) -> bool:
        """Whether a state of the chain says only how many vertices are in each state."""
        return self._chain.counts is not None

    @cached_property
    def states(self) -> NDArray[Any]:
        """Every reachable configuration, one to a row. A `counted` chain has none."""
        if self.counted:
            raise InputError(
                "this chain counts vertices by state, so it has no configurations; read its "
                "states with values(observable), such as values('mean')"
            )
        return self.model.state.to_user(self._chain.rows)

    def values(self, observable: Any) -> Vector:
        """Compute an observable in each state of the chain.

        Parameters
        ----------
        observable : str or function
            As for `measure`: an `observable` or its name, a named state or a field.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import ips
        >>> chain = ips.exact(ips.models.Contact(), ips.graphs.complete(2), 1)
        >>> float((chain.quasi_stationary() @ chain.values("infected")).round(3))
        0.707
        """
        binding = Binding.of(self.model, self.graph, [], {"observable": measure(observable)})
        if not self.counted:
            rows = self._chain.rows
            return Observer(binding, {"observable": observable}, rows.size > _FEW_VALUES)(rows)[
                :, 0
            ]
        if apart := distinction(binding):
            raise InputError(f"this chain counts vertices by state, but {apart}")
        return counted_values(binding, self._chain)

    def mean(self, observable: Any, t: Any = math.inf, *, power: int = 1) -> Any:
        """Compute the mean of an observable at a time, or in the long run.

        Parameters
        ----------
        observable : str or function
            As for `values`.
        t : float or array of float
            A run that has ended keeps its last state, so the default gives the mean at the end,
            or else under the `stationary` law.
        power : int
            Raise the observable to this power first, for a moment.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `t`.

        Examples
        --------
        >>> import ips
        >>> chain = ips.exact(ips.models.SIR(), ips.graphs.complete(2), ips.single())
        >>> round(chain.mean("R"), 3), chain.mean("I", [0, 1]).round(3).tolist()
        (0.75, [0.5, 0.3])
        """
        from .chains.evolution import evolve

        times = numbers("t", t)
        if not (times >= 0).all():
            raise InputError(f"t must be at least 0, not {brief(t)}")
        values = self.values(observable) ** whole_number("power", power, 1, 64)
        means, law, now = np.zeros(times.shape), self._chain.initial, 0.0
        for time in np.unique(times).tolist():
            law = evolve(self._chain, law, now, time) if time < math.inf else self.stationary()
            means[times == time], now = _distribution(law) @ values, time
        return means if means.ndim else float(means)

    def probability(self, outcome: str) -> float:
        """Compute the chance of ever ending with an outcome.

        Parameters
        ----------
        outcome : str
            An outcome, or "frozen".

        Returns
        -------
        float
        """
        return float(self._arrivals[self._ended(outcome)].sum())

    def mean_time(self, outcome: str | None = None) -> float:
        """Compute the mean time to the end; it is infinite if a run may never end.

        Parameters
        ----------
        outcome : str, optional
            Give the mean over the runs that end this way; NaN if none does.

        Returns
        -------
        float
        """
        if outcome is None:
            endless = self._arrivals[self._exit_rates > 0].sum() > 0
            return math.inf if endless else _duration(self._sojourns.sum())
        if not (chance := self.probability(outcome)):
            return math.nan
        total = self._sojourns.sum() or 1.0  # whose square might overflow
        weighted = self._solve(self._sojourns / total) @ self.generator[self._transient]
        return _duration(weighted[self._ended(outcome)].sum() / chance * total)

    def distribution(self, t: float) -> Vector:
        """Compute the chance of each state at a time.

        Past 2,000 states, the work grows with `t` times the largest rate.

        Parameters
        ----------
        t : float

        Returns
        -------
        numpy.ndarray
        """
        from .chains.evolution import evolve

        return _distribution(evolve(self._chain, self._chain.initial, 0.0, real_number("t", t, 0)))

    def stationary(self) -> Vector:
        """Compute the limit of `distribution` in the long run, from this start.

        Where fixed generations go round a cycle, it is the average over time.

        Returns
        -------
        numpy.ndarray
        """
        limit = self._arrivals.copy()
        for closed in np.unique(self._classes[~self._transient & (self._exit_rates > 0)]):
            members = np.flatnonzero(self._classes == closed)
            limit[members] = limit[members].sum() * self._balance(members)
        return limit

    def quasi_stationary(self) -> Vector:
        """Compute the long-run distribution of the runs that have not ended.

        Returns
        -------
        numpy.ndarray
            Zero on the states where a run has ended.
        """
        if (self._transient != (self._exit_rates > 0)).any():
            raise InputError("some runs never end, so there is no quasi-stationary law; "
                             "use stationary()")  # fmt: skip
        current = self._chain.initial[self._transient]
        if not current.any():
            raise InputError("every run has ended at its start; there is no quasi-stationary law")
        settled_at = math.inf
        for count in range(_MOST_ITERATIONS):  # inverse iteration
            previous, current = current, self._solve(current)
            current /= current.sum()
            changes = np.abs(current - previous)
            if changes.sum() < 1e-11:  # the smallest chances settle later
                settled_at = min(settled_at, count)
                if count > 3 * settled_at + 10 or (changes < 1e-8 * current + 1e-24).all():
                    break
        if settled_at == math.inf:
            raise SolverError(
                "the quasi-stationary law did not settle: two rates of decay are equal"
            )
        law = np.zeros(len(self._transient))
        law[self._transient] = current
        return _distribution(law)

    def _ended(self, outcome: str) -> NDArray[np.bool_]:
        if outcome not in self._names:
            raise unknown("outcome", outcome, self._names)
        code = GOING if outcome == "frozen" else self._names.index(outcome)
        return np.asarray((self._chain.outcomes == code) & (self._exit_rates == 0))

    @cached_property
    def _solve(self) -> Callable[[Vector], Vector]:
        return self._solver(np.flatnonzero(self._transient))

    @cached_property
    def _sojourns(self) -> Vector:
        """The mean time spent in each transient state."""
        return self._solve(self._chain.initial[self._transient])

    @cached_property
    def _arrivals(self) -> Vector:
        """The distribution of the first state that is not transient."""
        arrivals = self._chain.initial + self._sojourns @ self.generator[self._transient]
        return _distribution(np.where(self._transient, 0.0, arrivals))

    def _balance(self, members: NDArray[np.intp]) -> Vector:
        """The stationary law of a closed class, from the times spent between visits to a state."""
        pinned = int(np.argmin(self._exit_rates[members]))
        others = np.delete(members, pinned)
        inflow = self.generator[members[[pinned]]].toarray()[0, others]
        law = np.insert(self._solver(others)(inflow), pinned, 1.0)
        return _distribution(law / law.sum())

    def _solver(self, kept: NDArray[np.intp]) -> Callable[[Vector], Vector]:
        """Maps what flows into some states to the mean time spent in each before leaving them."""
        from .chains.sojourns import solver

        return solver(self.generator, kept, self._chain.breadth, _TOO_STIFF)

    def __repr__(self) -> str:
        return f"Exact({self.model!r}, {self._size()})"

    def _size(self) -> str:
        return f"{len(self._transient)} states{' of counts' * self.counted}"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        size = self._size() if self.counted else len(self._transient)
        return "Exact", [("model", self.model), ("graph", self.graph), ("states", size)]


def _duration(time: Any) -> float:
    if time > sys.float_info.max:
        raise SolverError(
            f"the mean time is about 1e{np.log10(time):.0f}, more than a float can hold"
        )
    return float(time)


def _distribution(chances: Vector) -> Vector:
    """Lost or negative mass is the sign that rounding has spoilt a solution."""
    if not (abs(chances.sum() - 1) < _ACCURACY and chances.min() > -_ACCURACY):
        raise SolverError(f"the chances add up to {chances.sum():.9g}: {_TOO_STIFF}")
    return np.maximum(chances, 0.0).astype(np.float64)


def exact(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    until: Any = None,
    counted: bool | None = None,
) -> Exact:
    """List a small system's states from its rules, and solve its Markov chain.

    Parameters
    ----------
    model, graph, until
        As for `simulate`.
    init
        As for `simulate`, but not a function.
    counted : bool, optional
        Whether to count vertices by state, which needs them to be interchangeable, as on a
        complete graph. By default they are counted only if there are too many configurations.

    Returns
    -------
    Exact

    Raises
    ------
    InputError
        If a rule reads ``u`` or ``time`` or has a delay, on a temporal graph, or past 200,000
        states or 20 million states times clocks.

    Examples
    --------
    >>> chain = ips.exact(models.Voter(), graphs.ring(4), ips.single())
    >>> round(chain.probability("fixation"), 6)
    0.25
    """
    if not isinstance(counted, bool | np.bool_ | None):
        raise InputError(f"counted must be True, False or None, not {brief(counted)}")
    binding = Binding.of(model, graph, until)
    return Exact(binding, enumerate_chain(binding, binding.start(init), counted))
