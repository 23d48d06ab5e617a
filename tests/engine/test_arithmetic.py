"""A compiled rule gives what Python gives, or an error that says where and what to do."""

import math
import operator

import numba
import numpy as np
import pytest
from support import lanes_used, python, tier

import ips
from ips import graphs

ONE = ips.Graph(graphs.complete(1), labels=["pond"])
OVERFLOWS, RAISES = "overflows 64 bits", "raised"


def evaluator(function):
    """``function(n, a)`` as a rule; the evaluator returns its value or its error."""

    class Evaluate(ips.Model):
        state = ips.Real()
        n: int = 0
        a: float = 0.0

        @ips.local(rate=1.0)
        def evaluate(self, x):
            return function(self.n, self.a)

    def evaluate(n, a, compiled):
        try:
            options = {"t_max": 100, "max_events": 1, "seed": 1, "compiled": compiled}
            return ips.simulate(Evaluate(n=n, a=a), ONE, 0.123, **options).state[0]
        except ips.RuleError as error:
            return str(error)

    return evaluate


def maybe_set(n, a):
    if n > 0:
        value = a
    return value


def last_of_loop(n, a):
    for k in range(n):  # noqa: B007
        pass
    return k


def in_place(n, a):
    total = n
    total **= 3
    total *= n
    return total


def cube(n):
    return n * n * n


def caught(n, a):
    try:
        return math.log(a) + cube(n)
    except Exception:
        return -1.0


def congruential(n, a):
    for _ in range(3):
        n = (6364136223846793005 * n + 1442695040888963407) % 2**40
    return n


def with_inner_function(n, a):
    return apply(lambda k: k * k * k, n)


def apply(function, n):
    return function(n)


def stored(n, a):
    items = [0, 0]
    items[0] = a
    return items[0] + items[1]


def extended(n, a):
    items = [0]
    items += [a]
    return sum(items)


def is_even(n):
    return True if n == 0 else is_odd(n - 1)


def is_odd(n):
    return False if n == 0 else is_even(n - 1)


# The function, then (n, a) where it must equal Python, and (n, a, error) where it must stop.
CASES = {
    "negative power": (lambda n, a: 2**-n, [(0, 0), (3, 0), (-5, 0), (80, 0)], []),
    "power of either sign": (lambda n, a: 3 ** (2 - n) + (-2) ** n, [(1, 0), (5, 0), (-3, 0)], []),
    "constant negative power": (lambda n, a: n**-2, [(3, 0)], [(0, 0, RAISES)]),
    "pow": (lambda n, a: pow(2, n) + operator.pow(5, n), [(-2, 0), (9, 0)], [(30, 0, OVERFLOWS)]),
    "power as a mask": (lambda n, a: 2**n & 2**62, [(62, 0), (3, 0)], [(63, 0, OVERFLOWS)]),
    "large power": (lambda n, a: n**10 % 1009, [(78, 0), (-78, 0)], [(79, 0, OVERFLOWS)]),
    "sum of products": (lambda n, a: (n * n + n * n) % 7, [(2**30, 0)], [(2**31, 0, OVERFLOWS)]),
    "difference": (lambda n, a: -n * n - n * n - 1, [(5, 0)], [(2**31, 0, OVERFLOWS)]),
    "in place": (in_place, [(7, 0)], [(2**16, 0, OVERFLOWS)]),
    "sum": (lambda n, a: sum((n * n, n * n)), [(3, 0)], [(2**31, 0, OVERFLOWS)]),
    "left shift": (lambda n, a: 3 << n, [(61, 0)], [(62, 0, OVERFLOWS), (-1, 0, RAISES)]),
    "right shift": (lambda n, a: (1000 >> n) + (-9 >> n), [(2, 0), (64, 0)], [(-1, 0, RAISES)]),
    "unsigned constant": (lambda n, a: n * 10**19 % 7, [], [(1, 0, OVERFLOWS)]),
    "wrapping that cannot matter": (congruential, [(1, 0), (2**40 - 1, 0)], []),
    "inner function": (with_inner_function, [(5, 0)], [(2**21, 0, OVERFLOWS)]),
    "try": (caught, [(2, 3.0), (2, -1.0)], [(2**21, 3.0, OVERFLOWS)]),
    "sqrt": (lambda n, a: float(math.sqrt(a) > 0), [(0, 2.0), (0, 0.0)], [(0, -1.0, RAISES)]),
    "log": (lambda n, a: max(math.log(a), 0.0), [(0, 5.0)], [(0, 0.0, RAISES), (0, -1, RAISES)]),
    "acos": (lambda n, a: float(math.acos(a) > 1), [(0, 0.1)], [(0, 1.5, RAISES)]),
    "exp": (lambda n, a: 1 / (1 + math.exp(a)), [(0, -800.0), (0, 700.0)], [(0, 800.0, RAISES)]),
    "root": (lambda n, a: float(a**0.5 > 1), [(0, 4.0)], [(0, -4.0, RAISES)]),
    "float power": (
        lambda n, a: min(a**n, 1.0), [(900, 0.999)], [(-1, 0.0, RAISES), (400, 9.0, RAISES)]
    ),
    "int": (lambda n, a: int(a * a) % 7, [(0, 1e9)], [(0, 1e10, OVERFLOWS), (0, 1e200, RAISES)]),
    "floor": (lambda n, a: math.floor(a) % 7, [(0, -2.5)], [(0, 1e19, OVERFLOWS)]),
    "round": (lambda n, a: round(a, n), [(1, 0.15), (1, 0.25), (2, 2.675), (-1, 25)], []),
    "min and max of NaN": (
        lambda n, a: max(0.0, a * a - a * a) + min(1.0, a * a - a * a), [(0, 1e200), (0, 1.0)], []
    ),
    "unassigned": (maybe_set, [(1, 2.0)], [(0, 2.0, RAISES)]),
    "empty loop": (last_of_loop, [(3, 0)], [(0, 0, RAISES)]),
    "truth values": (lambda n, a: ((n > 0) & ~(a > 0)) - (n > 1), [(1, 0), (1, 1), (2, 1)], []),
    "list of integers": (stored, [(0, 2.0)], [(0, 0.4, "list of integers"), (0, 5e30, "a list")]),
    "comb": (lambda n, a: math.comb(n, 3), [(2, 0), (40, 0)], [(-1, 0, RAISES)]),
    "factorial": (lambda n, a: math.factorial(n), [(0, 0), (18, 0)], [(21, 0, OVERFLOWS)]),
    "log to a base": (lambda n, a: math.log(a, n), [(2, 10.0)], [(0, 2.0, RAISES), (1, 2, RAISES)]),
    "isclose": (lambda n, a: math.isclose(a * 3, 0.3), [(0, 0.1), (0, 0.1001)], []),
    "mutual recursion": (lambda n, a: is_even(n), [(4, 0), (7, 0)], []),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore:Bitwise inversion")
@pytest.mark.parametrize("name", CASES)
def test_a_rule_means_what_python_means(name):
    function, equal, stopped = CASES[name]
    evaluate = evaluator(function)
    for n, a in equal:
        assert evaluate(n, a, True) == float(function(n, float(a))), (n, a)
    for n, a, cause in stopped:
        message = evaluate(n, a, True)
        assert "Evaluate.evaluate" in message and "'pond' in state 0.123" in message
        assert cause in message
        assert (evaluate(n, a, False) == message) == (cause == RAISES)


CUTS = np.array([1.0, 2.0])


@pytest.mark.parametrize(
    ("function", "cure"),
    [
        (lambda n, a: 1 if ~(n > 0) else 0, "write not"),
        (extended, "begin it with floats"),
        (lambda n, a: (a > CUTS[0]) + (a > CUTS[1]), "put int(...)"),
        (lambda n, a: (np.exp(a) > 1) + (n > 0), "put int(...)"),
        (lambda n, a: sum(k for k in range(n)), "write a list"),
    ],
)
def test_what_would_mean_something_else_is_refused(function, cure):
    assert cure in evaluator(function)(1, 3.5, True)


def test_nothing_changes_for_other_numba_code():
    assert evaluator(lambda n, a: float(n > 0))(1, 0, True) == 1
    assert numba.njit(lambda n: 2**n)(-1) == 0
    with pytest.raises(numba.TypingError):
        numba.njit(lambda n: float(n > 0))(1)


@pytest.mark.parametrize("signature", [(), ("int64(int64)",)])
def test_an_authors_numba_helper_keeps_numbas_meaning(signature):
    wrapping = numba.njit(*signature)(lambda n: (n * 6364136223846793005) >> 40)
    evaluate = evaluator(lambda n, a: wrapping(n))
    assert evaluate(12345, 0, True) == evaluate(12345, 0, False) == wrapping(12345)


@pytest.mark.parametrize("method", ["harris", "active"])
@pytest.mark.parametrize("culprit", ["outcome sunk", "sum_of of Rooted.fall"])
def test_a_failing_outcome_or_sum_is_named_with_its_place(method, culprit):
    class Rooted(ips.Model):
        state = ips.Real()
        test: int = 0

        @ips.local(sum_of=lambda self, y: math.sqrt(y + 99 * self.test))
        def fall(self, x, neighbours):
            return x - 1 + 0 * neighbours

        @ips.outcome(when="any")
        def sunk(self, x):
            return math.sqrt(x + 99 * (1 - self.test)) > 50

    model = Rooted(test="outcome" in culprit)
    with pytest.raises(
        ips.RuleError, match=f"{culprit} raised ValueError.* at vertex . in state -"
    ):
        ips.simulate(model, graphs.ring(3), 2.0, t_max=50, seed=1, method=method)


@pytest.mark.parametrize(
    "body",
    [
        lambda self, x, u: u,
        lambda self, x, u: u if x > 0.3 else x,
        lambda self, x, u: min(abs(-u), 0.9) if x > 0.3 else x,
    ],
)
def test_a_rule_may_return_its_mark(body):
    class Resample(ips.Model):
        state = ips.Real(0, 1)
        resample = ips.local(rate=1.0)(body)

    for method in ("harris", "active"):
        options = {"t_max": 30, "seed": 1, "method": method}
        fast, plain = (
            ips.simulate(Resample(), graphs.ring(4), 0.5, compiled=c, **options) for c in (1, 0)
        )
        assert (fast.state.tolist(), fast.outcome) == (plain.state.tolist(), plain.outcome)
        assert 0.5 not in fast.state


def gap(x):
    return 1 / (x - 0.5)


@pytest.mark.parametrize(
    "body",
    [
        lambda self, x, u: x if 1 / (x - 0.5) > 0 else u,
        lambda self, x, u: x if 1 // int(x) == 0 else u,
        lambda self, x, u: x if 1 % int(x) == 0 else u,
        lambda self, x, u: x if gap(x) > 0 else u,
        lambda self, x, time: x if 1 / (x - 0.5) > 0 else min(time, 1),
    ],
)
def test_a_division_by_zero_before_the_mark_is_read_is_no_frozen_state(body):
    class Singular(ips.Model):
        state = ips.Real(0, 1)
        step = ips.local(rate=1.0)(body)

    for method in ("harris", "active"):
        with pytest.raises(ips.RuleError, match="ZeroDivisionError"):
            ips.simulate(Singular(), graphs.ring(4), 0.5, t_max=10, seed=1, method=method)


@pytest.mark.usefixtures("inlined")
def test_a_division_by_zero_before_the_mark_is_read_stops_a_sweep():
    class Singular(ips.Model):
        state = ips.Real(0, 1)
        pole: float = 0.0

        @ips.local(rate=1.0)
        def step(self, x, u):
            return u if x > 0.95 else 0.9 - x * min(0.7, 1 / abs(x - self.pole))

    with lanes_used() as used, pytest.raises(ips.RuleError, match="ZeroDivisionError"):
        over = {"pole": np.arange(8) / 8}
        ips.sweep(Singular(), graphs.ring(4), 0.5, over=over, runs=4, t_max=10, seed=1)
    assert used


@pytest.mark.parametrize("form", ["generic", "inlined"])
def test_a_large_class_array_outlives_compiling(form):
    class Lookup(ips.Model):
        state = ips.Real()
        TABLE = np.arange(300_000.0)

        @ips.local(rate=1.0)
        def look(self, x):
            return self.TABLE[int(x) + 1234]

    with tier(form):
        for _ in range(2):
            assert ips.simulate(Lookup(), ONE, 0, max_events=3).state == 3702
            assert len([np.ones(300_000) for _ in range(10)]) == 10  # takes any freed memory


class Derived(ips.Model):
    state = ips.Real()
    a: float = 3.0
    doubled = 0.0

    def __post_init__(self):
        object.__setattr__(self, "doubled", 2 * self.a)

    @ips.local(rate=1.0)
    def step(self, x):
        return x + 1 + self.doubled


def test_a_value_set_on_the_instance_is_used_or_refused():
    assert ips.simulate(Derived(), ONE, 0, max_events=1, compiled=False).state == 7
    assert ips.simulate(Derived(a=0), ONE, 0, max_events=1).state == 1
    for attempt in (
        lambda: ips.simulate(Derived(), ONE, 0, max_events=1),
        lambda: ips.simulate(Derived(a=[1, 2]), graphs.path(2), 0, max_events=1, compiled=False),
        lambda: ips.sweep(Derived(a=0), ONE, 0, over={"a": [0, 1, 2, 3]}, t_max=1),
    ):
        with pytest.raises(ips.RuleError, match=r"self.doubled.*make it a property"):
            attempt()


VECTORISED = """
import sys, numba, ips
K = float(sys.argv[1])
gain = numba.vectorize(["float64(float64)"])(lambda x: x + K)
class Gain(ips.Model):
    state = ips.Real()
    step = ips.local(rate=1.0)(lambda self, x: gain(x))
K = 2.0
print(gain(0.0), ips.simulate(Gain(), ips.graphs.complete(1), 0, max_events=1).state[0])
"""


@pytest.mark.slow
def test_a_precompiled_helper_does_not_poison_the_cache():
    assert [python("-c", VECTORISED, k).stdout.split() for k in (1, 2)] == [
        ["1.0"] * 2,
        ["2.0"] * 2,
    ]


RECURSIVE = """
import math, sys, ips
from ips.compiler import kernels
kernels.PATIENCE = {"generic": math.inf, "inlined": 0}[sys.argv[1]]
def is_even(n): return True if n == 0 else is_odd(n - 1)
def is_odd(n): return False if n == 0 else is_even(n - 1)
def halved(x): return 1.0 * x if x < 1 else halved(x / 2)  # first of an int, then of floats
def factorial(n): return 1 if n == 0 else n * factorial(n - 1)
for helper in (is_even, halved, factorial):
    class Recursive(ips.Model):
        state = ips.Real()
        step = ips.local(rate=1.0)(lambda self, x: helper(int(x)))
    print(ips.simulate(Recursive(), ips.graphs.complete(1), 6, max_events=1).state[0])
"""


@pytest.mark.slow
@pytest.mark.parametrize("form", ["generic", "inlined"])
def test_recursive_helpers_work_in_a_second_process(form):
    for _ in range(2):
        assert python("-c", RECURSIVE, form).stdout.split() == ["1.0", "0.75", "720.0"]
