"""A station's status, in a page or as GeoJSON."""

import datetime as dt
from typing import Literal

from pydantic import Field

from bankfull.foundation.fields import Reply
from bankfull.foundation.web.pages import Page
from bankfull.warning.alarms.decision.concerns import Trouble


class ConcernReply(Reply):
    trouble: Trouble
    reason: str


class NewestReading(Reply):
    value: float
    time: dt.datetime
    change: float | None = Field(description="Since three hours before.")
    doubt: str | None


class StationStatus(Reply):
    id: str
    name: str | None
    latitude: float | None
    longitude: float | None
    exercise: bool
    drill_days_left: int
    severity: str | None = Field(description="Of its gravest open alarm.")
    open_alarms: int
    calm: bool = Field(
        description="It has no alarm and no concern, is not silenced, and a worker is running."
    )
    trouble: str | None = Field(description="Of the first of `concerns`.")
    concerns: list[ConcernReply] = Field(description="The gravest first.")
    silenced_until: dt.datetime | None
    unit: str | None
    newest_date: dt.date | None
    newest_value: float | None
    change: float | None = Field(description="Since the value before.")
    age_days: int | None
    newest_reading: NewestReading | None = Field(description="Unless a daily value is newer.")
    forecast_date: dt.date | None
    threshold: float | None = Field(
        description="The lowest that a rule watches, or else the station's lowest."
    )
    probability: float | None = Field(description="Of a mean over it on `forecast_date`.")
    hours_probability: float | None = Field(
        description="Of a reading over it within 24 hours of the newest, while that is fresh."
    )


class StatusPage(Page[StationStatus]):
    worker_alive: bool = Field(description="Without a worker, no alarm is raised.")


class Point(Reply):
    type: Literal["Point"] = "Point"
    coordinates: tuple[float, float]


class Feature(Reply):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: Point | None
    properties: StationStatus


class FeatureCollection(Reply):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Feature]


class MapReply(Reply):
    tiles: str | None = Field(description="Null for the bundled outlines alone.")
    credit: str


class RecordCrest(Reply):
    value: float
    date: dt.date
    kind: Literal["reading", "daily", "annual_peak"]
