"""Writing an event and its deliveries in the transaction of whatever caused it."""

from datetime import date, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import Json, now
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue
from bankfull.stations.events.severity import rank
from bankfull.stations.events.tables import Delivery, Event, EventType, Webhook
from bankfull.stations.tables import Station

_USUAL_LIFE = timedelta(days=1)
_SHORTEST_LIFE = timedelta(hours=1)


def publish(
    session: Session,
    station: Station,
    kind: EventType,
    topic: str,
    data: Json,
    news_until: date | None = None,
) -> None:
    """The caller holds the station's lock, which keeps the sequence numbers in order."""
    station.last_sequence = (station.last_sequence or _inherited_sequence(session, station)) + 1
    about = {
        "station": station.id,
        "station_name": station.name,
        "exercise": station.exercise,
        "rehearses": station.rehearses,
        "sequence": station.last_sequence,
    }
    expiry = station.end_of(news_until) if news_until and not station.exercise else None
    event = Event(
        type=kind,
        station=station.id,
        topic=topic,
        data=data | about,
        withheld=station.is_silenced,
        expires_at=expiry or now() + _USUAL_LIFE,
    )
    session.add(event)
    if not event.withheld:
        announce(session, event)


def _inherited_sequence(session: Session, station: Station) -> int:
    """From a deleted station of the same id."""
    last = select(Event).filter_by(station=station.id).order_by(Event.id.desc()).limit(1)
    return int(event.data["sequence"]) if (event := session.scalar(last)) else 0


def announce(session: Session, event: Event) -> None:
    for webhook in session.scalars(select(Webhook).where(Webhook.enabled)).all():
        if _wants(webhook, event):
            _address(session, event, webhook)


def ping(session: Session, webhook: Webhook, kind: EventType, life: timedelta) -> Delivery:
    """An event for one endpoint alone, whatever its filters."""
    data = {"station": None, "webhook": webhook.id, "exercise": False}
    event = Event(type=kind, topic=f"webhook:{webhook.id}", data=data, expires_at=now() + life)
    return _address(session, event, webhook, shortest_life=life)


def _address(
    session: Session, event: Event, webhook: Webhook, shortest_life: timedelta = _SHORTEST_LIFE
) -> Delivery:
    expiry = max(event.expires_at, now() + shortest_life)
    session.add(
        delivery := Delivery(event=event, webhook_id=webhook.id, due_at=now(), expires_at=expiry)
    )
    enqueue(session, Deliver(webhook.id))
    return delivery


def _wants(webhook: Webhook, event: Event) -> bool:
    stations, severity = {event.station, event.data["rehearses"]}, event.data.get("severity")
    return (
        (webhook.stations is None or not stations.isdisjoint(webhook.stations))
        and (webhook.types is None or event.type in webhook.types)
        and (
            not webhook.min_severity or not severity or rank(severity) >= rank(webhook.min_severity)
        )
    )
