import warnings

import pytest


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    """A plain file is read without a warning, so any that a test does not expect fails it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=UserWarning, module="test_")
        yield


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file exactly as given, and return its path."""

    def save(content, name="network.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def edges_of():
    """A graph's edges as {(source label, target label): weight}."""

    def edges(graph):
        ends = [(graph.labels[i], graph.labels[j]) for i, j in graph.edges.tolist()]
        return dict(zip(ends, graph.weights.tolist(), strict=True))

    return edges
