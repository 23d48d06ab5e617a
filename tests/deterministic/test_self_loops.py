import numpy as np
import pytest
from scipy.linalg import expm

import ips
from ips import graphs, models

MIXING = np.array([[2, 1, 0, 0], [0.5, 0, 3, 0], [1, 1, 1, 0], [0, 0, 0, 4]])
CROWD = np.ones((40, 40)) + np.diag(np.arange(40) % 3 - 1)


class Listening(ips.Model):
    state = ips.Real()

    @ips.drift
    def change(self, x, neighbours, degree):
        return neighbours - 2 * degree * x


class Copying(ips.Model):
    state = ips.Real()

    @ips.phase
    def take(self, x, neighbours):
        return neighbours


@pytest.mark.parametrize("weights", [MIXING, CROWD])
@pytest.mark.parametrize("compiled", [True, False])
def test_a_loop_counts_in_the_sums_of_flows_and_maps(weights, compiled):
    graph, start = ips.Graph(weights, loops=True), np.arange(len(weights))
    state = ips.simulate(Copying(), graph, start, t_max=1, compiled=compiled).state
    np.testing.assert_allclose(state, start @ weights)
    state = ips.simulate(Listening(), graph, start, t_max=0.02, compiled=compiled).state
    matrix = weights.T - 2 * np.diag(weights.sum(axis=0))
    np.testing.assert_allclose(state, expm(0.02 * matrix) @ start, rtol=1e-6)


@pytest.mark.parametrize("weights", [MIXING, CROWD])
def test_dispersal_keeps_a_loop_s_share_at_home(weights):
    model, insects = models.PlantInsect(r=0, a=1, dispersal=0.5), np.linspace(1, 2, len(weights))
    start = {"plant": 1, "insect": insects}
    plants = ips.simulate(model, ips.Graph(weights, loops=True), start, t_max=1).state[:, 0]
    landed = 0.5 * insects + 0.5 * insects @ (weights / weights.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(-np.log(plants), landed)


def test_in_a_mean_field_a_vertex_sees_its_own_state_along_a_loop():
    class Tiring(ips.Model):
        state = ips.Discrete("off", "on")

        @ips.local(rate=lambda self, x, neighbours: neighbours)
        def stop(self, x):
            return 0

    # A lone vertex that is on stops at the loop's weight, so the mean field is exact.
    graph = ips.Graph(np.array([[3.0]]), loops=True)
    state = ips.simulate(ips.mean_field(Tiring()), graph, "on", t_max=1, compiled=False).state
    assert state[0, 1] == pytest.approx(np.exp(-3), rel=1e-6)


@pytest.mark.parametrize("n", [11, 41])
def test_equal_weights_give_exact_shares(n):
    start = np.arange(n) < 0.3 * (n - 1)
    assert ips.simulate(Copying(), graphs.complete(n).normalized(), start, t_max=1).state[-1] == 0.3
