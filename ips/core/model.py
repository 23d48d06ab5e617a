"""The base class of every model."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

import numpy as np

from .display import Described
from .errors import InputError, brief, unknown
from .parameters import Attribute, Parameter, param, plain
from .states import State

if TYPE_CHECKING:
    from .graph import Graph

_SETTINGS = ("state", "attractive")


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Model(Described):
    """A state space, parameters and rules; subclass it to define a process.

    A subclass is a frozen, keyword-only dataclass whose annotated attributes are its parameters.
    A parameter takes a number, or one value per vertex: an array, a mapping by label, or
    `attribute`.

    Attributes
    ----------
    state : Real, Count, Discrete or Fields
        What each vertex holds.
    attractive : bool
        A promise that, on shared clocks, a higher start stays higher at every vertex.
    source, target : Model
        Inside an edge rule, the parameters of either end: ``self.target.theta``.
    largest, smallest : Model
        Each parameter's extreme over all vertices: ``self.largest.theta``.

    Examples
    --------
    >>> class Decay(ips.Model):
    ...     state = ips.Discrete("gone", "present")
    ...     rate: float = ips.param(1.0, gt=0)
    ...     @ips.local(rate="rate")
    ...     def vanish(self, x):
    ...         return 0
    >>> Decay().replace(rate=2)
    Decay(rate=2.0)
    """

    state: ClassVar[State]
    attractive: ClassVar[bool] = False
    __ips_parameters__: ClassVar[dict[str, Parameter]] = {}

    def __init_subclass__(cls) -> None:
        declared = _collect_parameters(cls)
        own = {name: p for name, p in declared.items() if name in _own_names(cls)}
        annotations = inspect.get_annotations(cls)
        cls.__annotations__ = {name: annotations.get(name, p.kind) for name, p in own.items()}
        for name, parameter in own.items():
            setattr(cls, name, dataclasses.field(default_factory=_Default(parameter.default)))
        cls.__ips_parameters__ = declared
        cls.__doc__ = cls.__doc__ or " "  # or dataclass() would make one up from the signature
        dataclasses.dataclass(cls, init=False, repr=False, eq=False, frozen=True, kw_only=True)
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=p.default)
                for name, p in declared.items()
            ]
        )

    def __init__(self, *positional: Any, **values: Any) -> None:
        declared, title = self.__ips_parameters__, type(self).__name__
        if positional:
            raise InputError(f"{title} takes its parameters by name: {', '.join(declared)}")
        for name in values.keys() - declared.keys():
            raise unknown(f"{title} parameter", name, declared)
        for name, parameter in declared.items():
            if name not in values and parameter.default is None:
                raise InputError(f"{title} needs a value for {name}: {parameter.allowed}")
            self.__dict__[name] = parameter.accept(name, values.get(name, parameter.default))
        self.__post_init__()

    def __post_init__(self) -> None:
        """Override to check parameters against one another; raise `InputError`."""

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed.

        Parameters
        ----------
        **changes
            New values, by name.

        Returns
        -------
        Model
        """
        return type(self)(**{**values_of(self), **changes})

    def default_graph(self) -> Any:
        """Override to give the graph that is used when the caller gives none."""
        return None

    def default_init(self, graph: Graph) -> Any:
        """Override to give the start on `graph` that is used when the caller gives none."""
        return None

    def check_graph(self, graph: Graph) -> None:
        """Override to refuse a `graph` that the rules make no sense on; raise `InputError`."""

    @property
    def source(self) -> Self:
        return self.__dict__.get("source", self)  # type: ignore[no-any-return]

    @property
    def target(self) -> Self:
        return self.__dict__.get("target", self)  # type: ignore[no-any-return]

    @property
    def largest(self) -> Self:
        return self.__dict__.get("largest", self)  # type: ignore[no-any-return]

    @property
    def smallest(self) -> Self:
        return self.__dict__.get("smallest", self)  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        return {k: dict(v) if isinstance(v, Mapping) else v for k, v in values_of(self).items()}

    def __setstate__(self, values: dict[str, Any]) -> None:
        Model.__init__(self, **values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or type(other) is not type(self):
            return NotImplemented
        return plain_values(self) == plain_values(other)

    def __hash__(self) -> int:
        return hash((type(self), *(v for v in values_of(self).values() if np.isscalar(v))))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={_shown(value)}" for name, value in values_of(self).items())
        return f"{type(self).__name__}({listed})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        rows: list[tuple[str, object]] = [("state", getattr(self, "state", None))]
        return type(self).__name__, rows + [(k, _shown(v)) for k, v in values_of(self).items()]


@dataclasses.dataclass
class _Default:
    """A picklable default factory, which lets a dataclass field default to an array."""

    value: Any

    def __call__(self) -> Any:
        return self.value


def values_of(model: Model) -> dict[str, Any]:
    """A model's parameter values, by name."""
    return {name: model.__dict__[name] for name in model.__ips_parameters__}


def plain_values(model: Model) -> dict[str, Any]:
    """A model's parameter values in a form that JSON can hold."""
    return {name: plain(value) for name, value in values_of(model).items()}


def require_model(model: object) -> Model:
    """Return `model` if it is one, with a hint for the usual slips."""
    if isinstance(model, Model):
        return model
    hint = "such as models.Allee(theta=0.3)"
    if isinstance(model, type) and issubclass(model, Model):
        hint = f"so call it: {model.__name__}()"
    raise InputError(f"model must be an instance of ips.Model ({hint}), not {brief(model)}")


def _shown(value: Any) -> str:
    if isinstance(value, (str, Attribute)) or np.isscalar(value):
        return repr(value)
    return f"<{len(value)} values>"


def _own_names(cls: type) -> list[str]:
    return [*inspect.get_annotations(cls), *vars(cls)]


def _collect_parameters(cls: type[Model]) -> dict[str, Parameter]:
    declared: dict[str, Parameter] = {}
    for base in reversed(cls.__mro__[1:]):
        declared.update(vars(base).get("__ips_parameters__", {}))
    annotations = inspect.get_annotations(cls)
    for name in dict.fromkeys(_own_names(cls)):
        value, annotation = vars(cls).get(name), annotations.get(name)
        if name in _SETTINGS or "ClassVar" in str(annotation):
            continue
        if not isinstance(value, Parameter):
            if name in declared:  # a new default keeps the inherited bounds
                value = dataclasses.replace(declared[name], default=value)
            elif annotation is None:
                continue
            else:
                value = param(value)
        if hasattr(Model, name) or name in ("graph", "self"):
            raise InputError(f"{cls.__name__} cannot call a parameter {name!r}: ips uses that name")
        spelt = getattr(annotation, "__name__", annotation)
        if spelt in ("int", "bool", "float"):
            value = dataclasses.replace(value, kind=spelt)
        declared[name] = value
    return declared
