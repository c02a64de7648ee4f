"""What is stored before an attempt, and after it."""

import logging
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import NamedTuple

from sqlalchemy import select, union_all
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue
from bankfull.stations.events.tables import Attempt, Delivery, Event, Webhook
from bankfull.warning.webhooks import order
from bankfull.warning.webhooks.retries import backoff
from bankfull.warning.webhooks.sending import AttemptResult
from bankfull.warning.webhooks.threads import StoredThread, lock_webhook

log = logging.getLogger(__name__)

_SENT_AT_ONCE = 16
_READ_AT_ONCE = 8 * _SENT_AT_ONCE  # More, because several may be of one station.
_COURTESY_SECONDS = 1


@dataclass(frozen=True)
class Claim:
    """A delivery that is in flight. It is `overtaken` if a newer one of its thread has arrived."""

    webhook: Webhook
    delivery: Delivery
    sent: order.Queued
    overtaken: bool


class _Due(NamedTuple):
    event_id: int
    thread: str
    station: str | None


@dataclass
class Dispatcher:
    """Hands out one endpoint's due messages, several threads' at once.

    A thread lets another of its station finish first, so that a receiver which answers promptly
    gets all of a station's events in sequence. That courtesy lasts only a moment.
    """

    database: Database
    webhook_id: int
    _yielding_since: dict[str, float] = field(default_factory=dict)  # By thread.

    def claim(self, in_flight: Collection[Claim]) -> list[Claim]:
        """Mark as in flight whatever can be sent beside these, so that no other worker sends it."""
        claims: list[Claim] = []
        busy = {claim.delivery.event.station for claim in in_flight}
        with self.database.transaction() as session:
            if (webhook := lock_webhook(session, self.webhook_id)) is None:
                return []
            for due in self._due_threads(session):
                if len(in_flight) + len(claims) >= _SENT_AT_ONCE:
                    break
                if due.station in busy and self._still_yields(due.thread):
                    continue
                self._yielding_since.pop(due.thread, None)
                if claim := _start(session, webhook, due.thread):
                    claims.append(claim)
                    busy.add(due.station)
        return claims

    def hand_over(self) -> None:
        """Queue another job, if anything is still due."""
        with self.database.transaction() as session:
            if self._due_threads(session):
                enqueue(session, Deliver(self.webhook_id))

    def _still_yields(self, thread: str) -> bool:
        since = self._yielding_since.setdefault(thread, time.monotonic())
        return time.monotonic() - since < _COURTESY_SECONDS

    def _due_threads(self, session: Session) -> list[_Due]:
        """Stations in the order in which they came due, and each one's threads by their events."""
        deliveries = (
            select(Delivery.event_id, Delivery.thread, Event.station)
            .join(Delivery.event)
            .where(Delivery.webhook_id == self.webhook_id)
            .limit(_READ_AT_ONCE)
        )
        lingered = deliveries.where(Delivery.lingers_until <= now())
        lingered = lingered.order_by(Delivery.lingers_until)
        waited = deliveries.where(Delivery.due_at <= now()).order_by(Delivery.due_at)
        by_station: dict[str | None, list[_Due]] = {}
        for row in session.execute(union_all(lingered, waited)):
            by_station.setdefault(row.station, []).append(_Due(*row))
        by_thread: dict[str, _Due] = {}
        for of_station in by_station.values():
            for due in sorted(of_station):
                by_thread.setdefault(due.thread, due)
        return list(by_thread.values())


def _start(session: Session, webhook: Webhook, name: str) -> Claim | None:
    stored = StoredThread(session, webhook, name)
    thread, sent = order.start(stored.thread, now())
    stored.save(thread)
    if sent is None:
        return None
    return Claim(webhook, stored.row_of(sent), sent, overtaken=bool(thread.overtakers(sent)))


def record(database: Database, results: list[tuple[Claim, AttemptResult]]) -> None:
    """Store some attempts at one endpoint, and what follows from each."""
    first_claim, _ = results[0]
    with database.transaction() as session:
        if (webhook := lock_webhook(session, first_claim.webhook.id)) is None:
            return
        for claim, result in results:
            _record_one(session, webhook, claim, result)


def _record_one(session: Session, webhook: Webhook, claim: Claim, result: AttemptResult) -> None:
    delivery = claim.delivery
    if result.error is not None:
        log.warning("Delivery %s to webhook %s failed: %s", delivery.id, webhook.id, result.error)
    if result.status == HTTPStatus.GONE and not webhook.is_recipient:
        webhook.enabled = False
    stored = StoredThread(session, webhook, delivery.thread, including=delivery.id)
    if not stored.thread.messages:  # An old heartbeat may have been deleted meanwhile.
        return
    attempt = Attempt(
        delivery_id=delivery.id,
        at=result.at,
        seconds=result.seconds,
        status=result.status,
        error=result.error,
    )
    session.add(attempt)
    wait = backoff(claim.sent.tries, now() - delivery.created_at, result.retry_after)
    stored.save(order.finish(stored.thread, claim.sent, result.receipt, now(), wait))
