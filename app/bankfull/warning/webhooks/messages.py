"""A delivery as a signed request, to the Standard Webhooks specification."""

import html
import json
from dataclasses import dataclass, field

import standardwebhooks

from bankfull.foundation.db.base import Json, now
from bankfull.stations.events.tables import Delivery, Event, Webhook
from bankfull.stations.events.wording import headline


@dataclass(frozen=True)
class Message:
    """A request that is ready to send. Its URL and headers may hold secrets, and are not shown."""

    delivery_id: int
    url: str = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    body: str


def _standard(event: Event) -> Json:
    return {"type": event.type, "timestamp": event.created_at.isoformat(), "data": event.data}


def _slack(event: Event) -> Json:
    # Escaped, a name such as <!channel> mentions nobody.
    return {"text": html.escape(headline(event), quote=False), "mrkdwn": False, "parse": "none"}


_FORMATS = {"standard": _standard, "slack": _slack}


def compose(delivery: Delivery, webhook: Webhook) -> Message:
    """Write the delivery's event in the webhook's format, and sign it with each valid secret."""
    payload = _FORMATS[webhook.format](delivery.event)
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
    return Message(delivery.id, webhook.url, headers, body)
