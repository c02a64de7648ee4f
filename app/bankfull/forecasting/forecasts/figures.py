"""A distribution's quantiles and chances, as replies list them."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pydantic import BaseModel

from bankfull.forecasting.forecasts.schemas import Exceedance, Quantile
from bankfull.stations.tables import Station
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


def add_rated_values(reply: BaseModel, station: Station, day: date) -> None:
    """Give every quantile and threshold in a reply in the other variable too, if a rating holds."""
    curve = station.curve_on(day)
    if curve is None or station.target_variable is None:
        return
    figures = list(_figures_in(reply))
    values = [one.value if isinstance(one, Quantile) else one.threshold for one in figures]
    for figure, rated in zip(figures, curve.rate(values, station.target_variable), strict=True):
        figure.rated = rated


def _figures_in(part: object) -> Iterator[Quantile | Exceedance]:
    if isinstance(part, Quantile | Exceedance):
        yield part
    elif isinstance(part, BaseModel):
        for _, field in part:
            yield from _figures_in(field)
    elif isinstance(part, list) and part and isinstance(part[0], BaseModel):
        for item in part:
            yield from _figures_in(item)
