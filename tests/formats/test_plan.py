"""A store resumes only if random streams and the cutting of blocks are as they were.

If a digest changes, either undo the cause, or raise `_PLAN` in studies/sweep.py and add the new
plan's digests here. Never edit those of a plan that has been released.
"""

import hashlib
import json

import numpy as np
import pytest
from support import DIRECTED, WEIGHTED

import ips
from ips import graphs, models

DIGESTS = {
    1: {
        "harris": "443a0b20b627",
        "harris, weighted": "12167e4e3e8f",
        "harris, complete": "0aff4c363d03",
        "harris, long ring": "50d868dc95d1",
        "harris, marks": "e5b7b88df0b2",
        "active": "1c8bf2a93102",
        "active, weighted": "3d94bdb24e06",
        "active, counts": "61814eb88fe7",
        "lanes": "e3fcc1f24e5d",
        "lanes, weighted": "cbe17cc531eb",
        "lanes, marks": "913468f1ca23",
        "lanes, many cells": "bfd20d298b6c",
        "lanes, many runs": "7d2a61125463",
        "independent cells": "671058d8ca77",
        "drawn starts and graphs": "2da4a464312e",
        "rounds": "94222ddea177",
    },
    2: {
        "harris": "443a0b20b627",
        "harris, weighted": "12167e4e3e8f",
        "harris, complete": "0aff4c363d03",
        "harris, long ring": "50d868dc95d1",
        "harris, marks": "e5b7b88df0b2",
        "active": "099a70892be6",
        "active, weighted": "3d94bdb24e06",
        "active, counts": "61814eb88fe7",
        "lanes": "e3fcc1f24e5d",
        "lanes, weighted": "cbe17cc531eb",
        "lanes, marks": "913468f1ca23",
        "lanes, many cells": "e85749d0edad",
        "lanes, many runs": "7d2a61125463",
        "independent cells": "671058d8ca77",
        "drawn starts and graphs": "2da4a464312e",
        "table": "1970967745d7",
        "timed": "857d2bd40e05",
        "bits": "40703bf496d9",
        "a change of sampler": "a491726ff708",
        "rounds": "94222ddea177",
    },
}

RING, HALF = graphs.ring(12), ips.bernoulli(0.5)
FOUR = {"theta": [0.31, 0.41, 0.51, 0.61]}
RATES = {"infection": [0.5, 2]}


def shuffled(graph, rng):
    return (rng.random(graph.n_vertices) < 0.5).astype(int)


def ring_or_path(rng):
    return RING if rng.random() < 0.5 else graphs.path(7)


def case(model, graph, over, init=HALF, **options):
    return {"model": model, "graph": graph, "init": init, "over": over} | options


CASES = {
    "harris": case(models.Contact(), RING, RATES, method="harris"),
    "harris, weighted": case(models.Contact(), DIRECTED, RATES, method="harris"),
    "harris, complete": case(models.Contact(), graphs.complete(9), RATES, method="harris"),
    "harris, long ring": case(models.Contact(), graphs.ring(5000), RATES, method="harris", runs=2),
    "harris, marks": case(models.TwoPatch(), None, {"theta": [0.3, 0.6]}, method="harris"),
    "active": case(models.Contact(), RING, RATES, method="active"),
    "active, weighted": case(models.Contact(), DIRECTED, RATES, method="active"),
    "active, counts": case(models.Ackleh(), None, {"init": [15, 20]}, None),
    "lanes": case(models.Allee(), RING, FOUR),
    "lanes, weighted": case(models.Allee(), WEIGHTED, FOUR),
    "lanes, marks": case(models.TwoPatch(), None, FOUR),
    "lanes, many cells": case(models.Allee(), RING, {"rho": np.arange(1, 150) / 150}, runs=20),
    "lanes, many runs": case(models.Allee(), graphs.two_vertex(), FOUR, runs=270_000, t_max=0.1),
    "independent cells": case(
        models.Allee(), RING, {"rho": np.arange(1, 300) / 300}, runs=2, coupled=False
    ),
    "drawn starts and graphs": case(models.Contact(), ring_or_path, RATES, shuffled, runs=10),
    "table": case(models.Ising(), RING, {"beta": [0.2, 0.6]}),
    "timed": case(models.SEIR(), WEIGHTED, RATES),
    "bits": case(models.Contact(), RING, {"infection": np.arange(300) / 100}, coupled="clocks"),
    "a change of sampler": case(models.Voter(), graphs.ring(300), {"rate": [1]}, runs=2, t_max=900),
    "rounds": case(models.Allee(), RING, FOUR, width=0.15, runs=None),
}


def plan_and_digest(folder, options):
    """Times are rounded, since the last bit of a logarithm depends on the processor."""
    ips.sweep(**{"runs": 40, "t_max": 3} | options, seed=1, store=folder, progress=False)
    blocks = []
    for file in sorted(folder.glob("blocks/*.npz")):
        with np.load(file) as block:
            sums = [*block["mean_times"], *block["densities"][:, 0]]
            rounded = [f"{value:.5e}" for value in np.add(sums, np.pi)]
            blocks.append([file.name, block["cells"].tolist(), block["counts"].tolist(), rounded])
    plan = json.loads((folder / "manifest.json").read_text())["inputs"]["ips"]
    return plan, hashlib.sha256(repr(blocks).encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", CASES)
def test_streams_and_blocks_change_only_with_the_plan(tmp_path, name, request):
    if name.startswith("lanes"):
        request.getfixturevalue("inlined")
    plan, digest = plan_and_digest(tmp_path, CASES[name])
    assert digest == DIGESTS.get(plan, {}).get(name)
