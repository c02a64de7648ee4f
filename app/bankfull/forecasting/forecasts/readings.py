"""Warning of readings that a daily forecast cannot use, and that belie it."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.warnings import amount
from bankfull.intake.observations.quality import Review, is_impossible
from bankfull.intake.observations.tables import USABLE, Observation, SubDailyReading
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import DAY, Record, Variable

_EXPECTED_LEVEL = 0.99


class _Reading(NamedTuple):
    time: datetime  # In the station's time zone.
    value: float
    is_suspect: bool


def reading_warnings(
    session: Session, station: Station, inputs: Record, expected: Forecast, before: date | None
) -> list[str]:
    """A warning if the target's readings since its newest whole day pass what was `expected`.

    Readings on and after the day `before` are not looked at.
    """
    target = station.series_named(station.target)
    newest_whole = np.flatnonzero(np.isfinite(inputs.target))[-1]
    based_on = inputs.days[newest_whole].item()
    readings = _usable_readings(session, station, target, based_on, before) if target else []
    if not readings:
        return []
    limit = expected.quantiles([_EXPECTED_LEVEL]).item()
    highest = max(reversed(readings), key=lambda reading: reading.value)
    # A falling river starts each day above that day's mean.
    has_only_receded = highest.value <= inputs.target[newest_whole] and readings[-1].value <= limit
    if highest.value <= limit or has_only_receded:
        return []
    unit = inputs.series[0].variable.unit
    doubt = " The reading is suspect." if highest.is_suspect else ""
    return [
        f"{station.target} read {highest.value:g} {unit} on {highest.time:%Y-%m-%d at %H:%M} "
        f"({station.timezone}), though the days up to {based_on} gave a 99% level of "
        f"{amount(limit)} {unit}. The river may be higher than this forecast says.{doubt}"
    ]


def _usable_readings(
    session: Session, station: Station, series: StoredSeries, after: date, before: date | None
) -> list[_Reading]:
    """The readings between these two days, oldest first, except those of a rejected day."""
    is_suspect = SubDailyReading.quality.is_not(None) & SubDailyReading.review.is_(None)
    query = (
        select(SubDailyReading.time, SubDailyReading.value, is_suspect)
        .where(SubDailyReading.series_id == series.id, text(USABLE))
        .where(SubDailyReading.time >= station.end_of(after))
        .order_by(SubDailyReading.time)
    )
    if before:
        query = query.where(SubDailyReading.time < station.end_of(before - DAY))
    rows: Sequence[Any] = session.execute(query).all()
    if not rows:
        return []
    rejected = select(Observation.date).filter_by(series_id=series.id, review=Review.REJECTED)
    rejected_days = set(session.scalars(rejected.where(Observation.date > after)))
    zone = ZoneInfo(station.timezone)
    readings = [_Reading(time.astimezone(zone), value, suspect) for time, value, suspect in rows]
    impossible = is_impossible(Variable(series.variable), np.array([one.value for one in readings]))
    return [
        reading
        for reading, cannot_be in zip(readings, impossible, strict=True)
        if not cannot_be and station.day_of(reading.time) not in rejected_days
    ]
