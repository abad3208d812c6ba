"""Faults that last until someone mends them, and what must hold while they do."""

import asyncio
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

from allocator import plugins
from allocator.core.models.daily import DailyResults
from allocator.core.models.response import planner
from tests.simulation.books import GOING
from tests.simulation.processes import current

DOOMED_TASK = "task that the simulation kills"
# The longest that the daemon waits before it tries a refused call again.
_LONGEST_WAIT_SECONDS = 3601


class Faults:
    """`blamed` are the campaigns that a fault may halt. No other may suffer for it."""

    def __init__(self, story):
        self.blamed = set()
        self._story, self._chance = story, story.chance
        self._broken = {}  # the part of each campaign's deciding that fails
        self._struck = {}  # the process in which a campaign's policy has failed
        self._was_model_lost = False

    def installed(self):
        """Policies and models are the real ones, but for failing on cue."""
        load, plan, hear, patches = plugins._load, planner.plan_day, DailyResults.hear, ExitStack()

        @cache
        def find(group, name):
            return self._fallible(load(group, name)) if group == "policies" else load(group, name)

        def plan_day(request):
            self._raise_if("planner", request.options)
            return plan(request)

        def hear_or_fail(model, state, *rest):
            if self._broken.get(_campaign_of(state.options)) == "model":
                self._was_model_lost = True
                raise ZeroDivisionError
            hear(model, state, *rest)

        patches.enter_context(patch.object(plugins, "_load", find))
        patches.enter_context(patch.object(planner, "plan_day", plan_day))
        patches.enter_context(patch.object(DailyResults, "hear", hear_or_fail))
        return patches

    def break_policy(self, book):
        part = self._chance.choice(["policy", "planner", "model"] if book.calendar else ["policy"])
        self._broken[book.name] = part
        self.blamed.add(book.name)

    def break_adapter(self, book):
        account = self._some_account(book)
        self.blamed.add(book.name)
        for link in self._story.fleet.links:
            if link.name == account.channel:
                link.crashed.set()

    def break_account(self, book):
        account = self._some_account(book)
        account.trouble = self._chance.choice(["refuses stops", "refuses all", "babbles", "raises"])

    def kill_a_task(self, book):
        async def die():
            raise RuntimeError

        async def start(runner):
            self._chance.note("daemon fails", process.name)
            runner.spawn(die(), DOOMED_TASK)

        process = self._chance.choice(list(self._story.fleet.slots.values()))
        if process.runner:
            self.blamed |= self._story.audit.books.keys()
            process.spawn(start(process.runner))

    def was_paused(self, name):
        self._struck.pop(name, None)

    def unhalted(self):
        for name, process in self._struck.items():
            if process.runner and self._story.audit.books[name].phase in GOING:
                return "a fault halts its campaign", name
        return None

    async def mend(self):
        """A model that has failed comes back with a restart."""
        story = self._story
        self._broken.clear()
        self._struck.clear()
        if troubled := [each for each in story.world.accounts.values() if each.trouble]:
            for account in troubled:
                account.trouble = None
            await asyncio.sleep(0.1)
            story.world.pass_time(_LONGEST_WAIT_SECONDS)
        for process in story.fleet.slots.values() if self._was_model_lost else ():
            story.fleet.crash(process)

    def _some_account(self, book):
        option = self._chance.choice(list(book.terms["options"]))
        return self._story.world.account(book.name, option)

    def _fallible(self, kind):
        raise_if = self._raise_if

        class Fallible(kind):
            def __init__(self, state, *models):
                super().__init__(state, *models)
                self.options = list(state.options)

            def pick(self, now):
                raise_if("policy", self.options)
                return super().pick(now)

        return Fallible

    def _raise_if(self, part, options):
        if self._broken.get(name := _campaign_of(options)) == part:
            self._chance.note(f"{part} fails", name)
            # A plan that was asked for before a pause may fail after it, with nothing to halt.
            if self._story.audit.books[name].phase in GOING:
                self._struck[name] = current.get()
            raise self._chance.choice([ZeroDivisionError, OSError, KeyError])


def _campaign_of(options):
    return next(iter(options)).split("-")[0]
