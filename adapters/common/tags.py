"""Where a sender's events say which ad brought the sale."""

import re
from collections.abc import Iterable
from typing import Any, ClassVar

from pydantic import Field

from adapters.common.paths import Paths, texts
from allocator.ports import Name, Settings, Tags

CAMPAIGN_KEYS = ("campaign", "utm_campaign")
OPTION_KEYS = ("option", "utm_content", "utm_term")
PLATFORM_ID_KEYS = ("adset_id", "gad_campaignid", "utm_id")

_MOST_NAMES = 6
# What analytics scripts write where a visit had no tag.
_NO_TAG = re.compile(r"\s*|\((none|not set|direct|organic|referral)\)|null|undefined")


class TagSettings(Settings):
    campaign_from: Paths
    option_from: Paths
    platform_id_from: Paths = ()
    default_campaign: Name | None = None
    campaign_names: dict[str, Name] = Field(default_factory=dict)
    option_names: dict[str, Name] = Field(default_factory=dict)

    no_tag: ClassVar[re.Pattern[str]] = _NO_TAG

    def tags(self, event: Any) -> Tags:
        campaigns = self._found(event, self.campaign_from, self.campaign_names)
        options = self._found(event, self.option_from, self.option_names)
        ids = list(self._found(event, self.platform_id_from, {}))
        options |= {self.option_names[each]: "" for each in ids if each in self.option_names}
        if not options:
            return Tags(tuple((campaign, "") for campaign in campaigns), tuple(ids))
        # An option is tried first with the campaign that was named beside it.
        pairs = tuple(
            (campaign, option)
            for option, where in options.items()
            for campaign in sorted(campaigns, key=lambda name: campaigns[name] != where)
            or [self.default_campaign or ""]
        )
        recased = (
            (_in_any_case(campaign, self.campaign_names), _in_any_case(option, self.option_names))
            for campaign, option in pairs
        )
        return Tags(pairs, tuple(ids), tuple(pair for pair in recased if pair not in pairs))

    def _found(self, event: Any, paths: Iterable[str], names: dict[str, str]) -> dict[str, str]:
        """Each name in order, with the table or URL that it was first seen in."""
        found: dict[str, str] = {}
        for path in paths:
            for text in texts(event, path):
                if len(found) < _MOST_NAMES and (text in names or not self.no_tag.fullmatch(text)):
                    found.setdefault(names.get(text, text), re.sub(r"[^.?]*$", "", path))
        return found


def _in_any_case(text: str, names: dict[str, str]) -> str:
    fitting = {ours for theirs, ours in names.items() if theirs.casefold() == text.casefold()}
    return fitting.pop() if len(fitting) == 1 else text
