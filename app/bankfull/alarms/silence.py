"""While a station is silenced its alarms go on, and their messages wait."""

from collections import defaultdict
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.db.base import now
from bankfull.events.outbox import announce
from bankfull.events.tables import Event, EventType
from bankfull.stations.tables import Station

_WHOLE_STORIES = {(EventType.RAISED, EventType.RESOLVED), (EventType.STALE, EventType.RECOVERED)}


def silence(station: Station, hours: float) -> None:
    station.silenced_until = now() + timedelta(hours=hours)


def end_silence(session: Session, station: Station) -> None:
    """Send what waited, except the stories that both began and ended in the silence."""
    station.silenced_until = None
    stories = defaultdict(list)
    waiting = select(Event).filter_by(station=station.id).where(Event.withheld).order_by(Event.id)
    for event in session.scalars(waiting):
        stories[event.topic].append(event)
    for events in stories.values():
        if (events[0].type, events[-1].type) in _WHOLE_STORIES:
            continue
        for event in events:
            event.withheld = False
            announce(session, event)
