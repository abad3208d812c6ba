"""Builds the channels and sources, and keeps their background work running."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from traceback import extract_tb
from typing import Any, NamedTuple, get_args

import structlog

from allocator.core.errors import InputError
from allocator.fields import Settings, within
from allocator.plugins import PluginError, find_channel, find_source
from allocator.ports import Adapter, Channel, Host, Mode, Source, UnavailableError, Webhook
from allocator.service.commands.adapter_checks import storable
from allocator.service.commands.halts import describe_crash
from allocator.service.config.channels import Channels
from allocator.service.engine.hangs import interruptible

_FIRST_RESTART_SECONDS = 1.0
_LONGEST_RESTART_SECONDS = 300.0
_CLOSE_SECONDS = 10.0

log = structlog.get_logger()


class AdapterSetup(NamedTuple):
    """A channel's or source's table. `factory` stands in for the entry point that `type` names."""

    type: str
    settings: Settings
    factory: Callable[[Any, Host], Any] | None = None


class AdapterId(NamedTuple):
    kind: str  # "channel" or "source"
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class _Missing:
    """Holds the place of an adapter that cannot be built, so that its name keeps its meaning."""

    mode, unit, counts_conversions, exclusive = "live", None, False, False

    async def run(self) -> None:
        pass

    async def close(self) -> None:
        pass

    def accepts(self, option: str) -> bool:
        return False

    def options(self) -> None:
        return None

    async def check(self, *_: object) -> tuple[()]:
        return ()

    async def receive(self, webhook: Webhook) -> None:
        raise UnavailableError("the source does not load")


class Adapters:
    """Those of one config. Any whose table has not changed since `earlier` is the same object."""

    def __init__(
        self,
        channels: Mapping[str, AdapterSetup],
        sources: Mapping[str, AdapterSetup],
        host_for: Callable[[AdapterId], Host],
        earlier: "Adapters | None" = None,
    ) -> None:
        self.setups = {AdapterId("channel", name): each for name, each in channels.items()}
        self.setups |= {AdapterId("source", name): each for name, each in sources.items()}
        self.channels = Channels()
        self.sources: dict[str, Source] = {}
        self.built: dict[AdapterId, Adapter] = {}
        # Why each of those that could not be built could not.
        self.missing: dict[AdapterId, InputError] = {}
        self._crashes: dict[AdapterId, str] = earlier._crashes if earlier else {}
        for key, setup in self.setups.items():
            is_same = earlier and earlier.setups.get(key) == setup and key not in earlier.missing
            adapter = earlier.built[key] if earlier and is_same else self._build(key, host_for(key))
            self._add(key, adapter)

    def not_in(self, other: "Adapters") -> list[AdapterId]:
        return [key for key, adapter in self.built.items() if other.built.get(key) is not adapter]

    def faults(self) -> dict[str, str]:
        """What is wrong with each adapter that has something wrong now."""
        found = {str(key): self._fault(key) for key in self.built}
        return {name: storable(fault) for name, fault in found.items() if fault}

    async def keep_running(
        self, key: AdapterId, on_crash: Callable[[AdapterId, str], Awaitable[None]]
    ) -> None:
        """Started again after a crash, as the stops that the crash calls for may depend on it."""
        adapter, wait = self.built[key], _FIRST_RESTART_SECONDS
        clock = asyncio.get_running_loop().time
        while True:
            self._crashes.pop(key, None)
            started = clock()
            try:
                with interruptible():
                    return await adapter.run()
            except (Exception, SystemExit, asyncio.CancelledError) as error:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from error
                _log_crash("an adapter failed, and will be started again", key, error)
                self._crashes[key] = describe_crash("it", error)
                await on_crash(key, describe_crash(str(key), error))
            if clock() - started > _LONGEST_RESTART_SECONDS:
                wait = _FIRST_RESTART_SECONDS
            await asyncio.sleep(wait)
            wait = min(2 * wait, _LONGEST_RESTART_SECONDS)

    async def close(self, keys: Collection[AdapterId]) -> None:
        for key in keys:
            try:
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await self.built[key].close()
            except Exception as error:
                log.warning(
                    "an adapter did not close", adapter=str(key), cause=type(error).__name__
                )

    def _fault(self, key: AdapterId) -> str | None:
        if key in self.missing:
            return self.missing[key].message
        try:
            own = getattr(self.built[key], "current_fault", lambda: None)()
        except Exception as error:
            own = describe_crash("it", error)
        return self._crashes.get(key) or (own if isinstance(own, str) else None)

    def _build(self, key: AdapterId, host: Host) -> Any:
        setup, table = self.setups[key], (f"{key.kind}s", key.name)
        find = find_channel if key.kind == "channel" else find_source
        try:
            adapter: Any = (setup.factory or find(setup.type))(setup.settings, host)
            if key.kind == "channel":
                _check_channel(adapter)
        except PluginError as error:
            self.missing[key] = within(error, *table, "type")
        except InputError as error:
            raise within(error, *table) from None
        except Exception as error:
            _log_crash("an adapter could not be built", key, error)
            self.missing[key] = InputError(describe_crash("setting it up", error), ".".join(table))
        else:
            return adapter
        return _Missing()

    def _add(self, key: AdapterId, adapter: Any) -> None:
        self.built[key] = adapter
        if key.kind == "channel":
            self.channels.add(key.name, self.setups[key].type, adapter)
        else:
            self.sources[key.name] = adapter


def _log_crash(event: str, key: AdapterId, error: BaseException) -> None:
    """Where it happened but not its message, which may quote a secret."""
    where = [f"{frame.filename}:{frame.lineno}" for frame in extract_tb(error.__traceback__)]
    log.error(event, adapter=str(key), cause=type(error).__name__, where=where)


def _check_channel(channel: Channel) -> None:
    """What a channel says of itself goes into its campaigns' terms, and so into the ledger."""
    options = list(channel.options() or ())
    if channel.mode not in get_args(Mode):
        raise InputError(f"its adapter's mode must be one of {', '.join(get_args(Mode))}")
    texts = [channel.unit or "", *options, *map(channel.destination, options[:1])]
    if not all(isinstance(text, str) and text == storable(text) for text in texts):
        raise InputError("its adapter's unit, options and destinations must be plain text")
