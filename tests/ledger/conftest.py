from pathlib import Path

import pytest

from allocator.cli.config import parse_database_url
from allocator.ledger.database import open_database


@pytest.fixture
def new_url(request, tmp_path):
    """Makes the URL of an empty database of the given kind."""

    def make(kind):
        if kind == "sqlite":
            folder = tmp_path / str(len(list(tmp_path.iterdir())))
            folder.mkdir()
            return parse_database_url("sqlite:///ledger.db", folder)
        return parse_database_url(request.getfixturevalue("postgres").new_schema(), Path())

    return make


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, new_url):
    return new_url(request.param)


@pytest.fixture
async def database(url):
    async with open_database(url) as opened:
        yield opened
