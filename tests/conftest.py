import os

import pytest
from hypothesis import settings
from support import tier

from ips.compiler import kernels

os.environ["MPLBACKEND"] = "Agg"
kernels.PATIENCE = 6.0  # a test ends soon, so inlining seldom pays; `tier` forces it
settings.register_profile("ips", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("ips")


@pytest.fixture
def inlined():
    """Rules inlined from the start, and sweeps in lanes, however short the work."""
    with tier("inlined"):
        yield


@pytest.fixture
def generic():
    """No change of kernel midway, whose compiling a test of memory would count."""
    with tier("generic"):
        yield
