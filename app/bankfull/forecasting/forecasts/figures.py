"""A distribution's quantiles and chances, as replies list them."""

from collections.abc import Sequence
from typing import NamedTuple

from bankfull.forecasting.forecasts.schemas import Exceedance, Quantile
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Floats


class NamedThreshold(NamedTuple):
    name: str | None  # None for a value that the request gave.
    value: float


def quantiles(forecast: Forecast, levels: Sequence[float]) -> list[Quantile]:
    return as_quantiles(levels, forecast.quantiles(levels)[0])


def as_quantiles(levels: Sequence[float], values: Floats) -> list[Quantile]:
    pairs = zip(levels, values.tolist(), strict=True)
    return [Quantile(level=level, value=value) for level, value in pairs]


def exceedance(forecast: Forecast, thresholds: Sequence[NamedThreshold]) -> list[Exceedance]:
    chances = forecast.exceedance([threshold.value for threshold in thresholds])[0].tolist()
    return [
        Exceedance(name=threshold.name, threshold=threshold.value, probability=chance)
        for threshold, chance in zip(thresholds, chances, strict=True)
    ]
