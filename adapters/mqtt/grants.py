"""What a broker says, on connecting, that it will and will not do."""

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True, slots=True)
class Grants:
    """The defaults are what MQTT 5 has a client assume of a broker that says nothing."""

    session_present: bool = False
    session_expiry: int | None = None
    qos: int = 1
    retain: bool = True
    wildcards: bool = True
    shared_subscriptions: bool = True

    @classmethod
    def read(cls, flags: Any, properties: Any) -> Self:
        return cls(
            session_present=bool(flags.session_present),
            session_expiry=getattr(properties, "SessionExpiryInterval", None),
            qos=getattr(properties, "MaximumQoS", 1),
            retain=bool(getattr(properties, "RetainAvailable", True)),
            wildcards=bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
            shared_subscriptions=bool(getattr(properties, "SharedSubscriptionAvailable", True)),
        )

    def shortfalls(self, wanted_expiry: float, is_replica: bool) -> list[str]:
        """What an operator should know, a line each."""
        lines = []
        if self.session_expiry is not None and self.session_expiry < int(wanted_expiry):
            lines.append(
                f"the broker keeps a session for only {self.session_expiry:,} s, so messages are "
                "lost if the daemon is away for longer"
            )
        if not self.retain:
            lines.append("the broker retains nothing, so only a present subscriber sees our status")
        if not self.wildcards:
            lines.append("the broker has no wildcards, so messages under a subtopic are not heard")
        if is_replica and not self.shared_subscriptions:
            lines.append(
                "the broker has no shared subscriptions, so each replica gets every message"
            )
        return lines
