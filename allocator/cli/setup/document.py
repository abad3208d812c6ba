"""Config files as text. tomlkit quotes what users wrote, and keeps their comments."""

import codecs
import os
import secrets
import shutil
import tomllib
from base64 import b64encode
from collections.abc import Mapping
from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import tomlkit
from tomlkit.items import Table

from allocator.cli.config_file import read_toml
from allocator.core.errors import InputError

DEFAULT_LISTEN = "127.0.0.1:8080"

_COMMENTS = {
    "live": "`allocator go-live` turns this on",
    "budget": "a hard cap",
    "approve_changes": "once live, each day's changes wait for `allocator approve`",
    "prior": "what it starts learning from",
}


class NewTables(NamedTuple):
    """A channel and the campaign that runs on it. `remarks` are for whoever asked."""

    channel: dict[str, Any]
    campaign: dict[str, Any]
    about: str
    remarks: list[str]
    holds_secrets: bool = False


def starter(listen: str) -> str:
    """A campaign with no dates on a simulated channel, and a webhook source."""
    return Template(files("allocator.cli").joinpath("starter.toml").read_text("utf-8")).substitute(
        listen=tomlkit.string(listen).as_string(),
        token=secrets.token_urlsafe(32),
        secret=f"whsec_{b64encode(os.urandom(32)).decode()}",
    )


def heading(listen: str) -> str:
    """The starter's top level, up to its first table."""
    return starter(listen).partition("\n\n# A channel")[0] + "\n"


def tables(channel_name: str, campaign_name: str, draft: NewTables) -> str:
    document = {
        "channels": {channel_name: _table(draft.channel)},
        "campaigns": {campaign_name: _table(draft.campaign)},
    }
    return f"\n# {draft.about}\n{tomlkit.dumps(document)}"


def _table(settings: Mapping[str, Any], depth: int = 0) -> Table:
    table = tomlkit.table()
    for key, value in sorted(settings.items(), key=lambda pair: isinstance(pair[1], dict)):
        if isinstance(value, dict) and depth and not any(map(_is_nested, value.values())):
            table[key] = row = tomlkit.inline_table()
            row.update(value)
        elif isinstance(value, dict):
            table[key] = _table(value, depth + 1)
        else:
            item = tomlkit.item(value)
            if isinstance(value, list) and len(item.as_string()) > 80:
                item.multiline(True)
            if not depth and key in _COMMENTS:
                item.comment(_COMMENTS[key])
            table[key] = item
    return table


def _is_nested(value: object) -> bool:
    return isinstance(value, dict | list)


def naming_the_only_channel(text: str) -> str:
    """A campaign may leave its channel unsaid only for as long as there is just one."""
    document: Any = tomlkit.parse(text)
    if len(channels := document.get("channels", {})) == 1:
        for campaign in document.get("campaigns", {}).values():
            if isinstance(campaign, dict) and "channel" not in campaign:
                campaign["channel"] = next(iter(channels))
    return tomlkit.dumps(document)


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.encode().decode(), parse_float=Decimal)
    except UnicodeError:
        raise InputError("a name or a path holds bytes that are not text") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"the config would not be valid TOML: {error}") from None


def read_text(path: Path) -> str:
    read_toml(path)  # for its plain words on a file that is missing or broken
    data = path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig")


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and is left as it is; --add would add to it")


def create(path: Path, text: str) -> None:
    """Only its owner may read it, from the first byte on."""
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
    except FileExistsError:
        raise InputError(f"{path} exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def rewrite(path: Path, text: str, *, private: bool = False) -> None:
    """All at once, as a daemon may be reading it. It keeps its owner, and its mode unless told."""
    target = path.resolve()
    new = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        create(new, text)
        if not private:
            shutil.copymode(target, new)
        if hasattr(os, "chown"):
            os.chown(new, (old := target.stat()).st_uid, old.st_gid)
        new.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        new.unlink(missing_ok=True)
