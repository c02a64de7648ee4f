"""Undoing a station's share of an upload. The caller holds the station's lock."""

from datetime import UTC, date, datetime, timedelta

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.lookups import Lookup
from bankfull.intake.observations.journal import Change, Kept
from bankfull.intake.observations.rain_log import load_log
from bankfull.intake.observations.reverting import Undone, revert
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.store import check_again, refresh_span, store
from bankfull.intake.observations.sub_daily import remake_stretch
from bankfull.intake.observations.tables import Observation, SubDailyReading, Upload, UploadChange
from bankfull.intake.reading.rain import depths_around
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station, StoredSeries

_UNIX_EPOCH = date(1970, 1, 1)
_UNDONE = Lookup(
    """SELECT upload_id, kept FROM upload_changes JOIN uploads ON uploads.id = upload_id
       WHERE series_id = asked.series AND is_undone AND undone_at >= asked.since""",
    series="int",
    since="timestamptz",
)


def undo_at(session: Session, upload: Upload, station: Station) -> list[Undone]:
    """Put back its days and readings, and have the forecast and the alarms follow."""
    outcomes = []
    spans = {}
    logged = {}
    for series in station.series:
        of_series = select(UploadChange).filter_by(upload_id=upload.id, series_id=series.id)
        rows = {Kept(row.kept): row for row in session.scalars(of_series)}
        is_counted = Kept.LOGGED_RAIN in rows and (series.rain_column or {}).get("kind") != "depth"
        days = []
        for kept, row in rows.items():
            if not len(times := Change.of(row).times):
                row.is_undone = True
            elif kept is Kept.LOGGED_RAIN:
                revert(session, row)
                logged[series] = times[0], times[-1]
            else:
                is_made = kept is Kept.DAYS and Kept.READINGS in rows
                outcomes.append(revert(session, row, is_counted=is_counted, is_made=is_made))
                days += [_day_of(time, kept, station) for time in times[[0, -1]].tolist()]
        if days:
            spans[series] = min(days), max(days)

    if spans:
        _make_again(session, station, spans)
    for series, (first, last) in logged.items():
        _count_again(session, station, series, first, last)
    return outcomes


def retracted(session: Session, series: StoredSeries, since: datetime) -> list[Change]:
    """The days and readings that undoing has removed since then. A person has found them wrong."""
    undone = _UNDONE.rows(session, series.id, since)
    keys = [(series.id, row.upload_id, row.kept) for row in undone if row.kept != Kept.LOGGED_RAIN]
    return [Change.of(session.get_one(UploadChange, key)) for key in sorted(keys)]


def is_empty(session: Session, series: StoredSeries) -> bool:
    has_values = (
        exists().where(table.series_id == series.id, table.value.is_not(None))
        for table in (Observation, SubDailyReading)
    )
    return not any(session.execute(select(*has_values)).one())


def _make_again(
    session: Session, station: Station, spans: dict[StoredSeries, tuple[date, date]]
) -> None:
    remade = [remake_stretch(session, one, *span, station.day_zone) for one, span in spans.items()]
    days = [day for span in spans.values() for day in span]
    check_again(session, station, remade, min(days), max(days))
    for series in spans:
        refresh_span(session, series)
    station.fitted_days = None  # The return levels are due again.
    reissue(session, station, observed=True)


def _count_again(
    session: Session, station: Station, series: StoredSeries, first: float, last: float
) -> None:
    """The rise of a counter's next value was measured from one that is gone."""
    log = load_log(session, series, first, last)
    if log and log.kind != "depth":
        depths = depths_around(series.name, log, first, last, station.day_zone)
        store(session, station, [depths] if len(depths.times) else [], Counts())


def _day_of(time: int, kept: Kept, station: Station) -> date:
    if kept is Kept.DAYS:
        return _UNIX_EPOCH + timedelta(days=time)
    return station.day_of(datetime.fromtimestamp(time, UTC))
