import base64
import secrets

from sqlalchemy.orm import Session

from bankfull.events.tables import Webhook
from bankfull.webhooks.schemas import NewWebhook


def add_webhook(session: Session, new: NewWebhook) -> Webhook:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    session.add(webhook := Webhook(url=str(new.url), secret=secret))
    session.flush()
    return webhook
