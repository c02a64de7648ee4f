"""A rain counter's values as the rain between them."""

from typing import NamedTuple

import numpy as np

from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull_models.core.record import Floats, Mask

# A weighing gauge drifts back by this much, with wind and evaporation.
_DRIFT_MM = 3
_DRIFT_SHARE = 0.05
_MOST_IN_AN_HOUR_MM = 30  # Just after a reset. More is what was left in an emptied gauge.
_DAILY_RESET_TRUST = 3  # A counter that is reset every day is not emptied by hand.
_SHARE_AT_DAILY_RESET = 0.9  # Of the falls of such a counter.
_DROPOUT_FROM_MM = 5
_DROPOUT_ROWS = 3
_DROPOUT_SECONDS = DAY_SECONDS / 4


class Falls(NamedTuple):
    """Why a counter falls from one value to the next. Each array is (values - 1,)."""

    is_reset: Mask  # It has begun again at zero.
    is_daily_reset: Mask  # It does so every day at this time, even if rain hides the fall.
    is_odd: Mask  # Neither a reset nor drift.


def falls_of(seconds: Floats, values: Floats) -> Falls:
    before, after = values[:-1], values[1:]
    is_fall = before - after > np.minimum(_DRIFT_MM, _DRIFT_SHARE * before)
    is_daily_reset = _daily_resets(seconds, before, is_fall)
    is_reset = is_daily_reset | (is_fall & (after <= before / 2))
    return Falls(is_reset, is_daily_reset, is_fall & ~is_reset)


def increments(seconds: Floats, values: Floats, is_new_day: Mask | None = None) -> Floats:
    """The rain since the value before, or NaN where that is not known.

    `is_new_day` marks the steps over midnight, if the counter is said to count each day's rain.
    """
    depths = np.full(len(values), np.nan)
    starts_its_day = is_new_day is not None and not (values[1:2] < values[0]).any()
    depths[0] = values[0] if starts_its_day else 0
    falls = falls_of(seconds, values)
    is_lost = _dropouts(seconds, values, falls, is_by_day=is_new_day is not None)
    rows = np.flatnonzero(~is_lost)
    if is_lost.any():
        seconds, values = seconds[rows], values[rows]
        falls = falls_of(seconds, values)
    elif is_new_day is not None and not (np.diff(values) < 0).any():
        # No fall shows when it is reset. A value that only stands may yet be yesterday's.
        at_midnight = is_new_day & (np.diff(values) > 0)
        falls = falls._replace(is_reset=at_midnight, is_daily_reset=at_midnight)
    hours = np.diff(seconds) / HOUR_SECONDS
    most_after_reset = _MOST_IN_AN_HOUR_MM * np.sqrt(np.maximum(hours, 1))
    most_after_reset[falls.is_daily_reset] *= _DAILY_RESET_TRUST

    level = values[0]  # The highest since the last reset, so that drift is not counted twice.
    for step, (row, value) in enumerate(zip(rows[1:].tolist(), values[1:].tolist(), strict=True)):
        if falls.is_reset[step]:
            if value <= most_after_reset[step]:
                depths[row] = value
            level = value
        elif falls.is_odd[step]:
            level = value
        else:
            depths[row] = max(value - level, 0)
            level = min(max(level, value), value + _DRIFT_MM)
    return depths


def _daily_resets(seconds: Floats, before: Floats, is_fall: Mask) -> Mask:
    """The steps that pass the time of day at which the counter mostly falls, if there is one."""
    steps = np.diff(seconds)
    is_short = steps < DAY_SECONDS / 2 + 1
    times, counts = np.unique(seconds[1:][is_fall & is_short] % DAY_SECONDS, return_counts=True)
    if not len(times):
        return np.zeros(len(before), bool)
    # Half a step early, so that a clock that wanders by some seconds does not matter.
    time = times[counts.argmax()] - np.median(steps[is_short]) / 2
    passes = np.diff((seconds - time) // DAY_SECONDS) > 0
    could_fall = passes & (before > 0)
    is_most_days = np.count_nonzero(is_fall & could_fall) > 0.5 * np.count_nonzero(could_fall)
    least_at_reset = _SHARE_AT_DAILY_RESET * np.count_nonzero(is_fall)
    is_most_falls = np.count_nonzero(is_fall & passes) > least_at_reset
    return np.asarray(passes & is_most_days & is_most_falls)


def _dropouts(seconds: Floats, values: Floats, falls: Falls, *, is_by_day: bool) -> Mask:
    """The values at which a counter reads nothing, only to come back where it was."""
    is_lost = np.zeros(len(values), bool)
    daily_falls = np.count_nonzero(falls.is_daily_reset & (np.diff(values) < 0))
    may_drop_out = (values[:-1] > _DROPOUT_FROM_MM) & (values[1:] == 0)
    if is_by_day or daily_falls > 1:
        may_drop_out &= ~falls.is_daily_reset
    positive = np.flatnonzero(values > 0)
    for start in np.flatnonzero(may_drop_out) + 1:
        if start > positive[-1]:
            break
        end = positive[np.searchsorted(positive, start)]
        hours = (seconds[end] - seconds[end - 1]) / HOUR_SECONDS
        is_no_rain = values[end] > _MOST_IN_AN_HOUR_MM * np.sqrt(max(hours, 1))
        is_brief = end - start <= _DROPOUT_ROWS and seconds[end] - seconds[start] < _DROPOUT_SECONDS
        if values[end] >= values[start - 1] - _DRIFT_MM and (is_no_rain or is_brief):
            is_lost[start:end] = True
    return is_lost
