import datetime as dt
import zoneinfo
from functools import cache
from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from bankfull.foundation.fields import Label, Name, Number, Reply, RequestBody, SeriesPath
from bankfull_models.core.record import Variable

_zones = cache(zoneinfo.available_timezones)


def _known_zone(name: str) -> str:
    if name not in _zones():
        raise ValueError("Unknown time zone. Use an IANA name such as Europe/Zurich")
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


_Latitude = Annotated[Number, Field(ge=-90, le=90)]
_Longitude = Annotated[Number, Field(ge=-180, le=180)]


class AlertArea(RequestBody):
    """What CAP messages say is at risk: the polygon, or else a circle about the gauge."""

    description: Label | None = None
    radius_km: Annotated[Number, Field(ge=0.1, le=1000)] = 5
    polygon: (
        Annotated[list[tuple[_Longitude, _Latitude]], Field(min_length=3, max_length=500)] | None
    ) = Field(None, description="Longitude first, as in GeoJSON.")
    geocodes: dict[Label, Label] = Field({}, max_length=20, description="Such as `SAME`.")

    @field_validator("polygon")
    @classmethod
    def _has_three_corners(cls, polygon: list[tuple[float, float]] | None) -> object:
        if polygon and len(set(polygon)) < 3:
            raise ValueError("A polygon needs three different corners")
        return polygon


class StationChange(RequestBody):
    """Fields that are left out keep their values."""

    name: Label | None = None
    latitude: _Latitude | None = None
    longitude: _Longitude | None = None
    timezone: TimeZone = "UTC"
    day_starts_at_utc: Annotated[int, Field(ge=0, le=12)] | None = Field(
        None, description="The hour, if its days do not start at local midnight. 9 in England."
    )
    area_km2: Annotated[Number, Field(gt=0)] | None = None
    alert_area: AlertArea | None = None
    target: Name | None = Field(
        None,
        serialization_alias="chosen_target",
        description="The series to forecast: by default `discharge`, or `stage` if it has only "
        "that. A change of unit needs new `thresholds` in the same request.",
    )
    inputs: Annotated[list[SeriesPath], Field(max_length=100)] | None = Field(
        None,
        description="What the next model is trained on: by default all its series. Another "
        "station's is `station/series`.",
    )
    thresholds: dict[Label, Number] = Field(
        default_factory=dict,
        max_length=50,
        description="All its own, in the target's unit: one that is left out is deleted. One named "
        "like a return level takes its place. None raises an alarm until a rule watches it.",
    )
    exercise: bool = Field(
        False,
        description="Takes the newest observation as the present, and marks its events `exercise`.",
    )
    retrain_every_days: Annotated[int, Field(ge=30, le=3650)] | None = Field(
        180,
        description="In days of data; one upload of a long history starts no retraining. Null "
        "turns all automatic retraining off.",
    )
    stale_after_hours: int = Field(
        36,
        ge=1,
        le=24 * 366,
        description="The longest that the target or an input may be silent, counted from the end "
        "of a daily value's day. Readings and a high river are given less: see `no_data`.",
    )


class SeriesReply(Reply):
    name: str
    variable: Variable
    unit: str
    first_date: dt.date | None
    last_date: dt.date | None


class StationReply(Reply):
    id: str
    name: str | None
    latitude: float | None
    longitude: float | None
    timezone: str
    day_starts_at_utc: int | None
    area_km2: float | None
    alert_area: AlertArea | None
    target: str
    inputs: list[str] | None = Field(description="Null stands for all the station's own series.")
    thresholds: dict[str, float]
    exercise: bool
    horizon: int | None = Field(description="The active model's; null without one.")
    horizon_hours: int | None
    pinned: bool
    retrain_every_days: int | None
    stale_after_hours: int
    silenced_until: dt.datetime | None
    trouble: str | None = Field(description="The gravest that an event has told of, or null.")
    series: list[SeriesReply]
