"""A model in other units gives the same answers."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from support import Z
from textbook import ONE, TWO, Cubic, Logistic

import ips
from ips import graphs, models

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Predation(ips.Model):
    """Rosenzweig and MacArthur's model, with prey, predators, time and capacity in any units."""

    state = ips.Fields(N=ips.Real(0), P=ips.Real(0))
    n: float = 1.0
    p: float = 1.0
    t: float = 1.0
    k: float = 1.0
    capacity: float = 2.5
    death: float = 0.5
    mixing: float = 0.0
    ivlev: bool = False

    @ips.drift
    def change(self, x):
        prey, predators = x.N / self.n, x.P / self.p
        eaten = predators * (1 - math.exp(-prey) if self.ivlev else prey / (1 + prey))
        growth = prey * (1 - prey * self.k / self.capacity) - eaten
        return growth * self.n / self.t, (eaten - self.death * predators) * self.p / self.t

    @ips.flux
    def move(self, source, target):
        return 0.0, self.mixing * source.P


class Budworm(ips.Model):
    state = ips.Real(0)
    r: float = 0.5
    q: float = 10.0
    unit: float = 1.0

    @ips.drift
    def change(self, x):
        u = x / self.unit
        return self.unit * (self.r * u * (1 - u / self.q) - u * u / (1 + u * u))


PLAIN, SMALL, MIXED = (1, 1, 1), (3e-9, 2e-9, 1e7), (4e11, 7e-13, 1e-8)
UNITS = pytest.mark.parametrize(("n", "p", "t"), [PLAIN, SMALL, MIXED])
DEEP = {"capacity": 8, "death": 0.1}  # the prey fall to 4e-35
DECADES = st.floats(-20, 20).map(lambda power: 10**power)


@pytest.fixture(scope="module")
def in_logs():
    def slope(_, y):
        prey, predators = np.exp(y)
        return 1 - prey / 8 - predators / (1 + prey), prey / (1 + prey) - 0.1

    options = {"events": lambda _, y: y[0], "rtol": 1e-12, "atol": 1e-12, "dense_output": True}
    return solve_ivp(slope, (0, 600), [0, 0], "DOP853", **options)


@UNITS
@pytest.mark.parametrize("method", [None, "DOP853"])
def test_a_population_rebounds_from_its_true_depth(in_logs, n, p, t, method):
    times = np.linspace(0, 280, 29)
    model = Predation(n=n, p=p, t=t, **DEEP)
    path = ips.simulate(model, ONE, (n, p), record=times * t, method=method).trajectory[:, 0]
    assert path.min() < 1e-30 * max(n, p)
    np.testing.assert_allclose(np.log(path / [n, p]), in_logs.sol(times).T, atol=1e-4)


@pytest.mark.parametrize(("method", "compiled"), [("BDF", True), ("Radau", True), (None, False)])
def test_every_solver_follows_a_trough(in_logs, method, compiled):
    run = ips.simulate(Predation(**DEEP), TWO, (1, 1), t_max=60, method=method, compiled=compiled)
    np.testing.assert_allclose(np.log(run.state), [in_logs.sol(60)] * 2, atol=1e-3)


def test_a_vertex_seeded_very_weakly_takes_off_on_time():
    # While small, x' = x + mu gives mu (e^t - 1), and the logistic law saturates that.
    class Seeded(ips.Model):
        state = ips.Real(0)

        @ips.drift
        def change(self, x, neighbours):
            return x * (1 - x) + 1e-30 * neighbours

    state = ips.simulate(Seeded(), TWO, [1, 0], t_max=30 * math.log(10), compiled=False).state
    np.testing.assert_allclose(state, [1, 0.5], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
@pytest.mark.parametrize("method", [None, "DOP853"])
def test_a_field_may_be_switched_on_or_run_dry(unit, method):
    class Tap(ips.Model):
        state = ips.Fields(tank=ips.Real(0), spare=ips.Real(0))
        unit: float = 1.0

        @ips.drift
        def change(self, x):
            return (-self.unit, 0.0) if x.tank > 0 else (0.0, self.unit)

    options = {"record": [1, 3, 60], "method": method, "compiled": False}
    path = ips.simulate(Tap(unit=unit), ONE, (2 * unit, 0), **options).trajectory[:, 0]
    np.testing.assert_allclose(path / unit, [[1, 0], [0, 1], [0, 58]], atol=1e-7)


@pytest.mark.parametrize("method", [None, "DOP853"])
def test_rounding_in_the_rules_does_not_stall_a_decay(method):
    class Noisy(ips.Model):
        state = ips.Fields(x=ips.Real(), y=ips.Real(), z=ips.Real())

        @ips.drift
        def change(self, s):
            return 1 - math.exp(s.x), 1 - s.y, s.y - 1 - 2 * s.z

    run = ips.simulate(Noisy(), ONE, (1, 2, 1), t_max=300, method=method, compiled=False)
    np.testing.assert_allclose(run.state[0], [0, 1, 0], atol=1e-10)


def test_a_trough_that_cannot_be_followed_is_reported():
    for model in Predation(ivlev=True, **DEEP), Predation(capacity=200, death=0.002):
        with pytest.warns(RuntimeWarning, match="N in Predation fell too low"):
            ips.simulate(model, ONE, (1, 1), t_max=100 if model.ivlev else 2000)
    with pytest.warns(RuntimeWarning, match="Lower atol"):
        ips.lyapunov(Predation(**DEEP), ONE, (1, 1), t_max=60, atol=1e-9)


def test_leaving_the_state_space_is_noticed_in_small_units():
    class Harvest(ips.Model):
        state = ips.Real(0)

        @ips.drift
        def take(self, x):
            return -1e-12

    with pytest.raises(ips.SolverError, match=r"time 2\.00000\d*, Harvest left its state space"):
        ips.simulate(Harvest(), ONE, 2e-12, t_max=3, compiled=False)


def test_a_pickle_taken_in_a_trough_goes_on_along_the_same_path():
    paused = ips.Simulation(Predation(**DEEP), ONE, (1, 1)).advance(40)
    assert np.array_equal(
        pickle.loads(pickle.dumps(paused)).advance(150).state, paused.advance(150).state
    )


@settings(max_examples=15, derandomize=True, deadline=None)
@given(DECADES, DECADES, DECADES, st.booleans())
def test_equilibria_in_any_units(n, p, t, ivlev):
    found = ips.equilibria(Predation(n=n, p=p, t=t, capacity=1.5, ivlev=ivlev), ONE)
    prey = math.log(2) if ivlev else 1
    expected = [[0, 0], [prey, 2 * prey * (1 - prey / 1.5)], [1.5, 0]]
    np.testing.assert_allclose([e.state[0] / [n, p] for e in found], expected, atol=1e-9)
    np.testing.assert_allclose(found[0].eigenvalues * t, [1, -0.5], rtol=1e-5)
    assert [e.kind for e in found] == ["saddle", "stable", "saddle"]


@pytest.mark.parametrize("q", [1e3, 1e9, 1e15])
def test_equilibria_of_very_different_sizes_in_one_field(q):
    states = [e.state[0] for e in ips.equilibria(Budworm(r=0.4, q=q), ONE)]
    np.testing.assert_allclose(states, [0, 0.5, 2, q], rtol=10 / q + 1e-9)


def test_a_tiny_inflow_hides_no_larger_equilibria():
    found = ips.equilibria(Cubic(c0=1e-20, c1=-0.3, c2=1.3, c3=-1), ONE)
    np.testing.assert_allclose([e.state[0] for e in found], [1e-20 / 0.3, 0.3, 1], rtol=1e-9)


def test_fast_mixing_fakes_no_equilibrium():
    found = ips.equilibria(Predation(mixing=1e8), TWO)
    prey = [e.state[:, 0] for e in found]
    np.testing.assert_allclose(prey, [[0, 0], [0, 2.5], [1, 1], [2.5, 0], [2.5, 2.5]], atol=1e-6)


@pytest.mark.parametrize("unit", [1e-14, 1e14])
def test_a_map_in_other_units(unit):
    class Ricker(ips.Model):
        state = ips.Real(0)
        unit: float = 1.0

        @ips.phase
        def grow(self, x):
            return x * math.exp(2.2 * (1 - x / self.unit))

    model = Ricker(unit=unit)
    (orbit,) = ips.periodic_orbits(model, ONE, period=2)
    points = orbit.trajectory.values / unit
    assert points.sum() == pytest.approx(2)  # the two growth factors multiply to 1
    exponent = ips.lyapunov(model, ONE, 0.3 * unit, t_max=1000).exponent
    assert exponent == pytest.approx(np.log(abs(1 - 2.2 * points)).mean(), abs=1e-5)
    assert ips.basins(model, ONE, over={0: unit * np.array([0.1, 3])}).period.item() == 2


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p", "t"), [SMALL, MIXED])
def test_a_cycle_through_a_deep_trough(in_logs, n, p, t):
    model = Predation(n=n, p=p, t=t, **DEEP)
    (orbit,) = ips.periodic_orbits(model, ONE, guesses=[(n, p)])
    crossings = in_logs.t_events[0]
    assert orbit.period / t == pytest.approx(crossings[-1] - crossings[-3], rel=1e-7)
    assert orbit.stable
    result = ips.lyapunov(model, ONE, (n, p), t_max=50_000 * t)
    assert abs(result.exponent) < Z * result.se < 0.005 / t


@pytest.mark.slow
def test_a_search_finds_the_same_cycle_in_other_units():
    (plain,) = ips.periodic_orbits(Predation(capacity=4), ONE)
    (scaled,) = ips.periodic_orbits(Predation(capacity=4, n=1e-9, p=1e12, t=1e-10), ONE)
    assert scaled.period == pytest.approx(1e-10 * plain.period, rel=1e-7, abs=0)
    assert scaled.eigenvalues == pytest.approx(plain.eigenvalues, rel=1e-4)


@UNITS
def test_an_exponent_at_an_equilibrium(n, p, t):
    # The predators die out, more slowly than the prey settle.
    model = Predation(n=n, p=p, t=t, capacity=0.5)
    exponent = ips.lyapunov(model, ONE, (n, p), t_max=1000 * t).exponent
    assert exponent * t == pytest.approx(1 / 3 - 0.5, abs=1e-5)


def test_an_exponent_on_a_growing_path():
    assert ips.lyapunov(Cubic(c1=1), ONE, 1e-9, t_max=50).exponent == pytest.approx(1, abs=1e-6)


@UNITS
def test_basins_and_phase_planes(n, p, t):
    model, grid = Predation(n=n, p=p, t=t), np.array([0, 0.5, 2])
    found = ips.basins(model, ONE, over={"N": n * grid, "P": p * grid}, t_max=None)
    assert found.basin.values.tolist() == [[-1, -1, -1], [-1, 0, 0], [-1, 0, 0]]
    np.testing.assert_allclose(found.state[0, 0], [n, 1.2 * p], rtol=1e-9)
    for limits in None, [(0, 3 * n), (0, 3 * p)]:
        ax = ips.plot.phase_plane(model, ONE, limits=limits, resolution=6, ax=Figure().subplots())
        marked = {line.get_label(): line.get_xydata() / [n, p] for line in ax.lines}
        np.testing.assert_allclose(marked["stable"], [[1, 1.2]])
        assert len(marked["saddle"]) == 2
        assert 1.2 < ax.get_ylim()[1] / p < 3.1


def test_basins_say_when_the_default_time_is_too_short():
    with pytest.warns(RuntimeWarning, match="t_max=None"):
        ips.basins(Predation(t=1e7), ONE, over={"N": [0.5, 2], "P": [1]})


class Tied(ips.Model):
    """Flows in which most terms only tie one field's size to another's."""

    state = ips.Fields(x=ips.Real(0), y=ips.Real(0))
    a: float = 1.0
    b: float = 1.0
    kind: str = ips.param("brusselator", choices=("brusselator", "open", "closed"))

    @ips.drift
    def change(self, s):
        x, y = s.x / self.a, s.y / self.b
        if self.kind == "brusselator":
            return self.a * (1 - 4 * x + x * x * y), self.b * (3 * x - x * x * y)
        cases = 2 * x * y / (x + y)
        if self.kind == "open":
            return self.a * (0.1 - cases - 0.1 * x), self.b * (cases - y)
        return self.a * (0.5 * y - cases), self.b * (cases - y)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(DECADES, DECADES)
def test_fields_that_are_tied_to_each_other_find_their_scale(a, b):
    for kind, states in ("brusselator", [[1, 3]]), ("open", [[1 / 11, 1 / 11], [1, 0]]):
        found = ips.equilibria(Tied(a=a, b=b, kind=kind), ONE)
        np.testing.assert_allclose([e.state[0] / [a, b] for e in found], states, atol=1e-9)


def test_a_model_with_no_scale_of_its_own_takes_that_of_the_start():
    exponents = [
        ips.lyapunov(Tied(kind="closed"), ONE, (k, 0.1 * k), t_max=5).exponent for k in (1, 1e-15)
    ]
    assert float(exponents[0]) == pytest.approx(float(exponents[1]), abs=1e-4)


@pytest.mark.slow
def test_a_cycle_that_skirts_a_face_does_not_capture_it():
    found = ips.basins(Predation(**DEEP), ONE, over={"N": [0, 1], "P": [1]})
    assert found.basin.values.ravel().tolist() == [-1, 0]
    assert found.period.item() == pytest.approx(127.8786, abs=1e-3)


@pytest.mark.parametrize(
    ("n", "p", "t", "k", "span"),
    [
        (1e-9, 1e9, 1e9, 1e-12, (0.5, 5)),
        pytest.param(1e12, 1, 1e-9, 1e8, (1e-3, 1e4), marks=pytest.mark.slow),
    ],
)
def test_bifurcations_in_any_units(n, p, t, k, span):
    model = Predation(n=n, p=p, t=t, k=k)
    found = ips.continuation(model, ONE, over={"capacity": k * np.array(span)})
    assert found.event_kind.values.tolist() == ["branch", "hopf"]
    np.testing.assert_allclose(found.event_value / k, [1, 3], rtol=1e-6)


@pytest.mark.parametrize(("q", "unit"), [(1e4, 1), (1e7, 1e-12)])
def test_a_fold_far_below_the_largest_state(q, unit):
    found = ips.continuation(Budworm(q=q, unit=unit), ONE, over={"r": (0.1, 2)})
    assert found.event_kind.values.tolist() == ["fold"]
    assert found.event_value.item() == pytest.approx(0.5 / (1 - 1 / q), abs=1e-7)


@pytest.mark.slow
def test_rtol_sets_the_accuracy_of_an_analysis():
    errors = [
        abs(orbit.period - 127.87863633)
        for rtol in (1e-5, None)
        for orbit in ips.periodic_orbits(Predation(**DEEP), ONE, guesses=[(1, 1)], rtol=rtol)
    ]
    assert 100 * errors[1] < errors[0] < 0.1


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Predation(), {"rtol": 0}, "rtol must be"),
        (Predation(), {"atol": -1}, "atol must be above 0"),
        (Predation(), {"atol": [1, 2, 3]}, "one for each of N, P"),
        (Predation(), {"atol": {"N": 1}}, "one for each of N, P"),
        (Predation(), {"atol": {"N": 1, "Q": 1}}, "unknown field in atol"),
        (Logistic(), {"rtol": 1e-6}, "is a map"),
    ],
)
def test_bad_tolerances_are_refused(model, options, message):
    with pytest.raises(ips.InputError, match=message):
        ips.lyapunov(model, ONE, 0.5, t_max=20, **options)


def test_a_front_and_a_long_extinction_raise_no_doubt():
    front = ips.simulate(models.AlleeODE(theta=0.1), graphs.ring(200), ips.single(), t_max=2000)
    np.testing.assert_allclose(front.state, 1, atol=1e-8)
    sir = ips.mean_field(models.SIR(infection=2))
    assert abs(ips.simulate(sir, TWO, {"I": 0.01}, t_max=2000).state[:, 1]).max() < 1e-200
