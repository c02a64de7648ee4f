"""What kind of river it is, from its own past and with no map.

The *traits* have no unit of the gauge's, so they compare a brook with the Rhine, and a level with a
flow. Saved networks depend on their order, and on every constant here.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bankfull_models.core.record import Floats, Series, Variable, measuring
from bankfull_models.core.scaling import Scaling
from bankfull_models.core.windows import known_mean

HEIGHT_OFFSET = 0.02  # Of the mean height. It is added before a logarithm is taken.

# A stage's zero is arbitrary. Its bed is put below its lowest value, by this share of its mean's
# height above that.
_BED_BELOW_LOWEST = 0.3
_LEAST_HEIGHT = 0.01  # In the gauge's unit, for one that has never left its bed.
_LEAST_MOVE_SHARE = 0.002  # Of the mean height.
_SMALL_LOG_CHANGE = 0.05
_WET_DAY_MM = 1
_HEIGHT_LEVELS = np.array([0.1, 0.5, 0.9, 0.99, 1])
_RAIN_LAGS = 0, 1, 2, 3, 4
_WARMING_LAGS = 0, 1, 2
_TINY = 1e-12


class Catchment(NamedTuple):
    """The target and its weather. Each is (n, days), and NaN where it is unknown."""

    gauge: Floats
    rain_mm: Floats
    degc: Floats
    is_stage: bool

    @classmethod
    def of(cls, values: Floats, series: tuple[Series, ...]) -> Self:
        """From values (n, series, days). The weather is the mean of the series that reported."""

        def basin_mean(variable: Variable) -> Floats:
            chosen = values[:, measuring(series, variable)].astype(np.float32)
            return chosen[:, 0] if chosen.shape[1] == 1 else known_mean(chosen, axis=1)

        return cls(
            gauge=values[:, 0],
            rain_mm=np.maximum(basin_mean(Variable.PRECIPITATION), 0),
            degc=basin_mean(Variable.TEMPERATURE),
            is_stage=series[0].variable is Variable.STAGE,
        )


@dataclass(frozen=True)
class Character(Scaling):
    """One row for each period that was measured. One row alone can stand for many windows."""

    bed: Floats  # (n,): the gauge's value with no water
    mean_height: Floats  # (n,): above the bed
    mean_move: Floats  # (n,): the mean size of a day's change
    mean_rain_mm: Floats  # (n,); NaN without any
    mean_degc: Floats  # (n,); NaN without any
    known_days: Floats  # (n,): of the gauge
    traits: Floats  # (n, traits); NaN where the weather is unknown

    @classmethod
    def of(cls, catchment: Catchment) -> Self:
        gauge = catchment.gauge
        lowest = np.fmin.reduce(gauge, axis=1)
        mean = known_mean(gauge)
        bed = np.minimum(lowest, 0)
        if catchment.is_stage:
            bed = lowest - _BED_BELOW_LOWEST * (mean - lowest)
        mean_height = np.where(mean - bed > _TINY, mean - bed, _LEAST_HEIGHT)
        heights = ((gauge - bed[:, None]) / mean_height[:, None]).astype(np.float32)
        change = np.diff(heights, prepend=np.float32(np.nan))
        move_share = np.fmax(known_mean(np.abs(change)), _LEAST_MOVE_SHARE)
        known_days = np.isfinite(gauge).sum(axis=1).astype(float)
        traits = [
            np.full(len(gauge), catchment.is_stage),
            np.log(known_days),
            np.log(move_share),
            *_of_heights(heights),
            *_of_changes(heights, change / move_share[:, None], catchment),
            *_of_weather(catchment),
        ]
        return cls(
            bed=bed,
            mean_height=mean_height,
            mean_move=move_share * mean_height,
            mean_rain_mm=known_mean(catchment.rain_mm).astype(float),
            mean_degc=known_mean(catchment.degc).astype(float),
            known_days=known_days,
            traits=np.column_stack(traits).astype(float),
        )

    def or_longer(self, others: Self) -> Self:
        """Row by row, whichever of this one row and the `others` knows more days."""
        is_longer = others.known_days > self.known_days

        def chosen(name: str) -> Floats:
            return np.asarray(np.where(is_longer, getattr(others, name).T, getattr(self, name).T).T)

        return type(self)(**{name: chosen(name) for name in vars(self)})

    def heights(self, gauge: Floats) -> Floats:
        """(n, days): above the bed, in mean heights. Below it they are negative."""
        return np.asarray((gauge - self.bed[:, None]) / self.mean_height[:, None], np.float32)


def _of_heights(heights: Floats) -> list[Floats]:
    """The flow duration curve, and how often the river is dry."""
    known_days = np.isfinite(heights).sum(axis=1)
    ranks = ((known_days[:, None] - 1) * _HEIGHT_LEVELS).astype(int)
    duration_curve = np.take_along_axis(np.sort(heights, axis=1), ranks, axis=1)
    return [np.log(duration_curve + HEIGHT_OFFSET), (heights <= 0).sum(axis=1) / known_days]


def _of_changes(heights: Floats, moves: Floats, catchment: Catchment) -> list[Floats]:
    """How the river rises and falls, and what it follows. `moves` are changes over their mean."""
    log_change = np.diff(np.log(heights + HEIGHT_OFFSET), prepend=np.float32(np.nan))
    compressed = _direction(np.arcsinh(log_change / _SMALL_LOG_CHANGE))
    plain = _direction(moves)
    rises = _direction(np.maximum(moves, 0))
    rain = _direction(catchment.rain_mm)
    root_rain = _direction(np.sqrt(catchment.rain_mm))
    warming = _direction(np.diff(catchment.degc, prepend=np.float32(np.nan)))
    pairs = np.maximum(np.isfinite(moves).sum(axis=1), 1)
    is_falling = moves < 0
    falls = np.maximum(is_falling.sum(axis=1), 1)
    return [
        (moves > 0).sum(axis=1) / pairs,
        is_falling.sum(axis=1) / pairs,
        np.log1p(known_mean(moves**2)),
        np.sqrt(known_mean(np.abs(log_change))),
        np.sqrt(np.where(is_falling, -log_change, 0).sum(axis=1) / falls),
        *(_correlation(plain, plain, lag) for lag in (1, 2)),
        *(_correlation(plain, rises, lag) for lag in (1, 2, 3)),
        *(_correlation(compressed, compressed, lag) for lag in (1, 2, 3, 7)),
        *(_correlation(plain, rain, lag) for lag in _RAIN_LAGS),
        *(_correlation(compressed, root_rain, lag) for lag in _RAIN_LAGS),
        *(_correlation(compressed, warming, lag) for lag in _WARMING_LAGS),
    ]


def _of_weather(catchment: Catchment) -> list[Floats]:
    rain_mm = catchment.rain_mm
    mean_degc = known_mean(catchment.degc)
    rain_days = np.isfinite(rain_mm).sum(axis=1)
    return [
        np.log1p(rain_days),
        np.sqrt(known_mean(rain_mm)),
        np.log1p(known_mean(rain_mm**2)),
        (rain_mm >= _WET_DAY_MM).sum(axis=1) / np.maximum(rain_days, 1),
        np.isfinite(mean_degc),
        mean_degc,
        np.sqrt(known_mean((catchment.degc - mean_degc[:, None]) ** 2)),
    ]


def _direction(values: Floats) -> Floats:
    """Each row about its mean and of length 1, with 0 for what is unknown."""
    centred = values - known_mean(values)[:, None]
    centred[np.isnan(centred)] = 0
    length = np.sqrt(np.vecdot(centred, centred))
    return np.asarray(centred / (length[:, None] + _TINY))


def _correlation(effect: Floats, cause: Floats, lag: int) -> Floats:
    """(n,): between two directions, with the cause so many days earlier."""
    return np.asarray(np.vecdot(effect[:, lag:], cause[:, : max(cause.shape[1] - lag, 0)]))
