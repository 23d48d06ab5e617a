import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from support import Z
from textbook import ONE, TWO, Cubic, Logistic, Lorenz, Rotor

import ips
from ips import graphs, models
from ips.plot import basins, bifurcation, phase_plane

TWO_CYCLES = Rotor(m=-0.5, a=2, b=-1)
SQUARED_RADII = 1 - 0.5**0.5, 1 + 0.5**0.5


def events(branches):
    return list(zip(branches.event_kind.values, branches.event_value.values, strict=True))


def near(*expected):
    return [(kind, pytest.approx(value, abs=1e-6)) for kind, value in expected]


@settings(max_examples=10, derandomize=True)
@given(st.sets(st.integers(-40, 40), min_size=3, max_size=3), st.sampled_from([0.01, 1, 1e4]))
def test_every_root_of_a_cubic_is_found_at_any_scale(numbers, scale):
    roots = scale * np.array(sorted(numbers))
    polynomial = -np.polynomial.Polynomial.fromroots(roots)
    found = ips.equilibria(Cubic(**{f"c{k}": c for k, c in enumerate(polynomial.coef)}), ONE)
    np.testing.assert_allclose([e.state[0] for e in found], roots, atol=1e-8 * scale)
    np.testing.assert_allclose([e.eigenvalues[0] for e in found], polynomial.deriv()(roots), 1e-5)
    assert [e.kind for e in found] == ["stable", "source", "stable"]


def test_close_roots_are_told_apart_and_a_near_miss_is_no_root():
    assert len(ips.equilibria(Cubic(c0=-1e-10, c2=1), ONE)) == 2
    assert len(ips.equilibria(Cubic(c0=1e-10, c2=1), ONE)) == 0


def test_weakly_coupled_patches_have_three_equilibria_each():
    found = ips.equilibria(models.AlleeODE(theta=0.4, mu=0.005), graphs.ring(3))
    table = found.to_xarray()
    assert (len(found), int(table.stable.sum()), found.doubts) == (3**3, 2**3, ())
    assert table.state.dims == ("item", "vertex")
    assert "no proof" in repr(found)


def test_within_and_guesses_narrow_the_search():
    model = Cubic(c1=1, c3=-1)
    assert [e.state[0] for e in ips.equilibria(model, ONE, within=(0.5, 9))] == [pytest.approx(1)]
    assert [e.state[0] for e in ips.equilibria(model, ONE, guesses=[-2])] == [pytest.approx(-1)]
    with pytest.raises(ips.SolverError, match="none of the guesses"):
        ips.equilibria(Cubic(c0=1, c2=1), ONE, guesses=[0.3])


@pytest.mark.parametrize("model", [Cubic(c2=1), Cubic(c0=1, c1=-3, c2=3, c3=-1)])
def test_a_multiple_root_is_listed_once_and_not_called_stable(model):
    with pytest.warns(RuntimeWarning, match="degenerate"):
        (only,) = ips.equilibria(model, ONE)
    assert (only.kind, only.stable) == ("marginal", False)


def test_the_search_says_when_it_cannot_be_sure():
    with pytest.warns(RuntimeWarning, match="continuum"):
        ips.equilibria(ips.mean_field(models.SIR()), TWO)
    with pytest.warns(RuntimeWarning, match="9 unknowns are too many"):
        assert "may be incomplete" in repr(ips.equilibria(Cubic(c1=-1), graphs.ring(9)))


def test_chances_are_analysed_without_their_redundant_direction():
    model, star = ips.mean_field(models.Contact(infection=1)), graphs.star(5)
    assert [e.kind for e in ips.equilibria(model, star)] == ["saddle", "stable"]
    # The epidemic threshold is the inverse of the graph's largest eigenvalue.
    branches = ips.continuation(model, star, over={"infection": (0, 1)}, guesses=[0])
    assert events(branches) == near(("branch", 0.5))
    exponent = ips.lyapunov(model, TWO, {"infected": 0.5}, t_max=50).exponent
    assert -0.1 < exponent < -0.01  # at the threshold, disturbances fade as 1 / t^2
    exponent = ips.lyapunov(model.replace(infection=3), TWO, "infected", t_max=80).exponent
    assert exponent == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize(("period", "count"), [(1, 2), (2, 1), (3, 2), (4, 3), (6, 9)])
def test_the_full_logistic_map_has_one_orbit_for_each_binary_necklace(period, count):
    found = ips.periodic_orbits(Logistic(), ONE, period=period)
    assert len(found) == count
    assert abs(found[-1].eigenvalues[0]) == pytest.approx(2**period, rel=1e-6)
    assert found[-1].trajectory.shape == (period, 1)


def test_attracting_and_repelling_limit_cycles_are_found():
    found = sorted(ips.periodic_orbits(TWO_CYCLES, ONE), key=lambda orbit: orbit.stable)
    assert [orbit.kind for orbit in found] == ["source", "stable"]
    for orbit, square in zip(found, SQUARED_RADII, strict=True):
        assert orbit.period == pytest.approx(2 * math.pi, abs=1e-7)
        np.testing.assert_allclose((orbit.trajectory**2).sum("field"), square, rtol=1e-6)
        multiplier = math.exp(2 * math.pi * 4 * square * (1 - square))
        assert orbit.eigenvalues[0] == pytest.approx(multiplier, rel=1e-5, abs=1e-8)


def test_a_spiral_is_no_cycle():
    with pytest.raises(ips.SolverError, match="none of the guesses"):
        ips.periodic_orbits(Rotor(m=-0.001), ONE, guesses=[(0.05, 0)])


@pytest.mark.slow
def test_the_lorenz_system_has_its_known_orbit_bifurcations_and_exponent():
    (orbit,) = ips.periodic_orbits(Lorenz(), ONE, guesses=[(-13.76, -19.58, 27)])
    assert (orbit.kind, orbit.period) == ("saddle", pytest.approx(1.558652, abs=1e-6))
    branches = ips.continuation(Lorenz(), ONE, over={"rho": (0, 30)})
    assert events(branches) == near(("branch", 1), ("hopf", 470 / 19), ("hopf", 470 / 19))
    result = ips.lyapunov(Lorenz(), ONE, (1, 1, 1), t_max=3000)
    assert abs(result.exponent - 0.9056) < Z * result.se < 0.03


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        (1, [("branch", 1), ("flip", 3)]),
        (2, [("branch", 3), ("flip", 1 + 6**0.5)]),
        (3, [("fold", 1 + 8**0.5), ("flip", 3.841499)]),
    ],
)
def test_the_logistic_map_bifurcates_where_it_should(period, expected):
    branches = ips.continuation(Logistic(), ONE, over={"r": (0, 4)}, period=period)
    assert events(branches) == near(*expected)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_branch_is_followed_around_its_folds(compiled):
    model, fold = Cubic(c1=1, c3=-1), 2 / 27**0.5
    curve = ips.continuation(model, ONE, over={"c0": (-1, 1)}, guesses=[1], compiled=compiled)
    x = curve.state.values[:, 0]
    assert events(curve) == near(("fold", -fold), ("fold", fold))
    np.testing.assert_allclose(curve.c0, x**3 - x, atol=1e-9)
    np.testing.assert_allclose(curve.growth, 1 - 3 * x**2, atol=1e-6)
    assert np.array_equal(curve.stable, 3 * x**2 > 1 + 1e-6)
    assert {*curve.c0.values[[0, -1]]} == {-1, 1}
    assert model.c0 == 0


def test_a_closed_branch_is_traced_once():
    class Circle(ips.Model):
        state = ips.Real()
        p: float = 0.0

        @ips.drift
        def change(self, x):
            return 1 - x * x - self.p**2

    curve = ips.continuation(Circle(), ONE, over={"p": (-2, 2)}, guesses=[1, -1], compiled=False)
    assert (events(curve), curve.branch.max()) == (near(("fold", -1), ("fold", 1)), 0)


def test_branches_on_a_symmetric_graph_account_for_every_equilibrium():
    model, ring = models.AlleeODE(theta=0.4), graphs.ring(3)
    branches = ips.continuation(model, ring, over={"mu": (0.035, 0.1)})
    assert "".join(kind[0] for kind in branches.event_kind.values) == "bbbfffbfff"
    for mu in (0.04, 0.05, 0.07, 0.095):
        crossings = np.diff(branches.mu.values > mu) & (np.diff(branches.branch) == 0)
        assert crossings.sum() == len(ips.equilibria(model.replace(mu=mu), ring))


def test_basins_of_a_point_and_a_limit_cycle_meet_at_the_repelling_cycle():
    grid = np.linspace(-2, 2, 30)
    found = ips.basins(TWO_CYCLES, ONE, over={"x": grid, "y": grid}, t_max=200)
    np.testing.assert_allclose(sorted(found.period), [0, 2 * math.pi], atol=1e-6)
    outside = found.x**2 + found.y**2 > SQUARED_RADII[0]
    assert ((found.period[found.basin] > 0) == outside).all()
    assert found.undecided == 0


def test_undecided_starts_stay_undecided():
    # -1 and 1 repel, and beyond them solutions blow up.
    found = ips.basins(Cubic(c1=-1, c3=1), ONE, over={0: [-2, -1, -0.5, 0.9, 1]})
    assert found.basin.values.tolist() == [-1, -1, 0, 0, -1]
    assert found.escaped.values.tolist() == [True, False, False, False, False]
    assert ips.basins(Cubic(c1=-1), ONE, over={0: [1]}, t_max=1).undecided == 1
    chaos = ips.basins(Logistic(r=3.9), ONE, over={0: np.linspace(0, 1, 50)})
    assert (chaos.sizes["attractor"], chaos.undecided) == (0, 1)


@pytest.mark.parametrize(("r", "period"), [(2.8, 0), (3.5, 4), (3.835, 3)])
def test_a_map_s_attractor_is_found_with_its_least_period(r, period):
    found = ips.basins(Logistic(r=r), ONE, over={0: np.linspace(0.01, 0.99, 50)})
    assert (found.period.values.tolist(), found.undecided) == ([period], 0)


def test_lyapunov_exponents_match_closed_forms():
    chaos = ips.lyapunov(Logistic(), ONE, 0.3, t_max=10**5)
    assert abs(chaos.exponent - math.log(2)) < Z * chaos.se < 0.001
    settled = ips.lyapunov(Logistic(r=2.5), ONE, 0.3, t_max=1000, compiled=False)
    assert settled.exponent == pytest.approx(math.log(0.5), abs=1e-5)
    assert ips.lyapunov(Logistic(r=0), ONE, 0.3, t_max=100).exponent == -math.inf
    assert abs(ips.lyapunov(Rotor(), ONE, (2, 0), t_max=500).exponent) < 1e-4
    with pytest.raises(ips.SolverError, match=r"at time (0\.9999\d*|1[.0-9]*), Cubic"):
        ips.lyapunov(Cubic(c2=1), ONE, 1, t_max=5)


ALLEE = models.AlleeODE(theta=0.4, mu=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ips.equilibria(models.Ackleh()), r"ips\.mean_field"),
        (lambda: ips.equilibria(ALLEE, graphs.ring(5000)), "at most 2000 unknowns"),
        (lambda: ips.equilibria(ALLEE, within=(-2, -1)), "overlaps the state space"),
        (lambda: ips.equilibria(Rotor(), ONE, within={"z": (0, 1)}), "unknown field"),
        (lambda: ips.equilibria(ALLEE, guesses=0.5), "list of one or more states"),
        (lambda: ips.periodic_orbits(ALLEE, period=2), "periods are found"),
        (lambda: ips.periodic_orbits(Logistic(), ONE, period=0), "period must be"),
        (lambda: ips.basins(ALLEE, over={7: [0.5]}), "unknown vertex"),
        (lambda: ips.basins(ALLEE, over={0: [-1]}), "outside the state"),
        (lambda: ips.basins(ALLEE, over={0: []}), "list of finite numbers"),
        (lambda: ips.basins(Rotor(), ONE, over={0: [1]}), "a label and a field"),
        (lambda: ips.basins(Rotor(), ONE, over={"x": [1], (0, "x"): [1]}), "twice"),
        (lambda: ips.basins(ALLEE, over=dict.fromkeys((0, 1), np.ones(10**6))), "memory"),
        (lambda: ips.continuation(ALLEE, over={"nu": (0, 1)}), "unknown AlleeODE parameter"),
        (lambda: ips.continuation(ALLEE, over={"mu": (1, 0)}), r"must be \(low, high\)"),
        (lambda: ips.continuation(ALLEE, over={"theta": (0.1, 2)}), "theta must be"),
        (lambda: ips.continuation(ALLEE, over={"mu": (1, 2)}, guesses=[0]), "model's own mu"),
        (lambda: ips.lyapunov(ALLEE, TWO, ips.bernoulli(0.5), t_max=9), "fixed state"),
        (lambda: phase_plane(ALLEE, graphs.ring(3)), "needs 2 unknowns"),
        (lambda: phase_plane(ALLEE, limits=(1, 0)), "limits must be"),
        (lambda: bifurcation([1, 2]), "ips.continuation"),
        (lambda: basins(None), "ips.basins"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ips.InputError, match=message):
        call()


def test_a_phase_plane_shows_nullclines_equilibria_and_basins():
    ax = Figure().subplots()
    assert phase_plane(ALLEE, limits=(0, 1), resolution=40, starts=[(0.1, 0.6)], ax=ax) is ax
    marked = {line.get_label(): len(line.get_xdata()) for line in ax.lines}
    assert [marked[kind] for kind in ("stable", "saddle", "source")] == [4, 4, 1]
    shading, nullcline, _ = ax.collections
    assert np.unique(shading.get_array()).tolist() == [0, 1, 2, 3]
    x, y = nullcline.get_paths()[0].vertices.T
    np.testing.assert_allclose(x * (x - 0.4) * (1 - x) + 0.03 * (y - x), 0, atol=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[0]", "x[1]")


def test_a_basin_plot_puts_the_first_dimension_across():
    found = ips.basins(Cubic(c1=1, c3=-1), TWO, over={0: [-1, 0, 1], 1: [1, 2]})
    ax = basins(found, ax=Figure().subplots())
    assert ax.collections[0].get_array().tolist() == [[0, -1, 1]] * 2
    assert ax.get_legend().get_texts()[-1].get_text() == "undecided: 33.3%"


def test_a_bifurcation_diagram_dashes_exactly_the_unstable_part():
    curve = ips.continuation(Cubic(c1=1, c3=-1), ONE, over={"c0": (-1, 1)})
    ax = bifurcation(curve, ax=Figure().subplots())
    pieces = [line for line in ax.lines if len(line.get_ydata()) > 2]
    assert [line.get_linestyle() for line in pieces] == ["-", "--", "-"]
    np.testing.assert_allclose(abs(pieces[1].get_ydata()[[0, -1]]), 3**-0.5, atol=1e-6)
    ax = bifurcation(models.HabitatPatch().bifurcation_curve(), ax=Figure().subplots())
    (dashed,) = [line for line in ax.lines if line.get_ls() == "--" and len(line.get_xdata())]
    np.testing.assert_allclose(sorted(dashed.get_xdata()[[0, -1]]), [2.03452, np.pi**2 / 4], 1e-5)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lam", "peak density")
