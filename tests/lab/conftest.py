from subprocess import CompletedProcess

import pytest

from allocator.cli import main


@pytest.fixture
def allocator(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in `tmp_path`, which saves starting Python each time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["allocator", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run
