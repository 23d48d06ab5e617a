"""Models whose states lie far from 0, or on a scale far from 1."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from textbook import ONE, TWO

import ips

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PLACES = pytest.mark.parametrize(
    ("origin", "unit"),
    [(1e3, 1), (-1e6, 1), (1e9, 1), (1, 1e-8), (0, 1e45), (0, 1e-45), (0, 1e-90)],
)


class Line(ips.Model):
    state = ips.Real()
    origin: float = 0.0
    unit: float = 1.0
    lift: float = 0.0
    kind: str = ips.param("cubic", choices=("cubic", "tanh", "rootless", "bump"))

    @ips.drift
    def change(self, x):
        y = (x - self.origin) / self.unit
        if self.kind == "cubic":
            return self.unit * (y * (y - 0.3) * (1 - y) + self.lift)
        if self.kind == "tanh":
            return self.unit * (math.tanh(y) / math.tanh(2) - y / 2)
        return self.unit * (1 + y * y if self.kind == "rootless" else math.exp(-y * y) - 1 / math.e)


class Circle(ips.Model):
    """A stable cycle of period 2 pi about a source. Only x is shifted."""

    state = ips.Fields(x=ips.Real(), y=ips.Real())
    origin: float = 0.0
    unit: float = 1.0

    @ips.drift
    def change(self, s):
        x, y = (s.x - self.origin) / self.unit, s.y / self.unit
        growth = 1 - x * x - y * y
        return self.unit * (growth * x - y), self.unit * (growth * y + x)


class Parabola(ips.Model):
    state = ips.Real()
    origin: float = 0.0
    unit: float = 1.0

    @ips.phase
    def grow(self, x):
        y = (x - self.origin) / self.unit
        return self.origin + self.unit * 3.2 * y * (1 - y)


def assert_rests_at(expected, model, **options):
    found = ips.equilibria(model, ONE, **options)
    states = [(e.state[0] - model.origin) / model.unit for e in found]
    assert states == pytest.approx(expected, abs=1e-9 + 4e-15 * abs(model.origin) / model.unit)
    return found


@PLACES
def test_equilibria(origin, unit):
    model = Line(origin=origin, unit=unit)
    found = assert_rests_at([0, 0.3, 1], model)
    assert [e.kind for e in found] == ["stable", "source", "stable"]
    assert [e.eigenvalues[0] for e in found] == pytest.approx([-0.3, 0.21, -0.7], rel=1e-4)
    assert_rests_at([1], model, guesses=[origin + 1.2 * unit])
    assert_rests_at([-2, 0, 2], model.replace(kind="tanh"))
    assert_rests_at([], model.replace(kind="rootless"))
    assert_rests_at(
        [-1, 1], model.replace(kind="bump"), within=(origin - 5 * unit, origin + 7 * unit)
    )
    (centre,) = ips.equilibria(Circle(origin=origin, unit=unit), ONE)
    assert (centre.state[0] - [origin, 0]) / unit == pytest.approx([0, 0], abs=1e-5)
    assert centre.eigenvalues == pytest.approx([1 + 1j, 1 - 1j], rel=1e-4)


@settings(max_examples=12)
@given(st.floats(0, 9), st.floats(-60, 60), st.sampled_from([-1, 1]))
def test_any_shift_in_any_unit(shift, scale, sign):
    assert_rests_at([0, 0.3, 1], Line(origin=sign * 10 ** (shift + scale), unit=10**scale))


def test_vertices_with_origins_of_their_own():
    found = ips.equilibria(Line(origin=[0, 1e7]), TWO)
    pairs = [[a, b] for a in (0, 0.3, 1) for b in (0, 0.3, 1)]
    np.testing.assert_allclose([e.state - [0, 1e7] for e in found], pairs, atol=1e-6)


@PLACES
def test_a_map_s_orbit(origin, unit):
    (orbit,) = ips.periodic_orbits(Parabola(origin=origin, unit=unit), ONE)
    expected = (4.2 + np.array([-1, 1]) * math.sqrt(0.2 * 4.2)) / 6.4
    assert (orbit.trajectory.values.ravel() - origin) / unit == pytest.approx(expected, abs=1e-5)
    assert orbit.eigenvalues == pytest.approx([4 + 2 * 3.2 - 3.2**2], abs=1e-3)


@pytest.mark.parametrize("unit", [1e45, 1e-45])
def test_a_cycle(unit):
    (orbit,) = ips.periodic_orbits(Circle(unit=unit), ONE)
    assert orbit.period == pytest.approx(2 * math.pi)
    assert np.hypot(*orbit.trajectory.values[:, 0].T / unit) == pytest.approx(1)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda at: ips.periodic_orbits(Circle(origin=at), ONE),
        lambda at: ips.basins(Line(origin=at), ONE, over={0: [at + 0.1, at + 0.8]}, t_max=50),
        lambda at: ips.lyapunov(Line(origin=at), ONE, at + 0.8, t_max=20),
    ],
)
def test_what_follows_paths_says_when_it_cannot_resolve_them(analyse):
    with pytest.warns(RuntimeWarning, match="too fine to follow"):
        analyse(1e6)


def test_branches_are_right_or_refused():
    folds = ips.continuation(Line(origin=1e3), ONE, over={"lift": (-1, 1)}).event_value
    turns = np.roots([-3, 2.6, -0.3])
    assert sorted(folds.values) == pytest.approx(
        sorted(turns * (turns - 0.3) * (turns - 1)), abs=1e-5
    )
    with pytest.raises(ips.SolverError, match="too fine to follow"):
        ips.continuation(Line(origin=1e6), ONE, over={"lift": (-1, 1)})
