"""What the config file asks the daemon to run: its database, adapters and credentials."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from allocator.cli.config_file import Address, FileSettings, check_settings, load_keys, read_toml
from allocator.cli.priors import with_prior
from allocator.core.errors import InputError
from allocator.fields import Settings, describe_invalid, within
from allocator.ledger.sqlite import file_url
from allocator.plugins import PluginError, find_channel, find_policy, find_source
from allocator.ports import Adapter
from allocator.service.config.settings import CampaignSettings
from allocator.service.engine.configured import MissingPolicy
from allocator.service.engine.emergency import PauseFile
from allocator.service.engine.runner import AdapterSetup
from allocator.service.http.api.access import Access, Credential


@dataclass(frozen=True)
class Config:
    settings: FileSettings
    database: URL
    channels: dict[str, AdapterSetup]
    sources: dict[str, AdapterSetup]
    missing_policies: dict[str, MissingPolicy] = field(default_factory=dict)
    tolerant: bool = False
    # The file, if it came from one, and what that said.
    path: Path | None = None
    document: Mapping[str, Any] | None = field(default=None, repr=False)  # it may hold secrets

    @property
    def listen(self) -> Address:
        return self.settings.listen

    @property
    def url(self) -> str:
        return self.listen.url

    @property
    def pause_file(self) -> PauseFile | None:
        return pause_file_of(self.path, self.database) if self.path else None

    def campaigns(self, *, with_priors: bool = True) -> dict[str, CampaignSettings | MissingPolicy]:
        readable = self.settings.campaigns.items()
        return {
            **{name: with_prior(name, each) if with_priors else each for name, each in readable},
            **self.missing_policies,
        }

    def access(self) -> Access:
        credentials = [
            Credential.of(f"token {name}", token.secret.get_secret_value(), token.scopes)
            for name, token in self.settings.tokens.items()
        ]
        if token := self.settings.api_token:
            credentials.append(Credential.of("the API token", token.get_secret_value()))
        return Access(credentials, self.settings.protect_metrics)


def load_config(path: Path, *, tolerant: bool = False) -> Config:
    """If `tolerant`, a plug-in that does not load is left for the daemon to judge."""
    document, path = read_toml(path), path.absolute()
    config = check_config(document, path.parent, tolerant=tolerant)
    return replace(config, path=path, document=document)


def check_config(document: Mapping[str, Any], folder: Path, *, tolerant: bool = False) -> Config:
    missing = _missing_policies(document) if tolerant else {}
    if missing:
        readable = {name: t for name, t in document["campaigns"].items() if name not in missing}
        document = {**document, "campaigns": readable}
    settings = check_settings(document, folder)
    return Config(
        settings,
        database_url(settings, folder),
        _adapters(settings.channels, "channels", find_channel, folder, tolerant),
        _adapters(settings.sources, "sources", find_source, folder, tolerant),
        missing,
        tolerant,
    )


def pause_file_of(config: Path, database: URL) -> PauseFile:
    """Beside a SQLite ledger. Otherwise in the service's state directory, or beside the config."""
    if database.drivername == "sqlite":
        return PauseFile(Path(f"{database.database}.paused"))
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or config.absolute().parent
    return PauseFile(Path(folder, f"{config.name}.paused"))


def load_database_url(path: Path) -> URL:
    return database_url(load_keys(path, "database"), path.absolute().parent)


def database_url(settings: FileSettings, folder: Path) -> URL:
    written = (
        settings.database.get_secret_value() if settings.database else "sqlite:///allocator.db"
    )
    return parse_database_url(written, folder)


def parse_database_url(written: str, folder: Path) -> URL:
    wrong = InputError('must be like "sqlite:///allocator.db" or "postgresql://…"', "database")
    try:
        url = make_url(_with_hosts_as_parameter(written))
    except (ArgumentError, ValueError):
        raise wrong from None
    backend = url.get_backend_name()
    if not f"{url.host}{url.database}".isprintable():
        raise wrong
    if backend in ("postgresql", "postgres"):
        # The rest of such a password would be taken for the host, and so be shown in errors.
        if written.count("@") > 1 or re.search(r"\?\w+=.*@", written):
            raise InputError(
                "has an @ too many; in a user or password, write it as %40", "database"
            )
        if not 0 < (url.port or 1) <= 65535:
            raise InputError("has a port that is not from 1 to 65535", "database")
        return url.set(drivername="postgresql")
    if backend != "sqlite" or url.host or url.query:
        raise wrong
    if url.database in (None, "", ":memory:"):
        raise InputError(
            "must name a file: a ledger in memory would forget its spending", "database"
        )
    return file_url(folder / str(url.database))


def _with_hosts_as_parameter(written: str) -> str:
    """libpq takes a list of hosts in either place, and SQLAlchemy only as a parameter."""
    found = re.fullmatch(r"(postgres\w*://(?:[^@]*@)?)([^/?@]*,[^/?@]*)([^?@]*)\??(.*)", written)
    return f"{found[1]}{found[3]}?host={found[2]}&{found[4]}" if found else written


def _missing_policies(document: Mapping[str, Any]) -> dict[str, MissingPolicy]:
    missing, tables = {}, document.get("campaigns")
    for name, table in tables.items() if isinstance(tables, dict) else ():
        if isinstance(table, dict) and isinstance(policy := table.get("policy"), str):
            try:
                find_policy(policy)
            except PluginError as error:
                missing[name] = MissingPolicy(policy, within(error, "campaigns", name, "policy"))
    return missing


def _adapters(
    tables: Mapping[str, dict[str, Any]],
    group: str,
    find: Callable[[str], type[Adapter]],
    folder: Path,
    tolerant: bool,
) -> dict[str, AdapterSetup]:
    setups = {}
    for name, table in tables.items():
        own = dict(table)
        kind = own.pop("type", None)
        try:
            if not isinstance(kind, str):
                raise InputError("is required, as a string")
            model = find(kind).settings_model
        except InputError as error:
            if tolerant and isinstance(error, PluginError):
                setups[name] = AdapterSetup(str(kind), Settings())
                continue
            raise within(error, group, name, "type") from None
        try:
            setups[name] = AdapterSetup(kind, model.model_validate(own, context={"folder": folder}))
        except ValidationError as error:
            raise describe_invalid(error, group, name) from None
    return setups
