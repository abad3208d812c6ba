"""Our requests and the stand-ins' replies, held to the platforms' own SDKs."""

import json
import re
from importlib import import_module
from urllib.parse import parse_qsl

import pytest

from adapters.meta.budgets import FIELDS
from allocator.ports import ONE, ChannelError
from tests.platforms.market import HOUR


async def exercise(b):
    """Every kind of call that the channel makes."""
    b.server.page_size = 1
    b.add(before=[50 * ONE, 2 * ONE]), b.add("b", before=[50 * ONE])
    await b.build().check([b.position()])
    await b.channel.history(7)
    b.wait(HOUR)
    await b.start()
    await b.give(700)
    await b.poll(3, every=8 * HOUR)
    await b.stop()


def google_type(group, module, name):
    return getattr(import_module(f"google.ads.googleads.v26.{group}.types.{module}"), name)


def google_messages(path):
    module, call = {
        "googleAds:search": ("google_ads_service", "SearchGoogleAds"),
        "campaigns:mutate": ("campaign_service", "MutateCampaigns"),
        "campaignBudgets:mutate": ("campaign_budget_service", "MutateCampaignBudgets"),
    }[path.rpartition("/")[2]]
    return [google_type("services", module, call + kind) for kind in ("Request", "Response")]


def assert_selectable(query):
    """The message classes take any text as a query, so its fields are looked up here."""
    row = google_type("services", "google_ads_service", "GoogleAdsRow").pb().DESCRIPTOR
    for resource, name in re.findall(r"([a-z_]+)\.([a-z_]+)", query):
        fields = row.fields_by_name[resource].message_type.fields_by_name
        assert name in fields or f"{name}_" in fields


@pytest.mark.parametrize("kind", ["google total", "google daily"])
async def test_googles_classes_parse_every_request_and_reply(bench, kind):
    b = bench(kind)
    b.server.daily_minimum = 900 * ONE
    b.add("refused")
    await b.start()
    await b.give(900, "refused")
    await b.poll()
    await b.stop("refused")
    b.server.daily_minimum = 0
    del b.authorized["refused"]
    await exercise(b)
    b.server.throttle(60)
    with pytest.raises(ChannelError):
        await b.stop()

    seen = set()
    for request, response in b.server.exchanges:
        if request.url.path == "/token":
            continue
        request_type, response_type = google_messages(request.url.path)
        sent = request_type.from_json(request.content)
        assert_selectable(getattr(sent, "query", ""))
        for operation in getattr(sent, "operations", ()):
            (changed,) = operation.update_mask.paths
            assert changed in operation.update
        if response.is_success:
            response_type.from_json(response.content)
            seen.add(request_type.__name__)
        else:
            (failure,) = response.json()["error"]["details"]
            del failure["@type"]
            google_type("errors", "errors", "GoogleAdsFailure").from_json(json.dumps(failure))
            seen.add(response.status_code)
    assert len(seen) == 5 and {400, 429} < seen


def meta_sdk(server):
    """Built by hand: `FacebookAdsApi.init` would turn on crash reports to Meta."""
    from facebook_business.api import FacebookAdsApi
    from facebook_business.session import FacebookSession

    session = FacebookSession(access_token=server.token)
    session.GRAPH = server.url
    session.requests.trust_env = False
    return FacebookAdsApi(session, api_version="v26.0")


def essence(request):
    params = dict(request.url.params) | dict(parse_qsl(request.content.decode()))
    own = {k: v for k, v in params.items() if k not in ("access_token", "summary")}
    return request.method, request.url.path.rstrip("/"), own


def through_the_sdk(api, level, method, path, params):
    """Makes the same call as typed objects, which the SDK checks against Meta's schema."""
    from facebook_business.adobjects.adaccount import AdAccount
    from facebook_business.adobjects.adset import AdSet
    from facebook_business.adobjects.campaign import Campaign

    _, node, *edge = path.strip("/").split("/")
    kind = AdAccount if node.startswith("act_") else AdSet if level == "ad_set" else Campaign
    target = kind(node, api=api)
    typed = {k: json.loads(v) if v[0] in "[{" else v for k, v in params.items()}
    fields = re.findall(r"\w+(?:\{.*?\})?", typed.pop("fields")) if "fields" in typed else None
    if method == "POST":
        return [target.api_update(params=typed)]
    if not edge:
        return [target.api_get(fields=fields, params=typed)]
    call = {"adsets": "ad_sets"}.get(edge[0], edge[0])
    return list(getattr(target, f"get_{call}")(fields=fields, params=typed))


@pytest.mark.parametrize("kind", ["meta lifetime", "meta cap", "meta daily"])
async def test_metas_sdk_sends_what_we_send_and_reads_the_replies(bench, kind, monkeypatch):
    from facebook_business.adobjects.adsinsights import AdsInsights
    from facebook_business.adobjects.campaign import Campaign

    b = bench(kind, loopback=True)
    await exercise(b)
    await b.channel.close()
    ours = [essence(request) for request, _ in b.server.exchanges]
    first_pages = {repr(call): call for call in ours if "after" not in call[2]}.values()
    api = meta_sdk(b.server)
    complaints = []
    monkeypatch.setattr("facebook_business.utils.api_utils.warning", complaints.append)

    pages = []
    for call in first_pages:
        b.market.edit(b.server.ads["101"], active=False)
        b.server.ads["101"].billed = 0  # so that a spend cap's floor has not risen since
        b.wait(HOUR)
        start = len(b.server.exchanges)
        objects = through_the_sdk(api, b.server.level, *call)
        assert essence(b.server.exchanges[start][0]) == call
        pages.append(len(b.server.exchanges) - start)
        for each in objects:
            assert {*each.keys()} - {"success"} <= {*each._field_types}
            if isinstance(each, AdsInsights):
                assert float(each["spend"]) > 0
    assert max(pages) > 1 and sum(method == "POST" for method, *_ in first_pages) >= 3
    nested = re.search(r"\{(.*)\}", FIELDS["ad_set"])[1]
    assert {*nested.split(",")} <= {*Campaign._field_types}
    # The SDK sends a nested field as it is, but has no schema for one.
    assert [c for c in complaints if nested not in c] == []
