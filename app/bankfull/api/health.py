from fastapi import APIRouter
from sqlalchemy import select

from bankfull.web.dependencies import Transaction

router = APIRouter(tags=["operation"])


@router.get("/health")
def health(session: Transaction) -> dict[str, str]:
    """200 once the API can reach its database."""
    session.execute(select(1))
    return {"status": "ok"}
