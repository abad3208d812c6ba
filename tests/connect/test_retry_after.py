import pytest

from adapters.common.retry_after import retry_after_seconds

NOW = 1445412470.0  # Wed, 21 Oct 2015 07:27:50 GMT


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        (" 0.5 ", 0.5),
        ("0", 0),
        ("Wed, 21 Oct 2015 07:28:00 GMT", 10),
        ("Wednesday, 21-Oct-15 07:28:00 GMT", 10),
        ("Wed Oct 21 07:28:00 2015", 10),
        ("Wed, 21 Oct 2015 07:00:00 GMT", 0),
        ("9" * 400, 3600),
    ],
)
def test_seconds_and_dates_become_a_bounded_wait(header, seconds):
    assert retry_after_seconds(header, NOW) == seconds


@pytest.mark.parametrize(
    "header", [None, "", "soon", "-5", "nan", "inf", "Wed, 99 Oct 2015 07:28:00 GMT"]
)
def test_an_unreadable_header_asks_for_nothing(header):
    assert retry_after_seconds(header, NOW) is None
