"""Tells systemd how the daemon is doing, as sd_notify(3) would. Without systemd it does nothing."""

import asyncio
import os
import socket
from collections.abc import Callable

import structlog

# systemd advises two pings an interval. A third leaves room for a busy moment.
_PINGS_PER_INTERVAL = 3

log = structlog.get_logger()


def notify(state: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = f"\0{address[1:]}"
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
            supervisor.setblocking(False)
            supervisor.sendto(state.encode(), address)
    except OSError as error:
        log.warning("cannot notify systemd", state=state, cause=str(error))


async def feed_watchdog(is_healthy: Callable[[], bool]) -> None:
    """Silence, from a dead task or a stuck event loop, is what has systemd restart the daemon."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not microseconds.isdecimal() or os.environ.get("WATCHDOG_PID", pid) != pid:
        return
    while int(microseconds) and is_healthy():
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 1e6 / _PINGS_PER_INTERVAL)
