"""The cells of a sweep: which model, graph, start and interventions each one stands for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.checks import require_arguments
from ..core.containers import private_copy
from ..core.errors import InputError, brief, unknown
from ..core.graph import Graph, as_graph
from ..core.initial import Bernoulli, bernoulli, frozen_init
from ..core.model import Model, require_model
from ..draws.streams import generator
from ..solvers.problem import read_interventions
from ..solvers.shipping import Shipped
from .axes import read_axes


class Grid(Shipped):
    """Cells are numbered in C order over `labels`, the coordinates of each axis."""

    def __init__(
        self, model: Any, graph: Any, init: Any, over: Any, interventions: Any = ()
    ) -> None:
        self.model = require_model(model)
        if not isinstance(over, Mapping):
            raise InputError(f"over must map names to lists of values, not {brief(over)}")
        parameters = self.model.__ips_parameters__
        for name in over:
            if name not in (known := [*parameters, "graph", "init", "rho", "interventions"]):
                raise unknown("key of over", name, known)
        axes = read_axes(over)
        init = frozen_init(init)
        if "init" in axes:
            axes["init"] = {label: frozen_init(start) for label, start in axes["init"].items()}
        self.labels = {name: list(axis) for name, axis in axes.items()}
        self.shape = tuple(map(len, axes.values()))
        self.size = math.prod(self.shape)

        swept = [name for name in axes if name in parameters]
        self.models: list[Model] = [
            self.model.replace(**dict(zip(swept, values, strict=True)))
            for values in itertools.product(*(axes[name].values() for name in swept))
        ]
        for name in swept:  # these go to workers, so they too must be private
            axes[name] = private_copy(axes[name])
        graphs = list(axes["graph"].values()) if "graph" in axes else [graph]
        for function in filter(callable, graphs):
            require_arguments("a random graph", function, "rng")
        self.graphs = [g if g is None or callable(g) else as_graph(g) for g in graphs]
        starts: list[str] = [
            name for name in ("init", "rho") if name in axes and name not in parameters
        ]
        self.inits = _starts(init, {name: list(axes[name].values()) for name in starts})
        if "rho" in swept and isinstance(init, Bernoulli):
            raise InputError(
                "rho is both a parameter and the start's density; to sweep the start, use "
                "over={'init': {0.1: ips.bernoulli(0.1), ...}}, and to sweep the parameter, "
                "give the start as over={'init': {'start': ...}}"
            )
        scenarios = ["interventions"] * ("interventions" in axes and "interventions" not in swept)
        self.scenarios = [
            [*itertools.chain(*read_interventions(given or ()))]
            for given in (axes["interventions"].values() if scenarios else [interventions])
        ]
        self.model_of, self.graph_of, self.init_of, self.scenario_of = (
            self._positions(names) for names in (swept, ["graph"], starts, scenarios)
        )
        if "graph" in axes:
            axes["graph"] = dict(zip(axes["graph"], self.graphs, strict=True))
        graph = None if "graph" in axes else self.graphs[0]
        self.arguments = {
            "model": model,
            "graph": graph,
            "init": init,
            "over": axes,
            "interventions": () if scenarios else self.scenarios[0],
        }

    def graph(self, at: int, root: int, run: int) -> Graph | None:
        """One of the graphs; a random one as it is in that run."""
        graph = self.graphs[at]
        return as_graph(graph(generator(root, run, "graph"))) if callable(graph) else graph

    def _positions(self, names: list[str]) -> Any:
        """Each cell's place in the product of some axes."""
        sides = [n if k in names else 1 for k, n in zip(self.labels, self.shape, strict=True)]
        return np.broadcast_to(np.arange(math.prod(sides)).reshape(sides), self.shape).ravel()


def _starts(init: Any, axes: dict[str, list[Any]]) -> list[Any]:
    if len(axes) > 1:
        raise InputError("over has both 'init' and 'rho', and each sets the start; keep one")
    if "rho" not in axes:
        return axes.get("init", [init])
    if init is not None and not isinstance(init, Bernoulli):
        raise InputError(
            f"sweeping rho needs init=ips.bernoulli(...) or no init at all, not {brief(init)}"
        )
    return [bernoulli(rho, init.value if init else None) for rho in axes["rho"]]
