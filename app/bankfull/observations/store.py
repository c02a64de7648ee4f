"""Storing an upload. The caller's transaction makes it all or nothing."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.db.database import driver_connection
from bankfull.observations.reading import DailySeries, read_file
from bankfull.observations.schemas import UploadReply
from bankfull.observations.tables import Observation, Revision
from bankfull.stations.registry import ensure_station, reissue
from bankfull.stations.tables import Station, StoredSeries


def upload(session: Session, station_id: str, content: bytes) -> UploadReply:
    station, counts = ensure_station(session, station_id), UploadReply()
    for daily in read_file(content, station.today()):
        _store(session, _series(session, station, daily), daily, counts)
    if counts.stored or counts.changed:
        reissue(session, station, newest=str(station.newest_day or ""))
    return counts


def _series(session: Session, station: Station, daily: DailySeries) -> StoredSeries:
    if (series := station.series_named(daily.name)) is None:
        station.series.append(series := StoredSeries(name=daily.name, variable=daily.variable))
        session.flush()
    return series


def _store(session: Session, series: StoredSeries, daily: DailySeries, counts: UploadReply) -> None:
    own = Observation.series_id == series.id
    span = Observation.date.between(min(daily.values), max(daily.values))
    known = {row.date: row for row in session.scalars(select(Observation).where(own, span))}
    with driver_connection(session).cursor().copy("COPY observations FROM STDIN") as copy:
        for day, value in daily.values.items():
            if (old := known.get(day)) and old.value != value:
                session.add(Revision(series_id=series.id, date=day, value=old.value))
                old.value = value
                counts.changed += 1
            elif value is None:
                counts.missing += 1
            elif old:
                counts.unchanged += 1
            else:
                copy.write_row((series.id, day, value))
                counts.stored += 1
    note_span(session, series)


def note_span(session: Session, series: StoredSeries) -> None:
    own = Observation.series_id == series.id
    ends = select(func.min(Observation.date), func.max(Observation.date))
    series.first_date, series.last_date = session.execute(
        ends.where(own, Observation.value.is_not(None))
    ).one()
