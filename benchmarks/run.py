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
from scipy import stats

Match = tuple[str, str, Callable[[], c.Contender], Callable[[], c.Contender]]


def matches(program: Path) -> Iterator[Match]:
    """The workload, the rival, and how to prepare each side."""
    for title, *workload in [
        ("Allee, ring of 10^4", "allee", 10**4, 1000),
        ("Allee, ring of 10^6", "allee", 10**6, 10),
        ("Contact, torus 100x100", "contact", 100, 1000),
        ("Contact, torus 1000x1000", "contact", 1000, 10),
        ("Ackleh, 9 patches", "ackleh", 9, 5000),
    ]:
        yield title, "C", partial(c.ours, *workload), partial(c.c_loop, program, *workload)
    ring = 200, 50_000
    title = "Coupled Allee sweep, ring of 200, 64 cells"
    yield title, "C", partial(c.our_sweep, *ring), partial(c.c_loop, program, "allee", *ring)
    yield "SIR, preferential attachment, 10^5", "EoN", c.our_sir, c.eon_sir
    for title, rival, prepare, name, *size in [
        ("Contact, torus 100x100", "EoN", c.eon_contact, "contact", 100, 20),
        ("Contact, torus 100x100", "SPoNet", c.sponet_contact, "contact", 100, 200),
        ("Ackleh, 9 patches", "rebop", c.rebop_ackleh, "ackleh", 9, 500),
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
    # A C loop has one seed, so its answer is judged as a single further run.
    error = own[1].std(ddof=1) * np.sqrt(1 / repeats + 1 / len(set(other[1])))
    agree = bool(abs(own[1].mean() - other[1].mean()) <= stats.t.isf(5e-4, repeats - 1) * error)
    return text + f"{own[1].mean():.4g}, {other[1].mean():.4g}{'' if agree else ' DISAGREE'}", agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="*", help="words in a row's name, or " + ", ".join(overheads.ALL)
    )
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
    for measure in (measure for name, measure in overheads.ALL.items() if wanted(name)):
        for row in measure(options.repeats):
            print("| {} | {} |".format(*row), flush=True)
    return 0 if all_agree else 1


if __name__ == "__main__":
    raise SystemExit(main())
