"""Finding and changing stations."""

import re

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from bankfull.errors import Conflict, Invalid, NotFound, quoted
from bankfull.fields import NAME
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.record import Series, Variable


def get_station(session: Session, station_id: str, *, lock: bool = False) -> Station:
    """With `lock`, others who change the station wait until this transaction ends."""
    session.flush()
    locking = {"key_share": True} if lock else None
    station = session.get(Station, station_id, with_for_update=locking, populate_existing=lock)
    if station is None:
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
    for field, value in change.model_dump(exclude_unset=True, by_alias=True).items():
        setattr(station, field, value)
    return station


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
