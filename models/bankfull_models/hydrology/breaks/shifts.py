"""Breaks in a river: shifts in the target that neither the season nor the inputs explain."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bankfull_models.core.readings import Readings
from bankfull_models.core.record import DAY, YEAR_DAYS, Floats, Ints, Record, Series, Variable
from bankfull_models.hydrology.breaks.bai_perron import find_breaks

_BLOCK_DAYS = 15
_MAX_BLOCKS = 600
_MIN_BLOCKS = 24
_BLOCKS_AROUND_BREAK = 3  # On each side, in which its exact day is sought.
_LOG_OFFSET_SHARE = 0.01  # Of the mean flow, so that a dry day has a logarithm.
_TINY_FLOW = 1e-9  # The same for a river that is always dry.
_SEASONAL_HARMONICS = (1, 2)
_GAUGE_HALF_LIVES_DAYS = (0.5, 2, 10)
_WEATHER_HALF_LIVES_DAYS = (2, 10, 40, 160)


@dataclass(frozen=True)
class Shift:
    """A lasting step in the target's level."""

    day: date  # The first of the new regime.
    size: float  # For a discharge, the log of a ratio. Otherwise a difference.

    def undone(self, record: Record) -> Record:
        """The record with the target's earlier values as the gauge would read them now."""
        values = record.values.copy()
        before = record.days < np.datetime64(self.day)
        values[0, before] = self._as_read_now(values[0, before], record.series[0])
        return replace(record, values=values)

    def undone_in(self, readings: Readings) -> Readings:
        """The same, for readings."""
        target = readings.target
        before = readings.day_rows(target.times) < (self.day - readings.record.start).days
        now = self._as_read_now(target.values, readings.series[0])
        target = replace(target, values=np.where(before, now, target.values))
        traces = (target, *readings.traces[1:])
        return Readings(self.undone(readings.record), traces, readings.midnights)

    def _as_read_now(self, values: Floats, series: Series) -> Floats:
        if series.variable is Variable.DISCHARGE:
            return np.asarray(values * np.exp(self.size))
        return values + self.size


def find_shifts(record: Record, trim: float = 0.15) -> list[Shift]:
    """The shifts, oldest first. A regime holds at least a share `trim` of the observed days.

    The target is regressed on the season and the inputs, and breaks are sought in the residuals.
    """
    target = _log_if_discharge(record, 0)
    observed_rows = np.flatnonzero(np.isfinite(target))
    if len(observed_rows) < _MIN_BLOCKS * _BLOCK_DAYS:
        return []
    target = target[observed_rows]
    regressors = _regressors(record)[observed_rows]
    residuals = target - regressors @ _least_squares(regressors, target)
    starts = _regime_starts(residuals, trim)

    # Fitted together, since the inputs' weights have soaked up some of each shift.
    steps = np.arange(len(target))[:, None] >= np.array(starts, dtype=int)
    sizes = _least_squares(np.column_stack([steps, regressors]), target)[: len(starts)]
    return [
        Shift(record.start + int(observed_rows[start]) * DAY, float(size))
        for start, size in zip(starts, sizes, strict=True)
    ]


def _least_squares(regressors: Floats, target: Floats) -> Floats:
    return np.linalg.lstsq(regressors, target)[0]


def _regime_starts(residuals: Floats, trim: float) -> list[int]:
    """Breaks are found among the means of blocks of days, and then dated to the day."""
    block_count = min(len(residuals) // _BLOCK_DAYS, _MAX_BLOCKS)
    blocks = np.array_split(np.arange(len(residuals)), block_count)
    means = np.array([residuals[block].mean() for block in blocks])
    starts = []
    for first_block in find_breaks(means, trim):
        around = blocks[first_block - _BLOCKS_AROUND_BREAK : first_block + _BLOCKS_AROUND_BREAK]
        starts.append(_best_split(residuals, np.concatenate(around)))
    return starts


def _best_split(residuals: Floats, rows: Ints) -> int:
    """The one of `rows` at which a step in the mean best fits their residuals."""
    centred = residuals[rows] - residuals[rows].mean()
    sums_before = centred.cumsum()[:-1]
    days_before = np.arange(1, len(rows))
    days_after = days_before[::-1]
    gains = sums_before**2 / (days_before * days_after)
    return int(rows[gains.argmax() + 1])


def _log_if_discharge(record: Record, index: int) -> Floats:
    """(days,): one series, on a scale on which a new rating curve adds a constant."""
    values = record.values[index, :]
    if record.series[index].variable is not Variable.DISCHARGE or np.isnan(values).all():
        return values
    offset = _LOG_OFFSET_SHARE * abs(np.nanmean(values))
    return np.asarray(np.log(np.maximum(values, 0) + offset + _TINY_FLOW))


def _regressors(record: Record) -> Floats:
    """(days, columns): a constant, the season's harmonics, and running means of each input."""
    columns: list[Floats] = [np.ones(len(record))]
    angle = 2 * np.pi * record.days.astype(float) / YEAR_DAYS
    for harmonic in _SEASONAL_HARMONICS:
        columns += [np.sin(harmonic * angle), np.cos(harmonic * angle)]
    for index, series in enumerate(record.series[1:], start=1):
        values = pd.Series(_log_if_discharge(record, index))
        is_gauge = series.variable.is_gauge
        for half_life in _GAUGE_HALF_LIVES_DAYS if is_gauge else _WEATHER_HALF_LIVES_DAYS:
            smooth = values.ewm(halflife=half_life).mean()
            columns.append((smooth - smooth.mean()).fillna(0).to_numpy())
    return np.column_stack(columns)
