import json
import os
import pty
import subprocess
from contextlib import suppress
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from allocator import InputError, backtest
from allocator.core.money import ONE
from allocator.lab.actual import actually_paid
from allocator.lab.runs import BUILT_IN
from tests.lab.instances import write_instance
from tests.support.processes import ALLOCATOR

# Cheap sells at 1, 1, 2, 2, 2; Dear at 10, 10; Idle sells nothing.
REPORT = """date,option,spend,conversions
2026-03-01,Cheap,2.00,2
2026-03-01,Dear,6.00,0
2026-03-01,Idle,3.00,0
2026-03-02,Cheap,6.00,3
2026-03-02,Dear,14.00,2
"""


@pytest.fixture
def report(tmp_path):
    path = tmp_path / "report.csv"
    path.write_text(REPORT)
    return path


def test_the_table_sets_each_policy_beside_what_was_really_paid(report, allocator):
    result = allocator("backtest", report, "--target", 4)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["really", "paid", "19.00", "4.75", "3.167"] in rows
    assert ["balgreedy", "8.00", "2.00", "1.333", "-57.9%"] in rows
    assert ["optimum", "*", "6.00", "1.50", "1.000", "-68.4%"] in rows
    assert set(BUILT_IN) <= {row[0] for row in rows if row}
    assert "adaptive has no continuous form, so it ran in increments of 1.00" in result.stdout
    assert "3.00 of what you paid went to options with no whole conversion" in result.stdout
    assert "A replay assumes" in result.stdout
    assert '"spend" as spend' in result.stdout


def test_large_figures_stay_whole_on_a_narrow_terminal(tmp_path, allocator, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    costs = write_instance(tmp_path, {"a": [123_456_789_012]})
    output = allocator("backtest", costs, "--target=1", "--policy=greedy").stdout
    assert "greedy * 123,456,789,012.00 123,456,789,012.00 1.000" in " ".join(output.split())


def test_a_report_with_no_conversions_suggests_counting_clicks(tmp_path, allocator):
    (tmp_path / "new.csv").write_text("Day,Campaign,Cost,Conversions,Clicks\n2026-03-01,A,8,0,4\n")
    assert "--conversions-column" in allocator("backtest", "new.csv", "--target=2").stderr
    flags = ["--target=2", "--conversions-column=Clicks", "--policy=balgreedy"]
    answer = "pays 4.00, the same as the 4.00 that you paid for 2 conversions on average"
    assert answer in allocator("backtest", "new.csv", *flags).stdout


def test_json_has_a_row_for_each_file_and_policy(report, tmp_path, allocator):
    costs = write_instance(tmp_path, {"a": [1, 1, 1, 9], "b": [2.5]})
    flags = ["--target=4", "--policy=uniform", "--policy=optimum", "--increment=0.5", "--json"]
    rows = json.loads(allocator("backtest", report, costs, *flags).stdout)
    assert [(row["file"], row["policy"], row["actually_paid"]) for row in rows] == [
        (str(report), "uniform", "19.00"),
        (str(report), "optimum", "19.00"),
        (str(costs), "uniform", None),
        (str(costs), "optimum", None),
    ]
    assert rows[2] == rows[3] | {"policy": "uniform", "ticks": 11, "increment": "0.50"}
    assert (rows[3]["spent"], rows[3]["conversions"], rows[3]["ticks"]) == ("5.50", 4, None)
    assert rows[3]["options"]["b"] == {"conversions": 1, "spent": "2.50"}


def test_a_terminal_sees_progress_and_a_pipe_does_not(report, allocator):
    command = [ALLOCATOR, "backtest", report, "--target=4", "--policy=uniform", "--json"]
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=env) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        os.close(ours)
        assert len(json.load(process.stdout)) == 1
    assert b"4/4" in shown
    assert "4/4" not in allocator(*command[1:]).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--target=8"], "report.csv: the target is 8, but its options hold only 7"),
        (["--target=1", "--html=report.csv"], "will not write over report.csv"),
        (["--target=1", "--html=nowhere/page.html"], "there is no folder nowhere"),
    ],
)
def test_the_command_refuses_in_one_line(report, flags, cause, allocator):
    result = allocator("backtest", report.name, *flags)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert report.read_text() == REPORT


def test_python_gets_the_same_answer(report):
    result = backtest(report, 4)
    assert list(result.policies) == list(BUILT_IN)
    assert result.actually_paid == 19
    assert result.policies["balgreedy"].spent == 8
    assert result.policies["balgreedy"].options["Dear"] == (0, 2)
    assert result.policies["adaptive"].increment == 1


def test_python_takes_costs_in_any_kind_of_number():
    costs = {"a": np.array([0.1, 0.2]), "b": ["0.25", Decimal(9), 0]}
    assert backtest(costs, 3, policies="optimum").policies["optimum"].spent == Decimal("0.55")


def test_free_conversions_cost_nothing_and_divide_nothing():
    result = backtest({"a": [0, 0, 0]}, 3)
    assert {each.spent for each in result.policies.values()} == {0}
    assert "the same as the least possible" in result.html()


def test_the_seed_alone_decides_the_luck():
    def spent(seed):
        costs = {"a": [3, 5] * 30, "b": [4] * 60}
        result = backtest(costs, 30, policies=["balgreedy"], increment=1, delay_ticks=9, seed=seed)
        return result.policies["balgreedy"].spent

    assert spent(1) == spent(1)
    assert len({spent(seed) for seed in range(5)}) > 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"target": 0}, "at least 1"),
        ({"target": 1.5}, "target: must be a whole number"),
        ({"policies": ["best"]}, "no policy 'best'; choose from adaptive, balgreedy, best-arm"),
        ({"increment": "1,5"}, "increment: must be a decimal number"),
        ({"increment": "0.0000001"}, "increment: must have at most six"),
        ({"delay_ticks": 3}, "give an increment"),
        ({"tick_budget": 3}, "give an increment"),
        ({"spend_colum": "Cost"}, "spend_colum: unknown key"),
        ({"source": {"a": [1, -1]}}, "a: must not be negative"),
        ({"source": {"a": 5}}, "a: an option needs a name and a list of costs"),
        ({"source": {}}, "only 0 whole conversions"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        backtest(**{"source": {"a": [1, 2]}, "target": 1} | arguments)


def test_what_was_really_paid_takes_a_share_of_the_last_period_across_all_options():
    first, second = date(2026, 3, 1), date(2026, 3, 2)
    periods = {
        "late": [(second, 60, 3 * ONE // 2)],
        "early": [(first, 10, ONE // 2), (second, 20, ONE // 2)],
    }
    actual = actually_paid(periods, 2)
    assert actual.curve == [(1, 30), (2, 70)]
    assert actual.by_option == {"early": 25, "late": 45}


def test_a_report_with_no_dates_gives_its_average():
    actual = actually_paid({"a": [(None, 10, 4 * ONE)], "b": [(None, 30, 4 * ONE)]}, 2)
    assert (actual.spent, actual.dated) == (10, False)
