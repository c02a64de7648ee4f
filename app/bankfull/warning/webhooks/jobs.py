"""Delivering. Each endpoint has its own job, so that a slow one holds up nobody else."""

import asyncio
from datetime import timedelta

from sqlalchemy import Select, delete, select

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.stations.events.outbox import ping
from bankfull.stations.events.tables import Delivery, Event, EventType, Webhook
from bankfull.warning.webhooks.messages import Message, compose
from bankfull.warning.webhooks.retries import give_up, record
from bankfull.warning.webhooks.sending import AttemptResult, send

_AT_ONCE = 16


async def deliver(database: Database, job: Deliver) -> None:
    """Send what is due: a station's messages in order, and several stations' at once."""
    allowed = database.settings.allowed_networks
    if messages := await asyncio.to_thread(_due_messages, database, job.webhook_id):
        outcomes = await asyncio.gather(*(send(message, allowed) for message in messages))
        await asyncio.to_thread(_record, database, job.webhook_id, outcomes)


def sweep_webhooks(database: Database) -> None:
    """Queue the retries and the heartbeats that have come due."""
    with database.transaction() as session:
        due = set(
            session.scalars(select(Delivery.webhook_id).where(Delivery.due_at <= now()).distinct())
        )
        for webhook_id in due - set(queued_subjects(session, Deliver)) if due else ():
            enqueue(session, Deliver(webhook_id))
        beating = select(Webhook).where(Webhook.enabled, Webhook.heartbeat_seconds.is_not(None))
        for webhook in session.scalars(
            beating.with_for_update(key_share=True, skip_locked=True)
        ).all():
            period = timedelta(seconds=webhook.heartbeat_seconds or 0)
            if webhook.last_heartbeat_at is None or now() >= webhook.last_heartbeat_at + period:
                webhook.last_heartbeat_at = now()
                ping(session, webhook, EventType.HEARTBEAT, period)
                old = Event.created_at < now() - timedelta(days=1)
                own = delete(Event).filter_by(topic=f"webhook:{webhook.id}")
                session.execute(own.where(old))


def _due_messages(database: Database, webhook_id: int) -> list[Message]:
    with database.transaction() as session:
        if (webhook := session.get(Webhook, webhook_id)) is None:
            return []
        due = _due(webhook_id).order_by(Delivery.due_at, Delivery.id).limit(8 * _AT_ONCE)
        chosen: dict[str | None, Delivery] = {}
        for delivery in session.scalars(due):
            # One that was never tried goes out however late: the fault was ours.
            if not webhook.enabled or (delivery.attempts and delivery.expires_at < now()):
                give_up(delivery)
            elif len(chosen) < _AT_ONCE:
                chosen.setdefault(delivery.event.station, delivery)
        return [compose(delivery, webhook) for delivery in chosen.values()]


def _record(database: Database, webhook_id: int, outcomes: list[AttemptResult]) -> None:
    with database.transaction() as session:
        for outcome in outcomes:
            record(session, outcome)
        if session.scalar(_due(webhook_id).with_only_columns(Delivery.id).limit(1)):
            enqueue(session, Deliver(webhook_id))


def _due(webhook_id: int) -> Select[Delivery]:
    return select(Delivery).where(Delivery.webhook_id == webhook_id, Delivery.due_at <= now())
