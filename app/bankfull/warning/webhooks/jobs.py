"""Delivering. Each endpoint has its own job, so that a slow one holds up nobody else."""

import asyncio
import logging
import time
from datetime import timedelta

from sqlalchemy import delete, select, union
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.foundation.settings import Settings
from bankfull.stations.events.outbox import ping
from bankfull.stations.events.tables import Delivery, Event, EventType, Webhook
from bankfull.warning.webhooks import dispatch
from bankfull.warning.webhooks.catch_up import take_second_looks
from bankfull.warning.webhooks.letters import write_letter
from bankfull.warning.webhooks.messages import compose
from bankfull.warning.webhooks.sending import AttemptResult, send
from bankfull.warning.webhooks.services import notify

log = logging.getLogger(__name__)

_LOOK_AGAIN_SECONDS = 0.25
_SHIFT_SECONDS = 60  # Then the job hands over to the next, so that the queue is seen to move.
_PINGS_KEPT_FOR = timedelta(days=1)


async def deliver(database: Database, job: Deliver) -> None:
    """Send what is due, and what comes due meanwhile, so that a slow answer holds up no other."""
    dispatcher = dispatch.Dispatcher(database, job.webhook_id)
    shift_ends = time.monotonic() + _SHIFT_SECONDS
    in_flight: dict[asyncio.Task[AttemptResult], dispatch.Claim] = {}
    while True:
        if time.monotonic() < shift_ends:
            for claim in await asyncio.to_thread(dispatcher.claim, list(in_flight.values())):
                in_flight[asyncio.create_task(_attempt(claim, database.settings))] = claim
        if not in_flight:
            break
        done, _ = await asyncio.wait(
            in_flight, timeout=_LOOK_AGAIN_SECONDS, return_when=asyncio.FIRST_COMPLETED
        )
        if results := [(in_flight.pop(task), task.result()) for task in done]:
            await asyncio.to_thread(dispatch.record, database, results)
    await asyncio.to_thread(dispatcher.hand_over)


async def _attempt(claim: dispatch.Claim, settings: Settings) -> AttemptResult:
    try:
        return await _send(claim, settings)
    except Exception:  # Whatever is wrong with one event must not stop the endpoint's others.
        log.exception("Delivery %s could not be written", claim.delivery.id)
        return AttemptResult(now(), error="The message could not be written. See the worker's log.")


async def _send(claim: dispatch.Claim, settings: Settings) -> AttemptResult:
    webhook = claim.webhook
    delivery = claim.delivery
    allowed = settings.allowed_networks
    if not webhook.is_read_by_people:
        return await send(compose(delivery, webhook, None), allowed)
    letter = write_letter(delivery, webhook, settings.public_url, overtaken=claim.overtaken)
    if webhook.is_recipient:
        return await notify(webhook.url, letter, allowed, short=webhook.short)
    return await send(compose(delivery, webhook, letter), allowed)


def sweep_webhooks(database: Database) -> None:
    """Queue the retries, the heartbeats and the catching up that have come due."""
    with database.transaction() as session:
        _queue_retries(session)
        _queue_heartbeats(session)
    with database.transaction() as session:
        take_second_looks(session)


def _queue_retries(session: Session) -> None:
    waited = select(Delivery.webhook_id).where(Delivery.due_at <= now())
    lingered = select(Delivery.webhook_id).where(Delivery.lingers_until <= now())
    due = set(session.scalars(union(waited, lingered)))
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
