"""Setting a drill up, and stepping through it."""

import json
from datetime import date
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import insert, literal, select, text
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.verdicts import rules_of
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.db.base import Json, Table
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.files import File
from bankfull.intake.observations.store import refresh_span
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.intake.observations.upload import upload
from bankfull.stations.registry import ensure_station, find_station, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.registry import delete_station
from bankfull.warning.drills.tables import Drill
from bankfull_models.core.record import DAY

Row = TypeVar("Row", bound=Table)


class Step(NamedTuple):
    """The day that a drill was fed, and how many are still to come."""

    day: date
    days_left: int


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
    for series in source.series:
        _copy_history(session, series, drill, first - DAY)
    session.add_all(_copy(rule, station=drill_id) for rule in rules_of(session, source))
    session.add(_copy(version, station=drill_id))
    session.add(Drill(station=drill_id, days=_days_to_replay(session, source, first, last)))
    reissue(session, drill)
    return drill


def feed_next_day(session: Session, station: Station) -> Step:
    """Upload the drill's next day, as if it had just been observed."""
    drill = session.get(Drill, station.id)
    if drill is None or not drill.days or not station.exercise:
        raise Conflict(f"{station.id} has no days left to replay. Start with `bankfull replay`.")
    day = min(drill.days)
    row = {"date": day, **drill.days[day]}
    upload(session, station.id, File(json.dumps([row]).encode()))
    drill.days = {later: values for later, values in drill.days.items() if later != day}
    return Step(date.fromisoformat(day), len(drill.days))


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
    drill.area_km2 = source.area_km2
    drill.chosen_target = source.chosen_target
    drill.horizon = source.horizon
    drill.usual_chances = source.usual_chances
    drill.default_rules_given = source.default_rules_given


def _copy_history(session: Session, series: StoredSeries, drill: Station, until: date) -> None:
    copy = _copy(series, station=drill.id)
    drill.series.append(copy)
    session.flush()
    rest = [column for column in Observation.__table__.columns if column.key != "series_id"]
    rows = select(literal(copy.id), *rest).where(
        Observation.series_id == series.id, Observation.date <= until
    )
    session.execute(insert(Observation).from_select(["series_id", *rest], rows))
    refresh_span(session, copy)


def _days_to_replay(session: Session, source: Station, first: date, last: date) -> Json:
    """The usable values from `first` to `last`, by ISO date and then by series name."""
    query = (
        select(StoredSeries.name, Observation.date, Observation.value)
        .join(Observation)
        .where(StoredSeries.station == source.id, Observation.date.between(first, last))
        .where(text(USABLE))
    )
    days: Json = {}
    for name, day, value in session.execute(query):
        days.setdefault(day.isoformat(), {})[name] = value
    if not days:
        raise Invalid(f"{source.id} has no observations from {first} to {last}. Choose other days.")
    return days
