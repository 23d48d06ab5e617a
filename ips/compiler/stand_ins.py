"""Functions that numba lacks or does not check. They are compiled as an author's own are."""

from __future__ import annotations

import math
from typing import Any


def _sum(values: Any) -> Any:
    total = 0
    for value in values:
        total += value
    return total


def _log(value: float, base: float) -> float:
    return math.log(value) / math.log(base)


def _comb(n: int, k: int) -> int:
    if n | k < 0:
        raise ValueError
    ways = int(k <= n)
    for step in range(min(k, n - k)):
        ways = ways * (n - step) // (step + 1)
    return ways


def _factorial(n: int) -> int:
    if n | 0 < 0:
        raise ValueError
    product = 1
    for factor in range(2, n + 1):
        product *= factor
    return product


def _isclose(a: float, b: float) -> bool:
    return a == b or abs(a - b) <= 1e-9 * max(abs(a), abs(b)) < math.inf


# By the function and its number of arguments.
STAND_INS: dict[tuple[Any, int], Any] = {
    (sum, 1): _sum,
    (math.log, 2): _log,
    (math.comb, 2): _comb,
    (math.factorial, 1): _factorial,
    (math.isclose, 2): _isclose,
}
