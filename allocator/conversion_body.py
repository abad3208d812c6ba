"""A conversion as the API, bidders and MQTT messages write it."""

from typing import Annotated

from pydantic import Field, StringConstraints

from allocator.core.money import ONE
from allocator.core.news import Conversion
from allocator.fields import Amount, Count, Name, Settings, Timestamp

Currency = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{3,12}$", to_upper=True)]


class ConversionBody(Settings):
    """A conversion as JSON."""

    id: Name
    campaign: Name
    option: Name
    count: Count = ONE
    occurred_at: Timestamp | None = None
    clicked_at: Timestamp | None = None
    value: Amount | None = Field(None, description="What it brought in, for the whole count.")
    currency: Currency | None = Field(
        None, description="The value's. Default: the campaign's unit.", examples=["EUR"]
    )

    def conversion(self) -> Conversion:
        return Conversion(**self.__dict__)
