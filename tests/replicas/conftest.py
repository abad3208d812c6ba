from tests.faults.conftest import bidder  # noqa: F401
