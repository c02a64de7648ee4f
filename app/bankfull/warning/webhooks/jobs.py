"""Delivering. Each endpoint has its own job, so that a slow one holds up nobody else."""

import asyncio
from datetime import timedelta

from sqlalchemy import Select, delete, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.stations.events.outbox import ping
from bankfull.stations.events.tables import Delivery, Event, EventType, Webhook
from bankfull.warning.webhooks.messages import Message, compose
from bankfull.warning.webhooks.retries import give_up, record_attempt
from bankfull.warning.webhooks.sending import AttemptResult, send

_SENT_AT_ONCE = 16
_READ_AT_ONCE = 8 * _SENT_AT_ONCE  # More, because only one of each station's can be sent.
_PINGS_KEPT_FOR = timedelta(days=1)


async def deliver(database: Database, job: Deliver) -> None:
    """Send what is due: a station's messages in order, and several stations' at once."""
    allowed = database.settings.allowed_networks
    if messages := await asyncio.to_thread(_due_messages, database, job.webhook_id):
        results = await asyncio.gather(*(send(message, allowed) for message in messages))
        await asyncio.to_thread(_record_results, database, job.webhook_id, results)


def sweep_webhooks(database: Database) -> None:
    """Queue the retries and the heartbeats that have come due."""
    with database.transaction() as session:
        _queue_retries(session)
        _queue_heartbeats(session)


def _queue_retries(session: Session) -> None:
    query = select(Delivery.webhook_id).where(Delivery.due_at <= now()).distinct()
    due = set(session.scalars(query))
    if not due:
        return
    already_queued = set(queued_subjects(session, Deliver))
    for webhook_id in due - already_queued:
        enqueue(session, Deliver(webhook_id))


def _queue_heartbeats(session: Session) -> None:
    with_heartbeat = (
        select(Webhook)
        .where(Webhook.enabled, Webhook.heartbeat_seconds.is_not(None))
        .with_for_update(key_share=True, skip_locked=True)
    )
    for webhook in session.scalars(with_heartbeat).all():
        period = timedelta(seconds=webhook.heartbeat_seconds or 0)
        if webhook.last_heartbeat_at is None or now() >= webhook.last_heartbeat_at + period:
            webhook.last_heartbeat_at = now()
            ping(session, webhook, EventType.HEARTBEAT, period)
            _delete_old_pings(session, webhook)


def _delete_old_pings(session: Session, webhook: Webhook) -> None:
    is_old = Event.created_at < now() - _PINGS_KEPT_FOR
    session.execute(delete(Event).filter_by(topic=webhook.topic).where(is_old))


def _due_messages(database: Database, webhook_id: int) -> list[Message]:
    """Each station's first due message. Deliveries that may no longer be sent are given up."""
    with database.transaction() as session:
        if (webhook := session.get(Webhook, webhook_id)) is None:
            return []
        due = _due(webhook_id).order_by(Delivery.due_at, Delivery.id).limit(_READ_AT_ONCE)
        first_by_station: dict[str | None, Delivery] = {}
        for delivery in session.scalars(due):
            # One that was never tried goes out however late: the fault was ours.
            if not webhook.enabled or (delivery.attempts and delivery.expires_at < now()):
                give_up(delivery)
            elif len(first_by_station) < _SENT_AT_ONCE:
                first_by_station.setdefault(delivery.event.station, delivery)
        return [compose(delivery, webhook) for delivery in first_by_station.values()]


def _record_results(database: Database, webhook_id: int, results: list[AttemptResult]) -> None:
    with database.transaction() as session:
        for result in results:
            record_attempt(session, result)
        if session.scalar(_due(webhook_id).with_only_columns(Delivery.id).limit(1)):
            enqueue(session, Deliver(webhook_id))


def _due(webhook_id: int) -> Select[Delivery]:
    return select(Delivery).where(Delivery.webhook_id == webhook_id, Delivery.due_at <= now())
