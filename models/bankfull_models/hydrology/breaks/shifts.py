"""Breaks in a river: shifts in the target that neither the season nor the inputs explain.

A new rating curve is one. Bai and Perron's test proposes dates, from half-month means of the whole
record and, more finely, of its last eight years. Shifts in the mean are found, and none in
variability.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.stats import t as student

from bankfull_models.core.readings import Readings
from bankfull_models.core.record import DAY, YEAR_DAYS, Floats, Ints, Record, Series, Variable
from bankfull_models.hydrology.breaks.bai_perron import find_breaks

# These were chosen on the pool's rivers, with their years shuffled.
_CANDIDATE_LEVEL = 0.04  # Of Bai and Perron's test.
_LEVEL = 0.002  # Of the test against the river's own wandering.
_MOST_FREEDOM = 30
_LEAST_LOG_RATIO = 0.2  # Of a discharge. A smaller shift is not worth a report.
_LEAST_SHARE_OF_SPREAD = 0.2  # The same for a stage.
_YEAR = 365
_TINY_VARIANCE = 1e-12

_TRIM = 0.15  # The shortest regime, as a share of the days that are searched.
_RECENT_TRIM = 0.03
_RECENT_DAYS = 8 * _YEAR
_SAME_BREAK_DAYS = 90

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


def find_shifts(record: Record) -> list[Shift]:
    """The shifts, oldest first.

    The target is regressed on the season and the inputs, and breaks are sought in the residuals.
    Those of a real river wander for months, so a break stands only if it exceeds that wandering.
    """
    target = _log_if_discharge(record, 0)
    observed_rows = np.flatnonzero(np.isfinite(target))
    if len(observed_rows) < _MIN_BLOCKS * _BLOCK_DAYS:
        return []
    target = target[observed_rows]
    regressors = _regressors(record)[observed_rows]
    is_flow = record.series[0].variable is Variable.DISCHARGE
    least_size = _LEAST_LOG_RATIO if is_flow else _LEAST_SHARE_OF_SPREAD * target.std()
    basis = orth(regressors)
    fit = _StepFit(basis, _unexplained(target, basis))

    candidates = _candidates(fit.unexplained)
    starts: list[int] = []
    while candidates:
        best = min(candidates, key=lambda start: fit.chance(start, starts, least_size))
        if fit.chance(best, starts, least_size) > _LEVEL:
            break
        starts = sorted([*starts, best])
        candidates = [start for start in candidates if abs(start - best) > _SAME_BREAK_DAYS]
    sizes, _ = fit.steps(starts)
    days = [record.start + int(row) * DAY for row in observed_rows[starts]]
    return list(map(Shift, days, sizes.tolist()))


def _unexplained(values: Floats, basis: Floats) -> Floats:
    return np.asarray(values - basis @ (basis.T @ values))


class _StepFit(NamedTuple):
    """Steps are fitted together with the inputs, whose weights would soak up some of each."""

    basis: Floats  # (days, columns): orthonormal, and spanning the season and the inputs
    unexplained: Floats  # (days,): of the target

    def steps(self, starts: list[int]) -> tuple[Floats, Floats]:
        """The size of the step at each row, and the residuals."""
        is_after = np.arange(len(self.basis))[:, None] >= np.array(starts, int)
        steps = _unexplained(is_after.astype(float), self.basis)
        sizes = np.linalg.lstsq(steps, self.unexplained)[0]
        return sizes, self.unexplained - steps @ sizes

    def chance(self, start: int, accepted: list[int], least_size: float) -> float:
        """How likely the river's own wandering is to give such a step, beside those accepted."""
        starts = sorted([*accepted, start])
        sizes, residuals = self.steps(starts)
        index = starts.index(start)
        size = abs(sizes[index])
        if size < least_size:
            return 1
        around = np.diff([0, *starts, len(residuals)])[index : index + 2]
        variance = sum(_variance_of_mean(residuals, days) for days in around)
        span = min(*around, _YEAR)
        freedom = np.clip(len(residuals) / span - len(starts) - 1, 1, _MOST_FREEDOM)
        two_sided = 2 * student.sf(size / np.sqrt(variance + _TINY_VARIANCE), freedom)
        return float(two_sided * _YEAR / span)  # A short regime could have lain in more places.


def _candidates(residuals: Floats) -> list[int]:
    """The first rows of regimes. Recent years are searched more finely, for a short last one."""
    first_recent = max(len(residuals) - _RECENT_DAYS, 0)
    recent = [first_recent + row for row in _regime_starts(residuals[first_recent:], _RECENT_TRIM)]
    return _regime_starts(residuals, _TRIM) + recent


def _variance_of_mean(residuals: Floats, days: int) -> float:
    """Over so many days, as measured. Whole years are taken to be independent."""
    span = min(days, _YEAR)
    sums = np.append(0, residuals.cumsum())
    means = (sums[span:] - sums[:-span]) / span
    return float(np.mean(means**2) * span / days)


def _regime_starts(residuals: Floats, trim: float) -> list[int]:
    """Breaks are found among the means of blocks of days, and then dated to the day."""
    block_count = min(len(residuals) // _BLOCK_DAYS, _MAX_BLOCKS)
    blocks = np.array_split(np.arange(len(residuals)), block_count)
    means = np.array([residuals[block].mean() for block in blocks])
    starts = []
    for first_block in find_breaks(means, trim, _CANDIDATE_LEVEL):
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
