"""A delivery as a signed request, to the Standard Webhooks specification."""

import html
import json
from dataclasses import dataclass, field
from datetime import UTC, timedelta

import standardwebhooks

from bankfull.foundation.db.base import Json, now
from bankfull.stations.events.tables import Delivery, Webhook
from bankfull.stations.events.wording import headline

_DELAYED_AFTER = timedelta(minutes=10)


@dataclass(frozen=True)
class Message:
    """A request that is ready to send. Its URL and headers may hold secrets, and are not shown."""

    url: str = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    body: str


def _standard(delivery: Delivery, overtaken: bool) -> Json:
    event = delivery.event
    body: Json = {"type": event.type, "timestamp": event.created_at.isoformat(), "data": event.data}
    if delivery.resent or delivery.repeat:
        body["resent"] = True
    return body


def _slack(delivery: Delivery, overtaken: bool) -> Json:
    text = headline(delivery.event)
    if mark := _why_not_fresh(delivery, overtaken):
        happened = delivery.event.created_at.astimezone(UTC)
        text = f"{mark}, from {happened:%Y-%m-%d %H:%M} UTC. {text}"
    # Escaped, a name such as <!channel> mentions nobody.
    return {"text": html.escape(text, quote=False), "mrkdwn": False, "parse": "none"}


def _why_not_fresh(delivery: Delivery, overtaken: bool) -> str | None:
    """A chat shows when a line arrived, so one that is older than it looks must say so."""
    if delivery.resent:
        return "RESENT"
    if delivery.repeat:
        return "REPEATED"
    if overtaken or now() > delivery.event.created_at + _DELAYED_AFTER:
        return "DELAYED"
    return None


_FORMATS = {"standard": _standard, "slack": _slack}


def compose(delivery: Delivery, webhook: Webhook, *, overtaken: bool = False) -> Message:
    """Write the delivery's event in the webhook's format, and sign it with each valid secret.

    It is `overtaken` if a newer message of its thread has arrived.
    """
    payload = _FORMATS[webhook.format](delivery, overtaken)
    body = json.dumps(payload)
    sent = now()
    secrets = [webhook.secret]
    if webhook.old_secret and webhook.old_secret_until and sent < webhook.old_secret_until:
        secrets.append(webhook.old_secret)
    signatures = [
        standardwebhooks.Webhook(secret).sign(delivery.message_id, sent, body) for secret in secrets
    ]
    headers = {
        "content-type": "application/json",
        "user-agent": "Bankfull",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": str(int(sent.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    return Message(webhook.url, headers, body)
