"""Whole studies, each one call, against values from the literature or from other programs."""

import numpy as np
import pytest
from support import Z, assert_near

import ips
from ips import graphs, models

pytestmark = pytest.mark.slow
QUIET = {"seed": 1, "progress": False}


def test_binder_cumulants_cross_at_the_critical_point():
    """There they are 0.6107 (Kamieniarz and Bloete, J. Phys. A 26, 1993); 0.002 allows for size."""
    moments = {
        f"m{k}": ips.measure("magnetisation", "average", after=2000, power=k) for k in (2, 4)
    }
    tori = {side: graphs.torus((side, side)) for side in (8, 16)}
    over = {"graph": tori, "beta": [0.43, 0.4407, 0.45], "init": dict.fromkeys(range(12), 1)}
    table = ips.sweep(
        models.Ising(), over=over, t_max=30_000, runs=1, measure=moments, coupled=False, **QUIET
    )
    cumulants = 1 - table["m4"] / (3 * table["m2"] ** 2)
    mean, error = cumulants.mean("init"), cumulants.std("init", ddof=1) / np.sqrt(12)
    gap, gap_error = (mean[1] - mean[0]).values, np.hypot(*error.values)
    assert gap[0] < -Z * gap_error[0] and gap[2] > Z * gap_error[2]
    assert (abs(mean[:, 1] - 0.6107) < Z * error[:, 1] + 0.002).all()


class OpenTASEP(models.Exclusion):
    attractive = False
    entry: float = ips.param(0.0, ge=0)
    exit: float = ips.param(0.0, ge=0)

    @ips.local(rate="entry")
    def enter(self, x):
        return 1

    @ips.local(rate="exit")
    def leave(self, x):
        return 0


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.3, 0.7)])
def test_the_current_of_open_tasep(alpha, beta):
    """Derrida, Evans, Hakim and Pasquier, J. Phys. A 26 (1993)."""
    n, ends = 20, np.eye(20)
    current = (n + 2) / (2 * (2 * n + 1)) if alpha == 1 else alpha * beta
    line = ips.Graph.from_edges(range(n - 1), range(1, n), vertices=n, directed=True)
    exits = {"exits": ips.measure("leave", "count", after=500)}
    model = OpenTASEP(entry=alpha * ends[0], exit=beta * ends[-1])
    many = ips.ensemble(model, line, 0, t_max=5500, measure=exits, runs=200, **QUIET)
    assert_near(many.mean("exits"), 5000 * current)


def test_the_size_and_peak_of_an_epidemic_are_those_of_eon():
    """Of 10,000 runs of fast_SIR in EoN 2.0, with their standard errors."""
    wanted = {"size": ips.measure("R"), "peak": ips.measure("I", "max")}
    many = ips.ensemble(
        models.SIR(infection=1.2),
        graphs.torus((12, 12)),
        ips.single(),
        measure=wanted,
        runs=40_000,
        **QUIET,
    )
    assert_near(many.mean("size"), 0.5856, 0.0040)
    assert_near(many.mean("peak"), 0.1593, 0.0011)


EMPTY, CO, OXYGEN = 0, 1, 2


class ZiffGulariBarshad(ips.Model):
    """Phys. Rev. Lett. 56 (1986)."""

    state = ips.Discrete("empty", "CO", "O")
    y: float = ips.param(0.5, ge=0, le=1)

    @ips.local(rate="y")
    def adsorb(self, x):
        return x or CO

    @ips.arrow(rate=lambda self: (1 - self.y) / 4)
    def split(self, source, target):
        return (source, target) if source or target else (OXYGEN, OXYGEN)

    @ips.arrow(when=lambda self, source, target: source == CO and target == OXYGEN, after=0)
    def react(self, source, target):
        return EMPTY, EMPTY


def test_the_reactive_window_of_a_catalyst():
    """It runs from about 0.39 to 0.525."""
    over = {"y": [0.37, 0.405, 0.52, 0.54]}
    table = ips.sweep(
        ZiffGulariBarshad(), graphs.torus((48, 48)), 0, over=over, t_max=3000, runs=2, **QUIET
    )
    assert table["probability"].sel(outcome="frozen").values.tolist() == [1, 0, 0, 1]
    assert (
        table["final_share"].sel(y=0.37, state="O")
        == table["final_share"].sel(y=0.54, state="CO")
        == 1
    )
