"""What follows an attempt."""

import logging
import random
from datetime import timedelta
from http import HTTPStatus

from sqlalchemy import update
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.stations.events.tables import Attempt, Delivery, DeliveryState, Webhook
from bankfull.warning.webhooks.sending import AttemptResult

log = logging.getLogger(__name__)


def backoff(failures: int, age: timedelta) -> timedelta:
    """Doubling from a second, to a minute in the first hour and a quarter of an hour after."""
    longest = 60 if age < timedelta(hours=1) else 900
    return timedelta(seconds=min(2 ** min(failures, 10), longest) * random.uniform(0.5, 1))


def record(session: Session, outcome: AttemptResult) -> None:
    if (delivery := session.get(Delivery, outcome.delivery_id)) is None:
        return
    attempt = Attempt(
        at=outcome.at, seconds=outcome.seconds, status=outcome.status, error=outcome.error
    )
    delivery.attempts.append(attempt)
    if outcome.error is None:
        delivery.state, delivery.due_at = DeliveryState.DELIVERED, None
        return
    log.warning(
        "Delivery %s to webhook %s failed: %s", delivery.id, delivery.webhook_id, outcome.error
    )
    wait = backoff(len(delivery.attempts), now() - delivery.created_at)
    delivery.due_at = now() + max(wait, outcome.retry_after or wait)
    if outcome.status == HTTPStatus.GONE:
        session.execute(update(Webhook).filter_by(id=delivery.webhook_id).values(enabled=False))
    if outcome.status == HTTPStatus.GONE or delivery.due_at > delivery.expires_at:
        give_up(delivery)


def give_up(delivery: Delivery) -> None:
    delivery.state, delivery.due_at = DeliveryState.FAILED, None
