"""Deriving an ODE from a stochastic model's own rules."""

from __future__ import annotations

import inspect
import threading
from itertools import product
from typing import Any, TypeVar, overload
from weakref import WeakValueDictionary

from ...core.descriptors import SPATIAL, Need
from ...core.errors import InputError, warn
from ...core.model import Model, require_model, values_of
from ...core.ruleset import Ruleset
from ...core.states import Count, Discrete, Fields, Real, Scalar, State, Vector
from .integer_tests import integer_test
from .shares import ShareReader

M = TypeVar("M", bound=Model)

_derived: WeakValueDictionary[type[Model], type[Model]] = WeakValueDictionary()
_MEETS = SPATIAL | {Need.CLOCK, Need.VARYING_RATE, Need.CHANCE, Need.TIME, Need.BOUND}
_NOT_AVERAGED = {
    Need.DELAY: "and a flow keeps no ages. Write the delay as stages with rates",
    Need.GENERATIONS: "and a flow has no generations. Write the map with @ips.phase",
    Need.EVERYWHERE: "so its jumps do not average out however many there are. If each vertex may "
    "have a clock of its own, write it with @ips.local",
}
_lock = threading.Lock()


@overload
def mean_field(model: type[M]) -> type[M]: ...
@overload
def mean_field(model: M) -> M: ...
def mean_field(model: Any) -> Any:
    """Make the flow in which every rule acts at its rate, with correlations left out.

    For counts and real states, each rule adds its rate times the change that it would make, both
    taken at the mean state. For a `Discrete` state, each vertex holds the chance of each name, as
    one field each, and vertices are taken to be independent: the individual-based mean field.
    In both, ``neighbours`` is replaced by its mean, and finite draws from ``chance`` are averaged.
    Through ``around``, a rule sees independent neighbours, or else their mean states.
    Rules and rates still read ``time``, and ``at_most`` plays no part.

    Parameters
    ----------
    model : Model or a subclass of it
        A stochastic model.

    Returns
    -------
    Model or a subclass of it
        A flow with the same parameters and defaults. It has no outcomes unless ``until`` asks.

    Warns
    -----
    UserWarning
        If a rule treats a whole number as a special case, as ``n == 0`` or ``max(n - 1, 0)``
        does. The flow calls it between whole numbers, where it may mean something else.

    Raises
    ------
    InputError
        If no mean field can be derived; the message says why.

    Examples
    --------
    On a ring, the flow settles where 2 * infection * (1 - x) = recovery.

    >>> flow = ips.mean_field(models.Contact(infection=2))
    >>> run = ips.simulate(flow, graphs.ring(3), "infected", t_max=20, compiled=False)
    >>> run.state[0].round(3).tolist()  # healthy, infected
    [0.25, 0.75]
    """
    is_class = isinstance(model, type) and issubclass(model, Model)
    cls = model if is_class else type(require_model(model))
    derived = _derived_class(cls)
    if found := integer_test(Ruleset(cls), {} if is_class else vars(model)):
        warn(
            f"the mean field of {cls.__name__} may be far from the model: {found}, but the flow "
            "calls it with fractions. Write the rule as a formula that holds between whole "
            "numbers too (n - 1 at rate n needs no guard), or name a few counts with ips.Discrete"
        )
    return derived if is_class else derived(**values_of(model))


def _derived_class(cls: type[Model]) -> type[Model]:
    with _lock:
        derived = _derived[cls] = _derived.get(cls) or _derive(cls)
    return derived


def _derive(cls: type[Model]) -> type[Model]:
    ruleset, refusal = Ruleset(cls), f"{cls.__name__} has no mean field"
    if ruleset.family != "jump":
        raise InputError(f"{refusal}: it is a {ruleset.family}, and so deterministic already")
    for rule, (need, cure) in product(ruleset.rules, _NOT_AVERAGED.items()):
        if need in rule.needs:
            raise InputError(f"{refusal}: {need.value.format(rule=rule.body.title)}, {cure}")
    if reason := ruleset.refusal(_MEETS):
        raise InputError(
            f"{refusal}: {reason}, so the change that it makes is one that ips cannot average. "
            "Draw from chance instead, give each possible change a rule and a rate of its own, or "
            "write the flow with @ips.drift"
        )

    def reduce(self: Model, protocol: Any) -> Any:
        """The class has no importable name, so an instance pickles as the model behind it."""
        if type(self) is derived:
            return mean_field, (cls(**values_of(self)),)
        return object.__reduce_ex__(self, protocol)

    members = {
        "__module__": cls.__module__,
        "__doc__": f"The mean field of {cls.__name__}.\n\n{inspect.cleandoc(cls.__doc__ or '')}",
        "__ips_averaged__": cls,
        "__reduce_ex__": reduce,
        "state": _averaged_state(cls.state, refusal),
        "attractive": False,
    }
    if isinstance(cls.state, Discrete):
        members["__ips_reader__"] = ShareReader
    derived = type(f"{cls.__name__}ODE", (cls,), members)
    return derived


def _averaged_state(state: State, refusal: str) -> State:
    if isinstance(state, Discrete):
        return Fields(**dict.fromkeys(state.names, Real(0, 1)))
    for name, part in zip(state.fields, state.parts, strict=False):
        if part.names:
            raise InputError(
                f"{refusal}: its field {name} is Discrete, and names cannot be averaged beside "
                "other fields. List the combinations in one ips.Discrete state"
            )
    parts = [_averaged_part(part) for part in state.parts]
    if isinstance(state, Vector):
        return Vector(len(parts), parts[0])
    return Fields(**dict(zip(state.fields, parts, strict=True))) if state.fields else parts[0]


def _averaged_part(part: Scalar) -> Scalar:
    if not part.integer:
        return part
    return Real(0) if part == Count() else Real(0, part.high)
