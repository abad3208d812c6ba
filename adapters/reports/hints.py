"""What a person can say about a report that the report leaves open."""

from typing import Literal

from pydantic import Field

from allocator.ports import Settings


class Hints(Settings):
    """Each is a flag of the commands that read reports, and a key of the replay channel."""

    option_column: str | None = Field(None, description="The column that names the options.")
    time_column: str | None = Field(
        None, description='The column of dates or times, or "none" if there is none.'
    )
    spend_column: str | None = Field(None, description="The column of cost, or of impressions.")
    conversions_column: str | None = Field(
        None, description="The column of conversions, or of clicks."
    )
    value_column: str | None = Field(
        None, description='The column of revenue from the conversions, or "none".'
    )
    status_column: str | None = Field(
        None, description='The column that says whether an option is running, or "none".'
    )
    micros: bool | None = Field(
        None, description="Whether the spend is in millionths, as some APIs give it."
    )
    result_type: str | None = Field(
        None, description="The kind of result to count, where a report mixes several."
    )
    currency: str | None = Field(
        None, description="The currency to keep where there are several, or assume where none."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in 01/02/03."
    )
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="The mark between whole units and their fractions."
    )
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")

    def spell(self, hint: str) -> str:
        """A hint as its user writes it. Only a config table extends this class."""
        return f"--{hint.replace('_', '-')}" if type(self) is Hints else hint
