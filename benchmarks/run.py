"""Time ips beside a C loop and its peers, check that they agree, and print the ratios."""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import contenders as c
import numpy as np
import overheads
import plugins
import rivals
import throughputs
from scipy import stats

Match = tuple[str, str, Callable[[], c.Contender], Callable[[], c.Contender]]

WORKLOADS = [
    ("Allee, ring of 10^4", "allee", 10**4, 1000),
    ("Allee, ring of 10^6", "allee", 10**6, 10),
    ("Contact at 0.6, torus of 10^4", "contact", 100, 1000),
    ("Contact at 0.6, torus of 10^6", "contact", 1000, 10),
    ("Contact at 0.415, torus of 200 x 200", "sparse", 200, 1000),
    ("Ising, torus of 10^4", "ising", 100, 3000),
    ("Ising, torus of 10^6", "ising", 1000, 20),
    ("Ackleh, 9 patches", "ackleh", 9, 5000),
    ("Voter coarsening, ring of 2,000", "voter", 2000, 100_000),  # it has no C loop
]
OVERHEADS = overheads.ALL | throughputs.ALL


def matches(program: Path) -> Iterator[Match]:
    """The workload, the rival, and how to prepare each side."""
    in_c = partial(partial, rivals.c_loop, program)
    for title, *workload in WORKLOADS[:-1]:
        yield title, "C", partial(c.ours, *workload), in_c(*workload)
    for title, sweep, *workload in [
        ("Allee sweep, 128 thresholds, long runs", c.long_sweep, "allee", 200, 50_000),
        ("Allee sweep, 64 x 8 short runs, by ticks", c.short_sweep, "allee", 200, 50_000),
        ("Contact sweep, 256 rates, torus of 10^4", c.rate_sweep, "contact", 100, 1000),
    ]:
        yield title, "C", partial(sweep, workload[-1]), in_c(*workload)
    for title, *workload in WORKLOADS:
        yield title, "best method", partial(c.ours, *workload), partial(c.best_forced, *workload)
    for name in ("ising", "voter", "potts", "majority"):
        workload = [name, 1000, 10]
        ours, rival = partial(c.our_spins, *workload), partial(rivals.graph_tool, *workload)
        yield f"{name.title()}, torus of 10^6", "graph-tool", ours, rival
    yield "SIR, scale-free graph of 10^5", "EoN", c.our_sir, rivals.eon_sir
    gamma_sir = partial(c.our_sir, plugins.GammaSIR)
    yield "SIR with gamma periods, the same graph", "EoN", gamma_sir, rivals.eon_gamma_sir
    for title, rival, prepare, name, *size in [
        ("Contact, torus of 10^4", "EoN", rivals.eon_contact, "contact", 100, 20),
        ("Contact, torus of 10^4", "SPoNet", rivals.sponet_contact, "contact", 100, 200),
        ("Ackleh, 9 patches", "rebop", rivals.rebop_ackleh, "ackleh", 9, 500),
    ]:
        yield title, rival, partial(c.ours, name, *size), partial(prepare, *size)


def compare(ours: c.Contender, rival: c.Contender, repeats: int) -> tuple[str, bool]:
    """The two take turns, so that both meet the same load on the machine."""
    overheads.warm_up(partial(ours, 0))
    rival(0)
    own, other = np.array([(ours(s), rival(s)) for s in range(1, repeats + 1)]).transpose(1, 2, 0)
    ratios = other[0] / own[0]
    text = f"{np.median(ratios):.3g}x | {ratios.min():.3g} to {ratios.max():.3g} | "
    if np.isnan(own[1]).any():
        return text + "not compared", True
    errors = own[1].std(ddof=1) / np.sqrt(repeats), other[1].std(ddof=1) / np.sqrt(repeats)
    # A rival that takes no seed is judged as a single further run.
    error = np.hypot(errors[0], errors[1] if len(set(other[1])) > 1 else own[1].std(ddof=1))
    agree = bool(abs(own[1].mean() - other[1].mean()) <= stats.t.isf(5e-4, repeats - 1) * error)
    answers = (
        f"{side[1].mean():.4g} ± {se:.1g}" for side, se in zip((own, other), errors, strict=True)
    )
    return text + ", ".join(answers) + ("" if agree else " DISAGREE"), agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="words in a row's name, or " + ", ".join(OVERHEADS))
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--c-source", type=Path, default=Path(__file__).with_name("loops.c"))
    options, all_agree = parser.parse_args(), True

    def wanted(name: str) -> bool:
        return not options.only or any(word.lower() in name.lower() for word in options.only)

    print(
        "| Workload | Against | Speed of ips | Range | Answers (ips, rival) |\n" + "|---" * 5 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        program, compiler = Path(folder, "loops"), os.environ.get("CC", "cc")
        subprocess.check_call(
            [compiler, "-O3", "-march=native", options.c_source, "-o", program, "-lm"]
        )
        for title, rival, prepare_ours, prepare_rival in matches(program):
            if not wanted(f"{title} | {rival}"):
                continue
            try:
                other = prepare_rival()
            except ImportError:
                print(f"| {title} | {rival} | not installed | | |")
                continue
            text, agree = compare(prepare_ours(), other, options.repeats)
            print(f"| {title} | {rival} | {text} |", flush=True)
            all_agree &= agree
    print("\n| Overhead | Measured |\n|---|---|")
    for measure in (measure for name, measure in OVERHEADS.items() if wanted(name)):
        for row in measure(options.repeats):
            print("| {} | {} |".format(*row), flush=True)
    return 0 if all_agree else 1


if __name__ == "__main__":
    raise SystemExit(main())
