"""The bounds of Kang and Lanchier, J. Math. Biol. 62 (2011), for two patches of one threshold.

The first three concern `AlleeODE`, and the last three `TwoPatch` started from (0, 1).
"""

from __future__ import annotations

import math

import ips

__all__ = [
    "extinction_odds_at_most",
    "four_attractors_below",
    "hitting_time_at_least",
    "metastable_density_at_most",
    "no_cycles_above",
    "two_attractors_above",
]


def no_cycles_above(theta: float, r: float = 1.0, c: float = 0.0) -> float:
    """Theorem 1: the dispersal from which every solution tends to an equilibrium.

    Parameters
    ----------
    theta, r : float
    c : float
        Any number in [0, 3): the bound is Dulac's criterion with the weight (x y) ** -c.

    Returns
    -------
    float

    Examples
    --------
    >>> models.allee_bounds.no_cycles_above(theta=0.5)
    0.25
    """
    theta, r = _between("theta", theta, 1), _between("r", r)
    if ips.real_number("c", c, 0, 3) == 3:
        raise ips.InputError("c must be below 3")
    return r * theta * (c - 1) + r * (2 - c) ** 2 * (1 + theta) ** 2 / (4 * (3 - c))


def two_attractors_above(theta: float, r: float = 1.0) -> float:
    """Theorems 3 and 4.2: the dispersal above which both patches agree at every equilibrium.

    Parameters
    ----------
    theta, r : float

    Returns
    -------
    float

    Examples
    --------
    >>> models.allee_bounds.two_attractors_above(theta=0.5)
    0.125
    """
    theta, r = _between("theta", theta, 1), _between("r", r)
    return r * (theta**2 - theta + 1) / 6


def four_attractors_below(theta: float, r: float = 1.0) -> float:
    """Theorem 4.3(b): the dispersal below which there are nine equilibria, four of them stable.

    The theorem asks for 4 mu < r (1 - theta)^2, and for the nullcline's hump to reach 1, which
    comes to 4 mu <= r theta^2.

    Parameters
    ----------
    theta, r : float

    Returns
    -------
    float

    Examples
    --------
    >>> models.allee_bounds.four_attractors_below(theta=0.5)
    0.0625
    """
    theta, r = _between("theta", theta, 1), _between("r", r)
    return r * min(theta, 1 - theta) ** 2 / 4


def hitting_time_at_least(theta: float, mu: float, r: float) -> float:
    """Theorem 6: a lower bound on the mean time until both patches are on one side of `theta`.

    As in the theorem's proof, n0 counts migrations to the nearer crossing of the threshold. The
    printed formula would take the farther one, and is then no bound.

    Parameters
    ----------
    theta, mu, r : float

    Returns
    -------
    float
        Infinite if it is too large for a float.

    Examples
    --------
    >>> round(models.allee_bounds.hitting_time_at_least(theta=0.5, mu=0.02, r=1))
    2792
    """
    theta, r = _between("theta", theta, 1), _between("r", r)
    n0 = _migrations(max(theta, 1 - theta), mu) / 2
    try:
        return float(n0 / (2 + 4 * r) * ((1 + 2 * r) / (1 + r)) ** n0)
    except OverflowError:
        return math.inf


def metastable_density_at_most(mu: float, r: float) -> float:
    """Theorem 7: an upper bound on the emptier patch's mean density while neither patch flips.

    One minus it is a lower bound for the fuller patch.

    Parameters
    ----------
    mu, r : float

    Returns
    -------
    float

    Examples
    --------
    >>> models.allee_bounds.metastable_density_at_most(mu=0.25, r=1)
    0.2
    """
    mu = ips.real_number("mu", mu, 0, 0.5)
    return mu / (_between("r", r) + mu)


def extinction_odds_at_most(theta: float, mu: float, r: float) -> float:
    """Theorem 8: an upper bound on P(extinction) / P(expansion), for `theta` below 1/2.

    Parameters
    ----------
    theta, mu, r : float

    Returns
    -------
    float

    Examples
    --------
    >>> models.allee_bounds.extinction_odds_at_most(theta=0.2, mu=0.2, r=1)
    0.0625
    """
    return float((1 + _between("r", r)) ** -_migrations(2 * _between("theta", theta, 0.5), mu))


def _migrations(level: float, mu: float) -> float:
    """How many times a full patch can lose the fraction `mu` and stay at or above `level`."""
    mu = _between("mu", ips.real_number("mu", mu, 0, 0.5))
    return math.floor(min(math.log(level) / math.log1p(-mu), 1e300))


def _between(name: str, value: float, high: float = math.inf) -> float:
    number = ips.real_number(name, value)
    if not 0 < number < high:
        below = f" and below {high:g}" if high < math.inf else ""
        raise ips.InputError(f"{name} must be above 0{below}, not {number:g}")
    return number
