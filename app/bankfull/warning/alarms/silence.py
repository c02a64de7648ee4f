"""While a station is silenced its alarms go on, and their messages wait."""

from collections import defaultdict
from datetime import timedelta
from itertools import chain

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.stations.events.outbox import announce
from bankfull.stations.events.tables import Event, EventType
from bankfull.stations.tables import Station

_ENDINGS: dict[str, str] = {
    EventType.RAISED: EventType.RESOLVED,
    EventType.STALE: EventType.RECOVERED,
}


def silence(station: Station, hours: float) -> None:
    station.silenced_until = now() + timedelta(hours=hours)


def end_silence(session: Session, station: Station) -> None:
    """Send what waited, except the stories that both began and ended in the silence."""
    station.silenced_until = None
    stories: dict[str, list[Event]] = defaultdict(list)
    waiting = select(Event).filter_by(station=station.id).where(Event.withheld).order_by(Event.id)
    news = []
    for event in session.scalars(waiting).all():
        (story := stories[event.topic]).append(event)
        if event.type in _ENDINGS.values():
            if _ENDINGS.get(story[0].type) != event.type:
                news += story
            del stories[event.topic]
    for event in sorted(chain(news, *stories.values()), key=lambda event: event.id):
        event.withheld = False
        announce(session, event)
