"""Many forecasts in one request."""

from pydantic import Field, field_validator
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.answer import answer
from bankfull.forecasting.forecasts.schemas import (
    MAX_PATHS,
    MAX_SAMPLES,
    ForecastReply,
    ForecastRequest,
)
from bankfull.foundation.errors import BankfullError, Invalid
from bankfull.foundation.fields import Reply, Request
from bankfull_models.core.errors import ModelError

MAX_REQUESTS = 100


class BatchRequest(Request):
    requests: list[ForecastRequest] = Field(max_length=MAX_REQUESTS)

    @field_validator("requests")
    @classmethod
    def _within_limits(cls, requests: list[ForecastRequest]) -> list[ForecastRequest]:
        if (
            sum(r.samples for r in requests) > MAX_SAMPLES
            or sum(r.paths for r in requests) > MAX_PATHS
        ):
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
    """One station's failure does not cost the others their forecasts."""
    items = []
    for request in batch.requests:
        try:
            items.append(
                BatchItem(station=request.station, status=200, forecast=answer(session, request))
            )
        except (BankfullError, ModelError) as error:
            status = getattr(error, "status", Invalid.status)
            items.append(BatchItem(station=request.station, status=status, detail=str(error)))
    return items
