"""Other people's simulators, as contenders. Each raises ImportError if it is not installed."""

import os
import subprocess
from itertools import permutations
from pathlib import Path

import numpy as np
from contenders import SIR_SEEDS, Contender, Timing, sir_graph, timed

from ips import graphs


def c_loop(program: Path, name: str, size: int, t_max: float) -> Contender:
    def run(seed: int) -> Timing:
        command, environment = [program, name, str(size), str(t_max)], {"SEED": str(seed)}
        words = subprocess.check_output(command, env=environment).split()
        return Timing(float(words[0]), float(words[2]))

    return run


def graph_tool(name: str, side: int, t_max: float) -> Contender:
    """It runs under the Python that GRAPH_TOOL names, as it is not installed by pip."""
    command = [
        os.environ.get("GRAPH_TOOL", "python3"),
        Path(__file__).with_name("in_graph_tool.py"),
    ]
    if subprocess.run([command[0], "-c", "import graph_tool"], capture_output=True).returncode:
        raise ImportError("graph_tool")

    def run(seed: int) -> Timing:
        words = subprocess.check_output([*command, *map(str, (name, side, t_max, seed))]).split()
        return Timing(*map(float, words))

    return run


def eon_gamma_sir() -> Contender:
    import EoN

    graph = sir_graph().to_networkx()

    def work(seed: int) -> float:
        rng = np.random.default_rng(seed)

        def delays(vertex: int, susceptible: list[int]) -> tuple[dict[int, float], float]:
            waits = rng.exponential(1 / 0.3, len(susceptible := list(susceptible))).tolist()
            return dict(zip(susceptible, waits, strict=True)), rng.gamma(2.5, 0.4)

        recovered = EoN.fast_nonMarkov_SIR(
            graph, trans_and_rec_time_fxn=delays, initial_infecteds=list(SIR_SEEDS)
        )[3]
        return recovered[-1] / len(graph)

    return timed(work)


def eon_sir() -> Contender:
    import EoN

    graph = sir_graph().to_networkx()

    def work(seed: int) -> float:
        rng = np.random.default_rng(seed)
        recovered = EoN.fast_SIR(graph, 0.3, 1.0, initial_infecteds=list(SIR_SEEDS), rng=rng)[3]
        return recovered[-1] / len(graph)

    return timed(work)


def eon_contact(size: int, t_max: float) -> Contender:
    import EoN

    graph = graphs.torus((size, size)).to_networkx()

    def work(seed: int) -> float:
        rng = np.random.default_rng(seed)
        infected = EoN.fast_SIS(
            graph, 0.6, 1.0, initial_infecteds=list(graph), tmax=t_max, rng=rng
        )[2]
        return infected[-1] / len(graph)

    return timed(work)


def sponet_contact(size: int, t_max: float) -> Contender:
    import sponet

    graph = graphs.torus((size, size)).to_networkx()
    rates = {"r": np.array([[0, 0.6], [0, 0]]), "r_tilde": np.array([[0, 0], [1.0, 0]])}
    model = sponet.CNVM(sponet.CNVMParameters(num_opinions=2, network=graph, alpha=0, **rates))
    start = np.ones(len(graph), np.uint8)
    return timed(
        lambda seed: model.simulate(t_max, start, 2, np.random.default_rng(seed))[1][-1].mean()
    )


def rebop_ackleh(size: int, t_max: float) -> Contender:
    import rebop

    system, patches = rebop.Gillespie(), [f"N{k}" for k in range(size)]
    for n in patches:
        system.add_reaction(f"max(0, 0.00001 * {n} * {n} * (520 - 0.98 * {n}))", [], [n])
        system.add_reaction(f"{n} * (0.1 + 0.0000002 * {n} * {n})", [n], [])
    for source, target in permutations(patches, 2):
        system.add_reaction(0.2 / (size - 1), [source], [target])

    def work(seed: int) -> float:
        path = system.run(dict.fromkeys(patches, 500), t_max, 1, rng=seed, sparse=True)
        return float(np.mean([path[n][-1] for n in patches]))

    return timed(work)
