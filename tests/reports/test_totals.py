import pytest

from allocator.ports import InputError
from tests.reports.support import costs, said, sums, workbook

PLAIN = "Campaign,Cost,Conversions\nA,10.5,1\nB,20,2\n"
DAILY = "Campaign,Day,Cost,Conversions\n"
COSTS = {"A": [4, 6], "B": [20]}


@pytest.mark.parametrize(
    "label",
    ["", "--", "TOTAL", "Grand Total", "Total: Account", "Total geral", "Summe", "総計", "All"],
)
def test_a_total_is_left_out_and_confirms_the_sums(read, label):
    history = read(f"{PLAIN}{label},30.5,3")
    assert (list(history.instance), sums(history)) == (["A", "B"], (30.5, 3))
    assert history.matches_total
    assert "1 row of totals (line 4)" in said(history)


@pytest.mark.parametrize(
    ("row", "difference"),
    [
        ("Total,45,3", "a spend of 30.50, but the file's own total is 45.00"),
        ("Total - account,45,3", "a spend of 30.50, but the file's own total is 45.00"),
        (",45,3", "a spend of 30.50, but the file's own total is 45.00"),
        ("Total,30.5,4", "3 conversions, but the file's own total is 4"),
    ],
)
def test_a_total_that_differs_is_reported(read, row, difference):
    history = read(PLAIN + row)
    assert (sums(history), history.matches_total) == ((30.5, 3), False)
    assert difference in said(history)


@pytest.mark.parametrize(
    "rows",
    [
        "A,2026-01-01,4,1|A,2026-01-02,6,1|A Total,,10,2|B,2026-01-01,20,1|B Total,,20,1",
        "A,Total,10,2|A,2026-01-01,4,1|A,2026-01-02,6,1|B,Subtotal,20,1|B,2026-01-01,20,1",
        "A,All,10,2|A,2026-01-01,4,1|A,2026-01-02,6,1|B,All,20,1|B,2026-01-01,20,1",
        "A,--,10,2|A,2026-01-01,4,1|A,2026-01-02,6,1|B,--,20,1|B,2026-01-01,20,1",
        "A,2026-01-01,4,1|B,2026-01-01,20,1|Total,2026-01-01,24,2|A,2026-01-02,6,1|Total,2026-01-02,6,1",
        "A,2026-01-01,4,1|B,2026-01-01,20,1|,2026-01-01,24,2|A,2026-01-02,6,1|,2026-01-02,6,1",
        "A,2026-01-01,4,1|,2026-01-02,6,1|A Total,,10,2|B,2026-01-01,20,1|Grand Total,,30,3",
        "A,,10,2|,2026-01-01,4,1|,2026-01-02,6,1|B,,20,1|,2026-01-01,20,1",
    ],
)  # fmt: skip
def test_subtotals_are_left_out_wherever_they_are_labelled(read, rows):
    history = read(DAILY + rows.replace("|", "\n"))
    assert (costs(history), sums(history), history.matches_total) == (COSTS, (30, 3), True)


def test_subtotals_of_a_breakdown_we_do_not_know_are_left_out(read):
    report = """Ad set name,Colour,Size,Amount spent,Results
        A,All,All,10,2
        A,red,All,4,1
        A,red,small,4,1
        A,blue,All,6,1
        A,blue,small,1,0
        A,blue,large,5,1"""
    assert sums(read(report)) == (10, 2)


def test_subtotals_of_unnamed_groups_are_left_out(read):
    history = read(PLAIN + "Subtotal,30.5,3\nC,7,1\nD,1,0\nSubtotal,8,1\nTotal,38.5,4")
    assert (list(history.instance), history.matches_total) == (["A", "B", "C", "D"], True)


def test_a_nameless_first_row_is_the_total_even_if_it_counts_deleted_rows(read):
    report = "Account name,Ad set name,Ad set ID,Spend,Results\nX,,0,40,\nX,A,7,10,1\nX,B,8,20,2"
    assert sums(read(report)) == (30, 3)


def test_the_total_of_a_report_with_no_names_is_left_out(read):
    report = "Reporting starts,Spend,Results\n2026-01-01,10,2\n2026-01-02,6,1\n2026-01-01,4,1"
    assert costs(read(report)) == {"(no name)": [4, 6]}


def test_merged_labels_belong_to_every_row_they_span(read):
    rows = [
        ["Campaign", "Day", "Cost", "Conversions"],
        ["A", "2026-01-01", 4, 1],
        [None, "2026-01-02", 6, 1],
        ["B", "2026-01-01", 20, 1],
    ]
    assert costs(read(workbook(merged=["A2:A3"], Sheet=rows))) == COSTS


@pytest.mark.parametrize(
    "name", ["Total 360 Gym", "Brand total", "Total", "Total: Gym", "All", "NA", "Summer"]
)
def test_an_option_named_like_a_total_is_kept(read, name):
    rows = f"A,2026-01-01,4,1\n{name},2026-01-01,7,1\nA,2026-01-02,6,1\n{name},2026-01-02,5,1\n"
    assert costs(read(DAILY + rows)) == {"A": [4, 6], name: [7, 5]}


def test_a_last_option_named_like_a_total_is_kept_and_reported(read):
    history = read(PLAIN + "Total Fitness,7,1")
    assert sums(history) == (37.5, 4)
    assert 'Kept the rows labelled "Total Fitness"' in said(history)


def test_a_campaign_with_no_ad_groups_is_not_a_total(read):
    report = "Campaign,Ad group,Cost,Conv.\nSearch,A,10,1\nSearch,B,5,1\nTotal Gym Max,--,90,2"
    assert costs(read(report)) == {"A": [10], "B": [5], "Total Gym Max": [45, 45]}


def test_a_row_with_no_name_that_sums_nothing_is_kept_and_reported(read):
    history = read(PLAIN + ",7,1")
    assert costs(history)["(no name)"] == [7]
    assert '"Campaign" is empty on line 4' in said(history)


@pytest.mark.parametrize(
    "rows",
    [
        "A,2026-01-01,4,1|A,2026-01-02,6,1|B,2026-01-01,20,1|Jumla,,30,3",
        ",Jumla,30,3|A,2026-01-01,4,1|A,2026-01-02,6,1|B,2026-01-01,20,1",
        "A,2026-01-01,4,1|A,2026-01-02,6,1|B,2026-01-01,20,1|Jumla,2026-01-01,30,3",
        "A,2026-01-01,4,1|B,2026-01-01,20,1|Jumla,2026-01-01,24,2|A,2026-01-02,6,1|Jumla,2026-01-02,6,1",
        "A,2026-01-01,4,1|A,2026-01-02,6,1|B,2026-01-01,20,1|Jumla: X,,30,3|Jumla: Y,,30,3",
    ],
)  # fmt: skip
def test_a_total_under_a_word_we_do_not_know_is_left_out(read, rows):
    history = read(DAILY + rows.replace("|", "\n"))
    assert (costs(history), history.matches_total) == (COSTS, True)


@pytest.mark.parametrize(
    "report",
    [
        "Campaign,Cost,Conversions,Clicks\nA,10,1,50\nB,20,2,70\nC,30,3,80",
        "Campaign,Cost,Conversions\nA,10,1\nB,20,2\nC,30,3\nTotal,60,6",
        DAILY
        + "\n".join(f"{n},2026-01-0{day},{5 * n},{n / 2}" for day in (1, 2) for n in (1, 2, 3)),
        DAILY + "A,2026-01-01,10,1\nA,2026-01-02,20,2\nA,2026-01-03,30,3",
    ],
)
def test_a_row_that_adds_up_by_chance_is_kept(read, report):
    assert sums(read(report)) == (60, 6)


def test_a_total_is_left_out_of_a_report_with_no_names_or_dates(read):
    assert sums(read("Cost,Conversions\n30.5,3\n10.5,1\n20,2")) == (30.5, 3)


def test_rows_that_hold_part_of_the_account_say_so(read):
    history = read(PLAIN + "Total: Filtered campaigns,30.5,3\nTotal: Account,100,9")
    assert "under half of the account's spend: 30.50 of 100.00" in said(history)


def test_a_pivot_is_read_from_its_days_though_its_parents_do_not_add_up(read):
    history = read("""Campaign name,Ad set name,Day,Result type,Results,Amount spent
        Sale,All,All,mixed,,25
        Sale,A,All,Leads,2,18
        Sale,A,2026-01-01,Leads,1,4
        Sale,A,2026-01-02,Leads,1,6
        Sale,Boosted,All,Reach,900,7
        Sale,All,All,Reach,5,20
        Sale,B,All,Leads,1,20
        Sale,B,2026-01-01,Leads,1,20""")
    assert (costs(history), sums(history)) == (COSTS, (30, 3))
    assert "7.00 of spend that has no date" in said(history)


@pytest.mark.parametrize("label", ["Grand Total", ""])
def test_rows_that_double_the_total_are_refused(read, label):
    with pytest.raises(InputError, match="subtotals with no label"):
        read(f"Row Labels,Cost,Conversions\nA,10,2\nx,4,1\ny,6,1\nB,3,1\nz,3,1\n{label},13,3")


def test_a_bulk_sheet_counts_one_level(read):
    report = """Entity,Campaign Name,Ad Group Name,Keyword Text,Spend,Orders
        Campaign,Shoes,,,30,3
        Ad Group,Shoes,A,,10,2
        Keyword,Shoes,A,boots,10,2
        Ad Group,Shoes,B,,20,1
        Keyword,Shoes,B,clogs,20,1"""
    assert costs(read(report)) == {"A": [5, 5], "B": [20]}


def test_a_footer_with_a_date_is_no_option(read):
    assert costs(read(DAILY + "A,2026-01-01,4,1\nExported on,2026-01-05")) == {"A": [4]}


def test_exports_pasted_together_lose_their_headers_and_report_overlap(read):
    history = read(f"{DAILY}A,2026-01-01,4,1\n{DAILY}A,2026-01-01,4,1\nA,2026-01-02,6,1")
    assert sums(history) == (14, 3)
    assert "1 of them repeat another exactly" in said(history)
