"""Telling an endpoint how things stand, when it is new or has missed messages."""

from datetime import timedelta

from sqlalchemy import exists, select
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import Brief, Deliver
from bankfull.foundation.db.queue import enqueue
from bankfull.stations.events.delivery_state import DeliveryState
from bankfull.stations.events.outbox import queue_delivery, wants
from bankfull.stations.events.tables import ENDING_TYPES, STATE_TYPES, Delivery, Event, Webhook
from bankfull.stations.tables import Station
from bankfull.warning.webhooks import order
from bankfull.warning.webhooks.threads import StoredThread, queued

_SECOND_LOOK_AFTER = timedelta(minutes=1)


def catch_up(session: Session, webhook: Webhook) -> None:
    """Queue the last word on what is open, and on what has ended since the endpoint heard of it.

    The caller holds the webhook's lock. An event that is being published at this very moment sees
    neither the endpoint nor is seen here, so a sweep looks once more a little later.
    """
    webhook.catch_up_at = now() + _SECOND_LOOK_AFTER
    _queue_last_words(session, webhook)


def take_second_looks(session: Session) -> None:
    """Catch up again with the endpoints whose time for that has come."""
    due = select(Webhook).where(Webhook.catch_up_at <= now())
    for webhook in session.scalars(due.with_for_update(key_share=True, skip_locked=True)).all():
        webhook.catch_up_at = None
        _queue_last_words(session, webhook)


def _queue_last_words(session: Session, webhook: Webhook) -> None:
    if not webhook.enabled:
        return
    states = _current_states(session)
    if webhook.is_read_by_people:
        for station in {str(event.station) for event in states}:
            enqueue(session, Brief(station))
        return
    for newest in states:
        event = _last_word(session, webhook, newest)
        if event is None:
            continue
        concerns_everyone = event.type not in ENDING_TYPES and not event.data["exercise"]
        if concerns_everyone or _was_addressed(session, webhook, event.topic):
            _see_delivered(session, webhook, event)


def _current_states(session: Session) -> list[Event]:
    """The newest sent event of each alarm or trouble that is open or has lately ended."""
    newest_ids = (
        select(Event.id)
        .where(Event.type.in_(STATE_TYPES), ~Event.withheld)
        .ext(distinct_on(Event.topic))
        .order_by(Event.topic, Event.id.desc())
    )
    has_ended = Event.type.in_(ENDING_TYPES)
    # A deleted station's events outlive it, and are not those of a new one under its id.
    of_present_station = exists().where(
        Station.id == Event.station, Station.created_at <= Event.created_at
    )
    is_open = ~has_ended & of_present_station
    ended_lately = has_ended & (Event.created_at > now() - order.KEPT_AFTER_END)
    current = select(Event).where(Event.id.in_(newest_ids), is_open | ended_lately)
    return list(session.scalars(current.order_by(Event.id)))


def _last_word(session: Session, webhook: Webhook, newest: Event) -> Event | None:
    """The topic's newest event that passes the endpoint's filters, if that still holds."""
    if wants(webhook, newest):
        return newest
    if newest.type in ENDING_TYPES or webhook.types is None:
        return None
    kinds = {*webhook.types, *ENDING_TYPES}
    earlier = select(Event).where(Event.topic == newest.topic, Event.type.in_(kinds))
    event = session.scalar(earlier.where(~Event.withheld).order_by(Event.id.desc()).limit(1))
    if event is None or event.type in ENDING_TYPES or not wants(webhook, event):
        return None
    return event


def _was_addressed(session: Session, webhook: Webhook, topic: str) -> bool:
    deliveries = select(Delivery.id).filter_by(webhook_id=webhook.id).join(Delivery.event)
    return session.scalar(deliveries.where(Event.topic == topic).limit(1)) is not None


def _see_delivered(session: Session, webhook: Webhook, event: Event) -> None:
    """Queue the event, unless it has reached the endpoint or is on its way."""
    deliveries = select(Delivery).filter_by(event_id=event.id, webhook_id=webhook.id)
    delivery = session.scalar(deliveries.order_by(Delivery.repeat.desc()).limit(1))
    if delivery is None:
        queue_delivery(session, event, webhook)
    elif delivery.state == DeliveryState.FAILED:
        stored = StoredThread(session, webhook, delivery.thread, including=delivery.id)
        stored.save(stored.thread.having(order.reopened(queued(delivery), now(), order.RENEWAL)))
        enqueue(session, Deliver(webhook.id))
