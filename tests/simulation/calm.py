"""After the storm: only what a person must do is done, the days go by, and all must settle."""

import asyncio
from collections import Counter

from allocator.core.campaign import Campaign
from tests.simulation.books import DAY, GOING, local_date, midnight
from tests.simulation.config import TICK_HOURS
from tests.simulation.operators import act, command, correct
from tests.simulation.processes import true_time

_HOUR, _DAY = 3600, 86400
_PATIENCE_SECONDS = 120
_MOMENTS_SECONDS = 10
_MOST_DAYS = 300


class Calm:
    def __init__(self, story):
        self._story, self._config, self._audit = story, story.config, story.audit
        self._chance, self._fleet, self._world = story.chance, story.fleet, story.world

    async def settle(self):
        loop = asyncio.get_running_loop()
        loop.epoch = loop.true_epoch
        if self._story.database.is_down:
            await self._pause_all_with_no_database()
        await self._check_stops_under_faults()
        await self._mend()
        if self._chance.is_fair:
            await self._follow_every_tick()
        for _ in range(_MOST_DAYS):
            await self._operate()
            if self._config.last_day:
                self._world.pass_time(_DAY)
                await self._until_up_to_date()
            else:
                loop.epoch += _DAY
                await asyncio.sleep(1)
            self._story.check_tasks()
            if not (left := self._busy() or self._audit.unsettled()):
                return
        self._audit.require(False, *left)

    async def _pause_all_with_no_database(self):
        """Each daemon that is up is asked. One that is not can do nothing without its ledger."""
        audit, processes = self._audit, list(self._fleet.slots.values())
        await self._until(lambda: ("daemons wake",) if any(p.frozen for p in processes) else None)
        if all(each.runner and not each.runner.stopping for each in processes):
            self._chance.note("pause with no database")
            for process in processes:
                await process.spawn(process.runner.pause_all("ops"))
            audit.hold()
            await self._until(audit.unstopped)
        self._story.database.is_down = False
        await self._until(audit.unrecorded)

    async def _check_stops_under_faults(self):
        """Whatever is still broken, a stop goes out, or the status says that it has not."""
        await self._until(self._busy, self._story.faults.unhalted, self._audit.unstopped)
        if any(each.trouble for each in self._world.accounts.values()) or self._story.faults.blamed:
            versions = {name: book.version for name, book in self._audit.books.items()}
            async for name, shown in self._story.statuses():
                if self._audit.books[name].version == versions[name]:
                    self._audit.check_warnings(name, shown)

    async def _mend(self):
        await self._story.faults.mend()
        if self._chance.seen["config edited"]:
            self._config.left_out.clear()
            for process in self._fleet.slots.values():
                self._fleet.shut_down(process)
        await self._until(self._busy, self._audit.unstopped)

    async def _until(self, *checks):
        """Each check gives the promise that has yet to be kept, if there is one."""
        waited = 0
        while waited < _PATIENCE_SECONDS:
            await asyncio.sleep(seconds := 0.3 + waited / 4)
            waited += seconds
            self._story.check_tasks()
            if not (left := next(filter(None, (check() for check in checks)), None)):
                return
        self._audit.require(False, *left)

    def _busy(self):
        if not self._fleet.is_whole:
            return ("daemons come back",)
        if self._world.errands or self._fleet.in_flight:
            return ("senders are acknowledged",)
        return (
            None
            if self._audit.books or self._chance.seen["config edited"]
            else ("daemons come back",)
        )

    def _behind_the_date(self):
        for book in self._audit.books.values():
            if book.phase not in (*GOING, "scheduled"):
                continue
            if book.day_ends_at <= true_time() or book.day_ends_at > true_time() + 3 * _DAY:
                return "the calendar keeps time", book.day
            if book.phase in GOING and book.day > (book.date_of("end") or book.day):
                return "the campaign finishes", book.day
            is_due = book.phase in GOING and book.day.weekday() in book.weekdays and book.increments
            if is_due and self._audit.calendars[book.name].planned_on != book.day:
                return "each spending day has a plan", book.day
        return None

    async def _operate(self):
        """Lift pauses and mend slips. A campaign with no end is paused once its story is over."""
        last_day, request = self._config.last_day, self._fleet.request
        for name, book in list(self._audit.books.items()):
            if book.archived:
                await request(command("unarchive", name))
            if last_day and not book.date_of("end") and self._today() > last_day:
                await request(act(name, Campaign.pause))
            elif book.phase == "paused":
                await request(act(name, Campaign.resume))
            if (book.calendar or {}).get("approve_changes") and self._chance.one_in(2):
                await request(command("approve", name))
            for option in [option for option, line in book.lines.items() if line.paused]:
                await request(act(name, Campaign.resume_option, option))
            for option, line in list(book.lines.items()):
                account = self._world.account(name, option)
                if account.typed and line.spent != account.spent:
                    await request(correct(account))
                    account.told = None
                    self._world.wake(account)

    async def _follow_every_tick(self):
        """With nothing amiss but restarts, each period must spend its budget and no more."""
        ((name, settings),), zone = self._config.campaigns.items(), self._config.zone
        calendar, tick = self._audit.calendars[name], TICK_HOURS[settings["tick"]] * _HOUR
        # A platform runs on for the moments that the period's first and last messages take.
        run_on = sum(each.daily_budget for each in self._config.ad_sets) * _MOMENTS_SECONDS / _DAY
        day, budgets, spent = local_date(self._config.epoch, zone), {}, Counter()
        while (day := day + DAY) <= self._config.last_day:
            began, ends = round(midnight(day, zone)), round(midnight(day + DAY, zone))
            for moment in range(began, ends, tick) if tick < _DAY else [began]:
                await self._skip_to(moment)
                await self._until(self._undelivered)
                if self._chance.one_in(4):
                    self._fleet.crash(self._chance.choice(list(self._fleet.slots.values())))
                    await self._until(self._busy)
            if self._config.ad_sets:
                await self._skip_to(ends - 60)
            period = calendar.span(day)
            budgets[period], _ = calendar.share(self._audit.books[name].terms["budget"], day)
            spent[period] += sum(each.spent_on(day) for each in self._world.accounts.values())
        for period, budget in budgets.items():
            self._chance.note("calm period")
            is_spent = 0.99 * budget <= spent[period] <= budget + run_on
            self._audit.require(is_spent, "a calm period spends its budget", period, budget, spent)

    def _undelivered(self):
        for book in self._audit.books.values():
            for option, line in book.lines.items():
                is_behind = self._world.account(book.name, option).allowed < line.authorized
                if is_behind and not book.paces_itself(option):
                    return "increments reach the channels", option, line
        return None

    async def _skip_to(self, moment):
        self._world.pass_time(max(0, moment - true_time()) + 0.01)
        await self._until_up_to_date()

    async def _until_up_to_date(self):
        audit = self._audit
        await self._until(self._busy, self._behind_the_date, audit.unstopped, audit.unfunded)

    def _today(self):
        return local_date(true_time(), self._config.zone)
