from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select

from bankfull.forecasting.forecasts.answer import answer_with
from bankfull.forecasting.forecasts.archive import CSV_HEADER, csv_row, explain, summarise
from bankfull.forecasting.forecasts.batch import BatchItem, BatchRequest, answer_each
from bankfull.forecasting.forecasts.fews import pi_ensemble
from bankfull.forecasting.forecasts.schemas import (
    ExplainedForecast,
    ForecastReply,
    ForecastRequest,
    IssuedReply,
)
from bankfull.forecasting.forecasts.tables import KEPT_PATHS, IssuedForecast
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.db.base import require_row
from bankfull.foundation.fields import Day, RowId
from bankfull.foundation.keys.access import READ
from bankfull.foundation.web.csv_replies import OR_CSV, WantsCsv, csv_reply
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.stations.registry import get_station, revisions, whole_station
from bankfull.stations.routes import PathStation

router = APIRouter(tags=["forecasts"], dependencies=READ)


@router.post("/forecast")
async def forecast(
    database: CurrentDatabase, request: ForecastRequest, http: Request
) -> ForecastReply:
    """A station's target on one day, or hour by hour. Stores nothing and sends nothing.

    The same request gives the same answer until the data or the model change.

    Without a `date`, a day that has readings of the target is forecast from them: what has flowed,
    plus the next hours for the rest. The outlook's next two days then come from the hours too. A
    daily value that is newer than the readings takes their place.
    """

    # A plain route with a `Transaction` would go to a thread four times, and this goes once.
    def in_thread() -> ForecastReply:
        with database.reader() as session:
            station = whole_station(session, request.station)
            version = active_version(session, station)
            http.state.revisions = revisions(session, station, version.inputs)  # For a repeat.
            return answer_with(session, station, version, request)

    return await run_in_threadpool(in_thread)


@router.post("/forecast/batch")
def forecast_batch(session: Transaction, batch: BatchRequest) -> Page[BatchItem]:
    """Several forecasts, in the order asked for. Each succeeds or fails by itself."""
    return Page(items=answer_each(session, batch))


@router.get("/stations/{station_id}/forecasts", response_model=Page[IssuedReply], responses=OR_CSV)
def list_issued(
    session: Transaction,
    station: PathStation,
    paging: Paging,
    as_csv: WantsCsv,
    date: Day | None = None,
) -> Any:
    """The forecasts that the worker issued, newest first. A reissue is a further item.

    Each day's forecast from whole days is kept for good. Those from readings are thinned to one in
    six hours after a day, and dropped after 30 days, unless an alarm's message rests on them.
    """
    query = select(IssuedForecast).filter_by(station=station.id)
    if date:
        query = query.filter_by(date=date)
    if as_csv:
        oldest_first = session.scalars(query.order_by(IssuedForecast.id))
        return csv_reply(CSV_HEADER, map(csv_row, oldest_first))
    page = paging.page(session, query, IssuedForecast.id, newest_first=True)
    return page | {"items": [summarise(issued) for issued in page["items"]]}


@router.get("/forecasts/{forecast_id}")
def read_issued(session: Transaction, forecast_id: RowId) -> ExplainedForecast:
    """An issued forecast with the inputs that it rested on."""
    return explain(require_row(session, IssuedForecast, forecast_id, "forecast"))


class Xml(Response):
    media_type = "application/xml"


@router.get("/forecasts/{forecast_id}/fews", response_class=Xml)
def issued_as_fews(
    session: Transaction,
    forecast_id: RowId,
    members: Annotated[int, Query(ge=1, le=KEPT_PATHS)] = 50,
) -> bytes:
    """An issued forecast as a Delft-FEWS PI ensemble."""
    issued = require_row(session, IssuedForecast, forecast_id, "forecast")
    return pi_ensemble(issued, get_station(session, issued.station), members)
