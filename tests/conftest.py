import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from allocator.cli import GC_THRESHOLD
from tests.support.daemon import Daemon
from tests.support.postgres import postgres  # noqa: F401 (a fixture)

gc.set_threshold(GC_THRESHOLD)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skips_in_ci((yield))


def _fail_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which CI does not allow: {report.longrepr}"
    return report


@pytest.fixture
def daemon(tmp_path):
    """Starts `allocator serve` on the given TOML, and kills whatever is left afterwards."""
    daemons = []

    def start(toml, *flags, folder=tmp_path, wait=True, **keywords):
        daemons.append(Daemon(folder, toml, *flags, **keywords))
        return daemons[-1].start(wait=wait)

    yield start
    for each in daemons:
        each.close()
