"""How long each reading stands, which takes telling a logger's own intervals from its outages."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull_models.core.record import Floats, Ints, Mask, Variable

_LONGEST_STAND = 12 * HOUR_SECONDS
_HORIZON = 2 * DAY_SECONDS  # An interval is judged by those no further away than this.
_USUAL_QUANTILE = 0.75
_JITTER = 1.25  # Intervals within this factor of each other are the same to a logger.
_SIDE_INTERVALS = 8  # So many on one side of an interval show how the logger works there.
_CLOCK_TOLERANCE = 0.05  # The share of its step by which a logger that runs by the clock may stray.
_EVENT_PATIENCE = 3  # An event-driven logger may be quiet for so many of its longest intervals.
_WIDE_INTERVALS = 48  # Among so many on each side,
_VARIED_LENGTHS = 8  # so many different lengths are no clock's.
_LONE_STAND = 1.0  # Seconds, for a reading with no other near it.


def needed_share(variable: Variable) -> float:
    """Of a day, for it to be whole. Rain is a sum, and the missing hour may have held the storm."""
    return 0.95 if variable is Variable.PRECIPITATION else 0.8


def standing_times(seconds: Floats) -> Floats:
    """For readings at these rising times, the seconds for which each one's value holds.

    A reading stands until the next. The last one, and one before an outage, stand for as long as
    the reading before them did, or failing that for the usual interval.
    """
    if len(seconds) < 2:
        return np.full(len(seconds), _LONE_STAND)
    starts = seconds[:-1]
    intervals = np.diff(seconds)
    usual = _usual_intervals(starts, intervals)
    # 24:00 is kept as 23:59:59, which makes the next interval a second too long.
    intervals = np.where(intervals == usual + 1, usual, intervals)
    own = np.where(_is_outage(starts, intervals, usual), np.nan, intervals)

    until_next = np.append(own, np.nan)
    since_last = np.append(np.nan, own)
    stands = np.where(np.isnan(until_next), since_last, until_next)
    stands = np.where(np.isnan(stands), np.append(usual, usual[-1]), stands)
    return np.asarray(np.minimum(stands, _LONGEST_STAND))


def neighbours(seconds: Floats, values: Floats, rows: Ints, steps: Ints, horizon: float) -> Floats:
    """(rows, steps): the values so many steps from each row; NaN beyond `horizon` seconds."""
    wanted = rows[:, None] + steps
    found = np.clip(wanted, 0, len(values) - 1)
    is_near = (found == wanted) & (np.abs(seconds[found] - seconds[rows, None]) <= horizon)
    return np.where(is_near, values[found], np.nan)


def lower_median(table: Floats) -> Floats:
    """Of each row's numbers, and always one of them. NaN for a row that has none."""
    counts = np.isfinite(table).sum(axis=1)
    middles = np.maximum(counts - 1, 0) // 2
    return np.asarray(np.sort(table, axis=1)[np.arange(len(table)), middles])


def _usual_intervals(starts: Floats, intervals: Floats) -> Floats:
    """The upper quartile of those around each, so that 8:00, 14:00 and 20:00 is a schedule."""
    by_time = pd.Series(intervals, pd.to_datetime(starts.astype(np.int64), unit="s"))
    around = by_time.rolling(pd.Timedelta(seconds=2 * _HORIZON), center=True, closed="both")
    return around.quantile(_USUAL_QUANTILE, interpolation="lower").to_numpy()


def _is_outage(starts: Floats, intervals: Floats, usual: Floats) -> Mask:
    """The intervals that neither the usual one, a change of interval nor either side explains."""
    is_too_long = intervals > _JITTER * _LONGEST_STAND
    ordinary = np.where(is_too_long, np.nan, intervals)
    is_unusual = (intervals > _JITTER * usual) & ~_is_repeated(ordinary)

    rows = np.flatnonzero(is_unusual & ~is_too_long)
    steps = np.arange(1, _SIDE_INTERVALS + 1)
    for side in (-steps, steps):
        beside = neighbours(starts, ordinary, rows, side, _HORIZON)
        is_unusual[rows[intervals[rows] <= _longest_expected(beside)]] = False
    rows = rows[is_unusual[rows]]
    steps = np.arange(1, _WIDE_INTERVALS + 1)
    around = neighbours(starts, ordinary, rows, np.append(-steps, steps), _HORIZON)
    is_unusual[rows[intervals[rows] <= _longest_if_varied(around)]] = False
    return np.asarray(is_too_long | is_unusual)


def _is_repeated(intervals: Floats) -> Mask:
    """The intervals in a run of three alike, or of two at either end of the readings."""
    longer = np.maximum(intervals[:-1], intervals[1:])
    shorter = np.minimum(intervals[:-1], intervals[1:])
    like_the_next = np.pad(longer <= _JITTER * shorter, 1, constant_values=True)
    is_middle = like_the_next[:-1] & like_the_next[1:]
    return np.asarray(sliding_window_view(np.pad(is_middle, 1), 3).any(axis=1))


def _longest_if_varied(around: Floats) -> Floats:
    """For each row of intervals, about the longest, or 0 if a clock could have set them."""
    lengths = np.sort(np.round(np.log(around) / np.log(_JITTER)), axis=1)
    distinct = 1 + (np.diff(lengths, axis=1) > 0).sum(axis=1)
    return np.where(distinct >= _VARIED_LENGTHS, _JITTER * np.fmax.reduce(around, axis=1), 0)


def _longest_expected(beside: Floats) -> Floats:
    """For each row of intervals, the longest that a logger which keeps them may leave.

    One that keeps the same step half the time runs by the clock. Any other is driven by events.
    """
    step = lower_median(beside)
    on_step = np.isclose(beside, step[:, None], rtol=_CLOCK_TOLERANCE)
    runs_by_clock = 2 * on_step.sum(axis=1) >= np.isfinite(beside).sum(axis=1)
    longest = np.fmax.reduce(beside, axis=1)
    return np.where(runs_by_clock, _JITTER * step, _EVENT_PATIENCE * longest)
