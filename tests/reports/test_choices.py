"""What the reader settles for itself, and what it asks about."""

import pytest
from pydantic import TypeAdapter

from adapters.reports import Hints, read_history
from allocator.ports import InputError, Name
from tests.reports.support import DATA, costs, said, sums, workbook

MIXED = """Day,Ad set name,Amount spent (EUR),Results,Result indicator,Purchases
    2026-01-01,A,3,,,0
    2026-01-02,A,5,2,actions:lead,1
    2026-01-01,B,7,900,reach,0
    2026-01-02,B,11,,,1"""
ABROAD = "Campaign,Currency,Cost,Conversions\nA,USD,10,1\nB,EUR,20,2\nC,usd,5,1"
HEADER = ["Campaign", "Cost", "Conversions"]


def test_mixed_results_are_listed(read):
    with pytest.raises(InputError, match=r'"reach" \(900\), "actions:lead" \(2\).*--result-type'):
        read(MIXED)
    with pytest.raises(InputError, match=r'"sale" is not one of the result types: "reach"'):
        read(MIXED, result_type="sale")


@pytest.mark.parametrize("kind", ["actions:lead", "lead"])
def test_spend_on_other_results_is_in_the_sum_but_in_no_period(read, kind):
    history = read(MIXED, result_type=kind)
    assert (costs(history), sums(history)) == ({"A": [4, 4], "B": []}, (26, 2))
    assert history.periods["B"] == []
    assert "The 18.00 spent on other kinds" in said(history)


def test_result_types_do_not_apply_to_another_column(read):
    assert costs(read(MIXED, conversions_column="purchases")) == {"A": [8], "B": [18]}


def test_a_config_table_is_told_the_key_and_not_the_flag(tmp_path):
    class Channel(Hints):
        pass

    (tmp_path / "report.csv").write_text(MIXED)
    with pytest.raises(InputError, match=r"choose one with result_type$"):
        read_history(tmp_path / "report.csv", Channel())


@pytest.mark.parametrize(
    "report", [ABROAD, "Campaign,Cost,Conversions\nA,US$10,1\nB,€20,2\nC,5 USD,1"]
)
def test_currencies_never_mix(read, report):
    with pytest.raises(InputError, match=r'"EUR", "USD".*--currency'):
        read(report)
    history = read(report, currency="usd")
    assert (costs(history), history.unit) == ({"A": [10], "C": [5]}, "USD")


def test_a_spend_column_for_each_currency_needs_a_choice(read):
    report = "Campaign,Amount spent (USD),Amount spent (EUR),Results\nA,10,,1\nB,,20,2"
    with pytest.raises(InputError, match="--spend-column"):
        read(report)


def test_the_currency_flag_fills_a_gap_but_converts_nothing(read):
    assert read("Campaign,Cost,Conversions\nA,$10,1", currency="CAD").unit == "CAD"
    with pytest.raises(InputError, match='is in "EUR", but --currency is "CAD"'):
        read("Campaign,Cost (EUR),Conversions\nA,10,1", currency="CAD")


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Spend(USD)", "USD"), ("spend_eur", "EUR"), ("costInUsd", "USD"), ("Kosten in €", "EUR")],
)
def test_a_header_can_give_the_unit(read, header, unit):
    assert read(f"Campaign,{header},Conversions\nA,10,1").unit == unit


def test_unknown_headers_are_named_with_their_flags(read):
    report = "Raportti\nMilloin,Ryhmä,Kulut,Tulokset\n2026-01-02,A,4,1\n2026-01-01,A,6,1"
    flags = "--spend-column.*--conversions-column.*--option-column"
    with pytest.raises(InputError, match=f'{flags}.*"Milloin", "Ryhmä"'):
        read(report)
    hints = {"spend_column": "Kulut", "conversions_column": "Tulokset", "option_column": "Ryhmä"}
    history = read(report, **hints)
    assert costs(history) == {"A": [6, 4]}
    assert '"Milloin" were used' in said(history)
    with pytest.raises(InputError, match='--time-column: there is no column "When"'):
        read(report, time_column="When", **hints)


@pytest.mark.parametrize(
    "header", ["Cost per result", "Cost / conv.", "Budget", "Cost (per click)"]
)
def test_a_price_or_a_budget_is_never_the_spend(read, header):
    with pytest.raises(InputError, match="--spend-column"):
        read(f"Campaign,{header},Conversions\nA,10,1")


def test_impressions_and_clicks_can_stand_in(read):
    thesis = "hour,audience,impressions,clicks\n1,A,500,1\n2,A,400,0\n3,A,800,2"
    assert costs(read(thesis)) == {"A": [500, 600, 600]}
    hints = {"spend_column": "Impr.", "conversions_column": "Conversions"}
    history = read_history(DATA / "google_de.csv", Hints(**hints))
    assert (sums(history), history.unit) == ((90100, 6), "impressions")


def test_clicks_do_not_stand_in_unasked_beside_money(read):
    with pytest.raises(InputError, match=r'--conversions-column \("Clicks" can stand in\)'):
        read("Campaign,Cost,Clicks\nA,10,5")


def test_a_report_with_no_conversions_reads_and_points_to_other_counts(read):
    history = read("Campaign,Cost,Conversions,Leads\nA,10,0,4")
    assert costs(history) == {"A": []}
    assert 'no conversions in "Conversions"' in said(history)
    assert '"Leads" (4)' in said(history)


def test_namesakes_stay_apart(read):
    report = """Campaign,Ad group,Ad group ID,Cost,Conversions
        X,Broad,1,1,1
        Y,Broad,2,2,1
        Y,Exact,3,4,1
        Y,Exact,4,8,1
        Y,Phrase,5,16,1"""
    names = ["X / Broad", "Y / Broad", "3 / Exact", "4 / Exact", "Phrase"]
    assert costs(read(report)) == {name: [2**power] for power, name in enumerate(names)}


def test_every_name_is_valid_and_distinct(read):
    names = ["a b", "a\nb", "a\tb", "x" * 600, "x" * 601, "\x1b[31mred"]
    history = read("Campaign,Cost,Conversions\n" + "\n".join(f'"{n}",1,1' for n in names))
    assert len(TypeAdapter(set[Name]).validate_python(history.instance.keys())) == len(names)
    assert "a b" in history.instance


def test_composed_and_decomposed_accents_are_one_name_but_case_is_not(read):
    history = read("Campaign,Cost,Conversions\nCafé,1,1\nCafe\u0301,3,1\ncafé,5,1")
    assert costs(history) == {"Café": [2, 2], "café": [5]}
    assert "nearly the same" in said(history)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Promoção", "cp1252"), ("Зимняя распродажа", "cp1251"), ("春のキャンペーン", "cp932")],
)
def test_a_code_page_is_guessed_from_the_names_and_reported(read, name, encoding):
    report = f"Campaign,Cost,Conversions\n{name},1,1".encode(encoding)
    assert list(read(report).instance) == [name]
    assert "--encoding" in said(read(report))
    assert "--encoding" not in said(read(report, encoding=encoding))


def test_sheets_that_disagree_need_a_choice(read):
    book = workbook(May=[HEADER, ["A", 1, 1]], June=[HEADER, ["A", 2, 1]])
    with pytest.raises(InputError, match=r'"May", "June".*--sheet'):
        read(book)
    assert costs(read(book, sheet="june")) == {"A": [2]}
    with pytest.raises(InputError, match='has no sheet "July"'):
        read(book, sheet="July")


def test_of_sheets_that_agree_the_finest_is_read(read):
    book = workbook(Sum=[HEADER, ["A", 3, 2]], Parts=[HEADER, ["B", 1, 1], ["C", 2, 1]])
    assert costs(read(book)) == {"B": [1], "C": [2]}
