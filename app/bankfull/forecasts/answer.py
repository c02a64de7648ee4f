"""The reply to a forecast request. It stores nothing and sends nothing."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from bankfull.forecasts.predict import predict
from bankfull.forecasts.schemas import (
    Exceedance,
    ForecastReply,
    ForecastRequest,
    MetRule,
    ModelName,
    Quantile,
)
from bankfull.observations.files import rows_as_series
from bankfull.rules.verdicts import judge
from bankfull.stations.registry import get_station
from bankfull_models.forecast import Forecast

Named = Sequence[tuple[str | None, float]]


def answer(session: Session, request: ForecastRequest) -> ForecastReply:
    station = get_station(session, request.station)
    what_if = rows_as_series(request.observations, station) if request.observations else ()
    prediction = predict(session, station, request.date, what_if)
    forecast = prediction.distribution
    named = [(level.name, level.value) for level in station.levels]
    thresholds = [*((None, value) for value in request.thresholds), *named]
    return ForecastReply(
        station=station.id,
        date=prediction.day,
        based_on=prediction.based_on,
        unit=prediction.inputs.series[0].variable.unit,
        mean=forecast.mean().item(),
        quantiles=quantiles(forecast, request.quantiles),
        exceedance=exceedance(forecast, thresholds),
        samples=forecast.samples(request.samples, request.seed)[0].tolist(),
        alarms=[
            MetRule(rule=v.rule.name, severity=v.rule.severity, probability=v.probability)
            for v in judge(session, station, forecast)
            if v.met
        ],
        model=ModelName.model_validate(prediction.version),
        warnings=prediction.warnings,
    )


def quantiles(forecast: Forecast, levels: Sequence[float]) -> list[Quantile]:
    values = forecast.quantiles(levels)[0].tolist()
    return [Quantile(level=level, value=value) for level, value in zip(levels, values, strict=True)]


def exceedance(forecast: Forecast, thresholds: Named) -> list[Exceedance]:
    chances = forecast.exceedance([value for _, value in thresholds])[0].tolist()
    return [
        Exceedance(name=name, threshold=value, probability=chance)
        for (name, value), chance in zip(thresholds, chances, strict=True)
    ]
