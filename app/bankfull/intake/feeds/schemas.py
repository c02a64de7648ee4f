"""The API's bodies for feeds."""

import datetime as dt
from typing import Annotated

from pydantic import Field

from bankfull.foundation.fields import Name, Reply, RequestBody

# An agency's id of a gauge. For the USGS, the id of one of its time series may follow.
Reference = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,120}(/[a-f0-9]{32})?$")]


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
