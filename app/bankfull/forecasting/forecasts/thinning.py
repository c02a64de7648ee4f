"""Keeping only some of the forecasts that readings bring, which may be a hundred a day."""

from collections.abc import Collection
from datetime import timedelta

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.stations.tables import Station

ALL_KEPT_FOR = timedelta(days=1)
SAMPLE_EVERY = timedelta(hours=6)
SAMPLES_KEPT_FOR = timedelta(days=30)


def thin(session: Session, station: Station, in_use: Collection[int]) -> bool:
    """Delete all but a sample of the older ones, those behind a message, and those `in_use`.

    Their age counts back from the newest. It works once for each sample, and says if it did.
    """
    time = IssuedForecast.hours_from
    of_station = IssuedForecast.station == station.id
    unsorted = of_station & ~IssuedForecast.is_sample & ~IssuedForecast.is_behind_alarm
    span = select(func.min(time).filter(unsorted), func.max(time)).where(of_station)
    oldest, newest = session.execute(span.where(time.is_not(None))).one()
    if oldest is None or newest is None or newest - oldest < ALL_KEPT_FOR + SAMPLE_EVERY:
        return False

    is_old = time < newest - ALL_KEPT_FOR
    period = func.floor(func.date_part("epoch", time) / SAMPLE_EVERY.total_seconds())
    firsts = select(func.min(IssuedForecast.id)).where(of_station, is_old).group_by(period)
    recent = time >= newest - SAMPLES_KEPT_FOR
    session.execute(
        update(IssuedForecast)
        .where(IssuedForecast.id.in_(firsts), ~IssuedForecast.is_sample)
        .values(is_sample=True)
    )
    is_wanted = IssuedForecast.is_behind_alarm | (IssuedForecast.is_sample & recent)
    is_wanted |= IssuedForecast.id.in_(in_use)
    session.execute(delete(IssuedForecast).where(of_station, is_old, ~is_wanted))
    return True
