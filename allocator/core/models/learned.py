"""A campaign's models, folded from the same events as its books and always after them.

A model is a struct with a `VERSION`, a `hear` for events about one option and a `notice` for the
rest. The ledger keeps a snapshot of each, and folds one again from the first event when its
version, its fields or its constants have changed. No model is ever audited, and one that fails
is dropped while the books go on.
"""

from collections.abc import Mapping
from typing import TypeAlias, cast

from allocator.core import events
from allocator.core.models.daily import DailyResults
from allocator.core.models.lifetime.model import LifetimeCosts
from allocator.core.state import Option, State

Model: TypeAlias = LifetimeCosts | DailyResults

MODELS: dict[str, type[Model]] = {"lifetime": LifetimeCosts, "daily": DailyResults}


class ModelError(Exception):
    """A model could not take an event in, so nothing may be decided from it."""


class Learned:
    def __init__(self, models: Mapping[str, Model] | None = None) -> None:
        """With no `models`, each starts empty."""
        self.models = {n: kind() for n, kind in MODELS.items()} if models is None else dict(models)
        self.failures: dict[str, Exception] = {}

    @property
    def lifetime(self) -> LifetimeCosts:
        if isinstance(model := self.models.get("lifetime"), LifetimeCosts):
            return model
        raise ModelError("the lifetime cost model failed") from self.failures.get("lifetime")

    @property
    def daily(self) -> DailyResults:
        if isinstance(model := self.models.get("daily"), DailyResults):
            return model
        raise ModelError("the daily results failed") from self.failures.get("daily")

    def open(self, event: events.Configured) -> State:
        state = State.opened_by(event)
        self._notice(state, event)
        return state

    def fold(self, state: State, event: events.Event) -> Option | None:
        """Apply an event to the books and then to each model. Returns the option it concerns."""
        spent, count, value = state.spent, state.conversions, state.value
        if (option := state.apply(event)) is None:
            self._notice(state, cast("events.CampaignEvent", event))
            return None
        change = state.spent - spent, state.conversions - count, state.value - value
        for name, model in self.models.items():
            try:
                model.hear(state, option, event, change)  # type: ignore[arg-type]
            except Exception as error:
                self._drop(name, error)
        return option

    def _notice(self, state: State, event: events.CampaignEvent) -> None:
        for name, model in self.models.items():
            try:
                model.notice(state, event)
            except Exception as error:
                self._drop(name, error)

    def _drop(self, name: str, error: Exception) -> None:
        self.failures[name] = error
        self.models = {each: model for each, model in self.models.items() if each != name}
