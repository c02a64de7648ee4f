"""Setting a drill up, and stepping through it."""

import json
from datetime import date
from typing import Any, TypeVar

from sqlalchemy import insert, literal, select, text
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.verdicts import rules_of
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.db.base import Table
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.store import note_span
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.intake.observations.upload import File, upload
from bankfull.stations.registry import ensure_station, find_station, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.lifecycle import delete_station
from bankfull.warning.drills.tables import Drill
from bankfull_models.core.record import DAY

Row = TypeVar("Row", bound=Table)
_SETTINGS = (
    "name",
    "latitude",
    "longitude",
    "timezone",
    "area_km2",
    "chosen_target",
    "horizon",
    "usual_chances",
)


def start_drill(
    session: Session, source: Station, drill_id: str, first: date, last: date
) -> Station:
    """Copy the station as it was on the eve of `first`. The real one is left untouched."""
    version = active_version(session, source)
    if (earlier := find_station(session, drill_id, lock=True)) and earlier.rehearses != source.id:
        raise Conflict(f"{drill_id} is not a drill of {source.id}. Choose another name with --as.")
    if earlier:
        delete_station(session, earlier)
    drill = ensure_station(session, drill_id)
    for setting in _SETTINGS:
        setattr(drill, setting, getattr(source, setting))
    drill.exercise, drill.rehearses = True, source.id
    drill.levels = [_copy(level, station=drill_id) for level in source.levels]
    for series in source.series:
        _copy_history(session, series, drill, first - DAY)
    session.add_all(_copy(row, station=drill_id) for row in (*rules_of(session, source), version))
    session.add(Drill(station=drill_id, days=_days(session, source, first, last)))
    reissue(session, drill)
    return drill


def step(session: Session, station: Station) -> tuple[date, int]:
    """Feed the next day. Returns that day, and how many are left."""
    if (drill := session.get(Drill, station.id)) is None or not drill.days or not station.exercise:
        raise Conflict(f"{station.id} has no days left to replay. Start with `bankfull replay`.")
    day = min(drill.days)
    upload(session, station.id, File(json.dumps([{"date": day, **drill.days[day]}]).encode()))
    drill.days = {later: values for later, values in drill.days.items() if later != day}
    return date.fromisoformat(day), len(drill.days)


def _copy(row: Row, **changes: Any) -> Row:
    fields = {column.key: getattr(row, column.key) for column in row.__table__.columns}
    fields.pop("id", None)
    return type(row)(**fields | changes)


def _copy_history(session: Session, series: StoredSeries, drill: Station, until: date) -> None:
    drill.series.append(copy := _copy(series, station=drill.id))
    session.flush()
    rest = [column for column in Observation.__table__.columns if column.key != "series_id"]
    rows = select(literal(copy.id), *rest).where(
        Observation.series_id == series.id, Observation.date <= until
    )
    session.execute(insert(Observation).from_select(["series_id", *rest], rows))
    note_span(session, copy)


def _days(session: Session, source: Station, first: date, last: date) -> dict[str, Any]:
    days: dict[str, Any] = {}
    query = select(StoredSeries.name, Observation.date, Observation.value).join(Observation)
    query = query.where(StoredSeries.station == source.id, Observation.date.between(first, last))
    for name, day, value in session.execute(query.where(text(USABLE))):
        days.setdefault(day.isoformat(), {})[name] = value
    if not days:
        raise Invalid(f"{source.id} has no observations from {first} to {last}. Choose other days.")
    return days
