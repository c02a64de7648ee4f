"""While a station is silenced its alarms go on, and their messages wait."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.stations.events.outbox import announce
from bankfull.stations.events.tables import Event, EventType
from bankfull.stations.tables import Station

_ENDED_BY: dict[str, str] = {
    EventType.RAISED: EventType.RESOLVED,
    EventType.STALE: EventType.RECOVERED,
}


def silence(station: Station, hours: float) -> None:
    station.silenced_until = now() + timedelta(hours=hours)


def end_silence(session: Session, station: Station) -> None:
    """Lift the silence, and send the withheld events that are still news."""
    station.silenced_until = None
    withheld = select(Event).filter_by(station=station.id).where(Event.withheld).order_by(Event.id)
    for event in _still_news(session.scalars(withheld).all()):
        event.withheld = False
        announce(session, event)


def _still_news(withheld: Iterable[Event]) -> list[Event]:
    """The events in order, without any alarm or outage that both began and ended among them."""
    news = []
    ongoing: dict[str, list[Event]] = defaultdict(list)  # By topic.
    for event in withheld:
        ongoing[event.topic].append(event)
        if event.type in _ENDED_BY.values():
            episode = ongoing.pop(event.topic)
            began_in_silence = _ENDED_BY.get(episode[0].type) == event.type
            if not began_in_silence:
                news += episode
    for episode in ongoing.values():
        news += episode
    return sorted(news, key=lambda event: event.id)
