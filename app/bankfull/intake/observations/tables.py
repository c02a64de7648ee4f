import datetime as dt
from enum import StrEnum

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.base import Created, Json, Serial, Table, belongs_to


class Quality(StrEnum):
    """Why a value is doubted. The first two keep it from the models; the others only warn."""

    IMPOSSIBLE = "impossible"
    INCOMPLETE = "incomplete"
    NEGATIVE = "negative"
    SPIKE = "spike"
    SCALE_CHANGE = "scale_change"
    FLAT = "flat"


class Review(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"


SET_ASIDE = Quality.IMPOSSIBLE, Quality.INCOMPLETE
USABLE = """value IS NOT NULL AND coalesce(
    review = 'accepted', quality IS NULL OR quality NOT IN ('impossible', 'incomplete'))"""


class Observation(Table):
    __tablename__ = "observations"

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    value: Mapped[float | None]
    flag: Mapped[str | None]  # The agency's.
    quality: Mapped[str | None]
    review: Mapped[str | None]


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


class RainForecast(Table):
    """Apart from the observations. A station has a row here if it has opted in."""

    __tablename__ = "rain_forecasts"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    days: Mapped[Json]  # Date → mm.
    fetched_at: Mapped[dt.datetime | None]


class SubDailyReading(Table):
    """Kept so that a day can be completed by a later upload."""

    __tablename__ = "sub_daily_readings"

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    time: Mapped[dt.datetime] = mapped_column(primary_key=True)
    value: Mapped[float | None]
    flag: Mapped[str | None]
