"""The results of searches for equilibria and periodic orbits."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...compiler.frame import Floats
from ...core.display import Described
from ..recording import state_array
from .system import System

_LISTED = 12


def _shown(values: NDArray[Any]) -> str:
    text = np.array2string(
        values, separator=", ", threshold=8, edgeitems=2, formatter={"all": "{:.6g}".format}
    )
    return " ".join(text.split())


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state that a flow or a map leaves unchanged.

    Attributes
    ----------
    state : numpy.ndarray
        Shaped as a run's state is.
    eigenvalues : numpy.ndarray
        Of the Jacobian, the fastest growing mode first.
    kind : {"stable", "saddle", "source", "marginal"}
        "marginal" means that no mode grows, but one is too close to neutral to tell.
    stable : bool
    """

    state: Floats
    eigenvalues: NDArray[Any]
    kind: str

    @property
    def stable(self) -> bool:
        return self.kind == "stable"

    def _facts(self) -> str:
        return f"state={_shown(self.state)}, eigenvalues={_shown(self.eigenvalues)}"

    def __repr__(self) -> str:
        return f"Equilibrium({self.kind}, {self._facts()})"


@dataclass(frozen=True, eq=False, repr=False)
class Orbit:
    """A periodic orbit.

    Attributes
    ----------
    period : float
        For a map, a whole number of generations.
    trajectory : xarray.DataArray
        One turn, over (time, vertex[, field]).
    state : numpy.ndarray
        Its first point.
    eigenvalues : numpy.ndarray
        The multipliers over one turn, the largest first. A flow's multiplier of 1 along the
        orbit is left out.
    kind, stable
        As for `Equilibrium`.
    """

    period: float
    trajectory: Any
    eigenvalues: NDArray[Any]
    kind: str

    @property
    def state(self) -> Floats:
        return np.array(self.trajectory.values[0])

    @property
    def stable(self) -> bool:
        return self.kind == "stable"

    def _facts(self) -> str:
        return (
            f"period={self.period:.8g}, state={_shown(self.state)}, "
            f"eigenvalues={_shown(self.eigenvalues)}"
        )

    def __repr__(self) -> str:
        return f"Orbit({self.kind}, {self._facts()})"


Item = TypeVar("Item", Equilibrium, Orbit)


class Findings(Described, Sequence[Item]):
    """A sequence of equilibria or orbits, with how far the search behind it can be trusted.

    Attributes
    ----------
    doubts : tuple of str
        Reasons to think that some were missed. Even with none, a search is not a proof.
    starts : int
        The number of points that the search set out from.
    """

    def __init__(
        self, system: System, noun: str, items: list[Item], starts: int, doubts: tuple[str, ...]
    ) -> None:
        self.starts, self.doubts = starts, doubts
        self._items: list[Item] = items
        self._binding, self._noun, self._size = system.binding, noun, system.size

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    def to_xarray(self) -> Any:
        """Gather the states, eigenvalues and stability along the dimension ``item``.

        Returns
        -------
        xarray.Dataset
        """
        shape = len(self), self._binding.graph.n_vertices, len(self._binding.model.state.parts)
        rows = np.reshape([item.state for item in self], shape)
        data = state_array(self._binding, rows, {"item": np.arange(len(self))}).to_dataset()
        spectra = np.array([item.eigenvalues for item in self]) if self else np.zeros((0, 0))
        data["eigenvalues"] = ("item", "mode"), spectra
        data["stable"] = "item", np.array([item.stable for item in self], bool)
        data["kind"] = "item", np.array([item.kind for item in self], str)
        if self and isinstance(self[0], Orbit):
            data["period"] = "item", [item.period for item in self[:]]
        return data.assign_attrs(starts=self.starts, doubts="; ".join(self.doubts))

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        rows: list[tuple[str, object]] = [(item.kind, item._facts()) for item in self[:_LISTED]]
        if len(self) > _LISTED:
            rows.append(("...", f"{len(self) - _LISTED} more"))
        verdict = f"may be incomplete: {'; '.join(self.doubts)}"
        if not self.doubts:
            verdict = "the last rounds found nothing new, which is evidence but no proof"
        rows.append(("search", f"{self.starts} starts; {verdict}"))
        return f"{self._noun}: {len(self)}, of which {sum(i.stable for i in self)} stable", rows

    def __repr__(self) -> str:
        title = self._describe()[0]
        return "\n".join([title, *(f"  {name:<8} {text}" for name, text in self._describe()[1])])


def warn_of(doubts: tuple[str, ...], sought: str) -> None:
    """A caller who loops over the result would never see its repr."""
    if doubts:
        message = f"the search may have missed some {sought}: {'; '.join(doubts)}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
