"""What this process has done since it started. `gauges` has what the ledger holds."""

from collections.abc import Iterable

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from allocator.service.commands.intake import Outcome, channel_source

API_SOURCE = "api"
ERROR_KINDS = ("authentication", "ledger", "request", "task")
REFUSALS = ("signature", "malformed")

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30)


class Metrics:
    """Known series start at zero, so that a rate sees the first event too."""

    def __init__(self, channels: Iterable[str], sources: Iterable[str]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="allocator", registry=self.registry)
        self._ticks = self._histogram("tick_duration", "Time for a tick to decide and commit.")
        self._commits = self._histogram("commit_duration", "Time for a commit of campaign events.")
        self._calls = self._histogram("channel_latency", "Time for a call to a channel.", "channel")
        self._failures = self._counter("channel_errors", "Failed calls to a channel.", "channel")
        self._errors = self._counter("errors", "Refused requests and internal faults.", "kind")
        self._news = self._counter(
            "conversion_messages", "Conversions and retractions taken in.", "source", "outcome"
        )
        self._duplicates = self._counter("duplicates", "Repeats that changed nothing.", "source")
        self._refusals = self._counter(
            "webhook_refusals", "Webhooks that were turned away.", "source", "reason"
        )
        self._tallies: dict[tuple[str, Outcome], Counter] = {}
        for kind in ERROR_KINDS:
            self._errors.labels(kind)
        self.expect(channels, sources)

    def expect(self, channels: Iterable[str], sources: Iterable[str]) -> None:
        """Start their series. One that has started already is left as it is."""
        for channel in channels:
            self._calls.labels(channel)
            self._failures.labels(channel)
            self._expect_news_from(channel_source(channel))
        self._expect_news_from(API_SOURCE)
        for source in sources:
            self._expect_news_from(source)
            for reason in REFUSALS:
                self._refusals.labels(source, reason)

    def tally(self, source: str, outcomes: list[Outcome]) -> None:
        for outcome in set(outcomes):
            self._tallies[source, outcome].inc(outcomes.count(outcome))

    def tick(self, seconds: float) -> None:
        self._ticks.observe(seconds)

    def commit(self, seconds: float, failed: bool) -> None:
        if failed:
            self.error("ledger")
        else:
            self._commits.observe(seconds)

    def channel_call(self, channel: str, seconds: float) -> None:
        self._calls.labels(channel).observe(seconds)

    def channel_failure(self, channel: str) -> None:
        self._failures.labels(channel).inc()

    def error(self, kind: str) -> None:
        self._errors.labels(kind).inc()

    def webhook_refusal(self, source: str, reason: str) -> None:
        self._refusals.labels(source, reason).inc()

    def _expect_news_from(self, source: str) -> None:
        for outcome in Outcome:
            self._tallies[source, outcome] = (
                self._duplicates.labels(source)
                if outcome is Outcome.DUPLICATE
                else self._news.labels(source, outcome.value)
            )

    def _counter(self, name: str, about: str, *labels: str) -> Counter:
        return Counter(f"allocator_{name}_total", about, labels, registry=self.registry)

    def _histogram(self, name: str, about: str, *labels: str) -> Histogram:
        return Histogram(
            f"allocator_{name}_seconds", about, labels, registry=self.registry, buckets=_SECONDS
        )
