"""All that an adapter may know of the daemon: two protocols, a host, and plain data.

Subclass `Channel` or `Source` to inherit the optional methods, and register the class under the
`allocator.channels` or `allocator.sources` entry point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from allocator.conversion_body import ConversionBody
from allocator.core.costs import Costs, Instance
from allocator.core.errors import InputError
from allocator.core.market import buy
from allocator.core.messages import Increment, Message, Position, Report, Schedule, Stop
from allocator.core.money import ONE, Micros, format_count, format_money, to_micros
from allocator.core.news import (
    Alias,
    Conversion,
    News,
    Refund,
    Retraction,
    Revaluation,
    Tags,
    Unattributed,
)
from allocator.core.terms import DayTotals, Mode
from allocator.fields import (
    Amount,
    Count,
    Duration,
    FilePath,
    Money,
    Name,
    Secret,
    Settings,
    Timestamp,
    describe_invalid,
    parse_json,
)

__all__ = [
    "ONE",
    "Alias",
    "Amount",
    "Channel",
    "ChannelError",
    "Conversion",
    "ConversionBody",
    "Costs",
    "Count",
    "DayTotals",
    "Duration",
    "FilePath",
    "Host",
    "Increment",
    "InputError",
    "Instance",
    "Message",
    "Micros",
    "Mode",
    "Money",
    "Name",
    "News",
    "Position",
    "Refund",
    "Report",
    "Retraction",
    "Revaluation",
    "Schedule",
    "Secret",
    "Settings",
    "SignatureError",
    "Source",
    "Stop",
    "Tags",
    "Timestamp",
    "Unattributed",
    "UnavailableError",
    "Webhook",
    "buy",
    "describe_invalid",
    "format_count",
    "format_money",
    "parse_json",
    "to_micros",
]


class ChannelError(Exception):
    """The outcome is unknown or a refusal. The money stays reserved and the call is repeated.

    The message is shown to operators and stored, so it must hold no secret. A `lasting` fault is
    one that someone has to mend, such as a wrong setting, and is tried again ever more rarely.
    """

    def __init__(
        self, message: str, retry_after: float | None = None, *, lasting: bool = False
    ) -> None:
        super().__init__(message)
        self.lasting = lasting
        self.retry_after = retry_after


class SignatureError(Exception):
    """A webhook is not from its sender, or is too old to trust."""


class UnavailableError(Exception):
    """The ledger cannot commit now. The call may or may not have taken effect: repeat it."""


class Host(Protocol):
    """The daemon, as one adapter sees it.

    Each coroutine returns after its commit, is safe to repeat, and may raise `UnavailableError`.
    """

    @property
    def name(self) -> str:
        """The adapter's name in the config file."""

    @property
    def replica(self) -> str | None:
        """This daemon's stable name among those sharing a ledger, or None if it runs alone."""

    def now(self) -> float:
        """Unix time. Use this and `asyncio.sleep`, so that simulations can move the clock."""

    async def report(self, campaign: str, option: str, report: Report) -> None:
        """Give totals outside an answer. `InputError` if they are absurd or not this channel's."""

    async def record(self, news: Sequence[News], delivery: str | None = None) -> None:
        """Count, retract or keep conversions, all or none.

        One that names no known option is kept as unattributed. A `delivery` id that this
        adapter has used before makes the call do nothing.
        """

    async def set_aside(self, campaign: str, option: str, reason: str | None) -> None:
        """Hold new increments back from an option or, with no reason, let them come again."""

    async def pause(self, campaign: str, option: str, reason: str) -> None:
        """Stop an option until an operator resumes it."""

    async def drives(self, campaign: str) -> bool:
        """Whether the ledger, asked just now, has this daemon driving the campaign.

        Ask before a write that starts or raises spending on the adapter's own timer.
        """

    async def recall(self, key: str) -> Any:
        """What was last remembered under `key`, or None."""

    async def remember(self, key: str, value: Any) -> None:
        """Keep a JSON value in the ledger's database, across restarts and replicas."""


class Adapter(Protocol):
    """Built from its table in the config file, without touching the network."""

    settings_model: ClassVar[type[Settings]] = Settings

    def __init__(self, settings: Any, host: Host) -> None:
        """Raise `InputError` for a set-up that cannot work."""

    async def run(self) -> None:
        """Background work until cancelled, or nothing. After an exception it is called again."""

    def current_fault(self) -> str | None:
        """What an operator should know is wrong with it now, such as a lost connection."""
        return None

    async def close(self) -> None:
        """Let go of connections."""


class Channel(Adapter, Protocol):
    """Spends money. Calls for one option come one at a time; options run side by side."""

    @property
    def mode(self) -> Mode:
        return "live"

    @property
    def unit(self) -> str | None:
        """What its money is counted in, if it knows without asking anyone."""
        return None

    @property
    def counts_conversions(self) -> bool:
        """True if its reports hold every conversion, so that any other would count twice."""
        return False

    @property
    def exclusive(self) -> bool:
        """True if no other channel may have an option with the same `destination`."""
        return False

    @property
    def paces_itself(self) -> bool:
        """True if it spreads a `daily_budget` over the day itself, as ad platforms do.

        Under `marginal` it then gets one increment a day, and must report `days` and
        `daily_budget` from the time that it is attached.
        """
        return False

    async def account_defaults(self) -> tuple[str, str] | None:
        """Its account's currency and IANA time zone, for campaigns that do not give theirs."""
        return None

    def options(self) -> Sequence[str] | None:
        """The options that it knows of, which a campaign that lists none is given."""
        return None

    def accepts(self, option: str) -> bool:
        known = self.options()
        return known is None or option in known

    def destination(self, option: str) -> str:
        """Where the option's money goes, if the channel's type does not say. Never a secret.

        Once the option has been given money, the daemon refuses to start if this changes.
        """
        return ""

    def continues(self, option: str, destination: str) -> bool:
        """Whether `destination`, which it gave earlier, is the same party at another address."""
        return False

    async def check(self, positions: Sequence[Position]) -> Sequence[str]:
        """For `allocator check`: findings, a line each. It must write nothing anywhere."""
        return ()

    async def attach(self, position: Position) -> None:
        """This daemon drives the option. Comes before any message, and when the terms change.

        A stop is sent even if this has failed.
        """

    async def send(self, message: Message) -> Report | None:
        """Take a message, perhaps a repeat. Answer with totals, or give them to the host later."""
        raise NotImplementedError

    async def hand_back(self, campaign: str, option: str, *, dry_run: bool = False) -> str | None:
        """Restore what the option's owner had set, and say so. None if there is nothing to do.

        A stop for the option is from then on confirmed without touching it.
        """
        return None

    async def detach(self, campaign: str) -> None:
        """This daemon no longer drives the campaign. Leave its money as it stands."""


@dataclass(frozen=True, slots=True)
class Webhook:
    """A request as it arrived. Header names are in lower case."""

    method: str
    headers: Mapping[str, str]
    query: str
    body: bytes


class Source(Adapter, Protocol):
    """Tells of conversions, from webhooks or from a connection of its own in `run`."""

    async def receive(self, webhook: Webhook) -> None:
        """Verify a request and record its news with the host. Returning acknowledges it.

        Raise `SignatureError` for a 401 and `InputError` for a 422.
        """
        raise InputError("this source takes no webhooks")

    async def check(self) -> Sequence[str]:
        """For `allocator check`: findings, a line each. It must take and write nothing."""
        return ()
