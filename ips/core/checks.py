"""Validation of plain arguments, shared by the core and by plugins."""

from __future__ import annotations

import inspect
import math
import secrets
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, brief
from .memory import memory_limit

LARGEST_INT = 2**63 - 1


def whole_number(name: str, value: object, low: int = 0, high: int = LARGEST_INT) -> int:
    """Return `value` as an int, or say why it is not a whole number in range.

    Parameters
    ----------
    name : str
        The argument's name, for the message.
    value : object
        What the caller passed. A float such as ``1e6`` counts if it is whole.
    low, high : int
        Inclusive bounds.

    Returns
    -------
    int

    Examples
    --------
    >>> ips.whole_number("n", 1e3, low=1)
    1000
    """
    if isinstance(value, (Integral, float)) and not isinstance(value, bool):
        with suppress(OverflowError, ValueError):
            if int(value) == value and low <= int(value) <= high:
                return int(value)
    span = f"of at least {low}" if high == LARGEST_INT else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number {span}, not {brief(value)}")


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, or say why it is not a finite number in range.

    Parameters
    ----------
    name : str
        The argument's name, for the message.
    value : object
        What the caller passed.
    low, high : float
        Inclusive bounds.

    Returns
    -------
    float

    Examples
    --------
    >>> ips.real_number("p", 1, low=0, high=1)
    1.0
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value) and low <= float(value) <= high:
                return float(value)
    span = f" in [{low:g}, {high:g}]" if high < math.inf else f" of at least {low:g}"
    span = "" if (low, high) == (-math.inf, math.inf) else span
    raise InputError(f"{name} must be a finite number{span}, not {brief(value)}")


def positive_number(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    number = real_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {brief(value)}")
    return number


def numbers(name: str, values: object) -> NDArray[np.float64]:
    """Return `values` as a float array of any shape; refuse text, masks and complex numbers."""
    if holds_mask(values):
        raise InputError(f"{name} has masked entries, and needs a value for each")
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(values)
        numeric = array.dtype.kind in "biuf" or (
            array.dtype.kind == "O" and all(isinstance(v, (Real, np.bool_)) for v in array.flat)
        )
        if numeric:
            return array.astype(np.float64, copy=False)
    raise InputError(f"{name} must be a number or an array of numbers, not {brief(values)}")


def holds_mask(values: object) -> bool:
    """Whether an entry is masked, in an array or in nested lists; NumPy would drop the mask."""
    if isinstance(values, (list, tuple)):
        nested = any(issubclass(k, (list, tuple, np.ndarray)) for k in set(map(type, values)))
        return nested and any(map(holds_mask, values))
    return hasattr(values, "_mask") and isinstance(values, np.ndarray) and np.ma.is_masked(values)


def require_arguments(what: str, function: Any, *names: str) -> None:
    """Refuse a user's function that cannot be called with these arguments."""
    try:
        inspect.signature(function).bind(*names)
    except TypeError:
        raise InputError(f"{what} must be a function of ({', '.join(names)})") from None
    except ValueError:  # a built-in that does not tell its signature
        return


def settle_seed(seed: object) -> int:
    """Return the seed as an int, drawing one if it is None."""
    if seed is None:
        return secrets.randbits(52)  # survives JSON readers that hold numbers as doubles
    return whole_number("seed", seed, 0, 2**128 - 1)


def require_memory(what: str, n_bytes: float) -> None:
    """Refuse work that cannot fit in the memory that this process may use, before it is allocated.

    Parameters
    ----------
    what : str
        The thing to be built, for the message.
    n_bytes : float
        Its estimated size.

    Examples
    --------
    >>> ips.require_memory("a table of 100 by 100", 8 * 100**2)
    >>> ips.require_memory("a table of 10^9 by 10^9", 8e18)
    Traceback (most recent call last):
    ips.core.errors.InputError: a table of 10^9 by 10^9 ...
    """
    if n_bytes > 2**26 and n_bytes > (limit := 0.8 * memory_limit()):
        needed = min(n_bytes, 10**300) / 1e9
        raise InputError(
            f"{what} needs about {needed:.3g} GB of memory, and {limit / 1e9:.3g} GB is available"
        )
