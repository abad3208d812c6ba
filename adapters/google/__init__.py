"""Spends on Google Ads campaigns, through the REST interface."""

from adapters.google.client import GoogleClient
from adapters.google.rest import Rest
from adapters.google.settings import GoogleSettings
from adapters.platform.channel import PlatformChannel
from adapters.platform.rate_limit import RateLimit
from adapters.platform.web import Web
from allocator.ports import Host


class GoogleChannel(PlatformChannel):
    settings_model = GoogleSettings

    def __init__(self, settings: GoogleSettings, host: Host) -> None:
        limit = RateLimit(host.now, settings.daily_operations)
        web = Web("Google Ads", settings.base_url, limit, host.now)
        super().__init__(settings, host, GoogleClient(settings, Rest(settings, web)), web)
