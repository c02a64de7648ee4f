from fastapi import APIRouter

from bankfull.forecasts.answer import answer
from bankfull.forecasts.schemas import ForecastReply, ForecastRequest
from bankfull.keys.access import READ
from bankfull.web.dependencies import Transaction

router = APIRouter(tags=["forecasts"])


@router.post("/forecast", dependencies=READ)
def forecast(session: Transaction, request: ForecastRequest) -> ForecastReply:
    """The distribution of a station's target on one day. Stores nothing and sends nothing."""
    return answer(session, request)
