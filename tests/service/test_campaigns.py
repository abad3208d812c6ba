import subprocess
from urllib.parse import quote

import httpx
import pytest

from tests.support.daemon import TOKEN
from tests.support.processes import require

ODD = 'a/b "c" \\ {d} <script> 日本'


def test_every_v1_route_but_webhooks_wants_the_token(shared_daemon, http):
    paths = http.get("/openapi.json").json()["paths"]
    guarded = [
        (method, path.replace("{", "").replace("}", ""))
        for path, methods in paths.items()
        for method, operation in methods.items()
        if path.startswith("/v1") and "webhooks" not in path and "session" not in path
    ]
    assert len(guarded) > 12
    with httpx.Client(base_url=shared_daemon.url, trust_env=False) as stranger:
        for header in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", b"Bearer \xe9"):
            for method, path in guarded:
                answer = stranger.request(method, path, headers={"Authorization": header})
                assert answer.status_code == 401, (method, path)
        assert all(stranger.get(path).is_success for path in ("/metrics", "/healthz", "/readyz"))
    assert TOKEN not in shared_daemon.log + http.get("/metrics").text


def test_pausing_says_who_did_it(http, campaign):
    paused = http.post(f"/v1/campaigns/{campaign}/pause").json()
    assert (paused["state"], paused["reason"]) == ("paused", "Paused by the API token.")
    resumed = http.post(f"/v1/campaigns/{campaign}/resume").json()
    assert (resumed["state"], resumed["reason"]) == ("running", None)


def test_raising_the_budget_lets_a_campaign_that_ran_out_go_on(shared_daemon, http, campaign):
    for budget in ("9.00", "15.50"):
        assert http.patch(
            f"/v1/campaigns/{campaign}", json={"budget": budget, "tick": 0}
        ).is_success
        assert shared_daemon.until(campaign, "out_of_budget")["spent"] == budget


def test_an_option_with_any_name_can_be_added_capped_and_paused(shared_daemon, http, campaign):
    url = f"/v1/campaigns/{campaign}"
    for option in "ab":
        http.post(f"{url}/options/{option}/pause").raise_for_status()
    http.patch(url, json={"tick": 0, "options": {ODD: {"cap": "5"}}}).raise_for_status()
    status = shared_daemon.until(campaign, lambda status: status["spent"] == "9.00")
    assert status["reason"] == (
        "No option can take money: 2 are each paused by the API token; "
        f"{ODD} is at its cap of 5.00 units."
    )
    paused = http.post(f"{url}/options/{quote(ODD, safe='')}/pause").json()
    assert paused["options"][ODD]["paused"]
    lifted = http.patch(url, json={"options": {ODD: {"cap": None}}}).json()
    assert lifted["options"][ODD]["cap"] is None
    lint = [require("promtool", "prometheus"), "check", "metrics"]
    subprocess.run(lint, input=http.get("/metrics").content, check=True)


@pytest.mark.parametrize(
    ("patch", "code", "field"),
    [
        ({"budget": "3"}, 409, "budget"),
        ({"unit": "EUR"}, 409, "unit"),
        ({"budget": None}, 422, "budget"),
        ({"budget": "NaN"}, 422, "budget"),
        ({"target": 0}, 422, "target"),
        ({"increment": "5"}, 422, "tick_budget"),
        ({"timezone": "../etc/passwd"}, 422, "timezone"),
        ({"policy": "psychic"}, 422, "policy"),
        ({"channel": "http://127.0.0.1:1/"}, 422, "channel"),
        ({"options": None}, 422, "options"),
        ({"options": {"a": {"url": "x"}}}, 422, "options.a.url"),
    ],
)
def test_a_refused_change_names_its_field_and_changes_nothing(http, campaign, patch, code, field):
    url = f"/v1/campaigns/{campaign}"
    answer = http.patch(url, json={"target": 7} | patch)
    assert (answer.status_code, answer.json()["field"]) == (code, field)
    assert http.get(url).json()["target"] == 1000


def test_a_name_is_taken_only_once(http, campaign):
    again = {"name": campaign, "target": 1, "budget": 1, "increment": 1}
    assert http.post("/v1/campaigns", json=again).status_code == 409
    assert http.get("/v1/campaigns/unknown").status_code == 404
    assert campaign in [each["name"] for each in http.get("/v1/campaigns").json()]


def test_one_call_stops_everything(http, campaign):
    states = {each["name"]: each["state"] for each in http.post("/v1/pause").json()}
    assert states[campaign] == "paused"
    assert set(states.values()) <= {"paused", "done"}
