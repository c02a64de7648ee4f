"""From windows of observations to network inputs.

There are two kinds. *Regime* inputs are compressed, standardised and clipped: they say what state
the basin is in. *Linear* inputs keep their own scale, so that a record flood can extrapolate.

Saved networks depend on the order of the inputs and on every constant here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from bankfull_models.core.record import Floats, Record, Series, Variable, Windows, measuring
from bankfull_models.core.scaling import NEGLIGIBLE_SPREAD, Standardisation, standardisation
from bankfull_models.core.windows import (
    MAX_TARGET_AGE,
    fill_holes,
    known_mean,
    learnable,
    lowest_possible,
    running_means,
)
from bankfull_models.hydrology.stores import MILD_DEGC, stores

LOOKBACK = 365

_LATEST_DAYS = 4  # These are given one by one.
_RECENT_DAYS = MAX_TARGET_AGE + _LATEST_DAYS  # Enough to fill the holes in the latest days.
_MONTH_DAYS = 30
_CALENDAR_YEAR_DAYS = 365.2425
_CHUNK_DAYS = 256

# The memories of the running means.
_FLASHINESS_HALF_LIVES_DAYS = 2, 10
_HEIGHT_HALF_LIVES_DAYS = 3, 10, 30, 90
_RAIN_HALF_LIVES_DAYS = 2, 7, 30, 90
_WATER_HALF_LIVES_DAYS = (5,)
_TEMPERATURE_HALF_LIVES_DAYS = 7, 30

_REGIME_LIMIT = 4  # In standard deviations.
_LEAST_REGIME_SPREAD = 0.01

_LEAST_MEAN_HEIGHT = 1e-9
_SMALL_LOG_CHANGE = 0.03  # Smaller daily changes pass linearly, and larger ones are compressed.
_GAUGE_UNIT_SPREADS = 2
_RAIN_UNIT_SPREADS = 1.5

# Added before a logarithm is taken, so that values near zero do not dominate.
_HEIGHT_OFFSET = 0.1
_FLASHINESS_OFFSET = 0.003
_DEEP_SOIL_OFFSET_MM = 10
_SHALLOW_SOIL_OFFSET_MM = 5


@dataclass(frozen=True)
class BasinScaling(Standardisation):
    """The series' statistics, with those of their daily changes and of the regime inputs."""

    change: Floats  # (series,): the standard deviation of the daily change
    regime_mean: Floats  # (regime inputs,)
    regime_spread: Floats  # (regime inputs,)


class _Group(NamedTuple):
    """The inputs from one source, each of shape (n,) or (n, k)."""

    regime: list[Floats]
    linear: list[Floats]


@dataclass(frozen=True)
class Basin:
    """Turns windows on a station's series into network inputs, scaled as in training."""

    series: tuple[Series, ...]
    scaling: BasinScaling

    @classmethod
    def fit(cls, record: Record) -> Self:
        usual = standardisation(record)
        change = np.ma.masked_invalid(np.diff(record.values)).std(axis=1).filled(0)
        # The regime inputs can be measured only once the series' own scales are known.
        provisional = BasinScaling(
            mean=usual.mean,
            spread=usual.spread,
            low=usual.low,
            change=np.where(change > NEGLIGIBLE_SPREAD, change, usual.spread),
            regime_mean=np.zeros(1),
            regime_spread=np.ones(1),
        )
        # Every third day is enough for a mean and a spread.
        past = record.windows(LOOKBACK)[np.flatnonzero(learnable(record))[::3]]
        regime, _ = cls(record.series, provisional)._regime_and_linear(past)
        known = np.ma.masked_invalid(regime)
        scaling = replace(
            provisional,
            regime_mean=known.mean(axis=0).filled(0),
            regime_spread=np.maximum(known.std(axis=0).filled(0), _LEAST_REGIME_SPREAD),
        )
        return cls(record.series, scaling)

    @property
    def input_size(self) -> int:
        return _input_size(tuple(series.variable for series in self.series))

    @property
    def has_rain(self) -> bool:
        return bool(measuring(self.series, Variable.PRECIPITATION).any())

    @property
    def change_unit(self) -> float:
        """The spread of the target's daily change: the unit in which networks predict it."""
        return float(self.scaling.change[0])

    @property
    def floor(self) -> float:
        """The lowest value that the target can take."""
        return lowest_possible(self.series[0], self.scaling.low[0])

    def inputs(self, past: Windows) -> Floats:
        """(n, input_size). What is unknown counts as average, and is marked as unknown."""
        regime, linear = self._regime_and_linear(past)
        regime = (regime - self.scaling.regime_mean) / self.scaling.regime_spread
        regime = regime.clip(-_REGIME_LIMIT, _REGIME_LIMIT)
        missing = np.isnan(past.values[:, :, -_RECENT_DAYS:])
        marks = [missing[..., -1], missing[..., -2], missing.mean(axis=2)]
        joined = np.concatenate([regime, linear, *marks], axis=1, dtype=np.float32)
        return np.where(np.isnan(joined), 0, joined)

    def relative_height(self, index: int, values: Floats) -> Floats:
        """A gauge's values above its lowest, in units of its mean height."""
        low = self.scaling.low[index]
        mean_height = max(self.scaling.mean[index] - low, _LEAST_MEAN_HEIGHT)
        return np.asarray(np.maximum(values - float(low), 0) / float(mean_height))

    def rain_mm(self, past: Windows) -> Floats:
        """(n,): the last day's rain over the basin."""
        last_day = past.values[..., -1:]
        return np.maximum(self._basin_mean(last_day, Variable.PRECIPITATION)[:, 0], 0)

    def _regime_and_linear(self, past: Windows) -> tuple[Floats, Floats]:
        """Both kinds of input, a row a window. The regime is not yet standardised."""
        regime = []
        linear = []
        for chunk in past.batches(_CHUNK_DAYS):
            groups = list(self._groups(chunk))
            regime.append(np.column_stack([part for group in groups for part in group.regime]))
            linear.append(np.column_stack([part for group in groups for part in group.linear]))
        return np.concatenate(regime), np.concatenate(linear)

    def _groups(self, past: Windows) -> Iterator[_Group]:
        values = past.values.astype(np.float32)
        yield _season(past)
        for index, series in enumerate(self.series):
            if series.variable.is_gauge:
                yield self._gauge(index, values[:, index])
            elif series.variable is Variable.PRECIPITATION:
                yield self._rain(index, values[:, index])
            else:
                yield _temperature(values[:, index])
        if self.has_rain:
            yield self._stores(values)

    def _gauge(self, index: int, values: Floats) -> _Group:
        log_height = np.log(self.relative_height(index, values) + _HEIGHT_OFFSET)
        recent = fill_holes(log_height[:, -_RECENT_DAYS:])
        now = recent[:, -1:]
        month = log_height[:, -_MONTH_DAYS:]
        daily_moves = np.abs(np.diff(log_height[:, -2 * _MONTH_DAYS :]))
        flashiness = running_means(daily_moves, _FLASHINESS_HALF_LIVES_DAYS)
        latest = _latest(values)
        rises = np.diff(latest) / self.scaling.change[index]
        relative_changes = np.arcsinh(np.diff(recent)[:, -5:] / _SMALL_LOG_CHANGE)
        below_usual = running_means(log_height, _HEIGHT_HALF_LIVES_DAYS) - now
        above_months_low = now[:, 0] - np.fmin.reduce(month, axis=1)
        below_months_high = np.fmax.reduce(month, axis=1) - now[:, 0]
        regime = [
            now,
            relative_changes,
            below_usual,
            above_months_low,
            below_months_high,
            np.log(flashiness + _FLASHINESS_OFFSET),
            rises,
        ]
        unit = _GAUGE_UNIT_SPREADS * self.scaling.spread[index]
        linear = [(latest - self.scaling.mean[index]) / unit, rises[:, -2:] / _GAUGE_UNIT_SPREADS]
        return _Group(regime, linear)

    def _rain(self, index: int, values: Floats) -> _Group:
        rain_mm = np.maximum(values, 0)
        regime = [
            np.sqrt(rain_mm[:, -7:]),
            np.sqrt(running_means(rain_mm, _RAIN_HALF_LIVES_DAYS)),
        ]
        above_mean_mm = rain_mm[:, -_LATEST_DAYS:] - self.scaling.mean[index]
        return _Group(regime, linear=[above_mean_mm / self._rain_unit_mm(index)])

    def _stores(self, values: Floats) -> _Group:
        rain_mm = np.maximum(self._basin_mean(values, Variable.PRECIPITATION), 0)
        degc = self._basin_mean(values, Variable.TEMPERATURE)
        pack_mm, water_mm, deep_mm, shallow_mm = stores(rain_mm, degc)
        deep_now_and_before_mm = deep_mm[:, [-1, -3]]  # The latest day, and two days earlier.
        regime = [
            np.sqrt(pack_mm),
            np.sqrt(water_mm[:, -3:]),
            np.sqrt(running_means(water_mm, _WATER_HALF_LIVES_DAYS)),
            np.log(deep_now_and_before_mm + _DEEP_SOIL_OFFSET_MM),
            np.log(shallow_mm[:, -1] + _SHALLOW_SOIL_OFFSET_MM),
        ]
        first_rain = int(measuring(self.series, Variable.PRECIPITATION).argmax())
        return _Group(regime, linear=[water_mm[:, -2:] / self._rain_unit_mm(first_rain)])

    def _rain_unit_mm(self, index: int) -> float:
        return _RAIN_UNIT_SPREADS * float(self.scaling.spread[index])

    def _basin_mean(self, values: Floats, variable: Variable) -> Floats:
        """(n, days): the mean of the gauges that reported, or else the usual value."""
        rows = np.flatnonzero(measuring(self.series, variable))
        if not rows.size:
            return np.full_like(values[:, 0], MILD_DEGC if variable is Variable.TEMPERATURE else 0)
        mean = known_mean(values[:, rows], axis=1)
        return np.where(np.isnan(mean), np.float32(self.scaling.mean[rows].mean()), mean)


@lru_cache
def _input_size(variables: tuple[Variable, ...]) -> int:
    ones = np.ones(len(variables))
    scaling = BasinScaling(ones, ones, ones, ones, regime_mean=ones[:1], regime_spread=ones[:1])
    basin = Basin(tuple(Series("", variable) for variable in variables), scaling)
    blank = Windows(np.zeros(1, "datetime64[D]"), np.zeros((1, len(variables), LOOKBACK)))
    return int(basin.inputs(blank).shape[1])


def _season(past: Windows) -> _Group:
    angle = 2 * np.pi * past.days.astype(float) / _CALENDAR_YEAR_DAYS
    return _Group(regime=[np.sin(angle), np.cos(angle)], linear=[])


def _temperature(degc: Floats) -> _Group:
    latest = _latest(degc)
    regime = [latest[:, -1], np.diff(latest), running_means(degc, _TEMPERATURE_HALF_LIVES_DAYS)]
    return _Group(regime, linear=[])


def _latest(values: Floats) -> Floats:
    """(n, _LATEST_DAYS), with the holes filled."""
    return fill_holes(values[:, -_RECENT_DAYS:])[:, -_LATEST_DAYS:]
