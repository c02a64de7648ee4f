import datetime as dt

from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.base import Table, belongs_to


class Score(Table):
    """The last forecast issued for a day with one lead and `Timing`, against what happened."""

    __tablename__ = "scores"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    lead_days: Mapped[int] = mapped_column(primary_key=True)
    timing: Mapped[str] = mapped_column(primary_key=True)
    forecast_id: Mapped[int] = belongs_to("forecasts.id", index=True)
    observed: Mapped[float]
    crps: Mapped[float]
    persistence_error: Mapped[float]
    level: Mapped[float]  # The PIT.


class HourScore(Table):
    """A forecast of the highest reading in the 24 hours after `time`, against what happened."""

    __tablename__ = "hour_scores"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    time: Mapped[dt.datetime] = mapped_column(primary_key=True)
    crps: Mapped[float]
    persistence_error: Mapped[float]
    level: Mapped[float]  # The PIT.
