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

_EARLY = timedelta(hours=1)
_LONGEST_EARLY_WAIT_SECONDS = 60
_LONGEST_LATER_WAIT_SECONDS = 900
_MOST_DOUBLINGS = 10  # Enough to pass the longest wait.


def backoff(failures: int, age: timedelta) -> timedelta:
    """How long to wait before the next attempt at a delivery of this `age`.

    The wait doubles from a second, up to a minute in the first hour and a quarter of an hour after.
    It is cut by up to half at random, so that retries spread out.
    """
    longest = _LONGEST_EARLY_WAIT_SECONDS if age < _EARLY else _LONGEST_LATER_WAIT_SECONDS
    doubled = 2 ** min(failures, _MOST_DOUBLINGS)
    jitter = random.uniform(0.5, 1)
    return timedelta(seconds=min(doubled, longest) * jitter)


def record_attempt(session: Session, result: AttemptResult) -> None:
    """Store an attempt, and mark its delivery as delivered, due again or failed."""
    if (delivery := session.get(Delivery, result.delivery_id)) is None:
        return
    attempt = Attempt(
        at=result.at, seconds=result.seconds, status=result.status, error=result.error
    )
    delivery.attempts.append(attempt)
    if result.error is None:
        delivery.state = DeliveryState.DELIVERED
        delivery.due_at = None
        return
    log.warning(
        "Delivery %s to webhook %s failed: %s", delivery.id, delivery.webhook_id, result.error
    )
    wait = backoff(len(delivery.attempts), now() - delivery.created_at)
    delivery.due_at = now() + max(wait, result.retry_after or wait)
    if result.status == HTTPStatus.GONE:
        session.execute(update(Webhook).filter_by(id=delivery.webhook_id).values(enabled=False))
    if result.status == HTTPStatus.GONE or delivery.due_at > delivery.expires_at:
        give_up(delivery)


def give_up(delivery: Delivery) -> None:
    delivery.state = DeliveryState.FAILED
    delivery.due_at = None
