"""Managing endpoints."""

import base64
import secrets
from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from bankfull.foundation.addresses import Network, check_literal
from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, NotFound
from bankfull.stations.events.outbox import ping
from bankfull.stations.events.tables import (
    BULLETIN,
    RECIPIENT,
    Delivery,
    DeliveryState,
    EventType,
    Webhook,
)
from bankfull.stations.tables import FormerId, Station
from bankfull.warning.webhooks import order
from bankfull.warning.webhooks.catch_up import catch_up
from bankfull.warning.webhooks.schemas import (
    NewRecipient,
    NewWebhook,
    RecipientChange,
    WebhookChange,
)
from bankfull.warning.webhooks.services import check_service
from bankfull.warning.webhooks.threads import StoredThread, lock_webhook, queued

_OLD_SECRET_LIFE = timedelta(days=1)
_TEST_LIFE = timedelta(minutes=5)  # For how long a test is retried.
_SECRET_BYTES = 32
_OF_THE_RIVER = [kind for kind in EventType if kind.startswith(("alarm.", "station."))]


def add_webhook(session: Session, new: NewWebhook, allowed: Sequence[Network]) -> Webhook:
    """Store an endpoint with a new secret. `allowed` are the private networks it may be in."""
    check_literal(new.url.host or "", allowed)
    return _add(session, Webhook(**new.model_dump(mode="json")))


def add_recipient(session: Session, new: NewRecipient, allowed: Sequence[Network]) -> Webhook:
    url = new.url.get_secret_value().strip()
    service = check_service(url, allowed)
    fields = new.model_dump(exclude={"url"})
    return _add(
        session, Webhook(**fields, url=url, service=service, format=RECIPIENT, types=_OF_THE_RIVER)
    )


def unknown_stations(session: Session, webhook: Webhook) -> list[str]:
    """The ids in its filter that no station has, and whose floods it would so never hear of."""
    known = session.scalars(select(Station.id).where(Station.id.in_(webhook.stations or [])))
    return sorted(set(webhook.stations or []).difference(known))


def _add(session: Session, webhook: Webhook) -> Webhook:
    webhook.secret = _new_secret()
    _follow_renamings(session, webhook)
    session.add(webhook)
    session.flush()
    catch_up(session, webhook)
    return webhook


def _follow_renamings(session: Session, webhook: Webhook) -> None:
    """A filter with a station's former id would let none of its floods through."""
    if webhook.stations:
        present = dict(session.execute(select(FormerId.id, FormerId.station)).all())
        webhook.stations = [present.get(station, station) for station in webhook.stations]


def change_webhook(
    session: Session, webhook: Webhook, change: WebhookChange | RecipientChange
) -> Webhook:
    """Apply the fields that `change` sets, and tell the endpoint what it has missed."""
    lock_webhook(session, webhook.id)
    for field, value in change.model_dump(mode="json", exclude_unset=True).items():
        setattr(webhook, field, value)
    _follow_renamings(session, webhook)
    if not webhook.is_read_by_people:
        waiting = update(Delivery).filter_by(webhook_id=webhook.id, state=DeliveryState.PENDING)
        bulletins = waiting.where(Delivery.event.has(type=BULLETIN))
        session.execute(bulletins.values(state=DeliveryState.SUPERSEDED, due_at=None))
    catch_up(session, webhook)
    return webhook


def rotate_secret(webhook: Webhook) -> Webhook:
    """Make a new secret. For a day both sign, so that the receiver can switch without a gap."""
    webhook.old_secret = webhook.secret
    webhook.old_secret_until = now() + _OLD_SECRET_LIFE
    webhook.secret = _new_secret()
    return webhook


def send_test(session: Session, webhook: Webhook) -> Delivery:
    _check_enabled(webhook)
    return ping(session, webhook, EventType.TEST, _TEST_LIFE)


def resend(session: Session, delivery: Delivery) -> Delivery:
    """Queue a message again, marked as resent. The newest about its alarm will follow it."""
    if (webhook := lock_webhook(session, delivery.webhook_id)) is None:
        raise NotFound("The delivery's webhook has just been deleted, so nothing can be resent.")
    _check_enabled(webhook)
    if delivery.type == BULLETIN and not webhook.is_read_by_people:
        raise Conflict("That message was for people, and the webhook's format is now `standard`.")
    stored = StoredThread(session, webhook, delivery.thread, including=delivery.id)
    stored.save(order.resend(stored.thread, queued(delivery), now()))
    enqueue(session, Deliver(delivery.webhook_id))
    return delivery


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode()


def _check_enabled(webhook: Webhook) -> None:
    if not webhook.enabled:
        noun = "recipient" if webhook.is_recipient else "webhook"
        raise Conflict(f'The {noun} is disabled. PATCH /{noun}s/{webhook.id} {{"enabled": true}}.')
