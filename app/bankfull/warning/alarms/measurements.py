"""The target's recent days and readings, from the database."""

import datetime as dt
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import Lookup
from bankfull.intake.observations.journal import Kept
from bankfull.intake.observations.quality import STUCK, Review, doubt_of
from bankfull.intake.observations.tables import USABLE
from bankfull.intake.observations.traces import END_OF_TIME, newest_reading
from bankfull.intake.observations.undo import retracted
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.decision.history import History, Kind, Measurement
from bankfull_models.core.record import DAY

_EPOCH = dt.date(1970, 1, 1)
_USABLE_OR_REJECTED = f"(({USABLE}) OR (value IS NOT NULL AND review = 'rejected'))"
_DAYS = Lookup(
    f"""SELECT date, value, quality, review FROM observations
        WHERE series_id = asked.series AND date BETWEEN asked.first AND asked.last
            AND {_USABLE_OR_REJECTED}""",
    series="int",
    first="date",
    last="date",
)
_READINGS = Lookup(
    f"""SELECT time, value, quality, review FROM sub_daily_readings
        WHERE series_id = asked.series AND time BETWEEN asked.first AND asked.last
            AND {_USABLE_OR_REJECTED}""",
    series="int",
    first="timestamptz",
    last="timestamptz",
)


class Cutoff(NamedTuple):
    """What an exercise that is catching up had been sent by then. Later values are hidden."""

    day: dt.date  # The target's newest whole one.
    time: dt.datetime  # Of the newest reading, or else the last second of that day.


def load_history(
    session: Session,
    station: Station,
    target: StoredSeries | None,
    since: dt.date,
    until: Cutoff | None = None,
) -> History:
    """From `since` on, or from the day before the newest value if that is earlier."""
    zone = ZoneInfo(station.day_zone)
    if target is None:
        return History(zone, since)
    if newest := _newest_date(session, station, target):
        since = min(since, newest - DAY)

    last = until or Cutoff(dt.date.max, END_OF_TIME)
    days = _DAYS.rows(session, target.id, since - DAY, last.day)
    readings = _READINGS.rows(session, target.id, station.start_of(since - DAY), last.time)

    usable: dict[Kind, list[Measurement]] = {Kind.DAILY: [], Kind.READING: []}
    rejected: list[Measurement] = []
    for row in chain(sorted(days), sorted(readings)):
        measurement = _measurement(row, station)
        group = rejected if row.review == Review.REJECTED else usable[measurement.kind]
        group.append(measurement)
    stored = {(one.date, one.time) for one in chain(*usable.values(), rejected)}
    for one in retracted_values(session, station, target, since - DAY):
        if (one.date, one.time) not in stored:
            stored.add((one.date, one.time))
            rejected.append(one)
    return History(zone, since, usable[Kind.DAILY], usable[Kind.READING], rejected, now())


def retracted_values(
    session: Session, station: Station, series: StoredSeries, first: dt.date
) -> Iterator[Measurement]:
    """What an undone upload had added counts as rejected, and not as lost."""
    start = station.start_of(first)
    for change in retracted(session, series, start):
        is_of_readings = change.kept is Kept.READINGS
        earliest = start.timestamp() if is_of_readings else (first - _EPOCH).days
        recent = change.times >= earliest
        for time, value in zip(
            change.times[recent].tolist(), change.values[recent].tolist(), strict=True
        ):
            if is_of_readings:
                moment = dt.datetime.fromtimestamp(time, dt.UTC)
                yield Measurement(
                    value, Kind.READING, station.day_of(moment), station.local(moment)
                )
            else:
                yield Measurement(value, Kind.DAILY, _EPOCH + time * DAY)


def _newest_date(session: Session, station: Station, target: StoredSeries) -> dt.date | None:
    if (time := newest_reading(session, station)) is None:
        return target.last_date
    return max(station.day_of(time), target.last_date or dt.date.min)


def _measurement(row: Any, station: Station) -> Measurement:
    """Of a row of either table."""
    doubt = doubt_of(row.quality, row.review)
    if "date" in row._fields:
        is_stuck = doubt is not None and row.quality in STUCK
        return Measurement(row.value, Kind.DAILY, row.date, None, doubt, is_stuck)
    day = station.day_of(row.time)
    return Measurement(row.value, Kind.READING, day, station.local(row.time), doubt)
