"""Finds channels, sources and policies by name. The built-in ones take the same road."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any, cast

from allocator.core.errors import InputError
from allocator.core.policies import Policy
from allocator.ports import Channel, Source


class PluginError(InputError):
    """The name is not installed, or its package does not load."""


def find_channel(name: str) -> type[Channel]:
    return cast("type[Channel]", _load("channels", name))


def find_source(name: str) -> type[Source]:
    return cast("type[Source]", _load("sources", name))


def find_policy(name: str) -> type[Policy]:
    return cast("type[Policy]", _load("policies", name))


def installed(group: str) -> list[str]:
    return sorted(entry_points(group=f"allocator.{group}").names)


@cache
def _load(group: str, name: str) -> Any:
    for entry in entry_points(group=f"allocator.{group}", name=name):
        try:
            return entry.load()
        except (ImportError, AttributeError) as error:
            raise PluginError(f"{name!r} is installed but does not load: {error}") from error
        except Exception as error:
            cause = type(error).__name__
            raise PluginError(f"{name!r} is installed but raises {cause} as it loads") from error
    known = ", ".join(installed(group))
    raise PluginError(f"{name!r} is not one of the installed {group}: {known}")
