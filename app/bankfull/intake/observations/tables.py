"""The tables of daily observations, their revisions, readings, rain forecasts and uploads."""

import datetime as dt
from enum import StrEnum

from sqlalchemy import ARRAY, Double, Index, Integer, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.foundation.db.arrays import Array
from bankfull.foundation.db.base import Created, Json, Serial, Table, belongs_to
from bankfull.intake.observations.quality import Quality
from bankfull_models.core.record import Floats

SET_ASIDE = Quality.IMPOSSIBLE, Quality.INCOMPLETE
# The SQL condition for a value that models may see. A review overrides the checks.
USABLE = """value IS NOT NULL AND coalesce(
    review = 'accepted', quality IS NULL OR quality NOT IN ('impossible', 'incomplete'))"""
SOUND = "value IS NOT NULL AND coalesce(review = 'accepted', quality IS NULL)"  # And not doubted.


class MadeFrom(StrEnum):
    """Where a day's value came from, unless it was sent as a daily value."""

    READINGS = "readings"
    DOUBTED_READINGS = "doubted readings"  # One that it rests on is still in doubt.


class Observation(Table):
    """A series' value on one day, in its variable's unit. Null if there is none to be had."""

    __tablename__ = "observations"

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    value: Mapped[float | None]
    flag: Mapped[str | None]  # The agency's.
    quality: Mapped[str | None]
    review: Mapped[str | None]
    made_from: Mapped[str | None]


class Revision(Table):
    """What an observation was before it was changed or withdrawn."""

    __tablename__ = "observation_revisions"
    __table_args__ = (Index(None, "series_id", "date"),)

    id: Mapped[Serial]
    series_id: Mapped[int] = belongs_to("series.id")
    date: Mapped[dt.date]
    value: Mapped[float | None]
    flag: Mapped[str | None]
    replaced_at: Mapped[Created]


class RainSource(StrEnum):
    OPEN_METEO = "open-meteo"
    OWN = "own"


class StoredRainForecast(Table):
    """The coming rain at a station that has opted in, kept apart from its observations."""

    __tablename__ = "rain_forecasts"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    days: Mapped[Json]  # Date → mm, as one number or a list of members.
    fetched_at: Mapped[dt.datetime | None]
    source: Mapped[str] = mapped_column(server_default=RainSource.OPEN_METEO.value)
    issued: Mapped[dt.date | None]  # Its leads count from then, or else from its first day.


class PastRainForecast(Table):
    """A day's first rain forecast: its members' mean and variance on each day, or NaN."""

    __tablename__ = "past_rain_forecasts"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    source: Mapped[str] = mapped_column(primary_key=True)
    issued: Mapped[dt.date] = mapped_column(primary_key=True)
    means: Mapped[list[float]] = mapped_column(ARRAY(Double))
    variances: Mapped[list[float]] = mapped_column(ARRAY(Double))


class SubDailyReading(Table):
    """A value at one instant, in its variable's unit.

    `review` is the verdict in force. It is `own_review`, unless the reading's day was rejected.
    """

    __tablename__ = "sub_daily_readings"

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    time: Mapped[dt.datetime] = mapped_column(primary_key=True)
    value: Mapped[float | None]
    flag: Mapped[str | None]
    quality: Mapped[str | None]
    review: Mapped[str | None]
    own_review: Mapped[str | None]


class LoggedRain(Table):
    """A value of a series' `rain_column` in mm, before a counter or a rate is made a depth."""

    __tablename__ = "logged_rain"

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    time: Mapped[dt.datetime] = mapped_column(primary_key=True)
    value: Mapped[float | None]


class UploadShare(Table):
    """That an upload went to a station."""

    __tablename__ = "upload_shares"
    __table_args__ = (Index(None, "station", "upload_id"),)

    upload_id: Mapped[int] = belongs_to("uploads.id", primary_key=True)
    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    new_series: Mapped[list[int]] = mapped_column(ARRAY(Integer))  # The ids of those that it began.


class Upload(Table):
    """A file that was stored, and who sent it."""

    __tablename__ = "uploads"

    id: Mapped[Serial]
    sender: Mapped[str]
    file_name: Mapped[str | None]
    received_at: Mapped[Created]
    first_date: Mapped[dt.date | None]
    last_date: Mapped[dt.date | None]
    counts: Mapped[Json]
    undone_at: Mapped[dt.datetime | None]
    undone_by: Mapped[str | None]

    shares: Mapped[list[UploadShare]] = relationship(order_by=UploadShare.station, lazy="selectin")

    @property
    def stations(self) -> list[str]:
        return [share.station for share in self.shares]


class UploadChange(Table):
    """A `journal.Change`. Once it is undone, it holds the values that were thereby removed."""

    __tablename__ = "upload_changes"
    __table_args__ = (
        Index(None, "upload_id"),
        Index("upload_changes_undone_idx", "series_id", postgresql_where=text("is_undone")),
    )

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    upload_id: Mapped[int] = belongs_to("uploads.id", primary_key=True)
    kept: Mapped[str] = mapped_column(primary_key=True)
    times: Mapped[Floats] = mapped_column(Array)
    values: Mapped[Floats] = mapped_column(Array)
    repeated: Mapped[Floats] = mapped_column(Array)
    before: Mapped[bytes]  # Deflated JSON.
    is_undone: Mapped[bool] = mapped_column(default=False)
