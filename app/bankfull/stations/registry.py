"""Finding and changing stations."""

import re
from collections.abc import Iterable, Set
from datetime import datetime
from itertools import chain

from sqlalchemy import inspect, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session, joinedload, selectinload
from sqlalchemy.orm.attributes import set_committed_value

from bankfull.foundation.db.jobs import IssueForecast
from bankfull.foundation.db.lookups import Lookup, RowsBy
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, Invalid, NotFound, quoted
from bankfull.foundation.fields import NAME_PATTERN
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import FormerId, Station, StoredSeries, Threshold
from bankfull_models.core.record import Series, Variable

REVISION_OF_DELETED = -1  # No station has it, so nothing matches should the station come back.

_REVISION = Lookup("SELECT id, revision FROM stations WHERE id = asked.station", station="text")
# A station has few series and ratings, so they cost less joined than in queries of their own.
_JOINED = joinedload(Station.series), joinedload(Station.ratings)
_STATION = RowsBy(select(Station).options(*_JOINED), Station.id)
_LEVELS = RowsBy(select(Threshold).order_by(Threshold.value), Threshold.station)
_SERIES = RowsBy(select(StoredSeries), StoredSeries.station, StoredSeries.name)


def find_station(session: Session, station_id: str, *, lock: bool = False) -> Station | None:
    """The station or None. With `lock`, others who change it wait for this transaction to end."""
    session.flush()
    locking = {"key_share": True} if lock else None
    return session.get(Station, station_id, with_for_update=locking, populate_existing=lock)


def get_station(session: Session, station_id: str, *, lock: bool = False) -> Station:
    if (station := find_station(session, station_id, lock=lock)) is None:
        if former := session.get(FormerId, station_id):
            raise NotFound(f"Station {station_id} was renamed {former.station}. Use that id.")
        raise NotFound(
            f"There is no station {quoted(station_id)}. Check the id, or upload observations to "
            "create it."
        )
    return station


def whole_station(session: Session, station_id: str) -> Station:
    """As `get_station`, but with all that a forecast asks of it."""
    station = _STATION.first(session, station_id) or get_station(session, station_id)
    if "levels" in inspect(station).unloaded:
        set_committed_value(station, "levels", _LEVELS.all(session, station_id))
    return station


def lock_free_stations(session: Session, ids: Iterable[str]) -> list[Station]:
    """Those that nobody else holds, each with all that a forecast asks of it."""
    parts = selectinload(Station.levels), selectinload(Station.ratings)
    query = select(Station).where(Station.id.in_(ids)).options(*parts)
    return list(session.scalars(query.with_for_update(key_share=True, skip_locked=True)))


def present_id(session: Session, station_id: str) -> str:
    """The id itself, unless it is the former one of a renamed station."""
    former = session.get(FormerId, station_id)
    return former.station if former else station_id


def _present_path(session: Session, path: str) -> str:
    owner, _, name = path.rpartition("/")
    return f"{present_id(session, owner)}/{name}" if owner else path


def ensure_station(session: Session, station_id: str) -> Station:
    """The station, created if need be, and locked."""
    if not re.fullmatch(NAME_PATTERN, station_id):
        raise Invalid(
            f"{quoted(station_id)} cannot be a station id. Use up to 64 letters, digits and `._-`."
        )
    session.execute(insert(Station).values(id=station_id).on_conflict_do_nothing())
    # Only now, since the insert may have waited for a renaming.
    if former := session.get(FormerId, station_id):
        raise Conflict(former.still_in_use)
    return get_station(session, station_id, lock=True)


def change_station(session: Session, station_id: str, change: StationChange) -> Station:
    """Apply the fields that `change` sets, creating the station if need be."""
    station = ensure_station(session, station_id)
    fields = change.model_dump(exclude_unset=True, by_alias=True)
    thresholds = fields.pop("thresholds", None)
    if change.inputs:
        fields["inputs"] = [_present_path(session, path) for path in change.inputs]
    for field, value in fields.items():
        setattr(station, field, value)
    if thresholds is not None:
        _set_thresholds(session, station, thresholds)
    if station.comparable_levels:
        station.pin_target()
    reissue(session, station)
    return station


def _set_thresholds(session: Session, station: Station, wanted: dict[str, float]) -> None:
    drop_thresholds_but(session, station, wanted.keys())
    for name, value in wanted.items():
        if (level := station.level_named(name)) is None:
            level = Threshold(name=name)
            station.levels.append(level)
        level.set_own_value(value, station.target_variable)


def drop_thresholds_but(session: Session, station: Station, kept: Set[str]) -> None:
    """Delete the station's other own thresholds, unless a rule uses one."""
    dropped = sorted(station.thresholds.keys() - kept)
    station.levels = [level for level in station.levels if level.name not in dropped]
    try:
        session.flush()
    except IntegrityError:
        raise Conflict(
            f"A rule still uses a threshold that this would remove ({', '.join(dropped)}). Keep "
            "it, or delete the rule first."
        ) from None


def reissue(
    session: Session,
    station: Station,
    *,
    observed: bool = False,
    read_until: datetime | None = None,
) -> None:
    """Outdate cached answers, and queue a new forecast and assessment.

    Call this after any change that a forecast or an alarm depends on. `observed` says that
    observations changed, and not only a setting, and `read_until` is the last new reading's time.
    """
    station.touch()
    enqueue(session, IssueForecast(station.id, station.newest_day, observed, read_until))


def revisions(session: Session, station: Station, paths: Iterable[str]) -> dict[str, int]:
    """By station id, the revision of this station and of each other one that `paths` name.

    Read them before the data that they are to vouch for.
    """
    others = {path.partition("/")[0] for path in paths if "/" in path}
    rows = _REVISION.rows_of_each(session, [(other,) for other in others])
    found = {row.id: row.revision for row in chain.from_iterable(rows)}
    theirs = {other: found.get(other, REVISION_OF_DELETED) for other in sorted(others)}
    return theirs | {station.id: station.revision}


def find_series(session: Session, station: Station, path: str) -> StoredSeries | None:
    """The station's own series by name, or another's by `station/series`."""
    owner, _, name = path.rpartition("/")
    if not owner:
        return station.series_named(name)
    return _SERIES.first(session, owner, name)


def model_series(session: Session, station: Station) -> tuple[Series, ...]:
    """What a new model of the station would be given: the target, then the inputs."""
    inputs = station.inputs
    if inputs is None:
        inputs = [series.name for series in station.series]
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
