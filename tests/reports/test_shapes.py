"""Values, statuses, APIs' tables, other languages and other formats."""

import json

import pytest

from adapters.reports import read_history
from allocator.ports import ONE, InputError
from tests.reports.support import DATA, costs, said, sums


def test_value_is_read_for_each_day(read):
    history = read('Day,Campaign,Cost,Conversions,Conv. value\n2026-01-01,A,4,1,"1,200.5"')
    assert (history.value, history.daily_rows()[0]["value"]) == (1200.5 * ONE, 1200.5)


def test_a_value_column_that_is_empty_or_unreadable_gives_no_value(read):
    assert read("Campaign,Cost,Conversions,Revenue\nA,4,1,0").value is None
    report = "Campaign,Cost,Conversions,Revenue\nA,4,1,ask Finance"
    assert (read(report).value, "Left out the conversions' value" in said(read(report))) == (
        None,
        True,
    )
    with pytest.raises(InputError, match="is not a number"):
        read(report, value_column="Revenue")


def test_an_option_is_stopped_if_all_its_latest_rows_are(read):
    report = """Day,Ad group,Campaign status,Ad status,Cost,Conversions
        2026-01-01,one ad left,Enabled,Paused,1,1
        2026-01-01,one ad left,Enabled,Enabled,2,1
        2026-01-01,parent off,Paused,Enabled,4,1
        2026-01-01,resumed,Enabled,Paused,8,1
        2026-01-02,resumed,Enabled,Limited by budget,9,1
        2026-01-01,over,Enabled,Enabled,7,1
        2026-01-02,over,Enabled,not_delivering,6,1"""
    assert read(report).stopped == {"parent off": "Paused", "over": "not_delivering"}
    assert not read(report, status_column="none").stopped


@pytest.mark.parametrize(
    "report",
    [
        "ad_squad_id,date,spend,swipes,impressions,conversion_purchases,conversion_purchases_value\n"
        "s,2026-01-01,7500000,9,900,3,60000000",
        "ad_squad_id,date,spend,swipes,impressions,conversion_purchases,conversion_purchases_value\n"
        "s,2026-01-01,7.5,9,900,3,60",
        "ad_group_id,date,spend,impressions,conversion_purchase_clicks,revenue\n"
        "r,2026-01-01,7500000,900,3,60000000",
        "line_item_id,date,billed_charge_local_micro,conversion_purchases_metric,revenue\n"
        "x,2026-01-01,7500000,3,60",
        "ad_group_id,date,local_spend_amount,local_spend_currency,taps,tap_installs,revenue\n"
        "1,2026-01-01,7.5,USD,9,3,60",
        "campaign_id,date,cost_micros,conversions,conversions_value\n1,2026-01-01,7500000,3,60",
        "adset_name,date,spend,actions_link_click,actions_purchase,action_values_purchase\n"
        "m,2026-01-01,7.5,9,3,60",
        json.dumps({"timeseries_stats": [{"timeseries_stat": {
            "id": "s", "type": "AD_SQUAD", "granularity": "DAY", "timeseries": [{
                "start_time": "2026-01-01T00:00:00.000-08:00",
                "end_time": "2026-01-02T00:00:00.000-08:00",
                "stats": {"spend": 7500000, "swipes": 9, "conversion_purchases": 3,
                          "conversion_purchases_value": 60000000}}]}}]}),
        json.dumps({"data": {"reportingDataResponse": {"row": [{
            "metadata": {"campaignName": "a"},
            "granularity": [{"date": "2026-01-01", "totalInstalls": 3, "revenue": 60,
                             "localSpend": {"amount": "7.5", "currency": "USD"}}]}]}}}),
    ],
    ids=lambda report: report[:30],
)  # fmt: skip
def test_an_apis_table_is_read_in_whole_units(read, report):
    history = read(report)
    assert (sums(history), history.value, history.grain) == ((7.5, 3), 60 * ONE, "day")


def test_a_list_of_action_values_follows_the_result_type(read):
    def actions(lead, purchase):
        return [
            {"action_type": "lead", "value": lead},
            {"action_type": "purchase", "value": purchase},
        ]

    row = {"adset_name": "A", "spend": 5, "actions": actions(4, 2), "action_values": actions(1, 90)}
    history = read(json.dumps([row]), result_type="purchase")
    assert (sums(history), history.value) == ((5, 2), 90 * ONE)


def test_a_row_for_each_action_counts_its_spend_once(read):
    rows = "A,10,link_click,20\nA,10,purchase,2\nB,7,link_click,9"
    history = read(f"campaign_name,spend,action_type,conversions\n{rows}", result_type="purchase")
    assert (sums(history), costs(history)) == ((17, 2), {"A": [5, 5], "B": []})


def test_an_option_whose_end_has_passed_is_stopped(read):
    report = """Reporting starts,Reporting ends,Ad set name,Ends,Amount spent,Purchases
        2026-03-01,2026-03-31,over,2026-03-10,5,1
        2026-03-01,2026-03-31,later,2026-04-10,7,1
        2026-03-01,2026-03-31,open,Ongoing,9,1"""
    assert read(report).stopped == {"over": "ended 2026-03-10"}


@pytest.mark.parametrize("spend", ["7,500,000", "7.500.000", "7 500 000", "7.5E+06", "7500000.00"])
def test_millionths_are_known_after_a_spreadsheet_has_dressed_them(read, spend):
    report = f"ad_id;spend;impressions;swipes;conversion_purchases\na;{spend};900;9;3"
    assert sums(read(report)) == (7.5, 3)


def test_millionths_from_an_unknown_platform_are_pointed_out(read):
    report = "Campaign name,Spend,Impressions,Conversions\nA,7512345,900,3"
    assert "--micros" in said(read(report))
    assert sums(read(report, micros=True)) == (7.512345, 3)
    assert "millionths" not in said(read(report, currency="VND"))


@pytest.mark.parametrize(
    ("header", "encoding", "unit"),
    [
        ("Giorno;Nome del gruppo di inserzioni;Importo speso (EUR);Acquisti", "cp1252", "EUR"),
        ("Dag;Naam advertentieset;Besteed bedrag (EUR);Aankopen", "cp1252", "EUR"),
        ("Dzień;Nazwa zestawu reklam;Wydana kwota (PLN);Zakupy", "cp1250", "PLN"),
        ("Gün;Reklam Seti Adı;Harcanan Tutar (TRY);Alışverişler", "cp1254", "TRY"),
        ("Дата;Кампания;Расход (руб.);Конверсии", "cp1251", "RUB"),
        ("日期;广告组名称;已花费金额 (CNY);购物次数", "gbk", "CNY"),
        ("天數;廣告組合名稱;花費金額 (TWD);購買次數", "big5", "TWD"),
        ("일;광고 세트 이름;지출 금액 (KRW);구매", "cp949", "KRW"),
    ],
)
def test_headers_are_known_in_their_own_code_pages(read, header, encoding, unit):
    history = read(f"{header}\n2026-01-02;A;6;1\n2026-01-01;A;4;1".encode(encoding))
    assert (costs(history), history.unit) == ({"A": [4, 6]}, unit)
    assert list(history.columns.values())[2] == header.split(";")[2]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("品牌搜索", "gbk"),
        ("北京春季活动", "gbk"),
        ("여름 할인 캠페인", "cp949"),
        ("신규 고객", "cp949"),
    ],
)
def test_chinese_and_korean_names_are_told_apart(read, name, encoding):
    assert list(read(f"Campaign,Cost,Conversions\n{name},1,1".encode(encoding)).instance) == [name]


def test_a_stray_byte_after_utf16_loses_nothing(read):
    assert sums(read("Campaign\tCost\tConversions\nA\t4\t1\n".encode("utf-16") + b"\x1a")) == (4, 1)


def test_an_old_workbook_is_read():
    assert costs(read_history(DATA / "excel_97.xls")) == {"A": [4.125, 6], "B": [20]}


@pytest.mark.parametrize(
    "page",
    [
        "<html><table><tr><th>Campaign<th>Note<th>Cost<th>Conversions"
        "<tr><td colspan=2>A &amp; B<td>4.1250<td>1</table>",
        '<?xml version="1.0"?><Workbook><Worksheet ss:Name="R"><Table><Row>'
        + "".join(f"<Cell><Data>{h}</Data></Cell>" for h in ("Campaign", "Note", "Cost", "Conv."))
        + '</Row><Row><Cell><Data>A &amp; B</Data></Cell><Cell ss:Index="3">'
        '<Data ss:Type="Number">4.125</Data></Cell><Cell><Data>1</Data></Cell></Row></Table>',
    ],
    ids=["html", "xml"],
)
def test_markup_that_calls_itself_xls_is_read(read, page):
    assert costs(read(page)) == {"A & B": [4.125]}
    with pytest.raises(InputError, match="cut off"):
        read(page[:-8])


@pytest.mark.parametrize(
    ("row", "header"),
    [
        ("C,900,8.50,2,,", "Campaign,Status,Currency,Impressions,Cost,Conversions"),
        ("2026-01-03,USD,900,8.50,2,", "Day,Campaign,Currency,Impressions,Cost,Conversions"),
    ],
)
def test_rows_that_slid_sideways_are_refused_by_line(read, row, header):
    first = "2026-01-01,A" if header.startswith("Day") else "A,Enabled"
    good = f"{first},USD,700,4.00,1\n"
    with pytest.raises(InputError, match="line 4 have slid sideways"):
        read(f"{header}\n{good}{good}{row}")


def test_columns_that_mix_words_and_figures_are_no_slide(read):
    report = """Ad set name,Ad set budget,Amount spent,Results,Cost per result
        A,Using campaign budget,4,1,4
        B,Using campaign budget,6,1,6
        2026,20,3,,"""
    assert sums(read(report)) == (13, 2)


def test_every_question_is_asked_at_once(read):
    report = """Day,Campaign,Currency,Cost,Results,Result type
        01/02/2026,A,USD,1,1,Leads
        02/01/2026,A,USD,2,1,Reach
        01/02/2026,B,USD,7,1,Leads
        01/02/2026,C,EUR,4,1,Leads
        02/01/2026,C,EUR,5,9,Reach"""
    with pytest.raises(InputError, match=r"--currency.*--date-order.*--result-type"):
        read(report)


def test_clicks_are_not_suggested_beside_purchases(read):
    with pytest.raises(InputError, match=r'--conversions-column \(perhaps "Shop purchases 7d"\)'):
        read("Campaign,Cost,Clicks,Cost per purchase,Shop purchases 7d\nA,10,5,5,2")
    assert "Clicks" not in said(read("Campaign,Cost,Clicks,Purchases\nA,10,5,0"))


def test_gender_is_not_the_option_while_another_column_could_be(read):
    with pytest.raises(InputError, match="--option-column"):
        read("Ryhmä,Gender,Cost,Conversions\nA,female,4,1\nB,male,5,1")
