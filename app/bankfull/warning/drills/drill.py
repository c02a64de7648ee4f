"""Setting a drill up."""

from datetime import date
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, insert, literal, select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.verdicts import rules_of
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.db.base import Table
from bankfull.foundation.errors import Conflict
from bankfull.intake.observations.store import refresh_span
from bankfull.intake.observations.tables import Observation, SubDailyReading
from bankfull.stations.registry import ensure_station, find_station, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.registry import delete_station
from bankfull.warning.drills.steps import steps_to_replay
from bankfull.warning.drills.tables import Drill
from bankfull_models.core.record import DAY

Row = TypeVar("Row", bound=Table)

_COPIED_READINGS = 30 * DAY


def start_drill(
    session: Session, source: Station, drill_id: str, first: date, last: date
) -> Station:
    """Copy the station as it was on the eve of `first`. The real one is left untouched."""
    version = active_version(session, source)
    if earlier := find_station(session, drill_id, lock=True):
        if earlier.rehearses != source.id:
            raise Conflict(
                f"{drill_id} is not a drill of {source.id}. Choose another name with --as."
            )
        delete_station(session, earlier)
    drill = ensure_station(session, drill_id)
    _copy_settings(source, drill)
    drill.exercise = True
    drill.rehearses = source.id
    drill.levels = [_copy(level, station=drill_id) for level in source.levels]
    drill.ratings = [_copy(rating, station=drill_id) for rating in source.ratings]
    for series in source.series:
        _copy_history(session, series, drill, first - DAY)
    session.add_all(_copy(rule, station=drill_id) for rule in rules_of(session, source))
    session.add(_copy(version, station=drill_id))
    session.add(Drill(station=drill_id, days=steps_to_replay(session, source, first, last)))
    reissue(session, drill)
    return drill


def _copy(row: Row, **changes: Any) -> Row:
    """A new row with the same values, except for its id and `changes`."""
    fields = {column.key: getattr(row, column.key) for column in row.__table__.columns}
    fields.pop("id", None)
    return type(row)(**fields | changes)


def _copy_settings(source: Station, drill: Station) -> None:
    drill.name = source.name
    drill.latitude = source.latitude
    drill.longitude = source.longitude
    drill.timezone = source.timezone
    drill.day_starts_at_utc = source.day_starts_at_utc
    drill.area_km2 = source.area_km2
    drill.alert_area = source.alert_area
    drill.chosen_target = source.chosen_target
    drill.horizon = source.horizon
    drill.horizon_hours = source.horizon_hours
    drill.usual_chances = source.usual_chances
    drill.default_rules_given = source.default_rules_given


def _copy_history(session: Session, series: StoredSeries, drill: Station, until: date) -> None:
    copy = _copy(series, station=drill.id)
    drill.series.append(copy)
    session.flush()
    _copy_rows(session, Observation, series, copy, Observation.date <= until)
    end = drill.end_of(until)
    is_recent = (SubDailyReading.time >= end - _COPIED_READINGS) & (SubDailyReading.time < end)
    _copy_rows(session, SubDailyReading, series, copy, is_recent)
    refresh_span(session, copy)


def _copy_rows(
    session: Session,
    table: type[Observation | SubDailyReading],
    series: StoredSeries,
    copy: StoredSeries,
    wanted: ColumnElement[bool],
) -> None:
    rest = [column for column in table.__table__.columns if column.key != "series_id"]
    rows = select(literal(copy.id), *rest).where(table.series_id == series.id, wanted)
    session.execute(insert(table).from_select(["series_id", *rest], rows))
