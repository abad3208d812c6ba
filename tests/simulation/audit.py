"""The promises about money, checked against the database's raw rows and the world's books.

It shares no code with the daemon's fold, so a mistake there cannot excuse itself here.
"""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from allocator.ports import Stop, format_count, format_money
from tests.simulation.processes import current

ENDED = ("done", "out_of_budget", "exhausted")
DAY_SECONDS = 86400


@dataclass
class Line:
    """One option, by the rows."""

    authorized: int = 0
    spent: int = 0
    spent_before_today: int = 0
    conversions_total: int = 0
    counted: int = 0
    paused: bool = False
    exhausted: bool = False
    set_aside: bool = False

    @property
    def promised(self):
        return min(self.authorized, self.spent) if self.exhausted else self.authorized

    @property
    def at_stake(self):
        return max(self.promised, self.spent)

    @property
    def at_stake_today(self):
        return self.at_stake - self.spent_before_today

    @property
    def conversions(self):
        return self.counted + self.conversions_total


@dataclass
class Book:
    """One campaign, by the rows."""

    version: int = 0
    uid: str = ""
    terms: dict = field(default_factory=dict)
    phase: str = "running"
    day: int = 0
    lines: dict = field(default_factory=lambda: defaultdict(Line))
    increments: dict = field(default_factory=dict)

    def total(self, what):
        return sum(getattr(line, what) for line in self.lines.values())

    def ceilings(self, option):
        """For each cap over the option: its name, its size, and the lines that it covers."""
        own, everyone = self.terms["options"][option], list(self.lines.values())
        caps = [
            ("budget", self.terms["budget"], everyone),
            ("daily cap", self.terms.get("daily_cap"), everyone),
            ("option's cap", own.get("cap"), [self.lines[option]]),
            ("option's daily cap", own.get("daily_cap"), [self.lines[option]]),
        ]
        return [cap for cap in caps if cap[1] is not None]


class Audit:
    """`fail` takes the promise that was broken, and the particulars."""

    def __init__(self, chance, world, fail):
        self.books = defaultdict(Book)
        self._chance, self._world, self._fail = chance, world, fail
        self._times_counted, self._times_retracted = Counter(), Counter()

    def require(self, holds, promise, *particulars):
        if not holds:
            self._fail(promise, *particulars)

    # After each commit

    def read(self, sqlite):
        for name, version, fence in sqlite.execute("SELECT name, version, fence FROM campaigns"):
            book = self.books[name]
            if version == book.version:
                continue
            query = "SELECT event FROM events WHERE campaign = ? AND version > ? ORDER BY version"
            for (row,) in sqlite.execute(query, [name, book.version]).fetchall():
                book.version += 1
                self._enter(name, book, json.loads(row), fence)
            self.require(book.version == version, "versions have no gaps", name)

    def _enter(self, name, book, row, fence):
        kind, line = row["kind"], book.lines[row["option"]] if "option" in row else None
        shown = {k: v for k, v in row.items() if k not in ("kind", "uid", "settings", "filed")}
        self._chance.note(kind, current.get().name, name, shown)
        if kind in ("day_started", "reported") or row.get("amount"):
            _turn_calendar(book, row["at"])
        match kind:
            case "configured":
                book.uid, book.terms = row["uid"], row["terms"]
            case "edited":
                book.terms = _patched(book.terms, row.get("terms", {}))
            case "day_corrected":
                book.day = row["at"] // DAY_SECONDS
            case "state_changed":
                self._change_phase(book, row)
            case "authorized":
                self._authorize(book, line, row, current.get().fences.get(name, 0) == fence)
            case "delivered":
                self._deliver(self._world.account(name, row["option"]), row)
            case "reported":
                self._report(self._world.account(name, row["option"]), line, row)
            case "converted" | "retracted":
                self._count(name, line, row)
            case "option_paused":
                line.paused = True
            case "option_resumed":
                line.paused = line.exhausted = False
            case "set_aside":
                line.set_aside = "reason" in row
        self.require(book.total("promised") <= book.terms["budget"], "within the budget", row)

    def _change_phase(self, book, row):
        by_itself = "by" not in row
        completes = book.phase != "paused" and row["phase"] == "done"
        if by_itself and book.phase in (*ENDED, "paused"):
            self.require(completes, "only an operator restarts a campaign", row)
        if row["phase"] == "done":
            self.require(book.total("conversions") >= book.terms["target"], "done means done", row)
        book.phase = row["phase"]
        self._chance.note(book.phase)

    def _authorize(self, book, line, row, by_owner):
        number, amount = row["number"], row["amount"]
        self.require(number == len(book.increments) + 1, "increments are numbered in turn", row)
        line.authorized += amount
        self.require(line.authorized == row["authorized_total"], "totals add up", row)
        book.increments[number] = row
        if not amount:
            return
        self.require(by_owner, "only the owner authorizes", row)
        stopped = book.phase != "running" or line.paused or line.exhausted or line.set_aside
        self.require(not stopped, "nothing is authorized while stopped", row)
        self.require(book.total("conversions") < book.terms["target"], "stops at the target", row)
        unspent = line.authorized - line.spent
        self.require(unspent <= book.terms["max_unspent"], "within max_unspent", row)
        for cap, most, lines in book.ceilings(row["option"]):
            used = sum(each.at_stake_today if "daily" in cap else each.at_stake for each in lines)
            self.require(used <= most, f"within the {cap}", row)
            if used == most:
                self._chance.note(f"{cap} reached")

    def _deliver(self, account, row):
        arrived = account.latest >= (row["number"], row.get("stop", False))
        self.require(arrived, "only what arrived is confirmed", row)
        if account.answers and account.tells == "ids" and account.audience is None:
            # A confirmed increment is never sent again, so its answer is as good as acknowledged.
            for number, sales in account.answered.items():
                for sale in sales if number <= row["number"] else ():
                    sale.acknowledged = True
                    self.check_sale(sale)

    def _report(self, account, line, row):
        spent = row["spent_total"]
        self.require(line.spent <= spent <= account.spent, "spend is the channel's latest", row)
        line.spent = spent
        line.exhausted |= row.get("exhausted", False)
        line.conversions_total = row.get("conversions_total", line.conversions_total)

    def _count(self, campaign, line, row):
        sale = self._world.sales[row["id"]]
        sold = sale.conversion
        same = (sold.campaign, sold.option, sold.count) == (campaign, row["option"], row["count"])
        self.require(same, "a conversion is counted as it was sent", row)
        counts = row["kind"] == "converted"
        line.counted += row["count"] if counts else -row["count"]
        (self._times_counted if counts else self._times_retracted)[sold.id] += 1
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
        book = self.books[message.campaign]
        uid, number, *_ = message.id.split("-")
        row = book.increments.get(int(number), {})
        sent = {"option": message.option, "authorized_total": message.authorized_total}
        if not isinstance(message, Stop):
            sent["amount"] = message.amount
        explained = uid == book.uid and sent.items() <= row.items()
        self.require(explained, "only what is committed is sent", f"number {number}", sent)

    def check_spending(self, account):
        book = self.books[account.campaign]
        accounts = [self._world.account(account.campaign, option) for option in book.lines]
        asked_for = sum(min(each.spent, each.allowed) for each in accounts)
        self.require(asked_for <= book.terms["budget"], "within the budget", account)

    # Once faults have stopped

    def unsettled(self):
        """What is left to happen, if anything."""
        for name, book in self.books.items():
            if book.phase not in ENDED:
                return "the campaign finishes", name, book.phase, dict(book.lines)
            for option, line in book.lines.items():
                account = self._world.account(name, option)
                if not account.stopped:
                    return "stops reach the channels", account, line
                sold = sum(sale.conversion.count for sale in account.sales if not sale.refunded)
                if (line.spent, line.conversions) != (account.spent, sold):
                    return "totals agree", account, line
                if line.set_aside:
                    return "options come back", name, option
        return None

    def check_status(self, name, status):
        book = self.books[name]
        self.require(status["state"] == book.phase, "status tells the truth", status)
        for option, line in book.lines.items():
            expected = {
                "authorized": format_money(line.promised),
                "spent": format_money(line.spent),
                "conversions": format_count(line.conversions),
            }
            shown = status["options"][option]
            self.require(expected.items() <= shown.items(), "status tells the truth", shown, line)


def _turn_calendar(book, now):
    """A day that has begun stays begun, even if the clock is then put back."""
    if now // DAY_SECONDS > book.day:
        book.day = now // DAY_SECONDS
        for line in book.lines.values():
            line.spent_before_today = line.spent


def _patched(old, patch):
    if not isinstance(patch, dict):
        return patch
    new = {key: _patched((old or {}).get(key), value) for key, value in patch.items()}
    return {key: value for key, value in ((old or {}) | new).items() if value is not None}
