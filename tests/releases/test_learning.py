"""What is learned can be tuned at will: no stored ledger's books or audit depend on it."""

import importlib
import pkgutil
from functools import cache

import pytest

from allocator.core import models, policies
from allocator.ledger import snapshots
from allocator.ledger.audit import audit
from tests.releases.stored import RELEASES, StoredDatabase, recorded_totals


@cache
def constants():
    """Every number that a model's or a policy's module names."""
    found = []
    for package in (models, policies):
        for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            module = importlib.import_module(each.name)
            names = [key for key, value in vars(module).items() if type(value) in (int, float)]
            found += [(module, name) for name in names if name.isupper()]
    return found


@pytest.mark.parametrize("factor", [0.5, 3])
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_tuning_every_learning_constant_changes_no_books_and_no_audit(release, factor, monkeypatch):
    with StoredDatabase(release).engine.connect() as connection:

        def load():
            return [snapshots.load(connection, name) for name in recorded_totals(release)]

        before = load()
        for module, name in constants():
            value = getattr(module, name)
            monkeypatch.setattr(module, name, type(value)(value * factor) or value)
        after = load()
        assert audit(connection) == []
    assert [each.state for each in after] == [each.state for each in before]
    # Or the tuning would have reached nothing.
    assert [each.learned.models for each in after] != [each.learned.models for each in before]
