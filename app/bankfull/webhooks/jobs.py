import json

import httpx
import standardwebhooks

from bankfull.db.base import now
from bankfull.db.database import Database
from bankfull.events.tables import Delivery


def deliver(database: Database, subject: int) -> None:
    with database.transaction() as session:
        if (delivery := session.get(Delivery, subject)) is None or delivery.delivered_at:
            return
        event, webhook, sent = delivery.event, delivery.webhook, now()
        message = {
            "type": event.type,
            "timestamp": event.created_at.isoformat(),
            "data": event.data,
        }
        body = json.dumps(message)
        signature = standardwebhooks.Webhook(webhook.secret).sign(delivery.message_id, sent, body)
        headers = {
            "content-type": "application/json",
            "webhook-id": delivery.message_id,
            "webhook-timestamp": str(int(sent.timestamp())),
            "webhook-signature": signature,
        }
        httpx.post(webhook.url, content=body, headers=headers, trust_env=False).raise_for_status()
        delivery.delivered_at = now()
