"""The forecasts that were issued, as replies."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bankfull.forecasting.forecasts.figures import as_quantiles, quantiles
from bankfull.forecasting.forecasts.schemas import (
    USUAL_LEVELS,
    ExplainedForecast,
    IssuedHoursReply,
    IssuedReply,
    ModelName,
    Step,
)
from bankfull.forecasting.forecasts.tables import IssuedForecast, IssuedHours
from bankfull_models.core.next_hours import shares
from bankfull_models.core.record import DAY, Floats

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
        readings_until=issued.readings_until,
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
    days = [issued.date - age * DAY for age in range(issued.inputs.shape[1], 0, -1)]
    return ExplainedForecast(
        **dict(summarise(issued)),
        inputs=_rows("date", days, issued.model.inputs, issued.used_inputs),
        rain=_up_to_first_gap(issued.rain or []) or None,
        rain_by_day=issued.rain,
        next_hours=_hours_reply(issued.hours, issued.model.inputs) if issued.hours else None,
    )


def _up_to_first_gap(rain: Sequence[float | None]) -> list[float]:
    unbroken = []
    for mm in rain:
        if mm is None:
            break
        unbroken.append(mm)
    return unbroken


def _hours_reply(hours: IssuedHours, names: Sequence[str]) -> IssuedHoursReply:
    reach = int(hours.leads[-1])
    leads = np.arange(hours.step, reach + 1, hours.step)
    values = shares(hours.leads.astype(int), leads) @ hours.quantiles
    ages = reversed(range(hours.inputs.shape[1]))
    return IssuedHoursReply(
        based_on=hours.after(0),
        steps=[
            Step(time=hours.after(lead), quantiles=as_quantiles(USUAL_LEVELS, row))
            for lead, row in zip(leads.tolist(), values, strict=True)
        ],
        peak=quantiles(hours.peaks.at(reach), USUAL_LEVELS),
        inputs=_rows("time", [hours.after(-age * hours.step) for age in ages], names, hours.inputs),
    )


def _rows(
    title: str, when: Sequence[object], names: Sequence[str], values: Floats
) -> list[dict[str, Any]]:
    """`values` is (series, times)."""
    rows = []
    for time, of_time in zip(when, values.T.tolist(), strict=True):
        cells = [None if math.isnan(value) else value for value in of_time]
        rows.append({title: time} | dict(zip(names, cells, strict=True)))
    return rows
