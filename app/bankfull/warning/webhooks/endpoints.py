"""Managing endpoints."""

import base64
import secrets
from collections.abc import Sequence
from datetime import timedelta
from ipaddress import ip_address

from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.stations.events.outbox import ping
from bankfull.stations.events.tables import Delivery, DeliveryState, EventType, Webhook
from bankfull.warning.webhooks.guard import Network, is_allowed, refusal
from bankfull.warning.webhooks.schemas import NewWebhook, WebhookChange

_OLD_SECRET_LIFE = timedelta(days=1)
_MANUAL_LIFE = timedelta(minutes=5)  # For how long a test or a resent message is retried.
_SECRET_BYTES = 32


def add_webhook(session: Session, new: NewWebhook, allowed: Sequence[Network]) -> Webhook:
    """Store an endpoint with a new secret. `allowed` are the private networks it may be in."""
    _check_literal(new.url.host or "", allowed)
    webhook = Webhook(**new.model_dump(mode="json"), secret=_new_secret())
    session.add(webhook)
    session.flush()
    return webhook


def change_webhook(webhook: Webhook, change: WebhookChange) -> Webhook:
    for field, value in change.model_dump(mode="json", exclude_unset=True).items():
        setattr(webhook, field, value)
    return webhook


def rotate_secret(webhook: Webhook) -> Webhook:
    """Make a new secret. For a day both sign, so that the receiver can switch without a gap."""
    webhook.old_secret = webhook.secret
    webhook.old_secret_until = now() + _OLD_SECRET_LIFE
    webhook.secret = _new_secret()
    return webhook


def send_test(session: Session, webhook: Webhook) -> Delivery:
    _check_enabled(webhook)
    return ping(session, webhook, EventType.TEST, _MANUAL_LIFE)


def resend(session: Session, delivery: Delivery) -> Delivery:
    _check_enabled(session.get_one(Webhook, delivery.webhook_id))
    delivery.state = DeliveryState.PENDING
    delivery.due_at = now()
    delivery.expires_at = max(delivery.expires_at, now() + _MANUAL_LIFE)
    enqueue(session, Deliver(delivery.webhook_id))
    return delivery


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode()


def _check_enabled(webhook: Webhook) -> None:
    if not webhook.enabled:
        raise Conflict(
            f'The webhook is disabled. PATCH /webhooks/{webhook.id} {{"enabled": true}}.'
        )


def _check_literal(host: str, allowed: Sequence[Network]) -> None:
    """Refuse a forbidden host early if that needs no look-up. Each attempt checks again."""
    literals = ["127.0.0.1", "::1"] if host.rstrip(".") == "localhost" else [host.strip("[]")]
    try:
        addresses = [ip_address(literal) for literal in literals]
    except ValueError:
        return
    if not any(is_allowed(address, allowed) for address in addresses):
        raise Invalid(refusal(addresses[0]))
