"""The API's bodies for feeds."""

import datetime as dt
from typing import Annotated, Literal, Self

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
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.reading.options import ReadOptions

# An agency's id of a gauge. For the USGS, the id of one of its time series may follow.
Reference = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,120}(/[a-f0-9]{32})?$")]
RainMm = Annotated[float, Field(strict=True, ge=-NEGLIGIBLE_RAIN_MM, le=MAX_DAILY_RAIN_MM)]
RainDays = Annotated[list[RainMm], Field(min_length=1, max_length=50)]
HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9-]{1,100}$")]
HeaderValue = Annotated[str, Field(pattern=r"^[!-~]([ -~]*[!-~])?$", max_length=4000)]
Years = Annotated[int, Field(ge=0, le=50)]

USUAL_YEARS = 6


class NewFeed(RequestBody):
    source: Name = Field(description="usgs, ea, hubeau, pegelonline, canada or open-meteo.")
    reference: Reference | None = Field(
        None,
        description=(
            "The agency's id of the gauge: for `ea`, its hydrology GUID. `site/time_series_id` "
            "chooses one of a USGS site's series: of readings in real time, and else of days. "
            "Open-Meteo uses the station's basin."
        ),
    )
    real_time: bool | None = Field(
        None, description="Readings too. By default, only where there are no current daily values."
    )
    years: Years = Field(USUAL_YEARS, description="Of past readings, where the agency keeps them.")


class UrlFeed(RequestBody):
    url: str = Field(
        max_length=4000,
        pattern=r"^[^\x00-\x1f\x7f]*$",
        description="It may hold {date}, {start} and {end}, as in {date:%Y%m%d}.",
    )
    headers: dict[HeaderName, HeaderValue] = Field({}, max_length=20)
    options: ReadOptions = Field(ReadOptions(), description="As for an upload.")
    reference: Name | None = Field(None, description="The station, if the reply holds several.")
    every_minutes: int = Field(15, ge=1, le=24 * 60)
    years: Years = Field(1, description="So far back lies {start} at the first poll.")


class RatingFeed(RequestBody):
    source: Literal["usgs", "noaa"]
    reference: Reference


class PollReply(Reply):
    kind: Kind
    next_at: dt.datetime | None = Field(description="Null once a history is whole.")
    failures: int = Field(description="In a row.")
    last_success_at: dt.datetime | None
    last_error: str | None


class FeedReply(Reply):
    station: str
    series: str
    source: str
    reference: str | None
    real_time: bool
    note: str | None = Field(description="What the feed chose, where it had to.")
    newest_date: dt.date | None
    due_at: dt.datetime
    last_success_at: dt.datetime | None = Field(description="Of the poll that keeps it current.")
    last_error: str | None = Field(description="Of any of its polls.")
    last_error_at: dt.datetime | None
    polls: list[PollReply]


class TiedFeed(FeedReply):
    terms: str
    warnings: list[str]


class QuotaReply(Reply):
    provider: str
    calls_needed: float = Field(description="In an hour, to keep every feed current.")
    calls_available: float
    warning: str | None


def _none_if_empty(body: object) -> object:
    return None if body == {} else body


class OwnRainForecast(RequestBody):
    start: Day = Field(
        description="The first day on the station's calendar; tomorrow at the latest."
    )
    members: list[RainDays] = Field(
        min_length=1,
        max_length=MAX_RAIN_MEMBERS,
        description=(
            "Each a series of mm a day. A single forecast is one member. Forecasts reach ten days "
            "ahead, so later days are not used. Up to 2 mm below zero is taken as none."
        ),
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
