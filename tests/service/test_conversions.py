import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from allocator.service.http.api.requests import MAX_BODY_BYTES
from tests.support.daemon import TOKEN
from tests.support.processes import require


def conversion(campaign, number=1, **fields):
    return {"id": f"{campaign}/{number}", "campaign": campaign, "option": "a", **fields}


def counted(http, campaign):
    return http.get(f"/v1/campaigns/{campaign}").json()["conversions"]


def metric(http, name, **labels):
    families = text_string_to_metric_families(http.get("/metrics").text)
    (value,) = (
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )
    return value


def test_a_conversion_from_curl_moves_stash_status_and_metrics(shared_daemon, http, campaign):
    labels = {"campaign": campaign, "option": "a"}
    assert metric(http, "allocator_option_stash", **labels) == 2
    command = [
        require("curl", "curl"),
        "-fsS",
        "--noproxy",
        "*",
        f"{shared_daemon.url}/v1/conversions",
    ]
    command += ["-H", f"Authorization: Bearer {TOKEN}", "-d", json.dumps(conversion(campaign))]
    assert json.loads(subprocess.check_output(command)) == {"accepted": 1, "duplicates": 0}
    options = shared_daemon.status(campaign)["options"]
    assert [(o["conversions"], o["stash"]) for o in options.values()] == [(1, "0.00"), (0, "2.00")]
    assert metric(http, "allocator_option_stash", **labels) == 0
    assert metric(http, "allocator_progress_ratio", campaign=campaign) == 0.001


def test_fifty_at_once_count_once(http, campaign):
    before = metric(http, "allocator_duplicates_total", source="api")
    with ThreadPoolExecutor(50) as pool:
        answers = pool.map(
            lambda _: http.post("/v1/conversions", json=conversion(campaign)), range(50)
        )
        assert sum(answer.raise_for_status().json()["accepted"] for answer in answers) == 1
    assert counted(http, campaign) == 1
    assert metric(http, "allocator_duplicates_total", source="api") == before + 49


@pytest.mark.parametrize("other", [{"option": "b"}, {"count": 2}, {"occurred_at": 1.5}])
def test_a_known_id_with_other_content_is_a_conflict(http, campaign, other):
    first = conversion(campaign, occurred_at="2026-03-01T12:00:00.123456+02:00")
    assert [http.post("/v1/conversions", json=first).status_code for _ in range(2)] == [200, 200]
    assert http.post("/v1/conversions", json=first | other).status_code == 409
    assert counted(http, campaign) == 1


def test_a_batch_counts_fractions_exactly_and_its_own_repeats_once(http, campaign):
    batch = [conversion(campaign, n % 2500, count=0.1) for n in range(3000)]
    assert http.post("/v1/conversions", json=batch).json() == {"accepted": 2500, "duplicates": 500}
    assert http.post("/v1/conversions", json=batch).json() == {"accepted": 0, "duplicates": 3000}
    assert counted(http, campaign) == 250


@pytest.mark.parametrize(
    ("fault", "code", "field"),
    [({"option": "z", "id": "z"}, 422, "1.option"), ({"count": 2}, 409, "1.id")],
)
def test_one_fault_refuses_the_whole_batch(http, campaign, fault, code, field):
    answer = http.post("/v1/conversions", json=[conversion(campaign), conversion(campaign) | fault])
    assert (answer.status_code, answer.json()["field"]) == (code, field)
    assert counted(http, campaign) == 0


def test_a_retraction_holds_against_a_repeat_of_either(http, campaign):
    for _ in range(2):
        assert http.post("/v1/conversions", json=conversion(campaign, count=1.5)).is_success
        assert http.delete(f"/v1/conversions/{campaign}/1").is_success
        assert counted(http, campaign) == 0
    assert http.delete("/v1/conversions/never-seen").status_code == 404


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("count", bad) for bad in (float("nan"), float("inf"), -1, 0, 1e18, "x", True, None)),
        *(("id", bad) for bad in ("", "x" * 501, "a\0", "a\n", "\ud800", 7)),
        *(("occurred_at", bad) for bad in ("yesterday", 1e300, float("nan"), "0001-01-01")),
        ("option", "unknown"),
        ("campaign", "unknown"),
        *(("value", bad) for bad in (-1, "lots", float("nan"), True)),
        ("currency", "$"),
        ("cuont", 1),
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_a_wrong_field_is_named(http, campaign, field, value):
    answer = http.post("/v1/conversions", content=json.dumps(conversion(campaign) | {field: value}))
    assert (answer.status_code, answer.json()["field"]) == (422, field)
    assert counted(http, campaign) == 0


@pytest.mark.parametrize(
    "body", [b"", b"{", b"\xff", b"7", b"[" * 500_000, b'{"a":' * 40 + b"1" + b"}" * 40], ids=len
)
def test_a_body_that_is_no_conversion_is_refused(http, body):
    assert http.post("/v1/conversions", content=body).status_code == 422


def test_brackets_inside_a_string_are_not_nesting(http, campaign):
    assert http.post("/v1/conversions", json=conversion(campaign, '\\"' + "[{" * 99)).is_success


def test_a_large_body_is_refused_before_it_is_sent(shared_daemon):
    with socket.create_connection(("127.0.0.1", shared_daemon.port), timeout=30) as connection:
        connection.sendall(
            f"POST /v1/conversions HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n"
            f"Content-Length: {MAX_BODY_BYTES + 1}\r\n\r\n".encode()
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_large_body_that_hides_its_length_is_refused(http):
    chunks = iter([b" " * MAX_BODY_BYTES, b"[]"])
    assert http.post("/v1/conversions", content=chunks).status_code == 413


def test_spend_reports_only_move_forward(http, campaign):
    for total in ("3.5", "3.5", 1):
        report = {"campaign": campaign, "option": "a", "spent_total": total}
        assert http.post("/v1/spend", json=report).is_success
    option = http.get(f"/v1/campaigns/{campaign}").json()["options"]["a"]
    assert (option["authorized"], option["spent"]) == ("2.00", "3.50")
    assert metric(http, "allocator_overdelivered", campaign=campaign) == 1.5


@pytest.mark.parametrize(
    ("field", "value"),
    [*(("spent_total", bad) for bad in ("NaN", "-1", "1e9", "1e400", None)), ("option", "z")],
)
def test_a_wrong_spend_report_names_its_field(http, campaign, field, value):
    report = {"campaign": campaign, "option": "a", "spent_total": "1", field: value}
    answer = http.post("/v1/spend", json=report)
    assert (answer.status_code, answer.json()["field"]) == (422, field)


def test_a_value_is_added_lowered_by_refunds_and_taken_back(shared_daemon, http, campaign):
    def refund(key, value):
        body = {"id": key, "value": value}
        return http.post(f"/v1/conversions/{campaign}/1/refunds", json=body)

    def books():
        status = shared_daemon.status(campaign)
        return status["conversions"], status["value"]

    assert http.post("/v1/conversions", json=conversion(campaign, value="49.90")).is_success
    assert http.post("/v1/conversions", json=conversion(campaign, value=5)).status_code == 409
    assert [refund("r1", "9.90").json()["accepted"] for _ in range(2)] == [1, 0]
    assert books() == (1, "40.00")
    assert refund("r2", 40).is_success
    assert counted(http, campaign) == 0
    assert books()[1] in ("0.00", None)
