import re

import typer

from allocator.cli import build_app


def test_no_help_shows_a_python_type(cli):
    pages = {
        name: cli(f"{name} --help") for name in ["", *typer.main.get_command(build_app()).commands]
    }
    assert {name: re.findall(r"<[\w\[\]|., ]+>", page) for name, page in pages.items()} == {
        name: [] for name in pages
    }
    assert re.search(r"--period +month\|week +How often", pages["init"])
    assert re.search(r"--add +Add to", pages["init"])
    assert pages[""].index("Try it") < pages[""].index("Set up") < pages[""].index("Run the")
