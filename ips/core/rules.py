"""The decorators that turn a model's methods into rules and outcomes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from .checks import real_number
from .errors import InputError, brief, unknown

Function = Callable[..., Any]
Method = TypeVar("Method", bound=Function)
Rate = float | str | Function

DECLARATION = "__ips_declaration__"


@dataclass(frozen=True)
class Declaration:
    """What a decorator recorded about a method."""

    kind: str
    rate: Rate | None = None
    sum_of: Function | None = None
    when: str = "all"
    layer: str | None = None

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
    if not isinstance(rate, str) and not callable(rate):
        rate = real_number(f"the rate of @ips.{kind}", rate, 0)
    return _declare_now_or_later(method, Declaration(kind, rate, **options))


@overload
def local(method: Method, /) -> Method: ...
@overload
def local(
    *, rate: Rate = ..., sum_of: Function | None = ..., layer: str | None = ...
) -> Callable[[Method], Method]: ...
def local(
    method: Function | None = None,
    /,
    *,
    rate: Rate = 1.0,
    sum_of: Function | None = None,
    layer: str | None = None,
) -> Any:
    """Give each vertex a Poisson clock; at a tick, ``(self, x) -> x``.

    The method may also name ``u`` (the tick's uniform mark in [0, 1)), ``neighbours`` (the
    weighted sum over the vertices that point to this one), ``degree`` (the sum of those
    weights), ``n_vertices``, ``around`` (those vertices' states) and ``chance`` (for draws).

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

    Returns
    -------
    function or decorator
    """
    return _jump(method, "local", rate, sum_of=sum_of, layer=layer)


@overload
def mixing(method: Method, /) -> Method: ...
@overload
def mixing(*, rate: Rate = ..., layer: str | None = ...) -> Callable[[Method], Method]: ...
def mixing(method: Function | None = None, /, *, rate: Rate = 1.0, layer: str | None = None) -> Any:
    """Give each undirected edge a Poisson clock; at a tick, ``(self, x, y) -> (x, y)``.

    The two ends are handed over in random order. The method may also name ``u``, ``chance``,
    ``edge``, ``around_x`` and ``around_y``.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    rate : float, str or function
        As for `local`. The edge's weight multiplies it.
    layer : str, optional
        As for `local`.

    Returns
    -------
    function or decorator
    """
    return _jump(method, "mixing", rate, layer=layer)


@overload
def arrow(method: Method, /) -> Method: ...
@overload
def arrow(*, rate: Rate = ..., layer: str | None = ...) -> Callable[[Method], Method]: ...
def arrow(method: Function | None = None, /, *, rate: Rate = 1.0, layer: str | None = None) -> Any:
    """Give each direction of an edge a clock; ``(self, source, target) -> (source, target)``.

    The method may also name ``u``, ``chance``, ``edge``, ``around_source`` and ``around_target``.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    rate : float, str or function
        As for `local`. The edge's weight multiplies it.
    layer : str, optional
        As for `local`.

    Returns
    -------
    function or decorator
    """
    return _jump(method, "arrow", rate, layer=layer)


@overload
def outcome(test: Method, /, *, when: str = ...) -> Method: ...
@overload
def outcome(*, when: str = ...) -> Callable[[Method], Method]: ...
def outcome(test: Function | None = None, /, *, when: str = "all") -> Any:
    """Stop a run, under the method's name, once ``(self, x) -> bool`` holds.

    The test may also name ``around``.

    Parameters
    ----------
    test : function, optional
        Given directly when used in ``until=``: ``ips.outcome(lambda self, x: x > 0)``.
    when : {"all", "any"}
        Whether the test must hold at every vertex or at one.

    Returns
    -------
    function or decorator
    """
    if when not in ("all", "any"):
        raise unknown("when", when, ("all", "any"))
    return _declare_now_or_later(test, Declaration("outcome", when=when))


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

    The method may also name ``neighbours``, ``degree``, ``n_vertices`` and ``around``, as for
    `local`.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    sum_of, layer : optional
        As for `local`.

    Returns
    -------
    function or decorator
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
    ``n_vertices`` and ``around``, as for `local`.

    Parameters
    ----------
    method : function
        Supplied by the decorator syntax.
    sum_of, layer : optional
        As for `local`.

    Returns
    -------
    function or decorator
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
    """
    return _declare_now_or_later(method, Declaration("dispersal", layer=layer))
