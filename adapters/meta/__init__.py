"""Spends on Meta's ad sets or campaigns, through the Marketing API."""

from adapters.meta.client import MetaClient
from adapters.meta.graph import Graph
from adapters.meta.settings import MetaSettings
from adapters.platform.channel import PlatformChannel
from adapters.platform.rate_limit import RateLimit
from adapters.platform.web import Web
from allocator.ports import Host


class MetaChannel(PlatformChannel):
    settings_model = MetaSettings

    def __init__(self, settings: MetaSettings, host: Host) -> None:
        web = Web("Meta", settings.base_url, RateLimit(host.now), host.now)
        super().__init__(settings, host, MetaClient(settings, Graph(settings, web)), web)
