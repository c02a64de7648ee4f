"""The forecasts that were issued, as replies."""

import numpy as np

from bankfull.forecasts.answer import quantiles
from bankfull.forecasts.schemas import USUAL_LEVELS, ExplainedForecast, IssuedReply, ModelName
from bankfull.forecasts.tables import IssuedForecast
from bankfull_models.record import DAY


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


def explain(issued: IssuedForecast) -> ExplainedForecast:
    """With the inputs as they stood when it was issued."""
    columns = np.where(np.isnan(issued.inputs), None, issued.inputs).T  # type: ignore[call-overload]
    rows = [
        {"date": issued.date - age * DAY, **dict(zip(issued.model.inputs, values, strict=True))}
        for age, values in zip(range(len(columns), 0, -1), columns, strict=True)
    ]
    return ExplainedForecast(**dict(summarise(issued)), inputs=rows)
