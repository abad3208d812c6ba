import pytest

from adapters.reports import Hints, read_history


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file, with hints given as keywords."""

    def read(content, **hints):
        path = tmp_path / "report"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_history(path, Hints(**hints))

    return read
