"""The manual's Python and printed output, run from the repository's root as a reader would."""

import shlex

import pytest
from typer.testing import CliRunner

from allocator.cli import build_app
from tests.docs.pages import blocks, read
from tests.support.processes import ROOT


@pytest.fixture(autouse=True)
def _at_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize("page", ["python.md", "adapters.md"])
def test_the_python_examples_run(page):
    examples = blocks(read(page), "python")
    assert examples
    for example in examples:
        exec(example, {"__name__": "example"})


def test_the_plan_has_the_columns_and_usual_split_that_are_shown():
    """The other figures are the model's, which may improve without making the page wrong."""
    (shown,) = blocks(read("backtest.md"), "console")
    command, header, *rows, _ = shown.splitlines()
    printed = CliRunner().invoke(build_app(), shlex.split(command)[2:]).stdout.splitlines()
    assert printed[0].split() == header.split()
    usual = {(words[0], words[2]) for words in map(str.split, printed) if len(words) > 2}
    assert {(words[0], words[2]) for words in map(str.split, rows)} <= usual
