"""The reply to a forecast request. It stores nothing and sends nothing."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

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
from bankfull.stations.tables import Station
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import DAY


class _Threshold(NamedTuple):
    name: str | None  # None for a value that the request gave.
    value: float


def answer(
    session: Session, request: ForecastRequest, version: ModelVersion | None = None
) -> ForecastReply:
    """Forecast as the request asks, with `version` or else the station's active model."""
    station = get_station(session, request.station)
    what_if = rows_as_series(request.observations, station) if request.observations else ()
    rain = None if request.rain is None else np.atleast_2d(np.array(request.rain, dtype=float))
    version = version or active_version(session, station)
    prediction = predict(session, station, version, request.date, what_if, rain)

    thresholds = [_Threshold(None, value) for value in request.thresholds]
    thresholds += [_Threshold(level.name, level.value) for level in station.comparable_levels]
    forecast = prediction.distribution
    reply = ForecastReply(
        station=station.id,
        date=prediction.day,
        based_on=prediction.based_on,
        unit=prediction.unit,
        mean=forecast.mean().item(),
        quantiles=quantiles(forecast, request.quantiles),
        exceedance=_exceedance(forecast, thresholds),
        samples=forecast.samples(request.samples, request.seed)[0].tolist(),
        alarms=_met_rules(session, station, prediction),
        model=ModelName.model_validate(prediction.version),
        warnings=prediction.warnings,
    )
    if request.horizon:
        _check_horizon(prediction, request.horizon)
        outlook = prediction.outlook.first(request.horizon)
        reply.outlook = _outlook_days(outlook, prediction.day, request.quantiles, thresholds)
        likeliest = max(reply.outlook, key=lambda day: day.peak_probability)
        reply.peak = _peak(outlook, likeliest.date, request.quantiles, thresholds)
        reply.scenarios = _likeliest_first(prediction.scenarios, request.horizon)
        reply.paths = outlook.samples(request.paths, request.seed)[0].tolist()
    return reply


def quantiles(forecast: Forecast, levels: Sequence[float]) -> list[Quantile]:
    """The quantiles of one day's forecast, as a reply lists them."""
    values = forecast.quantiles(levels)[0].tolist()
    return [Quantile(level=level, value=value) for level, value in zip(levels, values, strict=True)]


def _exceedance(forecast: Forecast, thresholds: Sequence[_Threshold]) -> list[Exceedance]:
    chances = forecast.exceedance([threshold.value for threshold in thresholds])[0].tolist()
    return [
        Exceedance(name=threshold.name, threshold=threshold.value, probability=chance)
        for threshold, chance in zip(thresholds, chances, strict=True)
    ]


def _met_rules(session: Session, station: Station, prediction: Prediction) -> list[MetRule]:
    met = []
    for verdict in weigh_rules(session, station, prediction.peak):
        if verdict.met:
            rule = verdict.rule
            met.append(
                MetRule(rule=rule.name, severity=rule.severity, probability=verdict.probability)
            )
    return met


def _check_horizon(prediction: Prediction, horizon: int) -> None:
    trained = prediction.model.predictor.horizon
    if horizon > trained:
        raise Invalid(
            f"The model's horizon is {trained}, and {horizon} was asked for. Ask for fewer days, "
            "or train with a longer `horizon`."
        )


def _outlook_days(
    outlook: Outlook, first: date, levels: Sequence[float], thresholds: Sequence[_Threshold]
) -> list[OutlookDay]:
    peak_chances = outlook.peak_day()[0]
    return [
        OutlookDay(
            date=first + lead * DAY,
            peak_probability=peak_chances[lead],
            mean=forecast.mean().item(),
            quantiles=quantiles(forecast, levels),
            exceedance=_exceedance(forecast, thresholds),
        )
        for lead, forecast in enumerate(outlook.days)
    ]


def _peak(
    outlook: Outlook, day: date, levels: Sequence[float], thresholds: Sequence[_Threshold]
) -> Peak:
    highest = outlook.peak()
    return Peak(
        date=day,
        mean=highest.mean().item(),
        quantiles=quantiles(highest, levels),
        exceedance=_exceedance(highest, thresholds),
    )


def _likeliest_first(scenarios: Scenarios, horizon: int) -> list[Scenario]:
    chances = scenarios.probabilities[0]
    hydrographs = scenarios.values[0, :, :horizon]
    return [
        Scenario(probability=chances[index], values=hydrographs[index].tolist())
        for index in np.argsort(-chances)
        if chances[index] > 0
    ]
