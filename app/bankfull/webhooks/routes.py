from typing import Any

from fastapi import APIRouter

from bankfull.keys.access import ADMIN
from bankfull.web.dependencies import Transaction
from bankfull.webhooks.endpoints import add_webhook
from bankfull.webhooks.schemas import CreatedWebhook, NewWebhook

router = APIRouter(tags=["webhooks"], dependencies=ADMIN)


@router.post("/webhooks", status_code=201, response_model=CreatedWebhook)
def create_webhook(session: Transaction, webhook: NewWebhook) -> Any:
    return add_webhook(session, webhook)
