from fixed_price import FixedPriceChannel, FixedPriceSettings

from allocator.testing import ChannelContract


class TestFixedPrice(ChannelContract):
    def make_channel(self, host):
        return FixedPriceChannel(FixedPriceSettings(prices={"first": "2", "second": "3"}), host)
