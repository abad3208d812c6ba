"""A channel on which each option sells conversions at one price."""

from allocator.ports import ONE, Channel, Host, Increment, Message, Money, Name, Report, Settings


class FixedPriceSettings(Settings):
    prices: dict[Name, Money]


class FixedPriceChannel(Channel):
    settings_model = FixedPriceSettings
    mode = "simulated"
    counts_conversions = True

    def __init__(self, settings: FixedPriceSettings, host: Host) -> None:
        self.prices = settings.prices

    def options(self) -> list[str]:
        return list(self.prices)

    async def send(self, message: Message) -> Report | None:
        if not isinstance(message, Increment):
            return None
        # A real channel would ask its platform here, and raise ChannelError if that failed.
        spent = message.authorized_total
        return Report(spent, conversions_total=spent // self.prices[message.option] * ONE)
