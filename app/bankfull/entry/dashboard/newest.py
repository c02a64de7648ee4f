"""The newest values of many stations' targets at once."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import select, text, true
from sqlalchemy.orm import Session

from bankfull.entry.dashboard.schemas import NewestReading
from bankfull.foundation.db.base import now
from bankfull.intake.observations.quality import doubt_of
from bankfull.intake.observations.tables import USABLE, Observation, SubDailyReading
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.decision.history import TREND_SPAN
from bankfull_models.core.readings import CLOCK_ERROR


def newest_values(session: Session, stations: Sequence[Station]) -> defaultdict[str, list[float]]:
    """By station, the last two usable daily values, newest first."""
    last_two = (
        select(Observation.date, Observation.value)
        .where(Observation.series_id == StoredSeries.id, text(USABLE))
        .order_by(Observation.date.desc())
        .limit(2)
        .lateral()
    )
    query = (
        select(StoredSeries.station, last_two.c.value)
        .join(last_two, true())
        .where(StoredSeries.id.in_(_target_ids(stations)))
        .order_by(last_two.c.date.desc())
    )
    values = defaultdict(list)
    for station, value in session.execute(query):
        values[station].append(value)
    return values


def newest_readings(session: Session, stations: Sequence[Station]) -> dict[str, NewestReading]:
    """By station, the newest usable reading up to now, unless a later day has a daily value."""
    newest_first = (
        select(SubDailyReading.__table__)
        .where(SubDailyReading.series_id == StoredSeries.id, text(USABLE))
        .order_by(SubDailyReading.time.desc())
        .limit(1)
    )
    newest = newest_first.where(SubDailyReading.time <= now() + CLOCK_ERROR).lateral()
    before = newest_first.where(SubDailyReading.time <= newest.c.time - TREND_SPAN).lateral()
    query = (
        select(StoredSeries.station, newest, (newest.c.value - before.c.value).label("change"))
        .select_from(StoredSeries)
        .join(newest, true())
        .outerjoin(before, true())
        .where(StoredSeries.id.in_(_target_ids(stations)))
    )
    by_id = {station.id: station for station in stations}
    readings = {}
    for row in session.execute(query):
        station = by_id[row.station]
        if station.newest_day is None or row.time >= station.start_of(station.newest_day):
            doubt = doubt_of(row.quality, row.review)
            readings[station.id] = NewestReading(
                value=row.value, time=row.time, change=row.change, doubt=doubt
            )
    return readings


def _target_ids(stations: Sequence[Station]) -> list[int]:
    targets = [station.series_named(station.target) for station in stations]
    return [target.id for target in targets if target]
