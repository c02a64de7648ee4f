"""Many forecasts in one request."""

from functools import partial
from http import HTTPStatus

from pydantic import Field, field_validator
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.answer import answer
from bankfull.forecasting.forecasts.schemas import (
    MAX_PATHS,
    MAX_SAMPLES,
    ForecastReply,
    ForecastRequest,
)
from bankfull.forecasting.training.device import despite_device_fault
from bankfull.foundation.errors import BankfullError, Invalid
from bankfull.foundation.fields import Reply, RequestBody
from bankfull_models.core.errors import ModelError
from bankfull_models.zoo.parts.stacking import STATIONS_IN_STEP, forecast_in_step

MAX_REQUESTS = 100


class BatchRequest(RequestBody):
    requests: list[ForecastRequest] = Field(max_length=MAX_REQUESTS)

    @field_validator("requests")
    @classmethod
    def _within_limits(cls, requests: list[ForecastRequest]) -> list[ForecastRequest]:
        samples = sum(request.samples for request in requests)
        paths = sum(request.paths for request in requests)
        if samples > MAX_SAMPLES or paths > MAX_PATHS:
            raise ValueError(
                f"A batch may ask for {MAX_SAMPLES} samples and {MAX_PATHS} paths in all"
            )
        return requests


class BatchItem(Reply):
    station: str
    status: int = Field(description="What `POST /forecast` would have answered.")
    forecast: ForecastReply | None = None
    detail: str | None = None


def answer_each(session: Session, batch: BatchRequest) -> list[BatchItem]:
    """Answer the requests in order. One's failure does not cost the others their forecasts."""
    items = []
    for start in range(0, len(batch.requests), STATIONS_IN_STEP):
        requests = batch.requests[start : start + STATIONS_IN_STEP]
        works = [partial(_answer_or_explain, session, request) for request in requests]
        items += despite_device_fault(partial(forecast_in_step, works))
    return items


def _answer_or_explain(session: Session, request: ForecastRequest) -> BatchItem:
    try:
        forecast = answer(session, request)
    except (BankfullError, ModelError) as error:
        status = getattr(error, "status", Invalid.status)
        return BatchItem(station=request.station, status=status, detail=str(error))
    return BatchItem(station=request.station, status=HTTPStatus.OK, forecast=forecast)
