from typing import Annotated, Any

from fastapi import APIRouter, Depends
from sqlalchemy import delete, or_, select

from bankfull.foundation.db.base import require_row
from bankfull.foundation.errors import NotFound
from bankfull.foundation.fields import RowId
from bankfull.foundation.keys.access import ADMIN, READ, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.stations.events.tables import RECIPIENT, Delivery, DeliveryState, Event, Webhook
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.webhooks import endpoints
from bankfull.warning.webhooks.schemas import (
    DeliveryReply,
    NewWebhook,
    WebhookChange,
    WebhookReply,
    WebhookWithSecret,
)

router = APIRouter(tags=["webhooks"])


def _path_webhook(session: Transaction, webhook_id: RowId) -> Webhook:
    webhook = require_row(session, Webhook, webhook_id, "webhook")
    if webhook.is_recipient:
        raise NotFound(f"{webhook_id} is a recipient's id. Use /recipients/{webhook_id}.")
    return webhook


PathWebhook = Annotated[Webhook, Depends(_path_webhook)]


@router.post("/webhooks", dependencies=ADMIN, status_code=201, response_model=WebhookWithSecret)
def create_webhook(session: Transaction, database: CurrentDatabase, webhook: NewWebhook) -> Any:
    """Add an endpoint. Its secret is shown this once.

    A message has `type`, `timestamp` (the event's own) and `data`, whose `sequence` numbers a
    station's events. One that is sent again by hand, or repeated after an older one, has
    `"resent": true`. Redirects are not followed, and no proxy is used.

    An endpoint that is added, changed or enabled again is sent what it lacks, within its filters:
    the newest message about each open alarm and trouble, and the end of any that it was told of
    and that ended in the last 7 days.
    """
    return endpoints.add_webhook(session, webhook, database.settings.allowed_networks)


@router.get("/webhooks", dependencies=ADMIN, response_model=Page[WebhookReply])
def list_webhooks(session: Transaction, paging: Paging) -> Any:
    return paging.page(session, select(Webhook).where(Webhook.format != RECIPIENT), Webhook.id)


@router.patch("/webhooks/{webhook_id}", dependencies=ADMIN, response_model=WebhookReply)
def change_webhook(session: Transaction, webhook: PathWebhook, change: WebhookChange) -> Any:
    return endpoints.change_webhook(session, webhook, change)


@router.delete("/webhooks/{webhook_id}", dependencies=ADMIN, status_code=204)
def delete_webhook(session: Transaction, webhook: PathWebhook) -> None:
    session.execute(delete(Webhook).filter_by(id=webhook.id))


@router.post("/webhooks/{webhook_id}/rotate", dependencies=ADMIN, response_model=WebhookWithSecret)
def rotate_secret(webhook: PathWebhook) -> Any:
    """Make a new secret. The old one signs too, for a day."""
    return endpoints.rotate_secret(webhook)


@router.post(
    "/webhooks/{webhook_id}/test", dependencies=ADMIN, status_code=202, response_model=DeliveryReply
)
def send_test(session: Transaction, webhook: PathWebhook) -> Any:
    return endpoints.send_test(session, webhook)


@router.get("/deliveries", dependencies=READ, response_model=Page[DeliveryReply])
def list_deliveries(
    session: Transaction,
    paging: Paging,
    webhook: RowId | None = None,
    alarm: RowId | None = None,
    state: DeliveryState | None = None,
) -> Any:
    """Newest first, each with its attempts.

    Pauses between attempts double, to a minute in the first hour and 15 minutes after. A webhook's
    `Retry-After` is honoured up to five minutes. A message is retried:

    - `raised`, `escalated`, and the newest about an alarm or a trouble: while that lasts, and for
      7 days after it ends;
    - an older `updated` or `acknowledged`: to the end of the days forecast, and at least an hour;
    - one to people: for 7 days if it is the newest or tells of an end, and else for a day;
    - a test: for five minutes; a heartbeat: until the next; any other: for a day.

    An attempt that timed out, lost its connection, or got a webhook's 502 or 504 may have arrived,
    up to a minute later. So if there is a newer message about its alarm, that is repeated under a
    new `webhook-id`.
    """
    query = select(Delivery)
    if webhook is not None:
        query = query.filter_by(webhook_id=webhook)
    if state is not None:
        query = query.filter_by(state=state)
    if alarm is not None:
        topic = require_row(session, Alarm, alarm, "alarm").topic
        in_bulletin = [Event.data.contains({key: [{"id": alarm}]}) for key in ("alarms", "ended")]
        query = query.where(Delivery.event.has(or_(Event.topic == topic, *in_bulletin)))
    return paging.page(session, query, Delivery.id, newest_first=True)


@router.post(
    "/deliveries/{delivery_id}/resend",
    dependencies=WRITE,
    status_code=202,
    response_model=DeliveryReply,
)
def resend(session: Transaction, delivery_id: RowId) -> Any:
    """Send a message again, under the same id and marked as resent. The newest follows it.

    One that is still `pending` is only hurried.
    """
    return endpoints.resend(session, require_row(session, Delivery, delivery_id, "delivery"))
