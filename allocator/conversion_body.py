"""A conversion as the API, bidders and MQTT messages write it."""

from typing import Annotated, Any, Required

from pydantic import Field, StringConstraints, with_config
from typing_extensions import TypedDict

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


def as_plain_dict() -> Any:
    """`ConversionBody`'s checks on a dictionary, which is quicker to build than a model.

    What is absent stays so, and `Conversion` has the same defaults.
    """
    fields: dict[str, Any] = {}
    for name, field in ConversionBody.model_fields.items():
        kind = field.rebuild_annotation()
        fields[name] = Required[kind] if field.is_required() else kind
    shape = TypedDict("ConversionFields", fields, total=False)  # type: ignore[misc]
    return with_config(extra="forbid")(shape)
