"""Finding and changing stations."""

import re
from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from bankfull.foundation.db.jobs import IssueForecast
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, Invalid, NotFound, quoted
from bankfull.foundation.fields import NAME
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station, StoredSeries, Threshold
from bankfull_models.core.record import Series, Variable


def find_station(session: Session, station_id: str, *, lock: bool = False) -> Station | None:
    """With `lock`, others who change the station wait until this transaction ends."""
    session.flush()
    locking = {"key_share": True} if lock else None
    return session.get(Station, station_id, with_for_update=locking, populate_existing=lock)


def get_station(session: Session, station_id: str, *, lock: bool = False) -> Station:
    if (station := find_station(session, station_id, lock=lock)) is None:
        raise NotFound(
            f"There is no station {quoted(station_id)}. Check the id, or upload observations to "
            "create it."
        )
    return station


def ensure_station(session: Session, station_id: str) -> Station:
    """The station, created if need be, and locked."""
    if not re.fullmatch(NAME, station_id):
        raise Invalid(
            f"{quoted(station_id)} cannot be a station id. Use up to 64 letters, digits and `._-`."
        )
    session.execute(insert(Station).values(id=station_id).on_conflict_do_nothing())
    return get_station(session, station_id, lock=True)


def change_station(session: Session, station_id: str, change: StationChange) -> Station:
    station = ensure_station(session, station_id)
    fields = change.model_dump(exclude_unset=True, by_alias=True)
    if "thresholds" in fields:
        _set_thresholds(session, station, fields.pop("thresholds"))
    for field, value in fields.items():
        setattr(station, field, value)
    if station.thresholds:
        station.pin_target()
    reissue(session, station)
    return station


def _set_thresholds(session: Session, station: Station, wanted: dict[str, float]) -> None:
    dropped = sorted(station.thresholds.keys() - wanted.keys())
    station.levels = [level for level in station.levels if level.name not in dropped]
    for name, value in wanted.items():
        if (level := station.level_named(name)) is None:
            station.levels.append(level := Threshold(name=name))
        level.value = value
        level.method = level.period_years = level.record_years = level.low = level.high = None
    try:
        session.flush()
    except IntegrityError:
        raise Conflict(
            f"A rule still uses a threshold that this would remove ({', '.join(dropped)}). Keep "
            "it in `thresholds`, or delete the rule first."
        ) from None


def reissue(session: Session, station: Station, *, observed: bool = False) -> None:
    """Call this after any change that a forecast or an alarm depends on."""
    station.touch()
    queue_forecast(session, station, observed=observed)


def queue_forecast(session: Session, station: Station, *, observed: bool = False) -> None:
    """The job is told the newest day as of now, so that a backlog skips none."""
    enqueue(session, IssueForecast(station.id, station.newest_day, observed))


def revisions(session: Session, station: Station, paths: Iterable[str]) -> dict[str, int]:
    """Of the station, and of those that the series belong to. Read them before the data."""
    others = {path.partition("/")[0] for path in paths if "/" in path}
    theirs = select(Station.id, Station.revision).where(Station.id.in_(others))
    found = dict(session.execute(theirs).all()) if others else {}
    # A station that is gone gets a revision that nothing matches, in case it comes back.
    return {name: found.get(name, -1) for name in sorted(others)} | {station.id: station.revision}


def find_series(session: Session, station: Station, path: str) -> StoredSeries | None:
    """The station's own series by name, or another's by `station/series`."""
    owner, _, name = path.rpartition("/")
    if not owner:
        return station.series_named(name)
    return session.scalar(select(StoredSeries).filter_by(station=owner, name=name))


def model_series(session: Session, station: Station) -> tuple[Series, ...]:
    """What a new model of the station would be given: the target, then the inputs."""
    inputs = (
        [series.name for series in station.series] if station.inputs is None else station.inputs
    )
    paths = dict.fromkeys(path.removeprefix(f"{station.id}/") for path in [station.target, *inputs])
    chosen = []
    for path in paths:
        if (series := find_series(session, station, path)) is None:
            raise Conflict(
                f"Station {station.id} has no series {quoted(path)}. Upload it, or change the "
                "station's `target` or `inputs`."
            )
        chosen.append(Series(path, Variable(series.variable)))
    if not chosen[0].variable.is_gauge:
        raise Conflict(f"The target {station.target} is weather. Choose a discharge or a stage.")
    return tuple(chosen)
