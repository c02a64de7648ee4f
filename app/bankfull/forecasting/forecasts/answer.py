"""The reply to a forecast request. It stores nothing and sends nothing."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.as_asked import predict_as_asked
from bankfull.forecasting.forecasts.figures import (
    NamedThreshold,
    add_rated_values,
    exceedance,
    quantiles,
)
from bankfull.forecasting.forecasts.hours_replies import next_hours_reply
from bankfull.forecasting.forecasts.present import Present
from bankfull.forecasting.forecasts.schemas import (
    ForecastReply,
    ForecastRequest,
    MetRule,
    ModelName,
    OutlookDay,
    Peak,
    Scenario,
)
from bankfull.forecasting.rules.verdicts import weigh_rules
from bankfull.forecasting.training.device import despite_device_fault
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.errors import Invalid
from bankfull.intake.site.ratings import for_target, measured
from bankfull.stations.registry import whole_station
from bankfull.stations.tables import Station, Threshold
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import DAY


def answer(session: Session, request: ForecastRequest) -> ForecastReply:
    """Forecast as the request asks, with the station's active model."""
    station = whole_station(session, request.station)
    return answer_with(session, station, active_version(session, station), request)


def answer_with(
    session: Session, station: Station, version: ModelVersion, request: ForecastRequest
) -> ForecastReply:
    return despite_device_fault(lambda: _answer(session, station, version, request))


def _answer(
    session: Session, station: Station, version: ModelVersion, request: ForecastRequest
) -> ForecastReply:
    present, hours = predict_as_asked(session, station, version, request)

    given = [
        NamedThreshold(None, _in_targets_unit(station, value, request, present.daily.day))
        for value in request.thresholds
    ]
    levels = station.comparable_levels
    thresholds = given + [_named(level) for level in levels if not level.is_of_peaks]
    daily = present.daily
    forecast = present.distribution
    reply = ForecastReply(
        station=station.id,
        date=daily.day,
        based_on=daily.based_on,
        readings_until=present.readings_until,
        unit=daily.unit,
        mean=forecast.mean().item(),
        quantiles=quantiles(forecast, request.quantiles),
        exceedance=exceedance(forecast, thresholds),
        samples=forecast.samples(request.samples, request.seed)[0].tolist(),
        alarms=_met_rules(session, station, present),
        model=ModelName.model_validate(version),
        warnings=present.warnings,
    )
    if request.horizon:
        _check_horizon(version, request.horizon)
        outlook = present.outlook.first(request.horizon)
        reply.outlook = _outlook_days(outlook, daily.day, request.quantiles, thresholds)
        likeliest = max(reply.outlook, key=lambda day: day.peak_probability)
        reply.peak = _peak(outlook, likeliest.date, request.quantiles, thresholds)
        reply.scenarios = _likeliest_first(present.scenarios, request.horizon)
        reply.paths = outlook.samples(request.paths, request.seed)[0].tolist()
    if request.hours and hours:
        _check_hours(version, request.hours)
        for_readings = given + [_named(level) for level in levels if not level.is_of_means]
        reply.next_hours = next_hours_reply(hours, request, request.hours, for_readings)
        reply.warnings = list(dict.fromkeys([*reply.warnings, *hours.warnings]))
    add_rated_values(reply, station, daily.day)
    return reply


def _in_targets_unit(station: Station, value: float, request: ForecastRequest, day: date) -> float:
    if request.threshold_unit is None:
        return value
    return for_target(station, measured(value, request.threshold_unit), day)


def _named(level: Threshold) -> NamedThreshold:
    return NamedThreshold(level.name, level.value)


def _met_rules(session: Session, station: Station, present: Present) -> list[MetRule]:
    met = []
    for verdict in weigh_rules(session, station, present):
        if verdict.met:
            rule = verdict.rule
            met.append(
                MetRule(rule=rule.name, severity=rule.severity, probability=verdict.probability)
            )
    return met


def _check_horizon(version: ModelVersion, horizon: int) -> None:
    trained = version.horizon
    if horizon > trained:
        raise Invalid(
            f"The model's horizon is {trained}, and {horizon} was asked for. Ask for fewer days, "
            "or train with a longer `horizon`."
        )


def _check_hours(version: ModelVersion, hours: int) -> None:
    if hours > version.horizon_hours:
        raise Invalid(
            f"The model sees {version.horizon_hours} hours ahead, and {hours} were asked for. Ask "
            "for fewer, or train with a longer `horizon`."
        )


def _outlook_days(
    outlook: Outlook, first: date, levels: Sequence[float], thresholds: Sequence[NamedThreshold]
) -> list[OutlookDay]:
    peak_chances = outlook.peak_day()[0]
    return [
        OutlookDay(
            date=first + lead * DAY,
            peak_probability=peak_chances[lead],
            mean=forecast.mean().item(),
            quantiles=quantiles(forecast, levels),
            exceedance=exceedance(forecast, thresholds),
        )
        for lead, forecast in enumerate(outlook.days)
    ]


def _peak(
    outlook: Outlook, day: date, levels: Sequence[float], thresholds: Sequence[NamedThreshold]
) -> Peak:
    highest = outlook.peak()
    return Peak(
        date=day,
        mean=highest.mean().item(),
        quantiles=quantiles(highest, levels),
        exceedance=exceedance(highest, thresholds),
    )


def _likeliest_first(scenarios: Scenarios, horizon: int) -> list[Scenario]:
    chances = scenarios.probabilities[0]
    hydrographs = scenarios.values[0, :, :horizon]
    return [
        Scenario(probability=chances[index], values=hydrographs[index].tolist())
        for index in np.argsort(-chances)
        if chances[index] > 0
    ]
