"""Reading a large edge list, against pandas.read_csv and a SciPy matrix of the same file."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any

import numpy as np
import pandas
from scipy.sparse import csr_array

from ips import graphs


def cpu_seconds(work: Callable[[], object]) -> float:
    began = process_time()
    work()
    return process_time() - began


def by_pandas(path: Path) -> Any:
    table = pandas.read_csv(path, sep=" ", header=None)
    weights = table[2].to_numpy() if 2 in table else np.ones(len(table))
    return csr_array((weights, (table[0].to_numpy(), table[1].to_numpy())))


def write_edges(path: Path, edges: int, weighted: bool) -> None:
    """Random edges in no order, ten to a vertex. A pair that recurs keeps its direction."""
    random = np.random.default_rng(1)
    ends = np.sort(random.integers(0, edges // 10, (edges, 2)))
    turned = ends.sum(axis=1) % 2 == 1
    ends[turned] = ends[turned, ::-1]
    table = pandas.DataFrame(ends)
    if weighted:
        table[2] = random.uniform(0.1, 1, edges).round(4)
    table.to_csv(path, sep=" ", header=False, index=False)


def reading(repeats: int, edges: int = 10**7) -> Iterator[tuple[str, str]]:
    for kind, weighted in [("integer edges", False), ("integer edges with weights", True)]:
        with tempfile.TemporaryDirectory() as folder:
            write_edges(path := Path(folder) / "edges.txt", edges, weighted)
            # The two take turns, so that both meet the same load on the machine.
            times = [
                (cpu_seconds(partial(graphs.read, path)), cpu_seconds(partial(by_pandas, path)))
                for _ in range(repeats)
            ]
        yield (
            f"Reading {edges:,} {kind}, against pandas and SciPy",
            f"{median(ours / theirs for ours, theirs in times):.2f}x the time, "
            f"{median(ours for ours, _ in times):.1f} s",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--edges", type=int, default=10**7)
    for row in reading(**vars(parser.parse_args())):
        print(*row, sep=": ")
