"""The promises about money, checked against the database's raw rows and the world's books.

It shares no code with the daemon's fold, so a mistake there cannot excuse itself here.
"""

import asyncio
import json
from collections import Counter
from datetime import date
from decimal import Decimal
from math import inf

from allocator.ports import ONE, Stop
from tests.simulation.books import FINISHED, GOING, Book, local_date, next_midnight, patched
from tests.simulation.calendar_audit import CalendarAudit
from tests.simulation.processes import current

OPERATORS = ("ops", "the config file")
_STRANDED = "nothing is started that no channel could stop"
_UNTOLD = ("kind", "uid", "settings", "filed")


class Audit:
    """`fail` takes the promise that was broken, and the particulars."""

    def __init__(self, chance, world, faults, fail):
        self.books, self.calendars = {}, {}
        # The campaigns whose pause has been promised to an operator, and is not yet in the ledger.
        self.held = set()
        self._held_at = self._decided_at = 0.0
        self.on_increment = None
        self._chance, self._world, self._faults, self._fail = chance, world, faults, fail
        self._times_counted, self._times_retracted = Counter(), Counter()
        self._worth = Counter()
        self._restarted_by = {}

    def require(self, holds, promise, *particulars):
        if not holds:
            self._fail(promise, *particulars)

    def hold(self):
        self.held = {name for name, book in self.books.items() if book.phase in GOING}
        self._held_at = asyncio.get_running_loop().time()

    # After each commit

    def read(self, sqlite, decided_at):
        self._decided_at = decided_at
        for name, version, fence in sqlite.execute("SELECT name, version, fence FROM campaigns"):
            book = self.books.get(name) or self.books.setdefault(name, Book(name))
            if version == book.version:
                continue
            query = "SELECT event FROM events WHERE campaign = ? AND version > ? ORDER BY version"
            for (row,) in sqlite.execute(query, [name, book.version]).fetchall():
                book.version += 1
                self._enter(book, json.loads(row), fence)
            self.require(book.version == version, "versions have no gaps", name)

    def _enter(self, book, row, fence):
        name, kind = book.name, row["kind"]
        self._chance.note(kind, current.get().name, name, _without(row, _UNTOLD))
        room = book.terms.get("budget", 0) - book.total("promised")
        if "option" in row:
            self._enter_for_option(book, row, current.get().fences.get(name, 0) == fence)
        else:
            self._enter_for_campaign(book, row)
        if book.calendar is None:
            # Spend that is reported after its option handed the money back was never decided.
            least = min(0, room) if kind != "reported" else -inf
            is_within = book.terms["budget"] - book.total("promised") >= least
            self.require(is_within, "within the budget", row)
            return
        if name not in self.calendars:
            self.calendars[name] = CalendarAudit(book, row["at"], self.require, self._chance.note)
        self.calendars[name].enter(row)

    def _enter_for_campaign(self, book, row):
        match row["kind"]:
            case "configured":
                book.uid, book.terms = row["uid"], row["terms"]
            case "edited":
                book.terms = patched(book.terms, row.get("terms", {}))
            case "state_changed":
                self._change_phase(book, row)
            case "day_started":
                self._start_day(book, row)
            case "day_corrected":
                self.require(self._chance.clock_was_set, "only a wrong clock is corrected", row)
                book.day, book.day_ends_at = date.fromisoformat(row["day"]), row["ends_at"]
            case "excluded":
                book.dry_since = book.total("spent")
            case "archived":
                book.archived = not row.get("restored")
                self.require(book.phase not in GOING, "only what has stopped is archived", row)

    def _enter_for_option(self, book, row, by_owner):
        line, account = book.lines[row["option"]], self._world.account(book.name, row["option"])
        conversions = line.conversions
        match row["kind"]:
            case "authorized":
                self._authorize(book, line, row, by_owner)
            case "delivered":
                self._deliver(account, line, row)
            case "reported":
                self._report(account, line, row)
            case "converted" | "retracted":
                self._count(book, line, row)
            case "option_paused":
                line.paused = True
            case "option_resumed":
                line.paused = line.exhausted = False
            case "set_aside":
                line.set_aside = "reason" in row
                line.unserved = "gone from the config" in row.get("reason", "")
        if line.conversions > conversions or book.dry_since > book.total("spent"):
            book.dry_since = book.total("spent")

    def _change_phase(self, book, row):
        was, phase, by = book.phase, row["phase"], row.get("by", "")
        if was not in GOING and by not in OPERATORS and phase != "paused":
            renews = was == "done" and book.name in self.calendars
            renews = renews and self.calendars[book.name].has_just_renewed
            begins = phase in GOING and (was == "scheduled" or renews)
            stays_stopped = was != "paused" and phase in ("done", "ended", "scheduled")
            self.require(begins or stays_stopped, "only an operator restarts a campaign", row)
        if phase == "done" and book.calendar is None:
            self.require(book.total("conversions") >= book.terms["target"], "done means done", row)
        if "stop-loss" in by:
            self._chance.note("stop-loss")
            dry = book.total("spent") - book.dry_since
            self.require(dry >= book.terms["stop_loss"], "the stop-loss has a cause", row, dry)
        if by.startswith(("a fault", "a failure")):
            self._chance.note("halted")
            self.require(book.name in self._faults.blamed, "one fault stays one fault", row)
        if phase not in GOING:
            self.held.discard(book.name)
            self._faults.was_paused(book.name)
        if was == "paused":
            book.dry_since = book.total("spent")
        book.phase = phase
        self.require(not (book.archived and phase in GOING), "the archived stay stopped", row)
        self._chance.note(phase)

    def _start_day(self, book, row):
        """After a change of zone, the next day is no shorter than it would have been."""
        at, ends_at = row["at"], row["ends_at"]
        soonest = next_midnight(at, book.day_zone or book.zone)
        self.require(at >= book.day_ends_at and ends_at >= soonest, "a day has one cap", row)
        book.day, book.day_ends_at = local_date(ends_at - 1, book.zone), ends_at
        is_right = ends_at == next_midnight(soonest - 1, book.zone) and row["day"] == str(book.day)
        self.require(is_right, "a day ends at midnight", row)
        book.day_zone = book.zone
        for option, line in book.lines.items():
            line.spent_before_today, line.parked = line.spent, option in row.get("parked", ())
            if line.parked:
                self._chance.note("parked", option)
                is_stopped = self._world.account(book.name, option).stopped
                self.require(is_stopped, "only a confirmed stop frees a day's cap", row)

    def _authorize(self, book, line, row, by_owner):
        number, amount, terms = row["number"], row["amount"], book.terms
        self.require(number == len(book.increments) + 1, "increments are numbered in turn", row)
        self.require(not line.unserved or line.last_number > line.stopped_number, _STRANDED, row)
        was_parked, line.parked, line.last_number = line.parked, False, number
        line.authorized += amount
        self.require(line.authorized == row["authorized_total"], "totals add up", row)
        book.increments[number] = row
        if self.on_increment:
            self.on_increment(current.get(), book.name)
        if was_parked and book.calendar is None and "daily_cap" in terms:
            used = book.total("at_stake_today")
            self.require(used <= terms["daily_cap"], "within the daily cap", row, used)
        if amount == row.get("covers", 0):
            return
        # A commit that is under way cannot be called back. `check_message` sees that it stays in.
        is_late = book.name in self.held and self._decided_at >= self._held_at
        self.require(not is_late, "a pause holds", row)
        self.require(by_owner, "only the owner authorizes", row)
        stopped = book.phase != "running" or line.paused or line.exhausted or line.set_aside
        self.require(not stopped, "nothing is authorized while stopped", row)
        self.require(row["at"] < book.day_ends_at, "a day ends at midnight", row)
        if book.calendar is None:
            self.require(book.total("conversions") < terms["target"], "stops at the target", row)
        if "stop_loss" in terms and "expected_delay_seconds" not in terms:
            dry = book.total("spent") - book.dry_since
            self.require(dry < terms["stop_loss"], "within the stop-loss", row, dry)
        if not book.paces_itself(row["option"]):
            unspent = line.authorized - line.spent
            self.require(unspent <= terms["max_unspent"], "within max_unspent", row)
        for cap, most, lines in book.ceilings(row["option"]):
            used = sum(each.at_stake_today if "daily" in cap else each.at_stake for each in lines)
            self.require(used <= most, f"within the {cap}", row, used)
            if used == most:
                self._chance.note(f"{cap} reached")

    def _deliver(self, account, line, row):
        arrived = account.latest >= (row["number"], row.get("stop", False))
        self.require(arrived, "only what arrived is confirmed", row)
        if row.get("stop"):
            line.stopped_number = row["number"]
        if account.answers and account.tells == "ids" and account.audience is None:
            # A confirmed increment is never sent again, so its answer is as good as acknowledged.
            for number, sales in account.answered.items():
                for sale in sales if number <= row["number"] else ():
                    sale.acknowledged = True
                    self.check_sale(sale)

    def _report(self, account, line, row):
        spent = row["spent_total"]
        is_true = line.spent <= spent <= account.spent or spent == line.spent
        self.require(is_true or spent in account.typed, "spend is the channel's latest", row)
        if spent < line.spent:
            self._chance.note("restated")
        line.spent, line.spent_before_today = spent, min(spent, line.spent_before_today)
        line.exhausted |= row.get("exhausted", False)
        line.conversions_total = row.get("conversions_total", line.conversions_total)
        line.value_total = row.get("value_total", line.value_total)

    def _count(self, book, line, row):
        sale, sign = self._world.sales[row["id"]], 1 if row["kind"] == "converted" else -1
        sold = sale.conversion
        is_partial = sign < 0 and sale.given_back and not row["count"]
        same = (sold.campaign, sold.option) == (book.name, row["option"])
        same &= is_partial or sold.count == row["count"]
        self.require(same, "a conversion is counted as it was sent", row, sale)
        line.counted += sign * row["count"]
        line.counted_value += sign * row.get("worth", 0)
        self._worth[sold.id] += sign * row.get("worth", 0)
        (self._times_counted if sign > 0 else self._times_retracted)[sold.id] += not is_partial
        stands = self._times_counted[sold.id] > self._times_retracted[sold.id]
        least, most = (sale.worth, (sold.value or 0) * sale.rate) if stands else (0, 0)
        is_right = least <= self._worth[sold.id] <= most or self._times_counted[sold.id] > 1
        self.require(is_right, "a sale is worth its value less its refunds", row, sale)
        self.check_sale(sale)

    # After each step of the world

    def check_sale(self, sale):
        name = sale.conversion.id
        counted, retracted = self._times_counted[name], self._times_retracted[name]
        holds = retracted <= counted <= 1 and retracted <= sale.refunded
        if sale.refund_acknowledged:
            holds &= counted == retracted
        elif sale.acknowledged and not sale.refunded:
            holds &= counted == 1
        self.require(holds, "each conversion counts once", sale, f"{counted=} {retracted=}")

    def check_message(self, message):
        book = self.books.get(message.campaign) or Book(message.campaign)
        uid, number, *_ = message.id.split("-")
        row = {"daily_budget": None} | book.increments.get(int(number), {})
        sent = {"option": message.option, "authorized_total": message.authorized_total}
        if not isinstance(message, Stop):
            sent |= {"amount": message.amount, "daily_budget": message.daily_budget}
        explained = uid == book.uid and sent.items() <= row.items()
        self.require(explained, "only what is committed is sent", f"number {number}", sent)
        self.require(isinstance(message, Stop) or book.name not in self.held, "a pause holds", sent)
        process, line = current.get(), book.lines[message.option]
        if isinstance(message, Stop) or line.stopped_number != line.last_number:
            self._restarted_by.pop(message.option, None)
            return
        # A channel that takes messages in the order of their arrival would now be spending.
        self._chance.note("increment after its stop", message.option)
        self._restarted_by[message.option] = process
        is_overruled = process.has_woken_to.get(message.option) == line.last_number
        self.require(not is_overruled, "a replica that wakes restarts nothing", message)

    def confirmed_stops(self):
        return {option: line.stopped_number for _, option, line, _ in self._options()}

    def check_spending(self, account):
        book = self.books[account.campaign]
        if book.calendar is None:
            accounts = [self._world.account(book.name, option) for option in book.lines]
            asked_for = sum(min(each.spent, each.allowed) for each in accounts)
            self.require(asked_for <= book.terms["budget"], "within the budget", account)

    # Once faults have stopped. Each gives what is left to happen, if anything.

    def unstopped(self):
        for book, option, line, account in self._options():
            is_due = book.must_stop(option) or book.name in self.held
            if is_due and not (account.stopped or account.refuses_stops):
                return "stops reach the channels", account, line
            process = self._restarted_by.get(option)
            if process and process.alive and book.must_stop(option):
                return "a stop that may have been undone is repeated", option, process.name
            is_running = book.paces_itself(option) and account.daily_budget and not account.trouble
            if is_running and self.calendars[book.name].should_be_off(option):
                return "an ad with nothing to run on is stopped", account, line
        return None

    def unfunded(self):
        for book, option, line, _ in self._options():
            if self.calendars[book.name].is_neglected(option):
                return "the day's plan is carried out", option, line
        return None

    def unrecorded(self):
        return ("a pause holds", self.held) if self.held else None

    def unsettled(self):
        for book in self.books.values():
            has_no_end = book.calendar is not None and not book.date_of("end")
            if book.phase not in FINISHED and not (has_no_end and book.phase == "paused"):
                return "the campaign finishes", book.name, book.phase, dict(book.lines)
        for book, option, line, account in self._options():
            if not account.stopped:
                return "stops reach the channels", account, line
            if (line.spent, line.conversions, line.value) != account.totals:
                return "totals agree", account, line
            if line.set_aside:
                return "options come back", book.name, option
        return None

    def check_status(self, name, status):
        book = self.books[name]
        self.require(status["state"] == book.phase, "status tells the truth", status)
        value = Decimal(status["value"] or 0) * ONE
        self.require(value == book.total("value"), "status tells the truth", status)
        for option, line in book.lines.items():
            shown = status["options"][option]
            figures = [Decimal(str(shown[k])) * ONE for k in ("authorized", "spent", "conversions")]
            is_true = figures == [line.promised, line.spent, line.conversions]
            self.require(is_true, "status tells the truth", shown, line)

    def check_warnings(self, name, status):
        book = self.books[name]
        for option in book.lines:
            if book.must_stop(option) and not self._world.account(name, option).stopped:
                self._chance.note("shown as still spending", option)
                is_shown = status["options"][option]["may_be_spending"] and status["alerts"]
                self.require(is_shown, "an unconfirmed stop is shown", option, status)

    def _options(self):
        for book in self.books.values():
            for option, line in book.lines.items():
                yield book, option, line, self._world.account(book.name, option)


def _without(row, keys):
    return {key: value for key, value in row.items() if key not in keys}
