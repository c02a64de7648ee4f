from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.db.base import require
from bankfull.fields import Day, RowId
from bankfull.forecasts.answer import answer
from bankfull.forecasts.archive import explain, summarise
from bankfull.forecasts.schemas import (
    ExplainedForecast,
    ForecastReply,
    ForecastRequest,
    IssuedReply,
)
from bankfull.forecasts.tables import IssuedForecast
from bankfull.keys.access import READ
from bankfull.stations.routes import PathStation
from bankfull.web.dependencies import Transaction
from bankfull.web.pages import Page, Paging

router = APIRouter(tags=["forecasts"], dependencies=READ)


@router.post("/forecast")
def forecast(session: Transaction, request: ForecastRequest) -> ForecastReply:
    """The distribution of a station's target on one day. Stores nothing and sends nothing."""
    return answer(session, request)


@router.get("/stations/{station_id}/forecasts", response_model=Page[IssuedReply])
def list_issued(
    session: Transaction, station: PathStation, paging: Paging, date: Day | None = None
) -> Any:
    """The forecasts that the worker issued, newest first. A reissue is a further item."""
    query = select(IssuedForecast).filter_by(station=station.id, **({"date": date} if date else {}))
    page = paging.page(session, query, IssuedForecast.id, newest_first=True)
    return page | {"items": list(map(summarise, page["items"]))}


@router.get("/forecasts/{forecast_id}")
def read_issued(session: Transaction, forecast_id: RowId) -> ExplainedForecast:
    """An issued forecast with the inputs that it rested on."""
    return explain(require(session, IssuedForecast, forecast_id, "forecast"))
