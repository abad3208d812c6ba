"""Writes a scrape a little at a time: for many campaigns it is slow, and ticks cannot wait."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from allocator.ledger.conversions.ids import count_waiting
from allocator.ledger.conversions.tags import count_untagged
from allocator.ports import UnavailableError
from allocator.service.engine.runner import Runner
from allocator.service.telemetry.gauges import GAUGES, Sample, batches
from allocator.service.views.reading import Turns

_LEDGER_SECONDS = 2
_SAMPLES_PER_SLICE = 250


class Scraper:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._waiting: dict[str, int] = {}
        self._untagged: dict[str, int] = {}
        self._one_at_a_time = asyncio.Lock()

    async def scrape(self) -> bytes:
        # A scrape matters most when the database is away, so it goes on with the last known counts.
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(_LEDGER_SECONDS):
                self._waiting, self._untagged = await self._runner.ledger.read(
                    lambda connection: (count_waiting(connection), count_untagged(connection))
                )
        async with self._one_at_a_time:
            parts, turns = [], Turns()
            for part in self._parts():
                parts.append(part)
                await turns.rest()
        return b"".join(parts)

    def _parts(self) -> Iterator[bytes]:
        """The text, in pieces that are each quick to make. Gathering makes empty ones."""
        yield generate_latest(self._runner.metrics.registry)
        headings = {name: generate_latest(_Slice(name, [])) for name in GAUGES}
        written = {name: [heading] for name, heading in headings.items()}
        unwritten: dict[str, list[Sample]] = {name: [] for name in GAUGES}

        def write(name: str) -> None:
            text = generate_latest(_Slice(name, unwritten[name]))
            written[name].append(text.removeprefix(headings[name]))
            unwritten[name].clear()

        # Samples are not kept for long, as so many would set off a long collection.
        for batch in batches(self._runner, self._waiting, self._untagged):
            for sample in batch:
                unwritten[name := sample[0]].append(sample)
                if len(unwritten[name]) == _SAMPLES_PER_SLICE:
                    write(name)
                    yield b""
            yield b""
        for name in GAUGES:
            write(name)
            yield b"".join(written[name])


class _Slice(Collector):
    def __init__(self, name: str, samples: list[Sample]) -> None:
        labels, about = GAUGES[name]
        self._family = GaugeMetricFamily(f"allocator_{name}", about, labels=labels)
        for _, values, number in samples:
            self._family.add_metric(values, number)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield self._family
