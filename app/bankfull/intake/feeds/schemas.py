"""The API's bodies for feeds."""

import datetime as dt
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from bankfull.foundation.fields import (
    MAX_DAILY_RAIN_MM,
    MAX_RAIN_MEMBERS,
    NEGLIGIBLE_RAIN_MM,
    Day,
    Name,
    Reply,
    RequestBody,
)

# An agency's id of a gauge. For the USGS, the id of one of its time series may follow.
Reference = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,120}(/[a-f0-9]{32})?$")]
RainMm = Annotated[float, Field(strict=True, ge=-NEGLIGIBLE_RAIN_MM, le=MAX_DAILY_RAIN_MM)]
RainDays = Annotated[list[RainMm], Field(min_length=1, max_length=50)]


class NewFeed(RequestBody):
    source: Name = Field(description="usgs, ea, hubeau or open-meteo.")
    reference: Reference | None = Field(
        None, description="The agency's id of the gauge. Open-Meteo uses the station's position."
    )


class FeedReply(Reply):
    station: str
    series: str
    source: str
    reference: str | None
    newest_date: dt.date | None
    due_at: dt.datetime
    last_success_at: dt.datetime | None
    last_error: str | None
    last_error_at: dt.datetime | None


class TiedFeed(FeedReply):
    terms: str


def _none_if_empty(body: object) -> object:
    return None if body == {} else body


class OwnRainForecast(RequestBody):
    start: Day = Field(description="The first day, in the station's time zone.")
    members: list[RainDays] = Field(
        min_length=1,
        max_length=MAX_RAIN_MEMBERS,
        description="Each a series of mm a day. A single forecast is one member.",
    )

    @model_validator(mode="after")
    def _equally_long(self) -> Self:
        if len({len(member) for member in self.members}) > 1:
            raise ValueError("Give every member the same number of days")
        return self


OwnOrNone = Annotated[OwnRainForecast | None, BeforeValidator(_none_if_empty)]


class OwnRainReply(Reply):
    station: str
    start: dt.date
    days: int
    members: int
    warnings: list[str]
