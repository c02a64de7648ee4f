"""Warning of readings that a daily forecast cannot use, and that belie it."""

from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.warnings import rounded
from bankfull.foundation.db.lookups import Lookup
from bankfull.intake.observations.quality import Review, is_impossible
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.intake.observations.traces import END_OF_TIME
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import DAY, Record, Variable

_EXPECTED_LEVEL = 0.99
_READINGS = Lookup(
    f"""SELECT time, value, quality IS NOT NULL AND review IS NULL AS is_suspect
        FROM sub_daily_readings
        WHERE series_id = asked.series AND time >= asked.start AND time < asked.stop
            AND {USABLE}""",
    series="int",
    start="timestamptz",
    stop="timestamptz",
)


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
        f"{rounded(limit)} {unit}. The river may be higher than this forecast says.{doubt}"
    ]


def _usable_readings(
    session: Session, station: Station, series: StoredSeries, after: date, before: date | None
) -> list[_Reading]:
    """The readings between these two days, oldest first, except those of a rejected day."""
    end = station.end_of(before - DAY) if before else END_OF_TIME
    rows = sorted(row[1:] for row in _READINGS.rows(session, series.id, station.end_of(after), end))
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
