"""Every source in one real daemon, and `allocator send` against it."""

import pytest

from allocator.ports import Conversion
from tests.connect.senders import (
    CREDIT,
    CUSTOMER,
    OTHER_SECRET,
    SALES,
    SECRET,
    SIGNERS,
    make_source,
    news_of,
    postback,
    shopify,
    shopify_order,
    standard,
    stripe,
    stripe_event,
)
from tests.support.daemon import Daemon
from tests.support.processes import allocator, free_port

SOURCES = "".join(f'[sources.{kind}]\ntype = "{kind}"\nsecret = "{SECRET}"\n' for kind in SIGNERS)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    toml = f"""{SOURCES}
        [sources.custom]
        type = "shopify"
        secret = ["{OTHER_SECRET}", "{SECRET}"]
        option_from = "landing_site?adset"
        [channels.bidder]
        type = "http"
        url = "http://127.0.0.1:{free_port()}"
        [campaigns.spring]
        target = 1000
        budget = "1"
        increment = "1"
        options = ["fans", "a&b/c d"]
    """
    running = Daemon(tmp_path_factory.mktemp("webhooks"), toml)
    try:
        yield running.start()
    finally:
        running.close()


def deliver(service, source, webhook):
    return service.http.request(
        webhook.method,
        f"/v1/webhooks/{source}?{webhook.query}",
        headers={**webhook.headers, "authorization": ""},
        content=webhook.body,
    ).status_code


def gained(service, source, *webhooks):
    before = service.status("spring")["conversions"]
    assert {deliver(service, source, webhook) for webhook in webhooks} == {200}
    return service.status("spring")["conversions"] - before


@pytest.mark.parametrize("kind", SIGNERS)
def test_an_order_counts_once_however_it_is_delivered(service, kind):
    sign, (event, _) = SIGNERS[kind], SALES[kind]
    assert deliver(service, kind, sign(event, secret=OTHER_SECRET)) == 401
    first = sign(event)
    assert gained(service, kind, first, first, sign(event)) == 1


def test_stale_and_malformed_requests_are_refused(service):
    assert deliver(service, "stripe", stripe(SALES["stripe"][0], age=3600)) == 401
    assert deliver(service, "standard", standard(SALES["standard"][0], age=3600)) == 401
    assert deliver(service, "standard", standard(b"{")) == 422


def test_a_refund_retracts_before_or_after_its_payment(service):
    def paid(key):
        return stripe(stripe_event("payment_intent.succeeded", id=key, metadata=CREDIT))

    def refunded(key):
        return stripe(stripe_event("charge.refunded", id="ch", payment_intent=key, refunded=True))

    assert gained(service, "stripe", paid("pi_a")) == 1
    assert gained(service, "stripe", refunded("pi_a"), paid("pi_a")) == -1
    assert gained(service, "stripe", refunded("pi_b"), paid("pi_b")) == 0
    refund = shopify({"id": 1, "order_id": 9}, topic="refunds/create")
    assert gained(service, "shopify", refund, shopify(shopify_order(id=9))) == 0


def test_a_postback_counts_when_approved_and_until_rejected(service):
    changes = [postback({"txid": "t9", "status": s, **CREDIT}) for s in ("2", "1", "3", "1")]
    assert [gained(service, "postback", change) for change in changes] == [0, 1, -1, 0]


def test_one_payment_counts_once_whichever_event_carries_the_metadata(service):
    bare = stripe_event("payment_intent.succeeded", id="pi_c")
    session = stripe_event("checkout.session.completed", payment_intent="pi_c", metadata=CREDIT)
    assert gained(service, "stripe", stripe(bare), stripe(session), stripe(bare)) == 1


def test_a_sale_that_fits_no_option_can_be_assigned_and_its_buyer_is_not_kept(service):
    assert (
        gained(service, "shopify", shopify(shopify_order(id=5, landing_site="/?utm_term=x"))) == 0
    )
    assert "shopify:5" in [event["id"] for event in service.http.get("/v1/unattributed").json()]
    assigned = service.http.post("/v1/unattributed/shopify:5/assign", json=CREDIT)
    assert assigned.json()["accepted"] == 1
    files = [path for path in service.config.parent.iterdir() if path != service.config]
    written = b"".join(path.read_bytes() for path in files)
    assert b"shopify:5" in written
    assert not any(text.encode() in written for text in [*CUSTOMER.values(), SECRET[6:20]])


def send(service, *arguments):
    return allocator("send", *arguments, "--config", service.config)


@pytest.mark.parametrize("kind", SIGNERS)
async def test_each_source_accepts_what_it_signs_under_any_settings(kind):
    custom = {"campaign_from": "utm", "option_from": "ad?set", "convert_on": "won"}
    for source in (make_source(kind), make_source(kind, **custom)):
        event = source.settings.write("o1", "spring", "a&b/c d")
        webhook = source.signed(source.settings, event, "d1", source.host.now())
        expected = Conversion(source.conversion_id("shop", "o1"), "spring", "a&b/c d")
        assert await news_of(source, webhook) == [expected]


@pytest.mark.parametrize("source", ["custom", "postback"])
def test_send_counts_a_conversion(service, source):
    before = service.status("spring")["options"]["a&b/c d"]["conversions"]
    sent = send(service, "spring", "a&b/c d", "--source", source, "--id", "t1")
    assert sent.stdout == f"{source} accepted conversion {source}:t1\n"
    assert service.status("spring")["options"]["a&b/c d"]["conversions"] == before + 1


def test_send_says_when_the_option_is_unknown(service):
    sent = send(service, "spring", "fnas", "--source", "standard")
    assert "kept as unattributed" in sent.stdout
    assert "fnas" in sent.stdout


def test_a_misspelt_tag_is_listed_once_and_assigned_with_the_value_that_was_sent(service):
    def tags(*arguments):
        return allocator("tags", "--config", service.config, *arguments).stdout

    misspelt = shopify_order(id=6, landing_site="/?campaign=spring&option=fasn", total_price="10")
    assert gained(service, "shopify", shopify(misspelt)) == 0
    send(service, "spring", "fasn", "--source", "stripe", "--value", "2.50")
    waiting = service.http.get("/v1/unattributed", params={"tag": "spring/fasn"}).json()
    assert [event["value"] for event in waiting] == ["2.50", "10.00"]
    assert tags().count("spring/fasn") == 1
    assert tags("assign", "spring/fasn", "spring", "fans").startswith("Counted 2.")
    assert gained(service, "shopify", shopify(misspelt | {"id": 7})) == 1


def test_send_needs_a_choice_of_source_and_a_daemon(service):
    unchosen = send(service, "spring", "fans")
    assert (unchosen.returncode, "standard, stripe" in unchosen.stderr) == (2, True)
    nowhere = f"http://127.0.0.1:{free_port()}"
    unheard = send(service, "spring", "fans", "--source", "postback", "--url", nowhere)
    assert (unheard.returncode, "is the daemon running?" in unheard.stderr) == (1, True)
    assert SECRET[6:20] not in unheard.stderr
