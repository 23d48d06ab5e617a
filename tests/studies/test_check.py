"""ips.check passes sound models, and finds each kind of fault."""

import pytest
from plugins import BirthDeath, Crowd, Gossip

import ips
from ips import models
from ips.core.registry import load_plugin, registered
from ips.studies import comparisons


@pytest.mark.parametrize("name", registered("models"))
@pytest.mark.slow
def test_every_built_in_model_passes(name):
    assert ips.check(load_plugin("models", name)).results["compiled against plain"] == "ok"


@pytest.mark.slow
def test_the_report_says_what_was_skipped():
    assert ips.check(Crowd()).results["compiled against exact"] == "ok"
    assert ips.check(Gossip()).results["compiled against exact"].startswith("skipped")


class Overshoots(Gossip):
    def decide(self, x, u):
        return x + 0.001 * u


class Lopsided(Gossip):
    def compromise(self, x, y):
        return x, (x + y) / 2


class Contrary(models.Allee):
    theta: float = ips.param(0.5, gt=0, lt=1, monotone="increasing")


class Repulsive(models.Voter):
    def persuade(self, source, target):
        return source, 1 - source


class Overflows(ips.Model):
    state = ips.Count()

    @ips.local(rate=1.0)
    def scramble(self, n):
        return (n + 1) * 4_000_000_000_000_000_000 % 1009


@pytest.mark.parametrize(
    ("model", "finding"),
    [
        (BirthDeath(death=-1), r"rates +FAILED: the rate of rule BirthDeath.die"),
        (Overshoots(), r"state space +FAILED: .*decide returned 1\.0"),
        (Lopsided(), r"symmetry +FAILED: .*swapped"),
        (Contrary(), r"monotonicity +FAILED: .*theta = "),
        (Repulsive(), r"monotonicity +FAILED: .*attractive"),
        (Overflows(), r"against plain +FAILED: .*overflows"),
    ],
)
def test_faults_are_found(model, finding):
    with pytest.raises(ips.RuleError, match=finding):
        ips.check(model)


def test_a_disagreement_with_the_exact_chain_is_found(monkeypatch):
    def skewed(model, graph, init, **options):
        return ips.exact(model.replace(recovery=1.5), graph, init)

    monkeypatch.setattr(comparisons, "exact", skewed)
    with pytest.raises(ips.RuleError, match=r"against exact +FAILED"):
        ips.check(models.Contact())


class Hill(ips.Model):
    state = ips.Count()

    @ips.local(rate=lambda self, n: n**9 / (100**9 + n**9))
    def decay(self, n):
        return max(n - 1, 0)


def test_overflow_fails_from_the_users_start_and_warns_from_a_sampled_one():
    with pytest.raises(ips.RuleError, match=r"rate of Hill.decay failed at vertex 0 in state 300"):
        ips.check(Hill(), ips.graphs.complete(1), 300)
    with pytest.warns(UserWarning, match="sampled start.*overflows 64 bits"):
        ips.check(Hill())


class Overcrowded(models.Allee):
    def settle(self, x, u):
        return float(self.theta < x < self.theta + 0.2)


class Helped(models.Allee):
    def settle(self, x, u):
        return float(x > self.theta or x > 0.8)


@pytest.mark.parametrize("size", [6, 3000])
@pytest.mark.parametrize("parameter", ["theta", "rho"])
def test_an_inherited_promise_is_tried_before_it_is_used(parameter, size):
    ring, options = ips.graphs.ring(size), {"runs": 2, "seed": 1, "between": (0.1, 0.9)}
    with pytest.raises(ips.RuleError, match="Overcrowded changes the rules of Allee"):
        ips.critical(Overcrowded(), ring, ips.bernoulli(0.5), parameter=parameter, **options)


@pytest.mark.parametrize("model", [Helped(), models.TwoPatch()])
def test_an_inherited_promise_that_holds_is_kept(model):
    pair = ips.graphs.two_vertex()
    assert len(ips.critical(model, pair, [0, 1], parameter="theta", runs=3, seed=1).values) == 3
