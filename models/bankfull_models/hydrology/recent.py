"""From the last week's readings to network inputs.

There are two kinds. *States* are standardised and clipped. *Amounts*, such as rises and rain, are
given both compressed and linear, so that a record flood can extrapolate. An upstream gauge gives
only its changes, so its datum does not matter. The daily inputs of the target and the weather, on
24-hour means that end now, add the season, the snow and the soil.

Saved networks depend on the order of the inputs and on every constant here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bankfull_models.core.coming_rain import coming_rain
from bankfull_models.core.readings import DAY_SECONDS, HOUR_SECONDS, Readings, Trace
from bankfull_models.core.record import Floats, Ints, Series, Variable, local_series, measuring
from bankfull_models.core.roles import DatumJump
from bankfull_models.core.scaling import NEGLIGIBLE_SPREAD, Scaling
from bankfull_models.core.trailing import trailing_windows
from bankfull_models.core.windows import fill_holes
from bankfull_models.hydrology import datums
from bankfull_models.hydrology.features import LOOKBACK, Basin

# In hours. The target and the rain are given between each two, and the others for a shorter while.
_LAGS = np.array(
    [0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24, 30, 36, 42, 48, 60, 72, 96, 120, 168]
)
_UPSTREAM_HOURS = 48
_TEMPERATURE_LAGS = np.array([0, 6, 12, 24])
_COVERAGE_LAGS = np.array([0, 3, 6, 12, 24, 72])
_RAIN_HALF_LIVES_HOURS = np.array([1.5, 3, 6, 12, 24, 48])
_RANGE_HOURS = 48
_LONGEST_GAP = 30 * HOUR_SECONDS  # Nothing before a longer one counts. A daily series has none.
_CHUNK = 2048

_STATE_LIMIT = 4  # In standard deviations.
_LEAST_STATE_SPREAD = 0.01
_MARKS_WEIGHT = 2
_DAILY_INPUTS_WEIGHT = 0.5  # Slow inputs let a network tell one storm from another by its date.
_HEIGHT_OFFSET = 0.1
_SLOPE_OFFSET = 1e-4
_SMALL_HOURLY_LOG_CHANGE = 0.003
_GROWTH_OF_CHANGES = 0.7  # A usual change grows with this power of its hours.
_COMING_RAIN_UNIT_SPREADS = 2
COMING_RAIN_INPUTS = 13


@dataclass(frozen=True)
class RecentScaling(Scaling):
    step_hours: Floats  # ()
    marks: Floats  # (): how many there are
    jump_limits: Floats  # (series,)
    state_mean: Floats  # (states,)
    state_spread: Floats  # (states,)
    amount_size: Floats  # (amounts,): the mean absolute value
    amount_unit: Floats  # (amounts,): the root mean square


class _Group(NamedTuple):
    """The inputs from one source, each of shape (n,) or (n, k). NaN is unknown."""

    states: list[Floats]
    amounts: list[Floats]
    marks: list[Floats]  # From 0 when the source is whole and fresh, to about 1.


class _Levels(NamedTuple):
    """A gauge or a thermometer, counted back from its newest reading."""

    values: Floats  # (n, lags); held level before a long gap
    marks: list[Floats]


@dataclass(frozen=True)
class RecentPast:
    """Turns readings into network inputs, scaled as in training."""

    series: tuple[Series, ...]
    basin: Basin  # Of the target and the weather.
    scaling: RecentScaling

    @classmethod
    def fit(cls, readings: Readings, times: Ints, step: int) -> Self:
        one = np.ones(1)
        limits = np.array([datums.jump_limit(trace, step) for trace in readings.filled])
        provisional = RecentScaling(np.array(step), one, limits, one, one, one, one)
        basin = Basin.fit(readings.record.select(local_series(readings.series)))
        unscaled = cls(readings.series, basin, provisional)
        states, amounts, marks = map(np.ma.masked_invalid, unscaled._unscaled(readings, times))
        scaling = replace(
            provisional,
            marks=np.array(marks.shape[1]),
            state_mean=states.mean(axis=0).filled(0),
            state_spread=np.maximum(states.std(axis=0).filled(0), _LEAST_STATE_SPREAD),
            amount_size=_or_one(abs(amounts).mean(axis=0).filled(0)),
            amount_unit=_or_one(np.sqrt((amounts**2).mean(axis=0).filled(0))),
        )
        return cls(readings.series, basin, scaling)

    @property
    def step(self) -> int:
        return int(self.scaling.step_hours)

    @property
    def size(self) -> int:
        """The number of inputs, without those of coming rain."""
        scaling = self.scaling
        recent = len(scaling.state_mean) + 2 * len(scaling.amount_size) + int(scaling.marks)
        return recent + self.basin.input_size

    @property
    def has_rain(self) -> bool:
        return self.basin.has_rain

    def inputs(self, readings: Readings, times: Ints) -> Floats:
        """(n, inputs). What is unknown counts as average or as none, and is marked."""
        states, amounts, marks = self._unscaled(readings, times)
        scaling = self.scaling
        states = (states - scaling.state_mean) / scaling.state_spread
        local = readings.select(self.basin.series)
        daily = [
            self.basin.inputs(trailing_windows(local, times[start : start + _CHUNK], LOOKBACK))
            for start in range(0, len(times), _CHUNK)
        ]
        parts = [
            states.clip(-_STATE_LIMIT, _STATE_LIMIT),
            np.arcsinh(amounts / scaling.amount_size).clip(-_STATE_LIMIT, _STATE_LIMIT),
            amounts / scaling.amount_unit,
            _MARKS_WEIGHT * marks,
            _DAILY_INPUTS_WEIGHT * np.concatenate(daily),
        ]
        joined = np.concatenate(parts, axis=1, dtype=np.float32)
        return np.where(np.isnan(joined), 0, joined)

    def coming_rain_inputs(
        self, readings: Readings, times: Ints, daily_mm: Floats | None
    ) -> Floats:
        """(n, COMING_RAIN_INPUTS), from a forecast (n, days). All are zero without one."""
        if daily_mm is None or not self.has_rain:
            return np.zeros((len(times), COMING_RAIN_INPUTS), np.float32)
        rain = coming_rain(readings, times, daily_mm)
        is_rain = measuring(self.basin.series, Variable.PRECIPITATION)
        unit_mm = _COMING_RAIN_UNIT_SPREADS * self.basin.scaling.spread[is_rain].mean()
        amounts = np.nan_to_num(np.hstack(rain)) / unit_mm
        return np.hstack([amounts, np.sqrt(amounts), np.isfinite(rain.blocks)], dtype=np.float32)

    def datum_jumps(self, readings: Readings) -> Iterator[DatumJump]:
        """The upstream gauges' steps that are taken for a new datum."""
        for index in upstream_rows(self.series):
            trace = readings.filled[index]
            moves = datums.jumps(trace, self._largest_steps(trace, index))
            for row in np.flatnonzero(moves):
                yield DatumJump(self.series[index], int(trace.times[row]), float(moves[row]))

    def upstream_rise(self, readings: Readings, index: int, times: Ints) -> Floats:
        """(n,): an upstream gauge's height over its lowest of the last two days."""
        levels = self._upstream_levels(readings, index, times).values
        return np.asarray(np.nan_to_num(levels[:, 0] - levels.min(axis=1)))

    @cached_property
    def _lags(self) -> Ints:
        return np.asarray(_LAGS[_LAGS % self.step == 0])

    def _unscaled(self, readings: Readings, times: Ints) -> tuple[Floats, Floats, Floats]:
        """The states, the amounts and the marks, a row a time."""
        groups = [_clock(times), self._target(readings, times)]
        for index, series in enumerate(self.series[1:], start=1):
            if series.variable.is_gauge:
                levels = self._upstream_levels(readings, index, times)
                groups.append(_Group([], [-np.diff(levels.values)], levels.marks))
            elif series.variable is Variable.PRECIPITATION:
                groups.append(self._rain(readings, index, times))
            else:
                groups.append(_temperature(readings.filled[index], times))
        states, amounts, marks = (
            np.column_stack([part for parts in kind for part in parts])
            for kind in zip(*groups, strict=True)
        )
        return states, amounts, marks

    def _target(self, readings: Readings, times: Ints) -> _Group:
        hours = np.diff(self._lags)
        levels = _levels(readings.filled[0], times, self._lags)
        height = self.basin.relative_height(0, levels.values)
        log_height = np.log(height + _HEIGHT_OFFSET)
        now = log_height[:, 0]
        lately = log_height[:, self._lags <= _RANGE_HOURS]
        # From the values themselves, so that a river below its lowest on record still moves.
        rises = -np.diff(levels.values)
        slopes = -np.diff(height) / hours
        small_change = _SMALL_HOURLY_LOG_CHANGE * hours**_GROWTH_OF_CHANGES
        states = [
            now,
            np.arcsinh(-np.diff(log_height) / small_change),
            np.log(np.abs(slopes[:, :3]).mean(axis=1) + _SLOPE_OFFSET),
            np.log(np.abs(slopes[:, :8]).mean(axis=1) + _SLOPE_OFFSET),
            np.sqrt(lately.max(axis=1) - now),
            np.sqrt(now - lately.min(axis=1)),
        ]
        accelerations = -np.diff(slopes[:, :3])
        return _Group(states, [height[:, 0] - 1, rises, accelerations], levels.marks)

    def _upstream_levels(self, readings: Readings, index: int, times: Ints) -> _Levels:
        """On one datum. A jump that may yet be a flood counts as the largest step of a river."""
        trace = readings.filled[index]
        lags = self._lags[self._lags <= _UPSTREAM_HOURS]
        largest = self._largest_steps(trace, index)
        moves = datums.jumps(trace, largest)
        levels = _levels(datums.on_first_datum(trace, moves), times, lags)
        if not len(trace):
            return levels
        steps = datums.steps(trace)
        intervals = np.diff(trace.times, prepend=trace.times[0] - 1)
        missing_rise = steps.clip(-largest, largest) - (steps - moves)
        missing_rise[intervals > _LONGEST_GAP] = 0
        newest = trace.newest_rows(times)[:, None]
        share_of_step = np.minimum(lags * HOUR_SECONDS / intervals[newest], 1)
        return levels._replace(values=levels.values - missing_rise[newest] * share_of_step)

    def _largest_steps(self, trace: Trace, index: int) -> Floats:
        return datums.largest_steps(trace, self.scaling.jump_limits[index], self.step)

    def _rain(self, readings: Readings, index: int, times: Ints) -> _Group:
        rain_mm, _ = readings.sums_or_means(index, _edges(times, self._lags), times)
        _, coverage = readings.sums_or_means(index, _edges(times, _COVERAGE_LAGS), times)
        ages = (self._lags[:-1] + self._lags[1:]) / 2
        half_lives = _RAIN_HALF_LIVES_HOURS[self.step <= 2 * _RAIN_HALF_LIVES_HOURS]
        fading_mm = rain_mm @ 0.5 ** (ages[:, None] / half_lives)
        return _Group([], [rain_mm, fading_mm], marks=[1 - coverage])


def upstream_rows(series: tuple[Series, ...]) -> list[int]:
    return [row for row, one in enumerate(series) if row and one.variable.is_gauge]


def _edges(times: Ints, lags: Ints) -> Ints:
    return times[:, None] - lags * HOUR_SECONDS


def _levels(trace: Trace, times: Ints, lags: Ints) -> _Levels:
    newest = trace.newest_rows(times)
    newest_times = np.where(newest < 0, times - _LONGEST_GAP, np.append(trace.times, 0)[newest])
    age = np.minimum((times - newest_times) / _LONGEST_GAP, 1)
    values = trace.levels(_edges(newest_times, lags), _LONGEST_GAP)
    is_unknown = np.logical_or.accumulate(np.isnan(values) | (age == 1)[:, None], axis=1)
    held = fill_holes(np.where(is_unknown, np.nan, values))
    interval = np.minimum(np.append(trace.spans, DAY_SECONDS)[newest] / DAY_SECONDS, 1)
    return _Levels(held, marks=[np.sqrt(age), is_unknown.mean(axis=1), interval])


def _clock(times: Ints) -> _Group:
    """Melt and showers follow the sun, and a regulated river the working week."""
    angle = 2 * np.pi * (times % DAY_SECONDS) / DAY_SECONDS
    week_angle = 2 * np.pi * (times % (7 * DAY_SECONDS)) / (7 * DAY_SECONDS)
    day = [np.sin(angle), np.cos(angle), np.cos(2 * angle)]
    return _Group([*day, np.sin(week_angle), np.cos(week_angle)], [], [])


def _temperature(trace: Trace, times: Ints) -> _Group:
    degc = _levels(trace, times, _TEMPERATURE_LAGS)
    return _Group([degc.values[:, 0], -np.diff(degc.values)], [], degc.marks)


def _or_one(scales: Floats) -> Floats:
    return np.where(scales > NEGLIGIBLE_SPREAD, scales, 1)
