"""The forecasts that were issued, as replies."""

import math
from datetime import date

from bankfull.forecasting.forecasts.answer import quantiles
from bankfull.forecasting.forecasts.schemas import (
    USUAL_LEVELS,
    ExplainedForecast,
    IssuedReply,
    ModelName,
)
from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull_models.core.record import DAY

CSV_HEADER = [
    "station",
    "date",
    "based_on",
    "issued_at",
    "model",
    "version",
    "unit",
    "mean",
    *(f"q{level}" for level in USUAL_LEVELS),
    "warnings",
]


def summarise(issued: IssuedForecast) -> IssuedReply:
    return IssuedReply(
        id=issued.id,
        station=issued.station,
        date=issued.date,
        based_on=issued.based_on,
        issued_at=issued.issued_at,
        unit=issued.unit,
        mean=issued.distribution.mean().item(),
        quantiles=quantiles(issued.distribution, USUAL_LEVELS),
        model=ModelName.model_validate(issued.model),
        warnings=issued.warnings,
    )


def csv_row(issued: IssuedForecast) -> list[object]:
    """The forecast's cells, in the order of `CSV_HEADER`."""
    forecast = issued.distribution
    return [
        issued.station,
        issued.date,
        issued.based_on,
        issued.issued_at.isoformat(),
        issued.model.name,
        issued.model.version,
        issued.unit,
        forecast.mean().item(),
        *forecast.quantiles(USUAL_LEVELS)[0].tolist(),
        " ".join(issued.warnings),
    ]


def explain(issued: IssuedForecast) -> ExplainedForecast:
    """The forecast's summary, with its inputs as they stood when it was issued."""
    lookback = issued.inputs.shape[1]
    first = issued.date - lookback * DAY
    rows = []
    for offset, values in enumerate(issued.used_inputs.T.tolist()):
        row: dict[str, date | float | None] = {"date": first + offset * DAY}
        for name, value in zip(issued.model.inputs, values, strict=True):
            row[name] = None if math.isnan(value) else value
        rows.append(row)
    return ExplainedForecast(**dict(summarise(issued)), inputs=rows, rain=issued.rain)
