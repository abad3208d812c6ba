import csv
import shutil
import tomllib
from datetime import date, timedelta
from pathlib import Path

import pytest

from adapters.mock import MockSettings
from allocator.cli.setup.names import option_names
from allocator.ports import ONE, InputError
from tests.setup.terminal import converse
from tests.support.processes import ROOT

MONTHLY = "--budget 3000 --period month"


def written(name="allocator.toml"):
    return tomllib.loads(Path(name).read_text("utf-8"))


def write_report(options, name="report.csv", date_format="%Y-%m-%d", heading="Purchases"):
    """`options` has each one's status and the days since it last spent."""
    with Path(name).open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["Day", "Ad set name", "Ad set delivery", "Amount spent (EUR)", heading])
        for back in range(40, 0, -1):
            day = (date.today() - timedelta(back)).strftime(date_format)  # noqa: DTZ011
            for option, (status, idle) in options.items():
                if back > idle:
                    rows.writerow([day, option, status, 45 + back % 10, 4 + back % 3])


def test_the_example_export_becomes_a_rehearsal_that_checks_out(cli):
    shutil.copy(ROOT / "docs" / "examples" / "report.csv", "report.csv")
    printed = cli(f"init --from report.csv {MONTHLY}")
    config = written()
    assert config["campaigns"]["rehearsal"] == {
        "budget": "3000",
        "period": "month",
        "unit": "USD",
        "options": ["Broad", "Interests", "Lookalikes", "Retargeting", "Students"],
        "prior": "report.csv",
        "channel": "rehearsal",
    }
    assert config["api_token"] not in printed
    assert Path("allocator.toml").stat().st_mode & 0o777 == 0o600
    assert cli("check").endswith("is good.\n")


def test_the_fitted_market_is_close_to_the_one_that_made_the_report(cli):
    cli("demo --export report.csv")
    cli(f"init --from report.csv {MONTHLY}")
    fitted = written()["channels"]["rehearsal"]["audiences"]
    truth = MockSettings(market="daily").audiences
    assert fitted.keys() == truth.keys()
    for name, own in truth.items():
        for key, within in [("usual_spend", 0.3), ("cpa", 0.45), ("order_value", 0.3)]:
            assert float(fitted[name][key]) == pytest.approx(getattr(own, key) / ONE, rel=within)


def test_only_running_options_are_taken_and_their_names_stay_text(cli):
    odd = ['say "hi" \\ #1', "a.b = [c]", "two\n[campaigns.x]\nlines", "'''"]
    write_report(
        dict.fromkeys(odd, ("active", 0)) | {"off": ("inactive", 0), "idle": ("active", 20)}
    )
    printed = cli(f"init --from report.csv {MONTHLY} --name", 'q4.eu "x"')
    ((name, campaign),) = written()["campaigns"].items()
    assert name == 'q4.eu "x"'
    assert set(campaign["options"]) == {each.replace("\n", " ") for each in odd}
    assert written()["channels"]["rehearsal"]["audiences"].keys() == set(campaign["options"])
    assert "(switched off): off." in printed
    assert "(no recent spend): idle." in printed
    assert cli("check")


def test_a_report_that_needs_a_flag_has_its_days_written_in(cli):
    write_report({"a": ("active", 0), "b": ("active", 0)}, heading="Zork")
    cli(f"init --from report.csv {MONTHLY} --conversions-column Zork")
    campaign = written()["campaigns"]["rehearsal"]
    assert "prior" not in campaign
    assert len(campaign["options"]["a"]["prior"]["days"]) == 40
    assert cli("check").endswith("is good.\n")


def test_a_config_elsewhere_still_finds_its_report(cli):
    write_report({"a": ("active", 0), "b": ("active", 0)})
    Path("etc").mkdir()
    assert "--config etc/allocator.toml" in cli(f"init etc --from report.csv {MONTHLY}")
    assert cli("check --config etc/allocator.toml").endswith("is good.\n")


def test_adding_a_campaign_keeps_what_was_there_working(cli):
    mine = (
        '# mine\n[channels.rehearsal]\ntype = "mock"\n[campaigns.old]\nbudget = 70\nperiod = "week"'
    )
    Path("allocator.toml").write_text(mine)
    cli(f"init --add {MONTHLY}")
    assert Path("allocator.toml").read_text().startswith("# mine\n")
    channels = {name: each["channel"] for name, each in written()["campaigns"].items()}
    assert channels == {"old": "rehearsal", "rehearsal": "rehearsal-2"}
    assert cli("check").endswith("is good.\n")
    with pytest.raises(InputError, match="has a campaign 'old' already"):
        cli(f"init --add {MONTHLY} --name old")


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("--budget 3.000 --period month", "--budget: must be a plain amount"),
        ("--budget 3,000 --period month", "--budget: must be a plain amount"),
        ("--budget 0 --period month", "--budget: must be a plain amount"),
        ("--budget 3000", "--period or --end: is required"),
        ("--period month", "--budget: is required"),
        ("--budget 3000 --end 2020-01-01", "has passed"),
        ("--budget 3000 --end soon", "--end: must be a date"),
        (f"{MONTHLY} --timezone Mars", "timezone: must be an IANA time zone"),
        (f"{MONTHLY} --option 'fans '", "ends with a space"),
        (f"{MONTHLY} --name a/b", "cannot hold a slash"),
        (f"{MONTHLY} --from missing.csv", "missing.csv"),
        (f"{MONTHLY} --channel tiktok", "must be rehearsal, meta or google"),
        (f"{MONTHLY} --account 1", "--channel: is required"),
        (f"{MONTHLY} --add", "does not exist"),
        ("--listen 8080", "listen: must be a host and a port"),
    ],
)
def test_a_bad_answer_is_named_and_nothing_is_written(cli, tmp_path, flags, fault):
    with pytest.raises(InputError, match=fault):
        cli(f"init {flags}")
    assert list(tmp_path.iterdir()) == []


def test_objects_get_names_that_a_config_takes_and_that_differ():
    names = {"1": "fans ", "2": "fans", "3": "two\nlines\u200b", "4": "", "5": "fans (1)"}
    assert option_names(names) == {
        "1": "fans (1)",
        "2": "fans (2)",
        "3": "two lines",
        "4": "(4)",
        "5": "fans (1) (5)",
    }


def test_a_terminal_is_asked_what_the_flags_would_say(cli, tmp_path):
    write_report({"a": ("active", 0), "b": ("active", 0)}, "my report.csv")
    dialogue = [
        ("rehearsal, meta or google", ""),
        ("An export", "nowhere.csv"),
        ("That is not a file", "'my report.csv'"),
        ("each month, each week", ""),
        ("The budget each month, in EUR", "3.000"),
        ("must be a plain amount", "3000"),
    ]
    code, shown = converse(["init"], dialogue, tmp_path)
    assert code == 0, shown
    cli(f"init flags.toml --from 'my report.csv' {MONTHLY}")
    asked, flagged = written(), written("flags.toml")
    assert asked.pop("api_token") not in shown + flagged.pop("api_token")
    assert asked == flagged
