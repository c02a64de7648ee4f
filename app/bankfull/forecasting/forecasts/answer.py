"""The reply to a forecast request. It stores nothing and sends nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.predict import Prediction, predict
from bankfull.forecasting.forecasts.schemas import (
    Exceedance,
    ForecastReply,
    ForecastRequest,
    MetRule,
    ModelName,
    OutlookDay,
    Peak,
    Quantile,
    Scenario,
)
from bankfull.forecasting.rules.verdicts import weigh_rules
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.files import rows_as_series
from bankfull.stations.registry import get_station
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import DAY

Named = Sequence[tuple[str | None, float]]


def answer(
    session: Session, request: ForecastRequest, version: ModelVersion | None = None
) -> ForecastReply:
    station = get_station(session, request.station)
    what_if = rows_as_series(request.observations, station) if request.observations else ()
    rain = None if request.rain is None else np.atleast_2d(np.array(request.rain, dtype=float))
    prediction = predict(
        session, station, version or active_version(session, station), request.date, what_if, rain
    )
    named = [(level.name, level.value) for level in station.levels]
    thresholds = [*((None, value) for value in request.thresholds), *named]
    return ForecastReply(
        station=station.id,
        date=prediction.day,
        based_on=prediction.based_on,
        unit=prediction.inputs.series[0].variable.unit,
        **_figures(prediction.distribution, request.quantiles, thresholds),
        samples=prediction.distribution.samples(request.samples, request.seed)[0].tolist(),
        alarms=[
            MetRule(rule=v.rule.name, severity=v.rule.severity, probability=v.probability)
            for v in weigh_rules(session, station, prediction.peak)
            if v.met
        ],
        model=ModelName.model_validate(prediction.version),
        warnings=prediction.warnings,
        **(_further(prediction, request, request.horizon, thresholds) if request.horizon else {}),
    )


def quantiles(forecast: Forecast, levels: Sequence[float]) -> list[Quantile]:
    values = forecast.quantiles(levels)[0].tolist()
    return [Quantile(level=level, value=value) for level, value in zip(levels, values, strict=True)]


def _figures(forecast: Forecast, levels: Sequence[float], thresholds: Named) -> dict[str, Any]:
    chances = forecast.exceedance([value for _, value in thresholds])[0].tolist()
    return {
        "mean": forecast.mean().item(),
        "quantiles": quantiles(forecast, levels),
        "exceedance": [
            Exceedance(name=name, threshold=value, probability=chance)
            for (name, value), chance in zip(thresholds, chances, strict=True)
        ],
    }


def _further(
    prediction: Prediction, request: ForecastRequest, horizon: int, thresholds: Named
) -> dict[str, Any]:
    if horizon > (trained := prediction.model.predictor.horizon):
        raise Invalid(
            f"The model's horizon is {trained}, and {horizon} was asked for. Ask for fewer days, "
            "or train with a longer `horizon`."
        )
    outlook, found = prediction.outlook.first(horizon), prediction.scenarios
    dates, chances = [prediction.day + lead * DAY for lead in range(horizon)], outlook.peak_day()[0]
    return {
        "outlook": [
            OutlookDay(
                date=date, peak_probability=chance, **_figures(day, request.quantiles, thresholds)
            )
            for date, day, chance in zip(dates, outlook.days, chances, strict=True)
        ],
        "peak": Peak(
            date=dates[chances.argmax()], **_figures(outlook.peak(), request.quantiles, thresholds)
        ),
        "scenarios": [
            Scenario(
                probability=found.probabilities[0, k], values=found.values[0, k, :horizon].tolist()
            )
            for k in np.argsort(-found.probabilities[0])
            if found.probabilities[0, k] > 0
        ],
        "paths": outlook.samples(request.paths, request.seed)[0].tolist(),
    }
