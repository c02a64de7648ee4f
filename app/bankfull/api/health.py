from typing import Literal

from fastapi import APIRouter, Request
from sqlalchemy import select

from bankfull.fields import Reply
from bankfull.web.dependencies import Transaction

router = APIRouter(tags=["operation"])


class Health(Reply):
    status: Literal["ok"] = "ok"
    public_read: bool


@router.get("/health")
def health(session: Transaction, request: Request) -> Health:
    """200 once the API can reach its database."""
    session.execute(select(1))
    return Health(public_read=request.app.state.public_read)
