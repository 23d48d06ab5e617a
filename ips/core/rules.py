"""The decorators that turn a model's methods into rules and outcomes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from .checks import positive_number, real_number, whole_number
from .errors import InputError, brief, unknown

Function = Callable[..., Any]
Method = TypeVar("Method", bound=Function)
Rate = float | str | Function

DECLARATION = "__ips_declaration__"


class _Default(float):
    """Tells a rate that was left out from one that was given."""


_UNIT = _Default(1)


@dataclass(frozen=True)
class Declaration:
    """What a decorator recorded about a method."""

    kind: str
    rate: Rate | None = None
    sum_of: Function | None = None
    when: str = "all"
    layer: str | None = None
    at_most: Rate | None = None
    test: Function | None = None  # a timer's ``when``
    after: Rate | None = None
    every: float | str | None = None
    at_least: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.layer, str | None):
            raise InputError(f"layer must be the name of a layer, not {brief(self.layer)}")


def _declare(method: Method, declaration: Declaration) -> Method:
    if not hasattr(method, "__code__"):
        raise InputError(f"@ips.{declaration.kind} goes on a function, not on {brief(method)}")
    setattr(method, DECLARATION, declaration)
    return method


def _declare_now_or_later(method: Function | None, declaration: Declaration) -> Any:
    if method is None:
        return lambda later: _declare(later, declaration)
    return _declare(method, declaration)


def _jump(method: Function | None, kind: str, rate: Rate, **options: Any) -> Any:
    title, given = f"@ips.{kind}", {k: v for k, v in options.items() if v is not None}
    for timing in given.keys() & {"after", "every"}:
        if rate is not _UNIT or "at_most" in given:
            raise InputError(f"{title} takes {timing}= or a rate, not both")
    if "test" in given and "after" not in given:
        raise InputError(
            f"{title} with when= needs after=, the delay; a Poisson rule puts its test in its rate"
        )
    if "test" in given and not callable(given["test"]):
        raise InputError(f"when= must be a function, as in lambda self, x: x == 1, in {title}")
    given["rate"] = rate
    for name in given.keys() & {"rate", "at_most", "after"}:
        if not isinstance(given[name], str) and not callable(given[name]):
            given[name] = real_number(f"the {name} of {title}", given[name], 0)
    if not isinstance(given.get("every", ""), str):
        given["every"] = positive_number(f"every of {title}", given["every"])
    return _declare_now_or_later(method, Declaration(kind, **given))


@overload
def local(method: Method, /) -> Method: ...
@overload
def local(
    *,
    rate: Rate = ...,
    sum_of: Function | None = ...,
    layer: str | None = ...,
    at_most: Rate | None = ...,
    when: Function | None = ...,
    after: Rate | None = ...,
) -> Callable[[Method], Method]: ...
def local(
    method: Function | None = None,
    /,
    *,
    rate: Rate = _UNIT,
    sum_of: Function | None = None,
    layer: str | None = None,
    at_most: Rate | None = None,
    when: Function | None = None,
    after: Rate | None = None,
) -> Any:
    """Give each vertex a Poisson clock; at a tick, ``(self, x) -> x``.

    The method may also name ``u`` (the tick's uniform mark in [0, 1)), ``neighbours`` (the
    weighted sum over the vertices that point to this one), ``degree`` (the sum of those
    weights), ``n_vertices``, ``around`` (those vertices' states), ``chance`` (for draws) and
    ``time``.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    rate : float, str or function
        A number, a parameter's name, or a function of ``self`` and of any of the rule's own
        arguments but ``u`` and ``chance``.
    sum_of : function, optional
        ``(self, y) -> number``: what ``neighbours`` adds up. By default, the state itself.
    layer : str, optional
        The one layer of the graph that the rule sees. By default it sees their sum.
    at_most : float, str or function, optional
        A bound on the rate, given as a rate is. A rate that reads ``time`` needs one.
    when : function, optional
        With `after`: the timer starts when this test turns true, and is cancelled when it turns
        false. If it still holds after the rule has acted, a new timer starts.
    after : float, str or function, optional
        A delay, in place of a rate. A function may draw it from ``chance``.

    Returns
    -------
    function or decorator

    Examples
    --------
    Each individual dies at rate 1, so the last of two dies after a mean time of 1/2 + 1.

    >>> class Death(ips.Model):
    ...     state = ips.Count()
    ...     @ips.local(rate=lambda self, n: n)
    ...     def die(self, n):
    ...         return n - 1
    >>> ips.exact(Death(), graphs.complete(1), 2).mean_time()
    1.5
    """
    return _jump(
        method, "local", rate, sum_of=sum_of, layer=layer, at_most=at_most, test=when, after=after
    )


@overload
def mixing(method: Method, /) -> Method: ...
@overload
def mixing(
    *,
    rate: Rate = ...,
    layer: str | None = ...,
    at_most: Rate | None = ...,
    when: Function | None = ...,
    after: Rate | None = ...,
) -> Callable[[Method], Method]: ...
def mixing(
    method: Function | None = None,
    /,
    *,
    rate: Rate = _UNIT,
    layer: str | None = None,
    at_most: Rate | None = None,
    when: Function | None = None,
    after: Rate | None = None,
) -> Any:
    """Give each undirected edge a Poisson clock; at a tick, ``(self, x, y) -> (x, y)``.

    The two ends are handed over in random order. The method may also name ``u``, ``chance``,
    ``time``, ``edge``, ``around_x`` and ``around_y``.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    rate : float, str or function
        As for `local`. The edge's weight multiplies it.
    layer, at_most, when, after : optional
        As for `local`. The edge's weight does not change a delay.

    Returns
    -------
    function or decorator

    Examples
    --------
    >>> class Average(ips.Model):
    ...     state = ips.Real()
    ...     @ips.mixing(rate=1.0)
    ...     def meet(self, x, y):
    ...         return (x + y) / 2, (x + y) / 2
    >>> ips.simulate(Average(), graphs.path(2), [0, 1], compiled=False).state.tolist()
    [0.5, 0.5]
    """
    return _jump(method, "mixing", rate, layer=layer, at_most=at_most, test=when, after=after)


@overload
def arrow(method: Method, /) -> Method: ...
@overload
def arrow(
    *,
    rate: Rate = ...,
    layer: str | None = ...,
    at_most: Rate | None = ...,
    when: Function | None = ...,
    after: Rate | None = ...,
) -> Callable[[Method], Method]: ...
def arrow(
    method: Function | None = None,
    /,
    *,
    rate: Rate = _UNIT,
    layer: str | None = None,
    at_most: Rate | None = None,
    when: Function | None = None,
    after: Rate | None = None,
) -> Any:
    """Give each direction of an edge a clock; ``(self, source, target) -> (source, target)``.

    The method may also name ``u``, ``chance``, ``time``, ``edge``, ``around_source`` and
    ``around_target``.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    rate : float, str or function
        As for `local`. The edge's weight multiplies it.
    layer, at_most, when, after : optional
        As for `local`. The edge's weight does not change a delay.

    Returns
    -------
    function or decorator

    Examples
    --------
    News crosses each of three edges in turn, at rate 2.

    >>> class News(ips.Model):
    ...     state = ips.Discrete("unaware", "aware")
    ...     @ips.arrow(rate=2.0)
    ...     def tell(self, source, target):
    ...         return source, max(source, target)
    >>> ips.exact(News(), graphs.path(4), ips.single(0)).mean_time()
    1.5
    """
    return _jump(method, "arrow", rate, layer=layer, at_most=at_most, test=when, after=after)


@overload
def everywhere(method: Method, /) -> Method: ...
@overload
def everywhere(
    *,
    rate: Rate = ...,
    every: float | str | None = ...,
    at_most: Rate | None = ...,
    sum_of: Function | None = ...,
    layer: str | None = ...,
) -> Callable[[Method], Method]: ...
def everywhere(
    method: Function | None = None,
    /,
    *,
    rate: Rate = _UNIT,
    every: float | str | None = None,
    at_most: Rate | None = None,
    sum_of: Function | None = None,
    layer: str | None = None,
) -> Any:
    """Apply ``(self, x) -> x`` at all vertices at once, each from the configuration as it was.

    The method may name all that a `local` rule may, and ``shared``: a ``chance`` whose first,
    second, ... draws are the same at every vertex.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    rate : float, str or function
        Of the one Poisson clock that all vertices share. A function takes ``self`` and ``time``.
    every : float or str, optional
        In place of a rate: act at this time, at twice this time, and so on.
    at_most, sum_of, layer : optional
        As for `local`.

    Returns
    -------
    function or decorator

    Examples
    --------
    >>> class Wave(ips.Model):
    ...     state = ips.Discrete("dry", "wet")
    ...     @ips.everywhere(every=1.0)
    ...     def advance(self, x, neighbours):
    ...         return 1 if neighbours > 0 else x
    >>> ips.simulate(Wave(), graphs.path(5), ips.single(0), t_max=2, compiled=False).state.tolist()
    [1, 1, 1, 0, 0]
    """
    return _jump(
        method, "everywhere", rate, every=every, at_most=at_most, sum_of=sum_of, layer=layer
    )


@overload
def observable(function: Method, /) -> Method: ...
@overload
def observable() -> Callable[[Method], Method]: ...
def observable(function: Function | None = None, /) -> Any:
    """Name the mean of ``(self, x) -> number`` over vertices, or of ``(self, x, y)`` over edges.

    At a vertex the function may also name ``degree`` and ``n_vertices``, and on an edge ``edge``.
    All edges count alike, whatever their weights, and an undirected one is taken in both orders.

    Parameters
    ----------
    function : function
        A method, or given directly: ``ips.observable(lambda self, x: x > 0)``.

    Returns
    -------
    function or decorator

    Examples
    --------
    The share of edges whose ends differ is largest at the start.

    >>> border = ips.observable(lambda self, x, y: x != y)
    >>> measure = {"border": ips.measure(border, "max")}
    >>> model, ring = models.Contact(infection=0), graphs.ring(4)
    >>> many = ips.ensemble(model, ring, ips.single(), measure=measure, runs=10, compiled=False)
    >>> many.mean("border").value
    0.5
    """
    return _declare_now_or_later(function, Declaration("observable"))


@overload
def outcome(test: Method, /, *, when: str = ..., at_least: int | None = ...) -> Method: ...
@overload
def outcome(*, when: str = ..., at_least: int | None = ...) -> Callable[[Method], Method]: ...
def outcome(
    test: Function | None = None, /, *, when: str = "all", at_least: int | None = None
) -> Any:
    """Stop a run, under the method's name, once ``(self, x) -> bool`` holds.

    The test may also name ``around``.

    Parameters
    ----------
    test : function, optional
        Given directly when used in ``until=``: ``ips.outcome(lambda self, x: x > 0)``.
    when : {"all", "any"}
        Whether the test must hold at every vertex or at one.
    at_least : int, optional
        In place of `when`: the number of vertices at which it must hold.

    Returns
    -------
    function or decorator

    Examples
    --------
    The chance that one case infects the other vertex before it recovers:

    >>> until = {"both": ips.outcome(lambda self, x: x == 1, when="all")}
    >>> chain = ips.exact(models.Contact(infection=3), graphs.path(2), [1, 0], until=until)
    >>> chain.probability("both")
    0.75
    """
    if when not in ("all", "any"):
        raise unknown("when", when, ("all", "any"))
    count = 1 if at_least is None else whole_number("at_least", at_least, 1)
    when = when if at_least is None else "any"
    return _declare_now_or_later(test, Declaration("outcome", when=when, at_least=count))


@overload
def drift(method: Method, /) -> Method: ...
@overload
def drift(
    *, sum_of: Function | None = ..., layer: str | None = ...
) -> Callable[[Method], Method]: ...
def drift(
    method: Function | None = None, /, *, sum_of: Function | None = None, layer: str | None = None
) -> Any:
    """Add ``(self, x) -> dx/dt`` at each vertex of a flow.

    The method may also name ``neighbours``, ``degree``, ``n_vertices``, ``around`` and ``time``,
    as for `local`.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    sum_of, layer : optional
        As for `local`.

    Returns
    -------
    function or decorator

    Examples
    --------
    >>> class Decay(ips.Model):
    ...     state = ips.Real()
    ...     @ips.drift
    ...     def decay(self, x):
    ...         return -x
    >>> run = ips.simulate(Decay(), graphs.complete(1), 1.0, t_max=1, compiled=False)
    >>> run.state.round(4).tolist()
    [0.3679]
    """
    return _declare_now_or_later(method, Declaration("drift", sum_of=sum_of, layer=layer))


@overload
def flux(method: Method, /) -> Method: ...
@overload
def flux(*, layer: str | None = ...) -> Callable[[Method], Method]: ...
def flux(method: Function | None = None, /, *, layer: str | None = None) -> Any:
    """Move ``(self, source, target) -> amount`` per unit time along each direction of an edge.

    Parameters
    ----------
    method : function
        Its result, times the edge's weight, leaves the source and reaches the target.
    layer : str, optional
        As for `local`.

    Returns
    -------
    function or decorator

    Examples
    --------
    >>> class Heat(ips.Model):
    ...     state = ips.Real()
    ...     @ips.flux
    ...     def conduct(self, source, target):
    ...         return source
    >>> run = ips.simulate(Heat(), graphs.path(2), [1, 0], t_max=10, compiled=False)
    >>> run.state.round(4).tolist()
    [0.5, 0.5]
    """
    return _declare_now_or_later(method, Declaration("flux", layer=layer))


@overload
def phase(method: Method, /) -> Method: ...
@overload
def phase(
    *, sum_of: Function | None = ..., layer: str | None = ...
) -> Callable[[Method], Method]: ...
def phase(
    method: Function | None = None, /, *, sum_of: Function | None = None, layer: str | None = None
) -> Any:
    """Apply ``(self, x) -> x`` at all vertices at once, in each generation of a map.

    Phases run in the order written. The method may also name ``neighbours``, ``degree``,
    ``n_vertices`` and ``around``, as for `local`, and ``time``, which is 0 in the first generation.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    sum_of, layer : optional
        As for `local`.

    Returns
    -------
    function or decorator

    Examples
    --------
    >>> class Doubling(ips.Model):
    ...     state = ips.Real(0)
    ...     @ips.phase
    ...     def breed(self, x):
    ...         return 2 * x
    >>> run = ips.simulate(Doubling(), graphs.complete(1), 1.0, t_max=3, compiled=False)
    >>> run.state.tolist()
    [8.0]
    """
    return _declare_now_or_later(method, Declaration("phase", sum_of=sum_of, layer=layer))


@overload
def dispersal(method: Method, /) -> Method: ...
@overload
def dispersal(*, layer: str | None = ...) -> Callable[[Method], Method]: ...
def dispersal(method: Function | None = None, /, *, layer: str | None = None) -> Any:
    """A phase of a map in which ``(self, x) -> amount`` leaves each vertex.

    Parameters
    ----------
    method : function
        Its result is split among the vertex's neighbours by weight, and is lost if there are none.
    layer : str, optional
        As for `local`.

    Returns
    -------
    function or decorator

    Examples
    --------
    >>> class Seeds(ips.Model):
    ...     state = ips.Real(0)
    ...     @ips.dispersal
    ...     def blow(self, x):
    ...         return x / 2
    >>> run = ips.simulate(Seeds(), graphs.path(3), [0, 8, 0], t_max=1, compiled=False)
    >>> run.state.tolist()
    [2.0, 4.0, 2.0]
    """
    return _declare_now_or_later(method, Declaration("dispersal", layer=layer))
