"""Turning a station's new events into one message for each person."""

import secrets
from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Brief
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.stations.events.outbox import last_event, queue_delivery
from bankfull.stations.events.tables import (
    BULLETIN,
    Event,
    EventType,
    Webhook,
    bulletin_thread,
)
from bankfull.stations.registry import find_station
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm, alarm_topic
from bankfull.warning.bulletins.audience import PEOPLE, Call, Reader, readers_of
from bankfull.warning.bulletins.bulletin import Bulletin
from bankfull.warning.bulletins.gathering import bulletin_of, stand_in_for_deleted

_LIFE = timedelta(days=1)


def brief(database: Database, job: Brief) -> None:
    """Send the station's bulletin to each reader whom it has news for."""
    with database.transaction() as session:
        # One view of events and alarms, without waiting for the station's lock behind an upload.
        session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
        untold = select(Event).filter_by(station=job.station).where(Event.awaits_bulletin)
        events = session.scalars(untold.order_by(Event.id)).all()
        if (station := find_station(session, job.station)) is None:
            if (last := last_event(session, job.station)) is None:
                return
            station = stand_in_for_deleted(last)
        bulletin = bulletin_of(session, station, events)
        everyone = readers_of(session, session.scalars(PEOPLE).all(), [station.id])[station.id]
        readers = [reader for reader in everyone if _gets(reader, station, bulletin, events)]
        if missed := _missed_endings(session, readers, bulletin):
            bulletin = bulletin_of(session, station, [*missed, *events])
        _send(session, bulletin, readers)
        for event in events:
            event.awaits_bulletin = False


def _gets(reader: Reader, station: Station, bulletin: Bulletin, events: Sequence[Event]) -> bool:
    if any(reader.is_concerned_by(event) for event in events):
        return True
    return station.silenced_until is None and reader.is_behind(bulletin)


def _missed_endings(
    session: Session, readers: Sequence[Reader], bulletin: Bulletin
) -> Sequence[Event]:
    """Why alarms ended while a reader was away. Their mere absence would read as an all-clear."""
    gone = {alarm.id for reader in readers for alarm in reader.gone_from(bulletin)}
    if not (untold := gone - {alarm.id for alarm in bulletin.ended}):
        return []
    endings = select(Event).filter_by(type=EventType.RESOLVED, withheld=False)
    return session.scalars(endings.where(Event.topic.in_(map(alarm_topic, untold)))).all()


def _send(session: Session, bulletin: Bulletin, readers: Sequence[Reader]) -> None:
    if not readers:
        return
    thread = bulletin_thread(bulletin.station)
    event = Event(
        type=BULLETIN,
        station=bulletin.station,
        # A newer message of the same topic may take this one's place.
        topic=thread if bulletin.tells_only_state else f"{thread}:{secrets.token_hex(6)}",
        data=bulletin.to_data(),
        expires_at=now() + _LIFE,
    )
    session.add(event)
    for reader in readers:
        queue_delivery(session, event, reader.endpoint)


def sweep_bulletins(database: Database) -> None:
    """Brief where a job was lost, and where somebody's wait for an acknowledgement is up."""
    with database.transaction() as session:
        untold = select(Event.station).where(Event.awaits_bulletin).distinct()
        due = {*session.scalars(untold), *_to_escalate(session)}
        for station in due.difference(queued_subjects(session, Brief) if due else ()):
            enqueue(session, Brief(str(station)))


def _to_escalate(session: Session) -> set[str]:
    """The stations with an alarm that a waiting reader is now owed."""
    endpoints = session.scalars(PEOPLE.where(Webhook.after_minutes.is_not(None))).all()
    if not endpoints:
        return set()
    unseen = (
        select(Station.id, Station.rehearses, Station.exercise)
        .add_columns(Alarm.id, Alarm.severity, Alarm.raised_at, Alarm.asked_at)
        .join(Alarm)
        .where(Alarm.resolved_at.is_(None), Alarm.asked_at.is_not(None))
        .where(Station.silenced_until.is_(None))
    )
    calls = [Call(*row) for row in session.execute(unseen)]
    readers = readers_of(session, endpoints, {call.station for call in calls})
    return {
        call.station
        for call in calls
        if any(reader.is_owed(call) for reader in readers[call.station])
    }
