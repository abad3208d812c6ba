"""A conversion as the API, bidders and MQTT messages write it."""

from allocator.core.money import ONE
from allocator.core.news import Conversion
from allocator.fields import Count, Name, Settings, Timestamp


class ConversionBody(Settings):
    """A conversion as JSON."""

    id: Name
    campaign: Name
    option: Name
    count: Count = ONE
    occurred_at: Timestamp | None = None
    clicked_at: Timestamp | None = None

    def conversion(self) -> Conversion:
        return Conversion(
            self.id, self.campaign, self.option, self.count, self.occurred_at, self.clicked_at
        )
