"""The link with which one reader acknowledges one alarm, without a key."""

import base64
import hmac
import re
from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import NotFound
from bankfull.stations.events.tables import Webhook
from bankfull.warning.alarms.tables import Alarm
from bankfull_models.core.readings import HOUR_SECONDS

PATH = "/ack/"
LIFE = timedelta(hours=48)

_SIGNATURE_BYTES = 12  # Enough against guessing, and short enough for an SMS.
_NUMBER = "([0-9a-f]{1,15})"
_TOKEN = re.compile(rf"{_NUMBER}-{_NUMBER}-{_NUMBER}-[A-Z2-7]+", re.ASCII)


def token_for(endpoint: Webhook, alarm_id: int) -> str:
    return _signed(endpoint, alarm_id, _hour(now() + LIFE))


def open_token(session: Session, token: str) -> tuple[Webhook, Alarm]:
    """Who was sent the token, and its alarm. Deleting or disabling an endpoint voids its links."""
    if found := _TOKEN.fullmatch(token):
        endpoint_id, alarm_id, last_hour = (int(number, 16) for number in found.groups())
        endpoint = session.get(Webhook, endpoint_id)
        alarm = session.get(Alarm, alarm_id)
        is_signed = endpoint and hmac.compare_digest(token, _signed(endpoint, alarm_id, last_hour))
        if endpoint and alarm and is_signed and endpoint.enabled and _hour(now()) <= last_hour:
            return endpoint, alarm
    raise NotFound(
        "This link has expired, or is not whole. That is no all-clear: use the link in the newest "
        "message, or open the dashboard."
    )


def _hour(time: datetime) -> int:
    return int(time.timestamp()) // HOUR_SECONDS


def _signed(endpoint: Webhook, alarm_id: int, last_hour: int) -> str:
    claim = f"{endpoint.id:x}-{alarm_id:x}-{last_hour:x}"
    signature = hmac.digest(endpoint.secret.encode(), f"ack {claim}".encode(), "sha256")
    letters = base64.b32encode(signature[:_SIGNATURE_BYTES]).decode().rstrip("=")
    return f"{claim}-{letters}"
