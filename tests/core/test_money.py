from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator.core.errors import InputError
from allocator.core.money import LARGEST, ONE, format_count, format_money, to_micros


@given(st.integers(0, LARGEST * ONE))
def test_money_survives_its_decimal_string(amount):
    assert to_micros(format_money(amount), exact=True) == amount


@pytest.mark.parametrize(
    ("written", "micros"),
    [("0.25", 250_000), (3, 3 * ONE), (0.1 + 0.2, 300_000), (Decimal("1E+3"), 1000 * ONE)],
)
def test_numbers_and_strings_are_read_alike(written, micros):
    assert to_micros(written) == micros


@pytest.mark.parametrize(
    "written",
    ["NaN", "sNaN", float("nan"), float("inf"), -1, "-0.01", 1e30, "1e999999999", "1,5", "", True],
)
def test_what_is_no_amount_is_refused(written):
    with pytest.raises(InputError):
        to_micros(written)


def test_a_chosen_sum_is_never_rounded():
    with pytest.raises(InputError, match="six decimal places"):
        to_micros("0.0000001", exact=True)


def test_outside_forms():
    assert [format_money(n) for n in (0, 1_500_000, 1)] == ["0.00", "1.50", "0.000001"]
    assert [repr(format_count(n)) for n in (2 * ONE, 250_000)] == ["2", "0.25"]
