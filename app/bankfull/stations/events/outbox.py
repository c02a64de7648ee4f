"""Writing an event and its deliveries in the transaction of whatever caused it."""

from collections import defaultdict
from datetime import date, timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import Json, now
from bankfull.foundation.db.jobs import Brief, Deliver
from bankfull.foundation.db.queue import enqueue
from bankfull.stations.events.news import Happening, still_news
from bankfull.stations.events.tables import (
    PUBLIC_EVENTS,
    Delivery,
    Event,
    EventType,
    Restore,
    Webhook,
)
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
    """Store an event of the station and, unless it is silenced, queue its deliveries.

    Events about one thing, such as an alarm, share a `topic`. `news_until` is the last day on which
    the event is worth delivering. The caller holds the station's lock, which keeps the sequence
    numbers in order.
    """
    if station.silence_has_run_out:
        stop_withholding(session, station)
    previous = station.last_sequence or inherited_sequence(session, station.id)
    station.last_sequence = previous + 1
    about = {
        "station": station.id,
        "station_name": station.name,
        "exercise": station.exercise,
        "rehearses": station.rehearses,
        "sequence": station.last_sequence,
    }
    if news_until and not station.exercise:
        expires_at = station.end_of(news_until)
    else:
        expires_at = now() + _USUAL_LIFE
    event = Event(
        type=kind,
        station=station.id,
        topic=topic,
        data=data | about,
        withheld=station.silenced_until is not None,
        expires_at=expires_at,
    )
    session.add(event)
    if not event.withheld:
        announce(session, event)


def last_event(session: Session, station_id: str) -> Event | None:
    """The newest under this id, whose station may have been deleted."""
    newest_first = PUBLIC_EVENTS.filter_by(station=station_id).order_by(Event.id.desc())
    return session.scalar(newest_first.limit(1))


def inherited_sequence(session: Session, station_id: str) -> int:
    """The last number of a station of this id that was deleted or lost in a restore, or else 0."""
    last = last_event(session, station_id)
    of_deleted = int(last.data["sequence"]) if last else 0
    of_lost = session.scalar(select(func.max(Restore.number))) or 0
    return max(of_deleted, of_lost)


def announce(session: Session, event: Event) -> None:
    """Queue the event for each program that wants it, and a bulletin if people may."""
    for webhook in session.scalars(select(Webhook).where(Webhook.enabled)).all():
        if not webhook.is_read_by_people:
            if wants(webhook, event):
                queue_delivery(session, event, webhook)
        elif not event.awaits_bulletin and webhook.admits(_stations_of(event), event.type, None):
            event.awaits_bulletin = True
            enqueue(session, Brief(str(event.station)))


def stop_withholding(session: Session, station: Station) -> None:
    """End the station's silence: announce the withheld events that are news, and drop the rest."""
    station.silenced_until = None
    waiting = select(Event).filter_by(station=station.id).where(Event.withheld, ~Event.dropped)
    withheld = session.scalars(waiting.order_by(Event.id)).all()
    by_topic = defaultdict(list)
    for event in withheld:
        by_topic[event.topic].append(_happening(event))
    news: set[int] = set()
    for topic, happenings in by_topic.items():
        news.update(one.id for one in still_news(happenings, _last_told(session, topic)))
    for event in withheld:
        if event.id in news:
            event.withheld = False
            announce(session, event)
        else:
            event.dropped = True


def _last_told(session: Session, topic: str) -> Happening | None:
    told = select(Event).filter_by(topic=topic, withheld=False)
    last = session.scalar(told.order_by(Event.id.desc()).limit(1))
    return _happening(last) if last else None


def _happening(event: Event) -> Happening:
    is_flood = event.data.get("certainty") == "observed"
    is_high_water = "over_threshold" in event.data.get("troubles", ())
    return Happening(event.id, event.type, observed=is_flood or is_high_water)


def ping(session: Session, webhook: Webhook, kind: EventType, life: timedelta) -> Delivery:
    """Queue an event for one endpoint alone, whatever its filters."""
    data = {"station": None, "webhook": webhook.id, "exercise": False}
    event = Event(type=kind, topic=webhook.topic, data=data, expires_at=now() + life)
    session.add(event)
    session.flush()  # Its thread is named after the token that this gives it.
    return queue_delivery(session, event, webhook, shortest_life=life)


def queue_delivery(
    session: Session, event: Event, webhook: Webhook, shortest_life: timedelta = _SHORTEST_LIFE
) -> Delivery:
    """Queue the event for one endpoint, with at least `shortest_life` in which to arrive."""
    delivery = Delivery(
        event=event,
        webhook_id=webhook.id,
        thread=event.thread,
        due_at=now(),
        expires_at=max(event.expires_at, now() + shortest_life),
    )
    session.add(delivery)
    enqueue(session, Deliver(webhook.id))
    return delivery


def wants(webhook: Webhook, event: Event) -> bool:
    """Whether the endpoint's filters let the event through."""
    return webhook.admits(_stations_of(event), event.type, event.data.get("severity"))


def _stations_of(event: Event) -> set[str | None]:
    return {event.station, event.data["rehearses"]}
