"""The promises of a campaign with dates, checked on its raw rows with arithmetic of their own."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date

from allocator.ports import ONE
from tests.simulation.books import DAY, local_date, midnight
from tests.simulation.processes import true_time

# Budgets are rounded to cents, once as a sum and once apiece.
_ROUNDING = 2 * ONE // 100
_HOUR = 3600
# After any of these, the day may be planned again, and the next plan may jump.
_DISTURBANCES = ("edited", "option_paused", "option_resumed", "set_aside", "day_corrected")
_LIMITS = {"cap", "daily_cap", "max_cpa", "approve_changes", "held"}


@dataclass
class _Period:
    """`before` is each option's authorized total and money at stake when the period began."""

    before: dict
    began_at: float
    was_settled: bool = True
    conversions: Counter = field(default_factory=Counter)


class CalendarAudit:
    def __init__(self, book, opened_at, require, note):
        self.has_just_renewed = False
        self.planned_on = None
        self._book, self._opened_at, self._require, self._note = book, opened_at, require, note
        self._key = None
        self._periods = {}
        # A period that a wrong clock comes back to may have spent its money already.
        self._visited, self._is_return = set(), False
        self._given_on_time = defaultdict(Counter)  # by period, while the day was the true one
        self._dated = defaultdict(dict)  # a platform's spend and conversions, by option and date
        self._reported_conversions = Counter()
        self._counted_in = {}
        self._plan, self._in_force, self._highest_today = {}, {}, Counter()
        self._today, self._this_tick = Counter(), Counter()
        self._most_planned = self._money_before = 0
        self._may_replan = self._may_jump = False
        # Until the clock is set or the zone changed, there is one right answer to what day it is.
        self._steady = True
        self._edited = False

    def enter(self, row):
        kind = row["kind"]
        self._steady &= abs(row["at"] - true_time()) < 60 * _HOUR and kind != "day_corrected"
        if kind in _DISTURBANCES or row.get("exhausted"):
            self._may_replan = self._may_jump = True
        match kind:
            case "day_started" | "day_corrected":
                self._turn_day(row)
            case "edited":
                self._edited = True
                self._steady &= "timezone" not in row.get("terms", {})
                self._follow_period()
            case "period_set" if row.get("fresh"):
                self._require(not self._given_on_time[self._key], "a period has one budget", row)
            case "state_changed":
                self._change_phase(row)
            case "planned":
                self._take_plan(row)
            case "approved":
                for each in self._plan.values():
                    each["budget"] = each.pop("proposed", each["budget"])
                self._put_in_force()
            case "authorized":
                self._authorize(row)
            case "reported":
                self._report(row)
            case "converted" | "retracted":
                self._count(row)

    def span(self, day):
        """The first and last days of the whole period that holds `day`, or is nearest to it."""
        book = self._book
        start, end = book.date_of("start"), book.date_of("end")
        day = min(max(day, start or day), end or date.max)
        match book.calendar.get("period"):
            case "week":
                return day - day.weekday() * DAY, day + (6 - day.weekday()) * DAY
            case "month":
                following = date(day.year + day.month // 12, day.month % 12 + 1, 1)
                return day.replace(day=1), following - DAY
        return start or min(day, local_date(self._opened_at, book.zone)), end

    def share(self, whole, day):
        """A period's part of a budget or a target, and the spending days that it is for."""
        book, (first, last) = self._book, self.span(day)
        start, joined = book.date_of("start") or date.min, local_date(self._opened_at, book.zone)
        since = max(first, start)
        # A takeover counts what the account had spent, and so has those days' money too.
        takes_over = any(self._spent_since(o, since) > book.lines[o].spent for o in self._dated)
        if start < first and not takes_over:
            since = max(first, min(joined, day))
        days = self._spending_days(since, min(last, book.date_of("end") or last))
        if "period" not in book.calendar:
            return whole, days
        return whole * days // self._spending_days(first, last), days

    def should_be_off(self, name):
        """Whether a platform's ad, which no lack of increments stops, has nothing to run on."""
        book, line = self._book, self._book.lines[name]
        if not line.last_number:
            has_waited = book.day > local_date(self._opened_at, book.zone) and self._steady
            is_read = bool(self._dated.get(name)) and book.phase == "running" and not line.unserved
            return has_waited and is_read and book.day.weekday() not in book.weekdays
        spent = sum(self._spent_since(each, self._first_day) for each in self._dated)
        is_spent = self._steady and spent >= self.share(book.terms["budget"], book.day)[0]
        cap = book.terms["options"][name].get("cap", line.spent + 1)
        return is_spent or line.spent >= cap or not self._plan.get(name, {"budget": 1})["budget"]

    def is_neglected(self, name):
        """Whether it has had none of today's money, though nothing stands in the way."""
        book, line = self._book, self._book.lines[name]
        is_planned = self.planned_on == book.day and book.terms.get("policy") == "marginal"
        if not (is_planned and self._steady and self._plan.get(name, {}).get("budget", 0) > ONE):
            return False
        is_capped = (book.terms.keys() | book.terms["options"][name].keys()) & _LIMITS
        is_behind = not book.paces_itself(name) and line.authorized > line.spent
        if book.must_stop(name) or line.set_aside or is_capped or is_behind:
            return False
        unsettled = sum(abs(each.authorized - each.spent) for each in book.lines.values())
        used = sum(self._cost(each, is_new=False) for each in book.lines) + unsettled
        has_room = used + self._plan[name]["budget"] < self.share(book.terms["budget"], book.day)[0]
        return has_room and not self._plan[name].get("held") and not self._today[name]

    # Days and periods

    @property
    def _first_day(self):
        return max(self.span(self._book.day)[0], self._book.date_of("start") or date.min)

    def _turn_day(self, row):
        book = self._book
        self._steady &= book.day == local_date(true_time(), book.zone)
        if row["kind"] == "day_started":
            self._today, self._highest_today = Counter(), Counter()
            hours = (row["ends_at"] - midnight(book.day, book.zone)) / _HOUR
            self._note(f"day of {hours:g} hours")
        self._this_tick = Counter()
        self._follow_period()

    def _follow_period(self):
        book, old = self._book, self._key
        key = self._key = self.span(book.day)[0] if "period" in book.calendar else date.min
        self.has_just_renewed = old is not None and key > old
        if key != old:
            self._is_return = key in self._visited
            self._visited.add(key)
        if old is None:
            self._periods[key] = _Period({}, 0.0)
        elif key > old:
            self._note("renewal")
            self._may_jump = True
            before = {name: (line.authorized, line.at_stake) for name, line in book.lines.items()}
            is_settled = book.total("at_stake") == book.total("spent")
            self._periods[key] = _Period(before, midnight(key, book.zone), is_settled)
        elif key < old:
            # What a clock that ran ahead gave out is charged to the period that it comes back to.
            self._note("period taken back")
            later = self._periods.pop(old)
            self._periods.setdefault(key, later)

    def _change_phase(self, row):
        book, phase = self._book, row["phase"]
        if phase == "ended":
            self._require(book.day > book.date_of("end"), "it runs to its end date", row)
        elif phase == "scheduled":
            self._require(book.day < book.date_of("start"), "it runs from its start date", row)
        elif phase == "done" and self._steady:
            self._require(self._is_at_target(), "done means done", row, self._periods)
        self._require(phase != "out_of_budget", "it runs to its end date", row)
        self._may_jump |= phase == "paused"

    def _spending_days(self, first, last):
        days = (first + n * DAY for n in range((last - first).days + 1))
        return sum(day.weekday() in self._book.weekdays for day in days)

    # Plans

    def _take_plan(self, row):
        book, old = self._book, self._plan
        self._require(row["day"] == str(book.day), "a plan is for its own day", row)
        if self.planned_on == book.day:
            self._note("second plan")
            self._require(self._may_replan, "a restart keeps the day's plan", row)
        self._plan = {name: dict(each) for name, each in row["options"].items()}
        money = sum(each["budget"] for each in self._plan.values())
        if self._steady and not self._edited and not self._dated:
            budget, days = self.share(book.terms["budget"], book.day)
            # Budgets that stand until an approval are the operator's, whatever the pace is now.
            wanted = sum(each.get("proposed", each["budget"]) for each in self._plan.values())
            self._require(wanted <= 2 * budget // days + _ROUNDING, "no burst", row, budget, days)
        if book.terms.get("policy") == "marginal":
            self._check_changes(old, row, money)
        if self.planned_on and self.planned_on < self.span(book.day)[0] and not self._is_return:
            self._check_renewal(row, money)
        self._most_planned, self._money_before = max(self._most_planned, money), row["money"]
        self.planned_on, self._may_replan, self._may_jump = book.day, False, False
        self._put_in_force()

    def _check_renewal(self, row, money):
        """However little the last period had left at its end."""
        book, terms = self._book, self._book.terms
        limits = [terms, book.calendar, *terms["options"].values(), *self._plan.values()]
        is_free = (
            not any(each.keys() & _LIMITS for each in limits) and terms["target"] > 10**9 * ONE
        )
        # Money that a channel held at the renewal may be spent in the new period, and so counts.
        was_settled = self._periods[self._key].was_settled
        if is_free and was_settled and book.total("at_stake") == book.total("spent"):
            budget, days = self.share(terms["budget"], book.day)
            least = min(budget // days, self._most_planned) // 2
            self._require(money >= least, "a new period starts at its pace", row, least)

    def _check_changes(self, old, row, money):
        book = self._book
        if book.calendar.get("approve_changes"):
            for name, most in self._in_force.items():
                is_kept = self._plan[name]["budget"] <= most + _ROUNDING
                self._require(is_kept, "changes wait for approval", row, name, most)
        plans = [*old.values(), *self._plan.values()]
        if self._may_jump or any(each.get("held") or "proposed" in each for each in plans):
            return
        limit = book.calendar.get("max_change", 0.2)
        if self._money_before * (1 + limit) < row["pace"] and money <= 2 * row["pace"]:
            return  # the budget is a cap too, and what it held down may go back to its pace
        if not any(each["budget"] for each in old.values()):
            return  # as may what a limit had stopped altogether
        is_cut = money < sum(each["budget"] for each in old.values()) - _ROUNDING
        for name, before in ((name, each["budget"]) for name, each in old.items()):
            change, own = self._plan[name]["budget"] - before, book.terms["options"][name]
            most = max(limit * before, 2 * row["pace"] / 100)
            # The budget and the caps override the limit on cuts, and a minimum that on raises.
            if change < 0 and (is_cut or "cap" in own):
                continue
            if change > 0 and self._plan[name]["budget"] <= own.get("daily_min", 0) + _ROUNDING:
                continue
            if book.lines[name].last_number:
                self._require(abs(change) <= most + _ROUNDING, "within max_change", row, name, old)

    def _put_in_force(self):
        book = self._book
        for name, each in self._plan.items():
            self._highest_today[name] = max(self._highest_today[name], each["budget"])
            # What was approved comes back after a stop, or after a day that had no money.
            is_stopped = each.get("held") or not self._money_before
            if not is_stopped and (book.lines[name].last_number or not self._dated.get(name)):
                self._in_force[name] = each["budget"]

    # Money

    def _authorize(self, row):
        book, name = self._book, row["option"]
        if book.paces_itself(name):
            # A budget that the day has spent already lets it spend nothing more.
            is_raise = row["daily_budget"] > max(
                self._today[name], self._spent_since(name, book.day)
            )
            self._today[name] = row["daily_budget"]
        else:
            is_raise = row["amount"] > 0
            self._today[name] += row["amount"]
        if not is_raise:
            return
        start, end = book.date_of("start") or date.min, book.date_of("end") or date.max
        self._require(start <= book.day <= end, "nothing outside the dates", row)
        self._require(book.day.weekday() in book.weekdays, "nothing on a day off", row)
        self._require(book.phase == "running", "nothing is authorized while stopped", row)
        self._require(not (self._steady and self._is_at_target()), "stops at the target", row)
        self._require(self.planned_on == book.day, "within the day's plan", row)
        self._check_day(row, name)
        self._check_period(row, name)
        if self._steady and not book.paces_itself(name):
            self._check_pace(row, name)

    def _check_day(self, row, name):
        book, today = self._book, self._today
        planned = {each: own["budget"] for each, own in self._plan.items()}
        # A daily budget can be lowered, and its cut may come just after another's raise.
        cuts = (max(0, today[each] - planned[each]) for each in planned if book.paces_itself(each))
        total = today.total() - sum(cuts)
        if book.terms.get("policy") == "marginal":
            self._require(today[name] <= planned.get(name, 0), "within the day's plan", row)
        else:
            self._require(total <= sum(planned.values()), "within the day's plan", row)
        for cap, used, most in [
            ("daily cap", total, book.terms.get("daily_cap")),
            ("option's daily cap", today[name], book.terms["options"][name].get("daily_cap")),
        ]:
            self._require(most is None or used <= most, f"within the {cap}", row, used)

    def _check_period(self, row, name):
        book = self._book
        budget, _ = self.share(book.terms["budget"], book.day)
        used = sum(self._cost(each, is_new=each == name) for each in book.lines)
        self._require(used <= budget, "within the period's budget", row, used, budget)
        if used >= budget - _ROUNDING:
            self._note("period's budget reached")
        if book.day == local_date(true_time(), book.zone) and not book.paces_itself(name):
            given = self._given_on_time[self._key]
            given[name] += row["amount"]
            self._require(given.total() <= budget, "a period has one budget", row, given, budget)

    def _cost(self, name, is_new):
        """What the option may come to cost in this period."""
        book, line = self._book, self._book.lines[name]
        if book.paces_itself(name):
            to_come = self._today[name] - self._spent_since(name, book.day)
            to_come = to_come if is_new else min(to_come, line.authorized - line.spent)
            return self._spent_since(name, self._first_day) + max(0, to_come)
        authorized, at_stake = self._periods[self._key].before.get(name, (0, 0))
        return max(0, line.at_stake - at_stake, line.promised - authorized)

    def _check_pace(self, row, name):
        """A day's money is spread over it, and catches up at no more than twice the usual rate."""
        book, tick = self._book, self._book.terms["tick_seconds"]
        began = midnight(book.day, book.zone)
        length, number = book.day_ends_at - began, (row["at"] - began) // tick
        if tick >= 24 * _HOUR or book.terms.get("policy") != "marginal" or number < 0:
            return
        daily = self._highest_today[name]
        self._this_tick[name, number] += row["amount"]
        is_early = self._today[name] > daily * (number + 1) * tick / length + _ROUNDING
        self._require(not is_early, "a day's money is spread over it", row, daily)
        most = 2 * daily * max(tick, _HOUR) / length + _ROUNDING
        self._require(self._this_tick[name, number] <= most, "no burst", row, daily)

    def _spent_since(self, name, first):
        days = self._dated[name].items()
        return sum(spend for day, (spend, _) in days if first <= day <= self._book.day)

    # Results

    def _report(self, row):
        name = row["option"]
        self._may_replan |= "daily_budget" in row
        if self._book.paces_itself(name) and "conversions_total" in row:
            self._steady &= "days" in row  # or the rows cannot say which period these are in
        if row.get("exhausted"):
            for given in self._given_on_time.values():
                del given[name]
            line = self._book.lines[name]
            self._today[name] = max(0, self._today[name] - (line.authorized - line.promised))
        for day, spend, conversions, _ in row.get("days", ()):
            self._dated[name][date.fromisoformat(day)] = spend, conversions or 0
        if "conversions_total" in row and not self._book.paces_itself(name):
            more = row["conversions_total"] - self._reported_conversions[name]
            self._reported_conversions[name] += more
            self._periods[self._key].conversions[name] += more

    def _count(self, row):
        period = self._periods[self._key]
        if row["kind"] == "retracted":
            if counted_in := self._counted_in.get(row["id"]):
                counted_in.conversions[row["option"]] -= row["count"]
        elif min(row.get("occurred_at", row["at"]), row["at"]) >= period.began_at:
            self._counted_in[row["id"]] = period
            period.conversions[row["option"]] += row["count"]
        else:
            self._note("sale from an earlier period")

    def _is_at_target(self):
        book = self._book
        days = (each for own in self._dated.values() for each in own.items())
        count = sum(conversions for day, (_, conversions) in days if day >= self._first_day)
        count += self._periods[self._key].conversions.total()
        target, _ = self.share(book.terms["target"], book.day)
        return count >= max(1, -(-target // ONE)) * ONE
