import json

import pytest

from allocator.lab.thesis import CATEGORIES, Cell, Sample
from tests.support import processes


@pytest.fixture(scope="module")
def cells():
    rows = json.loads(processes.allocator("reproduce", "--draws", 60, "--json").stdout)
    return {(row["category"], row["policy"]): row for row in rows}


def having(cells, verdict):
    return {key for key, cell in cells.items() if cell["verdict"] == verdict}


def test_categories_1_and_3_match_exactly(cells):
    policies = ["optimum", "balgreedy", "best-arm", "uniform", "round-robin"]
    assert [cells[1, policy]["mean"] for policy in policies] == [9221, 10049, 9950, 10485, 10450]
    assert [cells[3, policy]["mean"] for policy in policies] == [4950, 5542, 4950, 10650, 17950]
    assert having(cells, "exact") == {(n, policy) for n in (1, 3) for policy in policies[:4]}


def test_all_other_cells_are_within_sampling_error_except_those_in_the_docs(cells):
    assert len(cells) == 12 * 6
    assert {key for key in having(cells, "erratum") if key[1] != "round-robin"} == {(6, "best-arm")}
    assert having(cells, "differs") == {(5, "random-arm")}
    assert cells[6, "best-arm"]["mean"] == pytest.approx(22_250, rel=0.03)


def test_a_value_beyond_three_standard_errors_differs():
    sample = Sample(mean=1000, deviation=10 * 10**0.5, draws=20)
    verdicts = [Cell(CATEGORIES[4], "uniform", value, sample).verdict for value in (1029, 1031)]
    assert verdicts == ["within error", "differs"]


def test_the_table_fits_a_terminal_with_the_printed_values_beside_ours(allocator):
    output = allocator("reproduce", "--draws", 2).stdout
    assert "10,049=" in output
    assert "10,512" in output
    assert "10,450" in output
    assert "…" not in output
