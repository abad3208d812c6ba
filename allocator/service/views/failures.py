"""Keeps a model that fails from taking a status, a list or a scrape down with it."""

from collections.abc import Callable
from typing import TypeVar
from weakref import WeakKeyDictionary

import structlog

from allocator.core.campaign import Campaign

T = TypeVar("T")

log = structlog.get_logger()

_logged: WeakKeyDictionary[Campaign, set[type[Exception]]] = WeakKeyDictionary()


class Attempts:
    """Estimates for one view of one campaign. `failure` names the first that raised."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self.failure: str | None = None

    def run(self, estimate: Callable[[], T]) -> T | None:
        try:
            return estimate()
        except Exception as error:
            self.failure = self.failure or type(error).__name__
            # Once for each kind, as a page asks again every second.
            if type(error) not in (seen := _logged.setdefault(self._campaign, set())):
                seen.add(type(error))
                log.exception("an estimate failed", campaign=self._campaign.name)
            return None
