from datetime import datetime

import pytest

from allocator.ports import ONE, InputError
from tests.reports.support import costs, said, sums, workbook


def spends(*cells, header="Cost"):
    rows = (f"2026-01-{day:02};A;{cell};1" for day, cell in enumerate(cells, 1))
    return "\n".join([f"Day;Campaign;{header};Conversions", *rows])


def dates(*cells):
    rows = (f"{cell};A;{spend};1" for spend, cell in enumerate(cells, 1))
    return "\n".join(["Date;Campaign;Cost;Conversions", *rows])


@pytest.mark.parametrize(
    ("cell", "value", "unit"),
    [
        ("1,234.50", 1234.5, None),
        ("1.234,50", 1234.5, None),
        ("1\u202f234,5", 1234.5, None),
        ("1'234.5", 1234.5, None),
        ("1,23,456.70", 123456.7, None),
        ("1.234.567", 1234567, None),
        ("0,125", 0.125, None),
        ("1234.567", 1234.567, None),
        (".5", 0.5, None),
        ("1.2345E+03", 1234.5, None),
        ("0.12345678", 0.123457, None),
        ("１２．５", 12.5, None),
        ("$12.50", 12.5, None),
        ("R$ 1.234,50", 1234.5, "BRL"),
        ("12,50 €", 12.5, "EUR"),
        ("CA$12.50", 12.5, "CAD"),
        ("USD 12.50", 12.5, "USD"),
        ("CHF 1’200.50", 1200.5, "CHF"),
        ("Rs.120", 120, None),
        ("Rp1.500.000", 1500000, "IDR"),
        ("¥1,234", 1234, None),
        ("1,234円", 1234, "JPY"),
        ("'12.5", 12.5, None),
    ],
)
def test_a_figure_reads_in_any_locale(read, cell, value, unit):
    history = read(spends(cell))
    assert (history.spend / ONE, history.unit) == (value, unit)


@pytest.mark.parametrize(
    "cell",
    [
        "-5",
        "(5.00)",
        "5-",
        "1.2K",
        "< 10",
        "12%",
        "inf",
        "#REF!",
        "about 5",
        "1,2,3",
        "1e99",
        "1 2",
    ],
)
def test_what_is_no_amount_is_refused_by_line_and_column(read, cell):
    with pytest.raises(InputError, match=r'line 3: ".*" in column "Cost"'):
        read(spends("1", cell))


@pytest.mark.parametrize("cell", ["--", "–", "", "N/A", "$ -"])
def test_a_missing_spend_is_zero_and_is_reported(read, cell):
    history = read(spends("4", cell))
    assert costs(history) == {"A": [4, 0]}
    assert '"Cost" has no figure on line 3' in said(history)


def test_a_blank_count_is_plainly_zero_but_a_failed_one_is_reported(read):
    history = read("Campaign,Cost,Conversions\nA,1,\nB,2,NaN\nC,4,1")
    assert '"Conversions" has no figure on line 3;' in said(history)


def test_a_mark_that_could_mean_either_needs_the_flag(read):
    with pytest.raises(InputError, match=r'line 2: "1.234".*--decimal-mark'):
        read(spends("1.234", "56"))
    assert costs(read(spends("1.234", "56"), decimal_mark=",")) == {"A": [1234, 56]}
    assert costs(read(spends("1.234", "56"), decimal_mark=".")) == {"A": [1.234, 56]}


@pytest.mark.parametrize(
    ("report", "spend"),
    [
        (spends("1.234", "0,5"), 1234.5),
        (spends("1.234", "0.5"), 1.734),
        (spends("1.234", header="Cost (JPY)"), 1234),
        ("Campaign;Cost;Conversions\nA;1.234;2,5", 1234),
        ("Campaign;Cost;Conversions;CTR\nA;1,234;2;3.5%", 1234),
        ("Campaign;Cost;Conversions;Impressions\nA;1,234;2;12,000", 1234),
        (workbook(Sheet=[["Campaign", "Cost", "Conversions"], ["A", 1.234, 2]]), 1.234),
    ],
    ids=range(7),
)
def test_the_rest_of_the_file_settles_a_mark(read, report, spend):
    assert sums(read(report))[0] == spend


@pytest.mark.parametrize(
    ("report", "spend"),
    [
        (spends("R$ 1.234"), 1234),
        (spends("1.200", "950"), 2150),
        ("Campaign,Cost,Conversions\nA,1.234,2", 1.234),
        ('Campaign,Cost,Conversions\nA,"1,234",2', 1234),
    ],
    ids=range(4),
)
def test_a_mark_taken_from_custom_is_reported(read, report, spend):
    history = read(report)
    assert (sums(history)[0], "--decimal-mark" in said(history)) == (spend, True)


@pytest.mark.parametrize(
    ("cell", "start"),
    [
        ("2026/3/14", "2026-03-14"),
        ("20260314", "2026-03-14"),
        ("14/03/2026", "2026-03-14"),
        ("3/14/26", "2026-03-14"),
        ("04.03.2026", "2026-03-04"),
        ("14-Mar-26", "2026-03-14"),
        ("Saturday, March 14th, 2026", "2026-03-14"),
        ("14 de março de 2026", "2026-03-14"),
        ("mar, 7 abr 2026", "2026-04-07"),
        ("14. März 2026", "2026-03-14"),
        ("Sept 4, 2026", "2026-09-04"),
        ("2026年3月14日", "2026-03-14"),
        ("46095", "2026-03-14"),
        ("1773446400", "2026-03-14"),
        ("2026-03-14 - 2026-03-20", "2026-03-14"),
        ("March 2026", "2026-03-01"),
        ("2026-03", "2026-03-01"),
        ("Q2 2026", "2026-04-01"),
        ("3/14/2026 1:30:00 PM", "2026-03-14 13:30"),
        ("3/14/2026 12:00 AM", "2026-03-14"),
        ("2026/03/14 午後1:30", "2026-03-14 13:30"),
        ("2026-03-14T01:00:00-03:00", "2026-03-14 04:00"),
        ("2026-03-14 13:00:00 UTC", "2026-03-14 13:00"),
        ("2026-03-14 9:00", "2026-03-14 09:00"),
        ("2026-03-14 09:00 - 09:59", "2026-03-14 09:00"),
        ("2026-03-14|7", "2026-03-14 07:00"),
    ],
)
def test_a_date_reads_in_any_spelling(read, cell, start):
    assert read(dates(cell)).periods["A"][0].start == datetime.fromisoformat(start)


def test_day_and_month_that_change_the_order_need_the_flag(read):
    report = dates("01/02/2026", "02/01/2026")
    with pytest.raises(InputError, match=r'"01/02/2026" are ambiguous.*--date-order'):
        read(report)
    assert costs(read(report, date_order="mdy")) == {"A": [1, 2]}
    assert costs(read(report, date_order="dmy")) == {"A": [2, 1]}
    assert costs(read("From 01/01/2026 to 31/03/2026\n" + report)) == {"A": [2, 1]}


def test_day_and_month_that_change_no_cost_only_warn(read):
    history = read(dates("03/02/2026", "03/01/2026"))
    assert costs(history) == {"A": [2, 1]}
    assert "--date-order" in said(history)


def test_short_years_are_not_taken_for_days(read):
    assert costs(read(dates("25/06/26", "01/07/26"))) == {"A": [1, 2]}
    with pytest.raises(InputError, match="--date-order"):
        read(dates("26/06/25", "26/07/01"))


@pytest.mark.parametrize("cell", ["2026-02-30", "3/14/2026", "soon", "Mar 15 - Mar 21, 2026", ""])
def test_a_row_that_fits_no_calendar_is_refused(read, cell):
    with pytest.raises(InputError, match=r'line 4: .* in column "Date" is not a date'):
        read(
            dates("14/03/2026", "15/03/2026", "16/03/2026").replace("16/03/2026;A;3", f"{cell};A;9")
        )


def test_an_hour_column_orders_a_day(read):
    report = "Day,Hour of day,Campaign,Cost,Conversions\n2026-01-01,10,A,1,1\n2026-01-01,9,A,2,1"
    assert costs(read(report)) == costs(read(report, time_column="Hour of day")) == {"A": [2, 1]}


def test_numbered_periods_keep_their_order(read):
    assert costs(read("hour,option,spend,conversions\n100,A,1,1\n9,A,2,1")) == {"A": [2, 1]}


def test_fractions_and_conversions_with_no_spend_follow_the_running_count(read):
    report = """date,option,spend,conversions
        2026-01-01,A,4,0.5
        2026-01-03,A,0,1
        2026-01-02,A,2,0.5
        2026-01-02,A,4,0.5
        2026-01-04,A,9,0"""
    history = read(report)
    assert (costs(history), sums(history)) == ({"A": [7, 3]}, (19, 2.5))
