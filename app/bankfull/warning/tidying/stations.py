"""Giving a station another id."""

import re

from sqlalchemy import Text, cast, delete, func, select, update
from sqlalchemy.orm import Session

from bankfull.forecasting.additions.tables import Addition
from bankfull.foundation.db.base import Table
from bankfull.foundation.errors import Conflict
from bankfull.stations.events.outbox import inherited_sequence
from bankfull.stations.events.tables import Delivery, Event, Webhook
from bankfull.stations.registry import find_station, get_station, reissue
from bankfull.stations.tables import FormerId, Station
from bankfull.warning.tidying.inputs import change_paths, check_not_training, paths_to


def rename_station(session: Session, station: Station, new_id: str, *, forward: bool) -> Station:
    """All that it has follows, and so do other stations' inputs and endpoints' filters.

    With `forward`, uploads to its former ids still reach it. The caller holds its lock, so here
    alone stations are not locked in the order of their ids.
    """
    old_id = station.id
    if new_id != old_id:
        _check_free(session, station, new_id)
        paths = paths_to(session, station)
        change_paths(session, {path: new_id + path.removeprefix(old_id) for path in paths})
        # A receiver may remember a deleted station of that id, and drop lower numbers.
        station.last_sequence = max(station.last_sequence, inherited_sequence(session, new_id))
        session.flush()
        session.expunge_all()
        _move_rows(session, old_id, new_id)
        _move_events(session, old_id, new_id)
        session.execute(delete(FormerId).filter_by(id=new_id))
        session.add(FormerId(id=old_id, station=new_id))
    if not forward:
        session.execute(delete(FormerId).filter_by(station=new_id))
    station = get_station(session, new_id, lock=True)
    reissue(session, station)
    return station


def _check_free(session: Session, station: Station, new_id: str) -> None:
    if find_station(session, new_id):
        raise Conflict(f"There is a station {new_id}. Delete it first, or choose another id.")
    if (former := session.get(FormerId, new_id)) and former.station != station.id:
        raise Conflict(former.still_in_use)
    check_not_training(session, station)
    if session.scalar(select(Addition.id).filter_by(station=station.id, finished_at=None).limit(1)):
        raise Conflict(f"Station {station.id} is still being added. Try again when that has ended.")


def _move_rows(session: Session, old_id: str, new_id: str) -> None:
    """In one statement, at whose end alone the references are checked."""
    references = [
        key.parent
        for table in Table.metadata.tables.values()
        for key in table.foreign_keys
        if key.target_fullname == "stations.id"
    ]
    moves = [
        update(column.table).where(column == old_id).values({column: new_id}).cte()
        for column in references
    ]
    stations = Table.metadata.tables["stations"]
    session.execute(update(stations).filter_by(id=old_id).values(id=new_id).add_cte(*moves))
    session.execute(update(Station).filter_by(rehearses=old_id).values(rehearses=new_id))
    session.execute(update(Addition).filter_by(station=old_id).values(station=new_id))


def _move_events(session: Session, old_id: str, new_id: str) -> None:
    filters = func.array_replace(Webhook.stations, old_id, new_id)
    naming_it = update(Webhook).where(Webhook.stations.op("&&")([old_id]))
    session.execute(naming_it.values(stations=filters))

    # An alarm's topic has its number, where all others have the station's id.
    pattern = rf"^(?!alarm:)(\w+):{re.escape(old_id)}(?=:|$)"
    replacement = rf"\1:{new_id}"
    its_events = select(Event.id).filter_by(station=old_id)
    threads = func.regexp_replace(Delivery.thread, pattern, replacement)
    session.execute(
        update(Delivery).where(Delivery.event_id.in_(its_events)).values(thread=threads)
    )
    moved = {
        "station": new_id,
        "topic": func.regexp_replace(Event.topic, pattern, replacement),
        "data": Event.data.op("||")(func.jsonb_build_object("station", cast(new_id, Text))),
    }
    session.execute(update(Event).filter_by(station=old_id).values(moved))
