"""Headers, dates and prices as platforms in several countries write them. The rows are made up."""

from datetime import date

import pytest

from allocator.ports import ONE, InputError
from tests.reports.support import said, sums

YANDEX_API = (
    "Date\tCampaignName\tImpressions\tCost\tConversions_1111_LSC\tConversions_2222_LSC\t"
    "Revenue_1111_LSC\tRevenue_2222_LSC\n2026-05-04\tA\t800\t12500000\t4\t1\t70000000\t9000000"
)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("일별;광고그룹;총비용(VAT포함,원);리드", "KRW"),
        ("Дата;Кампания;Расход, ₽, с НДС;Заказы, шт.", "RUB"),
        ("Date (UTC);Campaign;Cost (incl. VAT, EUR);Conversions (count)", "EUR"),
        ("Початок звітності;Назва кампанії;Сума витрат (UAH);Результати", "UAH"),
        ("日;キャンペーン名;コスト;総コンバージョン数", None),
        ("Daily;Campaign Name;Cost;Total Conversions", None),
        ("Awal pelaporan;Nama kampanye;Jumlah yang dibelanjakan (IDR);Hasil", "IDR"),
        ("Ngày;Tên chiến dịch;Số tiền đã chi tiêu (VND);Kết quả", "VND"),
        ("Dzień;Kampania;Koszt;Konw.", None),
        ("时间;项目名称;消耗(元);转化数", None),
        ("Date;CampaignName;Cost;Conversions_1111_AUTO", None),
    ],
)
def test_headers_are_known_with_their_asides(read, header, unit):
    history = read(f"{header}\n2026-05-04;A;12;4\n2026-05-05;B;7;1")
    assert (sums(history), history.unit, history.grain) == ((19, 5), unit, "day")
    assert list(history.instance) == ["A", "B"]


def test_an_aside_that_could_change_the_meaning_is_not_passed_over(read):
    with pytest.raises(InputError, match="--spend-column"):
        read("Campaign,Cost (thousands),Conversions\nA,12,4")
    with pytest.raises(InputError, match="could each be the spend"):
        read("Campaign,Cost (incl. VAT),Cost (excl. VAT),Conversions\nA,12,10,4")
    assert sums(read("Campaign,Cost (incl. VAT),Cost,Conversions\nA,12,10,4")) == (10, 4)


def test_purchases_in_a_currency_are_value_and_no_count(read):
    history = read("Campaign,Cost,Purchases ($),Leads\nA,12,300,4")
    assert (sums(history), history.value) == ((12, 4), 300 * ONE)


@pytest.mark.parametrize("header", ["ユニークコンバージョン数", "表单转化", "Toplam dönüşüm adedi"])
def test_clicks_are_not_suggested_beside_conversions_under_an_unknown_header(read, header):
    with pytest.raises(InputError, match=f'perhaps "{header}"'):
        read(f"Campaign,Cost,Clicks,{header}\nA,12,30,4")


def test_an_api_table_that_may_be_in_millionths_is_asked_about(read):
    with pytest.raises(InputError, match=r"--conversions-column.*--micros"):
        read(YANDEX_API)
    history = read(YANDEX_API, micros=True, conversions_column="Conversions_2222_LSC")
    assert (sums(history), history.value) == ((12.5, 1), 9 * ONE)
    report = "campaign,spend,impressions,conversions\nA,7512345,900,3"
    assert sums(read(report, micros=False)) == sums(read(report, currency="VND")) == (7512345, 3)


@pytest.mark.parametrize("header", ["Fine", "종료", "Bitiş", "結束時間"])
def test_an_end_date_that_has_passed_stops_an_option_in_any_language(read, header):
    rows = "2026-05-04,A,9,1,2026-05-04\n2026-05-06,B,9,1,2026-06-01"
    assert list(read(f"Day,Campaign,Cost,Conversions,{header}\n{rows}").stopped) == ["A"]


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("May 4 - May 10, 2026", date(2026, 5, 4), date(2026, 5, 10)),
        ("May 4 – 10, 2026", date(2026, 5, 4), date(2026, 5, 10)),
        ("4 - 10 mag 2026", date(2026, 5, 4), date(2026, 5, 10)),
        ("Dec 29 - Jan 4, 2026", date(2025, 12, 29), date(2026, 1, 4)),
        ("5 mag 2026, mar", date(2026, 5, 5), date(2026, 5, 5)),
    ],
)
def test_ranges_that_name_the_year_once_and_a_tuesday_that_is_not_march(read, cell, first, last):
    assert read(f"Date;Campaign;Cost;Conversions\n{cell};A;9;1").dates["A"] == (first, last)


@pytest.mark.parametrize(
    ("cell", "spend"), [("€ 1.250,-", 1250), ("CHF 20.--", 20), ("12,50р.", 12.5), ("$0.07", 0.07)]
)
def test_prices_with_a_dash_for_cents_or_a_short_sign(read, cell, spend):
    assert sums(read(f"Campaign;Cost;Conversions\nA;{cell};1")) == (spend, 1)


def test_a_bare_id_names_the_options_unless_it_numbers_the_rows(read):
    header = "date,id,local_spend_amount,conversions,avg_cpa_currency"
    report = f"{header}\n2026-05-04,71,9,1,USD\n2026-05-04,72,9,1,USD\n"
    assert list(read(report + "2026-05-05,71,9,1,USD").instance) == ["71", "72"]
    assert len(read(report + "2026-05-05,73,9,1,USD").instance) == 1


def test_a_report_with_conversions_and_no_spend_says_why(read):
    assert "conversion action" in said(read("Campaign,Cost,Conversions\nA,0,2\nB,0,1"))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Purchase ROAS (return on ad spend)", "2.5"),
        ("Conv. value / cost", "2,50"),
        ("ROAS", "2.5x"),
        ("Return on ad spend", "250.00%"),
        ("광고수익률(%)", "250"),
        ("購買 ROAS（廣告投資報酬率）", "2.50000000"),
        ("purchase_roas", "[{'action_type': 'omni_purchase', 'value': '2.5'}]"),
    ],
)
def test_a_roas_gives_the_value_where_no_column_does(read, header, cell):
    report = f"Campaign;Cost;Purchases;{header}\nA;12;4;{cell}\nB;7;0;"
    assert read(report).value == read(report, value_column=header).value == 30 * ONE
    assert "times the spend" in said(read(report))
    assert read(report, value_column="none").value is None


def test_a_stated_value_comes_before_a_roas_and_a_target_is_no_roas(read):
    assert read("Campaign,Cost,Purchases,ROAS,Revenue\nA,12,4,2.6,31").value == 31 * ONE
    for header in "Target ROAS", "ROAS (target)", "Conv. value / Cost (Platform Comparable)":
        assert read(f"Campaign,Cost,Purchases,{header}\nA,12,4,2.5").value is None


def test_a_roas_that_may_be_in_percent_is_left_out_unless_named(read):
    report = "Campaign,Cost,Purchases,ROAS\nA,12,4,250"
    assert (read(report).value, "may be in percent" in said(read(report))) == (None, True)
    assert read(report, value_column="ROAS").value == 3000 * ONE
