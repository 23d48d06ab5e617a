"""The compile cache, and what an author is told about a bad rule."""

import copy
import gc
import math
import random
import signal
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import python

import ips
from ips import graphs

SCRIPT = """
import ips, helper

STEP = {step}

class Grow(ips.Model):
    state = ips.Count()

    @ips.local(rate=1.0)
    def grow(self, n):
        return n + STEP + helper.more() + {inline}

print(ips.simulate(Grow(), ips.graphs.complete(1), 0, max_events=1).state[0])
"""


@pytest.mark.slow
def test_a_new_process_sees_every_edit_and_survives_a_bad_cache(tmp_path):
    cache = tmp_path / "cache"

    def result(step, more, inline):
        (tmp_path / "helper.py").write_text(f"def more():\n    return {more}\n")
        (tmp_path / "model.py").write_text(SCRIPT.format(step=step, inline=inline))
        return int(python("-B", "model.py", cwd=tmp_path, NUMBA_CACHE_DIR=str(cache)).stdout)

    def stamps():
        return {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}

    assert result(1, 10, 100) == 111
    written = stamps()
    assert result(1, 10, 100) == 111
    assert written and stamps() == written
    assert [result(2, 10, 100), result(1, 20, 100), result(1, 10, 200)] == [112, 121, 211]
    for file in written:
        file.write_bytes(b"damaged")
    assert result(1, 10, 100) == 111


def test_a_rerun_cell_sees_an_edited_helper_or_global():
    scope = {"ips": ips}
    cell = """
class Grow(ips.Model):
    state = ips.Count()

    @ips.local(rate=1.0)
    def grow(self, n):
        return n + more()
"""

    def result():
        return ips.simulate(scope["Grow"](), graphs.complete(1), 0, max_events=1).state[0]

    exec("STEP = 1\ndef more(): return STEP" + cell, scope)
    assert result() == 1
    exec("STEP = 2", scope)
    assert result() == 2
    exec("def more(): return 3 * STEP", scope)
    assert result() == 6
    copy.deepcopy(ips.Simulation(scope["Grow"](), graphs.complete(1), 0))  # pickles the class
    exec("STEP = 1\ndef more(): return STEP", scope)
    assert result() == 1


def one_rule(body, rate=1.0, space=None):
    class Faulty(ips.Model):
        state = space or ips.Count()
        act = ips.local(rate=rate)(body)

    return Faulty()


TABLE = {"a": 1}


def one_keyword(n, *, step=1):
    return n + step


def two_keywords(n, *, step=1, times=2):
    return n + step * times


def inverse(n):
    try:
        return 1 // n
    except ZeroDivisionError:
        return 0


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda self, n: n + TABLE["a"], "TABLE"),
        (lambda self, n: n + self.missing, "missing"),
        (lambda self, n: one_keyword(n, step=2), "one_keyword has keyword-only"),
        (lambda self, n: two_keywords(n), "two_keywords has keyword-only"),
        (lambda self, n: (n, n), "must return a value"),
        (lambda self, n: None if n else 1, "without a return"),
    ],
)
def test_an_uncompilable_rule_gets_a_short_message(body, cause):
    with pytest.raises(ips.RuleError, match=cause) as caught:
        ips.simulate(one_rule(body), graphs.ring(3), 1, t_max=1)
    message = str(caught.value)
    assert f"test_compiling.py, line {body.__code__.co_firstlineno}" in message
    assert "Faulty.act" in message and len(message.splitlines()) <= 3


def test_a_named_exception_is_refused_with_the_cure():
    with pytest.raises(ips.RuleError, match="can name only Exception"):
        ips.simulate(one_rule(lambda self, n: inverse(n)), graphs.ring(3), 1, t_max=1)


@pytest.mark.slow
def test_an_edit_of_someones_own_sampler_takes_effect():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
    code = page.partition("```python")[2].partition("```")[0] + "print(many.mean_time().value)"
    faster = code.replace("/ (c.n * c.n_rules)", "/ (2 * c.n * c.n_rules)").replace("assert ", "")
    first, second = (float(python("-c", version).stdout) for version in (code, faster))
    assert second == pytest.approx(first / 2)


def test_slips_that_would_compile_are_refused():
    with pytest.raises(ips.RuleError, match="states are numbers; write 1"):
        model = one_rule(lambda self, x: 0 if x == "I" else 1, space=ips.Discrete("S", "I"))
        ips.simulate(model, graphs.ring(3), 1, t_max=1)
    with pytest.raises(ips.InputError, match="must take self first"):
        ips.simulate(one_rule(lambda self, n: n, lambda n: n), graphs.ring(3), 1, t_max=1)


def test_plain_python_can_print(capsys):
    model = one_rule(lambda self, n: print(TABLE) or n + 1)
    assert ips.simulate(model, graphs.complete(1), 0, max_events=2, compiled=False).state == [2]
    assert capsys.readouterr().out.count("{'a': 1}") >= 2


def test_a_rule_may_not_draw_its_own_numbers():
    with pytest.raises(ips.RuleError, match="argument u"):
        ips.simulate(
            one_rule(lambda self, n: n + (random.random() < 0.5)), graphs.ring(3), 1, t_max=1
        )


NAMED = ips.Graph(graphs.complete(1), labels=["pond"])


@pytest.mark.parametrize("method", ["harris", "active"])
def test_leaving_the_state_space_is_an_error(method):
    model = one_rule(lambda self, n: n - 1)
    with pytest.raises(
        ips.RuleError, match=r"at time .*Faulty.act returned -1 .*'pond' in state 0"
    ):
        ips.simulate(model, NAMED, 3, t_max=1e3, seed=1, method=method)


@pytest.mark.parametrize(("start", "shown"), [(0, "-1.0"), (10, "inf"), (20, "nan")])
def test_an_invalid_rate_is_an_error(start, shown):
    def rate(self, n):
        return -1.0 if n == 2 else math.inf if n == 12 else math.nan if n == 22 else 1.0

    with pytest.raises(ips.RuleError, match=rf"at time .*Faulty.act is {shown} at vertex 'pond'"):
        ips.simulate(one_rule(lambda self, n: n + 1, rate), NAMED, start, t_max=1e3, seed=1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call", ["simulate(", "ensemble(workers=2, ", "sweep(workers=2, over=over, "]
)
@pytest.mark.slow
def test_ctrl_c_stops_an_endless_run(call):
    script = f"""
import signal, ips
signal.signal(signal.SIGINT, signal.default_int_handler)
over = dict(rho=[0.6, 0.7, 0.8, 0.9])
model = ips.models.Contact(infection=9)
ips.{call}model=model, graph=ips.graphs.ring(500), init=ips.bernoulli(0.9))
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            assert b"simulated time" in process.stderr.read(20)  # the progress bar
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.usefixtures("generic")
def test_probing_a_rule_that_allocates_leaks_nothing():
    def choose(self, n, u):
        chances = np.full(3, 0.25 + n)
        return int(u < chances[0]) + len(chances) - 3

    run = partial(ips.simulate, one_rule(choose), graphs.ring(50), 0, t_max=20, method="active")
    run()
    tracemalloc.start()
    for _ in range(20):
        run()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 50_000
