import shlex

import pytest
import structlog
from typer.testing import CliRunner

from allocator.cli import build_app


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in this process and in `tmp_path`. Returns what it printed, or raises."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.delenv("ALLOCATOR_CONFIG", raising=False)
    app, logging = build_app(), structlog.get_config()

    def run(line, *more):
        result = CliRunner().invoke(app, [*shlex.split(line), *more], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    yield run
    structlog.configure(**logging)
