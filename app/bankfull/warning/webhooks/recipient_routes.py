from typing import Annotated, Any

from fastapi import APIRouter, Depends
from sqlalchemy import delete, select

from bankfull.foundation.errors import NotFound
from bankfull.foundation.fields import RowId
from bankfull.foundation.keys.access import ADMIN
from bankfull.foundation.settings import Settings
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.stations.events.tables import RECIPIENT, Webhook
from bankfull.warning.webhooks import endpoints
from bankfull.warning.webhooks.schemas import (
    DeliveryReply,
    NewRecipient,
    RecipientChange,
    RecipientReply,
)

router = APIRouter(prefix="/recipients", tags=["recipients"], dependencies=ADMIN)


def _path_recipient(session: Transaction, recipient_id: RowId) -> Webhook:
    recipient = session.get(Webhook, recipient_id)
    if recipient is None or not recipient.is_recipient:
        raise NotFound(f"There is no recipient {recipient_id}. Check the id.")
    return recipient


PathRecipient = Annotated[Webhook, Depends(_path_recipient)]


def _reply(session: Transaction, recipient: Webhook, settings: Settings) -> RecipientReply:
    reply = RecipientReply.model_validate(recipient)
    if settings.public_url is None:
        reply.warnings.append("Messages have no link until BANKFULL_PUBLIC_URL is set.")
    if unknown := endpoints.unknown_stations(session, recipient):
        reply.warnings.append(f"No station has the id {', '.join(unknown)}. Check `stations`.")
    return reply


@router.post("", status_code=201)
def create_recipient(
    session: Transaction, database: CurrentDatabase, recipient: NewRecipient
) -> RecipientReply:
    """Add a person, or a group's channel. The URL is never shown again.

    Each message gives the station's whole state, whatever the filters. A new day sends none unless
    the chance has moved by 10 points. One that is not fresh begins `RESENT`, `REPEATED` (after an
    older one came late) or `DELAYED` (passed by a newer one, or over ten minutes old). A service
    that takes over 10 s to answer is tried again, so its message may come twice.

    A message's link opens a page with one button, which acknowledges the alarm in the recipient's
    name. Disabling or deleting the recipient voids its links.
    """
    added = endpoints.add_recipient(session, recipient, database.settings.allowed_networks)
    return _reply(session, added, database.settings)


@router.get("", response_model=Page[RecipientReply])
def list_recipients(session: Transaction, database: CurrentDatabase, paging: Paging) -> Any:
    page = paging.page(session, select(Webhook).filter_by(format=RECIPIENT), Webhook.id)
    return page | {"items": [_reply(session, one, database.settings) for one in page["items"]]}


@router.patch("/{recipient_id}")
def change_recipient(
    session: Transaction,
    database: CurrentDatabase,
    recipient: PathRecipient,
    change: RecipientChange,
) -> RecipientReply:
    """Fields that are left out keep their values."""
    return _reply(session, endpoints.change_webhook(session, recipient, change), database.settings)


@router.delete("/{recipient_id}", status_code=204)
def delete_recipient(session: Transaction, recipient: PathRecipient) -> None:
    session.execute(delete(Webhook).filter_by(id=recipient.id))


@router.post("/{recipient_id}/test", status_code=202, response_model=DeliveryReply)
def send_test_to_recipient(session: Transaction, recipient: PathRecipient) -> Any:
    """Its fate is in `/deliveries`, with the recipient's id as `webhook`."""
    return endpoints.send_test(session, recipient)
