"""Which option a sale's tags stand for, and what becomes of those that fit none."""

from itertools import count

import pytest
from sqlalchemy import func, select

from adapters.mock import MockChannel
from allocator.ledger import tables
from allocator.ledger.conversions.tags import group_waiting
from allocator.ports import InputError
from allocator.service.commands.attribution import uncountable
from tests.connect.senders import CREDIT, make_source, postback, shopify, shopify_order
from tests.connect.shop import CAMPAIGNS, Books, new_database, play
from tests.support.virtual import run_virtually, service

_numbers = count(1)


def landed(query, number=None, **changes):
    site = query and f"/?{query}"
    return shopify(shopify_order(id=number or next(_numbers), landing_site=site, **changes))


def fate(*steps, **settings):
    found = play("shopify", *steps, **settings)
    return found.counts or found.waiting


def assign(tag, option="fans"):
    return lambda commands: commands.settle_tag(tag, ("spring", option), "a test")


def dismiss(tag):
    return lambda commands: commands.settle_tag(tag, None, "a test")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("utm_campaign=spring&utm_content=video-3&utm_term=fans", {"fans": 1}),
        ("utm_content=Facebook_UA&utm_campaign=spring&utm_content=fans", {"fans": 1}),
        ("variant=1?utm_campaign=spring&utm_content=fans", {"fans": 1}),
        ("utm_campaign=catalogue&utm_campaign=spring&utm_content=fans", {"fans": 1}),
        ("utm_campaign=Spring&utm_content=FANS+", {"fans": 1}),
        ("utm_campaign=spring&utm_content=Fans&utm_term=lookalikes", {"lookalikes": 1}),
        ("utm_campaign=newsletter&utm_content=fans", ("newsletter/fans",)),
        ("utm_campaign=spring&utm_content=video-3&utm_term=a/b*", ("spring/video-3/a%2Fb%2A",)),
        ("utm_content=fans", ("/fans",)),
        ("gad_campaignid=77&gclid=x", ("/77",)),
    ],
)
def test_the_first_known_pair_wins(query, expected):
    assert fate(landed(query)) == expected


def test_letter_case_is_ignored_only_where_one_option_fits():
    campaigns = CAMPAIGNS.replace("lookalikes.", "FANS.")
    assert fate(landed("campaign=spring&option=Fans"), campaigns=campaigns) == ("spring/Fans",)
    assert fate(landed("campaign=Spring&option=FANS"), campaigns=campaigns) == {"FANS": 1}
    renamed = {"option_names": {"Warm Audience": "fans"}}
    assert fate(landed("campaign=spring&option=warm+audience"), **renamed) == {"fans": 1}


def test_an_option_goes_with_the_campaign_that_was_named_beside_it():
    autumn = '[campaigns.autumn]\ntarget = 9\nbudget = 1\nincrement = 1\ntick = "1d"\n'
    notes = [{"name": name, "value": value} for name, value in CREDIT.items()]
    sale = landed("utm_campaign=autumn", note_attributes=notes)
    assert fate(sale, campaigns=CAMPAIGNS + autumn) == {"fans": 1}


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        ("utm_campaign=spring&utm_content=fans", ("spring/fans…",)),
        ("utm_campaign=spring&utm_content=fans&fbclid=IwAR", {"fans": 1}),
    ],
)
def test_the_last_tag_of_a_link_that_shopify_cut_is_distrusted(end, expected):
    assert fate(landed(f"&{end}".rjust(253, "x"))) == expected


class Platform(MockChannel):
    counts_conversions = False

    def platform_ids(self):
        return {"120210": "fans", "987": "lookalikes"}


class CountingPlatform(Platform):
    counts_conversions = True


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("gad_campaignid=987&gclid=x", {"lookalikes": 1}),
        ("utm_campaign=Spring+Sale&utm_content=555&utm_term=120210", {"fans": 1}),
        ("utm_campaign=987", {"lookalikes": 1}),
    ],
)
def test_ids_that_a_channel_maps_to_options_need_no_settings(query, expected):
    assert fate(landed(query), factories={"idle": Platform}) == expected


def test_a_channel_that_counts_its_own_is_not_credited_twice_and_check_says_so():
    factories = {"idle": CountingPlatform}
    assert fate(landed("gad_campaignid=987"), factories=factories) == ("(counted by its channel)",)

    async def scenario():
        async with service(new_database(), CAMPAIGNS, factories=factories) as runner:
            return list(uncountable((await runner.ledger.campaigns()).values(), runner.channels))

    (line,) = run_virtually(scenario())
    assert "cannot count for campaign spring (fans, lookalikes), as channel idle counts" in line


async def test_check_gives_the_link_templates():
    lines = "\n".join(await make_source("shopify").check())
    assert "{{adset.id}}" in lines
    assert "{campaignid}" in lines


def test_untagged_orders_are_tallied_once_and_leave_only_their_ids():
    database = new_database()
    organic = [landed(query, n) for n, query in enumerate([None, "srsltid=1", "gclid=2"] * 2, 1)]
    misspelt = [landed("campaign=spring&option=fnas", n) for n in (7, 8)]
    found = play("shopify", *organic, landed(None, 1), *misspelt, database=database)
    assert found == Books({}, waiting=("spring/fnas",) * 2, untagged=6)
    with database.engine.connect() as connection:
        for table in (tables.notes, tables.deliveries):
            mine = table.c[0] == "shop"
            assert connection.scalar(select(func.count()).select_from(table).where(mine)) == 2
        assert [(g.tag, g.events) for g in group_waiting(connection, 9)] == [("spring/fnas", 2)]


def test_an_untagged_order_that_is_tagged_later_leaves_the_tally():
    found = play("shopify", landed(None, 1), landed("campaign=spring&option=fans", 1))
    assert found == Books({"fans": 1}, 112)


def test_a_tag_is_assigned_now_and_for_the_future_with_its_value():
    sales = [landed("campaign=spring&option=fnas") for _ in range(3)]
    other = landed("campaign=spring&option=other")
    found = play("shopify", *sales[:2], other, assign("spring/fnas"), sales[2])
    assert found == Books({"fans": 3}, 336, ("spring/other",))


def test_a_refund_while_a_sale_waits_is_not_lost():
    back = {"id": 1, "order_id": 5, "transactions": [{"amount": "12.00"}]}
    steps = landed("campaign=spring&option=fnas", 5), shopify(back, topic="refunds/create")
    assert play("shopify", *steps, assign("spring/fnas")) == Books({"fans": 1}, 100)


def test_a_tag_is_dismissed_now_and_for_the_future_until_it_is_assigned_or_forgotten():
    letters = [landed(f"utm_campaign=Newsletter&utm_content=week-{n}") for n in range(3)]
    steps = letters[0], dismiss("newsletter/*"), letters[1]
    assert fate(*steps) == ()
    assert fate(*steps, assign("newsletter/*")) == {"fans": 2}
    assert fate(*steps, lambda c: c.forget_tag("newsletter/*"), letters[2]) == (
        "Newsletter/week-2",
    )


def test_no_rule_overrides_a_known_pair_and_the_narrower_rule_wins():
    rules = dismiss("*"), assign("spring/*"), assign("spring/lal", "lookalikes")
    sales = (landed(f"campaign=spring&option={name}") for name in ("lookalikes", "lal", "x"))
    assert fate(*rules, *sales) == {"fans": 1, "lookalikes": 2}


def test_a_tag_cannot_be_assigned_to_no_option_and_a_label_not_at_all():
    for step, saying in ((assign("a/b", "nobody"), "no option"), (assign("(id clash)"), "one by")):
        with pytest.raises(InputError, match=saying):
            fate(step)


@pytest.mark.parametrize(
    "dismissal", [dismiss("(status new)"), lambda c: c.retract("shop:t1", "me")]
)
def test_dismissing_a_pending_event_does_not_lose_its_approval(dismissal):
    def told(status, option="fans"):
        return postback({"txid": "t1", "status": status, "campaign": "spring", "option": option})

    assert play("postback", told("new"), assign("*")) == Books({}, waiting=("(status new)",))
    assert play("postback", told("new"), dismissal, told("new")) == Books({})
    assert play("postback", told("new"), dismissal, told("approved")) == Books({"fans": 1})
    assert play("postback", told("new"), dismissal, told("paid", "x")).waiting == ("spring/x",)
    assert play("postback", told("new"), dismissal, told("rejected"), told("paid")) == Books({})
