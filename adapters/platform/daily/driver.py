"""Tells the daemon of an object's days, and writes the budget that each day's plan calls for.

Until its first plan it only watches: the ads run on their owner's budget, and the owner may edit
them. A preview never does more than that.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from adapters.platform.clock import DAY_SECONDS, ONE_DAY
from adapters.platform.daily.budget import DailyBudget
from adapters.platform.daily.claim import Claim, Limits, share_out
from adapters.platform.daily.history import DailyHistory, DailyOrder
from adapters.platform.driver import OptionDriver
from adapters.platform.model import HISTORY_DAYS, AdObject, AdTotals, Controls, Platform
from allocator.ports import DayTotals, Increment, Micros, Position, Schedule

# Within this much of its plan, there is nothing to warn of.
_NEAR = 0.9


def is_planned(position: Position) -> bool:
    return position.schedule is not None and position.schedule.planned


class DailyDriver(OptionDriver):
    # The days as the daemon last heard them from this process.
    _told: Mapping[date, DayTotals] = {}
    # As of this poll. A new order waits for the next.
    limits: Limits | None = None

    @staticmethod
    def view(target: AdObject) -> AdObject:
        return target.by_day or target

    @property
    def history(self) -> DailyHistory:
        if self.record.daily is None:
            self.record.daily = DailyHistory()
        return self.record.daily

    @property
    def schedule(self) -> Schedule:
        if self.position.schedule is None:
            raise TypeError("only a calendar campaign has a daily plan")
        return self.position.schedule

    @property
    def claim(self) -> Claim | None:
        order = self.history.order
        return Claim(self.record, self.history, order, self.target, self.clock) if order else None

    def standing(self) -> Micros:
        """What it spends in a day as it is."""
        known, history, step = self.record.known, self.history, self.account.step
        if not known.active or self.target.idle:
            return 0
        if not known.daily or self.target.campaign_budget:
            return min(known.amount, history.usual_spend(self.clock)) // step * step
        return round(known.amount * history.spend_rate(self.clock) / step) * step

    def warning(self) -> str | None:
        order, factor = self.history.order, self.target.overdelivery
        is_daily = self.spending and self.record.known.daily
        if (
            is_daily
            and order
            and order.daily_cap
            and order.daily_cap < _NEAR * factor * order.spend
        ):
            return super().warning() or (
                f"daily_cap keeps {self.label} below its plan, as it must cover a day that bills "
                f"{float(factor):g} times the budget"
            )
        return super().warning()

    def is_news(self, increment: Increment) -> bool:
        order = self.history.order
        is_repeat = order is not None and order.id == increment.id and self.spending
        return not is_repeat and increment.authorized_total >= self.authorized

    async def resume(self, increment: Increment) -> None:
        record = self.record
        self.take_order(increment)
        # An edit holds against a plan that was on its way. Only a stop and a resume lift it.
        if not (record.edit and self.spending):
            record.edit, record.released_at = None, None
        await self.save()
        self.authorize(increment)
        self.spending = True

    def take_order(self, increment: Increment) -> None:
        history, schedule, clock = self.history, self.schedule, self.clock
        if increment.daily_budget is None or (history.order and history.order.id == increment.id):
            return
        is_latest = schedule.latest and schedule.latest.id == increment.id
        day = clock.day(schedule.latest_at - clock.now if is_latest and schedule.latest_at else 0)
        if history.order and history.order.amount is not None:
            history.previous = history.order
        history.order = DailyOrder(
            id=increment.id,
            day=day,
            first=schedule.first,
            last=schedule.last,
            budget=self.position.budget,
            spend=increment.daily_budget,
            period_left=increment.period_left or 0,
            daily_cap=increment.daily_cap,
            counted=None
            if history.read_at is None
            else history.spent(schedule.first, day - ONE_DAY),
        )
        history.taken_over_on, history.rests_on = history.taken_over_on or day, None
        self.limits, self.record.funded = None, True
        self.record.keep_original()

    def wanted(self, may_change: bool) -> Controls:
        budget = self._budget()
        return budget.wanted(may_change) if budget else self.record.known

    async def observe(self, target: AdObject) -> None:
        edit, history = self.record.edit, self.history
        await super().observe(target)
        if self.record.edit != edit and history.budgets:
            # Nobody knows when the edit was made, so the last day's budget is not known either.
            history.budgets[max(history.budgets)] = 0
        seen = self.target.controls
        history.note_budget(replace(seen, active=seen.active and not self.target.idle), self.clock)

    def take_days(self, rows: Mapping[date, AdTotals], since: date) -> bool:
        """False if the reports have lost its spend wholesale, as an empty reply does."""
        history, record, clock = self.history, self.record, self.clock
        if history.is_empty_reply(rows, since):
            return False
        is_first = history.read_at is None
        has_none = not any(each.conversions for each in rows.values())
        record.withheld = history.has_lost_conversions(rows) or (record.withheld and has_none)
        billed = {day: self._as_billed(day, totals) for day, totals in rows.items()}
        history.take(billed, since, clock, withheld=record.withheld)
        if (order := history.order) and order.counted is None:
            order.counted = history.spent(order.first, order.day - ONE_DAY)
        if is_first and record.known.daily and not self.target.campaign_budget:
            history.guess_rate(record.known.amount, clock)
        return True

    async def _use_reports(self) -> None:
        history, today = self.history, self.clock.day()
        days = self._days()
        changed = tuple(each for day, each in days.items() if self._told.get(day) != each)
        await self._report(changed, self.standing())
        self._told = days
        order = history.order
        if order and order.amount is None and order.spend and (budget := self._budget()):
            history.order = budget.decided(self.standing())
        if (budget := self._budget()) and budget.claim.order.amount is not None:
            decided, capped = budget.claim.order, budget.capped()
            is_hard = capped < min(
                decided.amount or 0, (1 - self.schedule.max_change) * decided.base
            )
            history.was_cut_hard = is_hard or (history.was_cut_hard and 2 * capped < decided.goal)
            decided.amount = capped
            if budget.must_rest():
                history.rests_on = today
        if self.owns:
            history.forget_old_days(today)
        oldest = min(history.budgets, default=today) - ONE_DAY
        self.record.days = {day: each for day, each in self.record.days.items() if day >= oldest}

    def _misfit(self) -> str | None:
        target, schedule = self.target, self.schedule
        if target.unfit or not target.paced:
            return target.unfit
        if (
            not target.ends_at
            or target.ends_at > self.clock.start_of(schedule.last) + 2 * DAY_SECONDS
        ):
            return (
                f"its total budget is spread past {schedule.last}, so no amount both spends this "
                "budget and keeps within it: give both the same end date, or set "
                'policy = "adaptive"'
            )
        return None

    def _budget(self) -> DailyBudget | None:
        claim, limits, least = self.claim, self.limits, self._context.settings.min_change
        if not (claim and limits):
            return None
        return DailyBudget(claim, limits, self.schedule, self.account.step, least)

    def _days(self) -> dict[date, DayTotals]:
        days, record = self.history.days, self.record
        has_value = any(each.value for each in days.values())
        found = {}
        for day, each in days.items():
            is_counted = not (
                record.counted_by_webhooks or (record.withheld and not each.conversions)
            )
            count = each.conversions if is_counted else None
            value = each.value if is_counted and has_value else None
            found[day] = DayTotals(day, each.spent, count, value)
        return found

    def _as_billed(self, day: date, served: AdTotals) -> AdTotals:
        """What is served past a day's limit is credited, though no report shows that."""
        claim, start = self.claim, self.history.taken_over_on
        is_known = (
            start and day > start and self.history.budgets.get(day) and day in self.record.days
        )
        if claim and is_known and self._platform.reports_served_cost and self.record.known.daily:
            return replace(served, spent=min(served.spent, claim.worst_day(day)))
        return served


def set_limits(drivers: Sequence[DailyDriver], poll_seconds: float) -> None:
    """Running options that draw on the same money are pooled, and the rest stand alone."""
    pools: dict[object, dict[DailyDriver, Claim]] = defaultdict(dict)
    for driver in drivers:
        claim, known = driver.claim, driver.record.known
        if claim and claim.order.counted is not None:
            has_cap = driver.position.cap is not None
            is_pooled = driver.spending and known.active and known.daily and not has_cap
            key = (driver.position.campaign, claim.order.day) if is_pooled else driver
            pools[key][driver] = claim
    for pool in pools.values():
        for driver, limits in zip(pool, share_out(list(pool.values()), poll_seconds), strict=True):
            driver.limits = limits


async def read_days(platform: Platform, drivers: Sequence[DailyDriver]) -> list[DailyDriver]:
    """Bring their days up to date, in one call if they are in step. Returns those left out."""
    groups: dict[date, list[DailyDriver]] = defaultdict(list)
    for driver in drivers:
        groups[driver.history.first_day_to_read(driver.clock)].append(driver)
    missing = []
    for since, group in groups.items():
        today = group[0].clock.day()
        rows: dict[str, dict[date, AdTotals]] = defaultdict(dict)
        for row in await platform.days({each.target.id for each in group}, since, today):
            rows[row.id][row.day] = row.totals
        # A total budget bounds all that the object ever spent.
        totals = [d for d in group if d.history.read_at is None and not d.record.known.daily]
        if totals:
            oldest, ids = today - timedelta(HISTORY_DAYS), {each.target.id for each in totals}
            older = await platform.totals(ids, oldest, since - ONE_DAY)
            for driver in totals:
                driver.history.older_spend = older.get(driver.target.id, AdTotals()).spent
        missing += [each for each in group if not each.take_days(rows[each.target.id], since)]
    return missing
