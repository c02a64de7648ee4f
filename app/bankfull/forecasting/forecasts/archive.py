"""The forecasts that were issued, as replies."""

import numpy as np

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
    *("station", "date", "based_on", "issued_at", "model", "version", "unit", "mean"),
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
    forecast = issued.distribution
    when = issued.date, issued.based_on, issued.issued_at.isoformat()
    figures = forecast.mean().item(), *forecast.quantiles(USUAL_LEVELS)[0].tolist()
    model = issued.model.name, issued.model.version
    return [issued.station, *when, *model, issued.unit, *figures, " ".join(issued.warnings)]


def explain(issued: IssuedForecast) -> ExplainedForecast:
    """With the inputs as they stood when it was issued."""
    columns = np.where(np.isnan(issued.inputs), None, issued.inputs).T  # type: ignore[call-overload]
    rows = [
        {"date": issued.date - age * DAY, **dict(zip(issued.model.inputs, values, strict=True))}
        for age, values in zip(range(len(columns), 0, -1), columns, strict=True)
    ]
    return ExplainedForecast(**dict(summarise(issued)), inputs=rows, rain=issued.rain)
