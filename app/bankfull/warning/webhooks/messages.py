"""A delivery as a signed request, to the Standard Webhooks specification."""

import html
import json
from dataclasses import dataclass, field

import standardwebhooks

from bankfull.foundation.db.base import Json, now
from bankfull.stations.events.tables import Delivery, Webhook
from bankfull.warning.webhooks.letters import Letter


@dataclass(frozen=True)
class Message:
    """A request that is ready to send. Its URL and headers may hold secrets, and are not shown."""

    url: str = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    body: str


def _standard(delivery: Delivery) -> Json:
    event = delivery.event
    body: Json = {"type": event.type, "timestamp": event.created_at.isoformat(), "data": event.data}
    if delivery.resent or delivery.repeat:
        body["resent"] = True
    return body


def _slack(letter: Letter) -> Json:
    # Escaped, a name such as <!channel> mentions nobody.
    lines = [html.escape(line, quote=False) for line in [letter.title, *letter.lines]]
    if letter.link:
        lines.append(f"{letter.link_label}: <{letter.link}>")
    return {"text": "\n".join(lines), "mrkdwn": False, "parse": "none", "unfurl_links": False}


def compose(delivery: Delivery, webhook: Webhook, letter: Letter | None) -> Message:
    """Write the letter for Slack, or else the event, and sign it with each valid secret."""
    payload = _slack(letter) if letter else _standard(delivery)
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
