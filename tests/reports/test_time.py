"""Which column is the time, and how long a row lasts."""

from datetime import date

import pytest

from allocator.ports import InputError
from tests.reports.support import costs, said


def report(header, *times):
    rows = (f"A,{when},{at},1" for at, when in enumerate(times, 1))
    return "\n".join([f"Campaign,{header},Cost,Conversions", *rows])


def starts(history):
    return [str(period.start.date()) for period in history.periods["A"]]


@pytest.mark.parametrize(
    ("header", "times", "grain", "last"),
    [
        ("Day", ["2026-03-02", "2026-03-03", "2026-03-09"], "day", "03-09"),
        ("Day", ["2026-03-02"], "day", "03-02"),
        ("Date", ["2026-03-02", "2026-03-09", "2026-03-16"], "week", "03-22"),
        ("Week", ["2026-03-02", "2026-03-09"], "week", "03-15"),
        ("Date", ["2026-03", "2026-04"], "month", "04-30"),
        ("Month", ["2026-03-20 - 2026-03-31", "2026-04-01 - 2026-04-30"], "month", "04-30"),
        ("date_start,date_stop", ["2026-03-03,2026-03-03"], "day", "03-03"),
        ("start_time,end_time", ["2026-03-02,2026-03-03", "2026-03-03,2026-03-04"], "day", "03-03"),
        ("Start date,End date", ["2026-03-02,2026-03-04", "2026-03-05,2026-03-16"],
         "range", "03-16"),
        ("Reporting starts,Reporting ends", ["2026-03-01,2026-03-31"], "total", "03-31"),
        ("Day,Reporting ends", ["2026-03-02,2026-03-31", "2026-03-03,2026-03-31"], "day", "03-03"),
    ],
)  # fmt: skip
def test_a_report_knows_how_long_its_rows_last(read, header, times, grain, last):
    history = read(report(header, *times))
    assert (history.grain, str(history.dates["A"].last)) == (grain, f"2026-{last}")


def test_ranges_that_overlap_are_no_history(read):
    history = read(report("Date range", "2026-01-04 - 2026-02-20", "2026-01-10 - 2026-01-12"))
    assert (costs(history), history.dates["A"].last) == ({"A": [1.5, 1.5]}, date(2026, 2, 20))
    assert "no daily history" in said(history)
    with pytest.raises(InputError, match="not a report by day"):
        history.daily_rows()


def test_hours_add_up_to_days(read):
    history = read(report("Date", "2026-03-02 09:00", "2026-03-02 10:00", "2026-03-03 09:00"))
    assert history.daily_rows() == [
        {"date": date(2026, 3, 2), "option": "A", "spend": 3, "conversions": 2},
        {"date": date(2026, 3, 3), "option": "A", "spend": 3, "conversions": 1},
    ]


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("Year,Month,Day", ["2025,12,31", "2026,1,1"], ["2025-12-31", "2026-01-01"]),
        ("Month,Year", ["Dec,2025", "February,2026"], ["2025-12-01", "2026-02-01"]),
        ("Month,Day", ["2026-02,28", "2026-03,1"], ["2026-02-28", "2026-03-01"]),
        ("Month,Day", ["December,31", "January,1"], ["2001-12-31", "2002-01-01"]),
        ("Month,Day", ["Feb,29", "Mar,1"], ["2000-02-29", "2000-03-01"]),
        ("Month", ["Dec-25", "Jan-26"], ["2025-12-01", "2026-01-01"]),
        ("Date,Year", ["5-Jan,2026", "Jan 6,2026"], ["2026-01-05", "2026-01-06"]),
        ("Year,Week", ["2026,1", "2026,2"], ["2025-12-29", "2026-01-05"]),
        ("Год,Месяц", ["2026,Март", "2026,Май"], ["2026-03-01", "2026-05-01"]),
        ("Month,Date", ["March,2026-03-04", "March,2026-03-05"], ["2026-03-04", "2026-03-05"]),
        ("Day", ["2026-03-04T00:00:00+09:00"], ["2026-03-04"]),
        ("Day", ["4 marca 2026", "5 мая 2026 г.", "2026. 6. 7."],
         ["2026-03-04", "2026-05-05", "2026-06-07"]),
    ],
)  # fmt: skip
def test_dates_are_put_together(read, header, times, expected):
    history = read(report(header, *times))
    assert starts(history) == expected
    assert ("gives no year" in said(history)) == (expected[0] < "2002")


def test_a_day_that_its_month_lacks_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*is not a date"):
        read(report("Year,Month,Day", "2026,2,28", "2026,2,30"))


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Theme", ["Sale from 1 May 2026", "Sale from 9 May 2026"]),
        ("Muokattu", ["2026-03-02T10:34:42+0200", "2026-03-04T09:00:00+0200"]),
        ("Last significant edit", ["2026-03-02", "2026-03-04"]),
    ],
)
def test_other_dates_are_not_taken_for_periods(read, header, times):
    assert read(report(header, *times)).columns["time"] is None


def test_a_doubtful_time_column_is_asked_about_and_can_be_denied(read):
    launches = report("Alkoi", "2026-03-02", "2026-03-04") + "\nB,2026-01-09,7,1"
    with pytest.raises(InputError, match=r'--time-column \(perhaps "Alkoi"\), or give "none"'):
        read(launches)
    assert read(launches, time_column="none").grain == "total"
    assert read(launches, time_column="Alkoi").grain == "day"
