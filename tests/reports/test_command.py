import json
import shutil
import time

from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.reports import History, Period, format_instance, read_history
from allocator.ports import ONE
from tests.platforms.bench import make_ad, make_server, make_settings
from tests.platforms.simulation import toml_table
from tests.reports.support import DATA, costs
from tests.support.processes import allocator


def test_import_prints_json_and_writes_the_same_costs(tmp_path):
    done = allocator("import", DATA / "tiktok.csv", "--json", "-o", tmp_path / "costs.json")
    assert json.loads(done.stdout) == {
        "options": 2,
        "spend": "1250.75",
        "conversions": 6,
        "value": None,
        "unit": "USD",
        "stopped": [],
        "columns": {
            "option": "Ad group name",
            "time": "By Day",
            "spend": "Cost",
            "conversions": "Conversions",
            "currency": "Currency",
        },
        "warnings": ['Left out 1 row of totals (line 7): "Total of 5 results".'],
        "matches_total": True,
    }
    saved = read_history(tmp_path / "costs.json")
    assert (costs(saved), saved.unit) == (costs(read_history(DATA / "tiktok.csv")), "USD")


def test_import_takes_flags_and_shows_names_as_text(tmp_path):
    (tmp_path / "report.csv").write_text("Campaign,Cost,Clicks\n[bold]Aé,1200.5,4", "utf-8")
    flags = "--conversions-column", "clicks"
    done = allocator(
        "import", "report.csv", *flags, cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"}
    )
    assert "1 option, 1,200.50 spent, 4 conversions" in done.stdout
    assert r"[bold]A\xe9" in done.stdout


def test_an_absurd_instance_file_is_refused(tmp_path):
    (tmp_path / "report.csv").write_text("Campaign,Cost,Conversions\nA,1,1000000000000")
    done = allocator("import", "report.csv", "-o", "costs.json", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "use the report itself" in done.stderr
    assert not (tmp_path / "costs.json").exists()


def test_the_report_is_never_written_over(tmp_path):
    report = shutil.copy(DATA / "tiktok.csv", tmp_path / "report.json")
    assert allocator("import", report, "-o", report).returncode == 2
    assert report.read_bytes() == (DATA / "tiktok.csv").read_bytes()


def test_import_fetches_from_a_channel(tmp_path):
    kind = "meta lifetime"
    with make_server(kind, time.time, eager=True, lag=0).on_loopback() as server:
        server.market.add(make_ad(kind, 101, "warm", time.time()), 80 * ONE, 4 * ONE)
        channel = {"type": server.type, **make_settings(kind, server, options=None)}
        (tmp_path / "a.toml").write_text(toml_table("channels.ads", channel))
        flags = "--config", "a.toml", "--channel", "ads", "--days", 30, "-o", "costs.json"
        done = allocator("import", *flags, cwd=tmp_path)
    assert "1 option, 80.00 USD spent, 4 conversions" in done.stdout
    assert costs(read_history(tmp_path / "costs.json")) == {"warm": [20] * 4}


def test_a_report_and_a_channel_exclude_each_other():
    done = allocator("import", DATA / "tiktok.csv", "--channel", "ads")
    assert (done.returncode, "either a report" in done.stderr) == (2, True)


@settings(max_examples=50)
@given(st.tuples(st.integers(0, 10**18), st.integers(0, 9 * ONE)), st.integers(0, 3))
def test_an_instance_file_reads_back_to_the_millionth(read, period, shift):
    spend, count = period
    history = History.from_periods({'é "A"': [Period(None, spend // 1000**shift, count)]})
    saved = read(format_instance(history))
    assert saved.instance['é "A"'].marginal(9) == history.instance['é "A"'].marginal(9)
