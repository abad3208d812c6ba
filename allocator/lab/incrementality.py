"""Points out options whose conversions may have come without the ads.

People who search for a brand by name, or who have already filled a basket, often buy anyway. A
report credits those sales to the last ad, so such options look better than they are. Only an
experiment can measure by how much; a name or a very low cost can say where to look.
"""

import re
from collections.abc import Iterable

from allocator.lab.subject import Days
from allocator.lab.wording import names

_NOT_BRAND = re.compile(
    r"\b(?:non?|not|un|ex|excl|excluding|sin|sem|sans|ohne|nicht|hors) ?"
    r"(?:brand(?:ed)?|marca|marke|marque)\b"
    r"|\bbrand (?:awareness|lift|new)\b|非指名|非品牌|не ?бренд"
)
_BRAND = re.compile(
    r"\b(?:brand(?:ed)?|trademark|marca|marke|marque|institucional|merk)\b"
    r"|指名|社名|ブランド|品牌|브랜드|бренд"
)
_RETARGETING = re.compile(
    r"re ?(?:target|market)|reciblage|\b(?:rmkt?|rmktg|rtg|rt|rlsa|dpa|visitors|visitantes|"
    r"abandon\w*|(?:existing|past) (?:customers|buyers|purchasers)|bofu?)\b"
    r"|リターゲ|リタゲ|リマーケ|リマケ|再行銷|再营销|리타[겟게]|리마케|ретаргет|ремаркет"
)
_NEW_PEOPLE = re.compile(r"look ?a ?like|\b(?:lal|lla|excl\w*|prospecting)\b")
_CHEAPER = 4  # times, than the rest of the account
_ENOUGH_CONVERSIONS = 20


def warn_of_credit(options: Iterable[str], days: Days) -> list[str]:
    kinds: dict[str, list[str]] = {}
    for name in options:
        if kind := _by_name(name) or _by_cost(name, days):
            kinds.setdefault(kind, []).append(name)
    return [
        f"{names(own)} {'looks' if len(own) == 1 else 'look'} like {kind}. Some of those "
        "conversions may have come anyway, so more money there may add less than is shown."
        for kind, own in kinds.items()
    ]


def _by_name(name: str) -> str | None:
    words = re.sub(r"[\W_\d]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).lower()
    if _BRAND.search(_NOT_BRAND.sub("", words)):
        return "brand search"
    if _RETARGETING.search(words) and not _NEW_PEOPLE.search(words):
        return "retargeting"
    return None


def _by_cost(name: str, days: Days) -> str | None:
    own = days.get(name, ())
    spend, count = sum(day.spend for day in own), sum(day.conversions for day in own)
    if count < _ENOUGH_CONVERSIONS:
        return None
    rest = [day for other, results in days.items() if other != name for day in results]
    rest_spend, rest_count = sum(day.spend for day in rest), sum(day.conversions for day in rest)
    if spend < rest_spend and count * rest_spend > _CHEAPER * rest_count * spend > 0:
        return "brand search, retargeting or an easier goal, to judge by a far lower CPA"
    return None
