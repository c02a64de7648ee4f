"""Checks on sub-daily readings. One wild reading is doubted, and a rise that goes on is not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bankfull.intake.observations.quality import Quality, is_impossible, on_scale_of_changes
from bankfull.intake.reading.daily import to_daily
from bankfull.intake.reading.intervals import lower_median, neighbours
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull.intake.reading.zones import local_days
from bankfull_models.core.record import Floats, Ints, Mask, Variable

# The least leap that is wild in an hour or less: a factor of 3, 1 m and 15 °C. It grows with this
# power of a longer interval.
_LEAST_LEAP = {Variable.DISCHARGE: np.log(3), Variable.STAGE: 1, Variable.TEMPERATURE: 15}
_GROWTH_WITH_INTERVAL = 0.25
_TIMES_RECENT_CHANGE = 4  # A wild leap is also so many times the river's recent change.
_LEAST_FLOW_LEAP_M3S = 2  # Near the foot of a rating, flow flickers by any factor.

_HORIZON = DAY_SECONDS  # A reading is judged by those no further away than this.
_LEVEL_READINGS = 5  # The river's recent level is the median of so many.
_CHANGE_READINGS = 12  # Its usual change is the median of so many.
_FEWEST_CHANGES = 4  # Among fewer, one spike's way up and down would be the median.

# The share of a leap that is left at the next reading. Between the two, the doubt stays.
_CONFIRMED_FROM = 0.5
_BACK_UNTIL = 0.25


class Findings(NamedTuple):
    """What the checks make of some readings. Each array is (readings,)."""

    quality: Cells  # A `Quality`, or None.
    left_out: Mask  # Of its day's value: it is impossible, or a spike that came straight back.


def check_readings(readings: TimeSeries) -> Findings:
    """Each finding rests only on the readings within a day, so it is the same in any upload."""
    impossible = is_impossible(readings.variable, readings.values)
    findings = Findings(np.full(len(impossible), None, dtype=object), impossible.copy())
    findings.quality[impossible] = Quality.IMPOSSIBLE

    rows = np.flatnonzero(np.isfinite(readings.values) & ~impossible)
    if readings.variable in _LEAST_LEAP and len(rows):
        spikes, came_back = _spikes(readings[rows])
        findings.quality[rows[spikes]] = Quality.SPIKE
        findings.left_out[rows[came_back]] = True
    return findings


def checked_days(
    readings: TimeSeries, findings: Findings, timezone: str, *, continues: bool = False
) -> TimeSeries:
    """The days of these readings, without those that are left out and with the others' doubts."""
    counted = replace(
        readings,
        values=np.where(findings.left_out, np.nan, readings.values),
        doubted=findings.quality.astype(bool),
    )
    days = to_daily(counted, timezone, continues=continues)
    rows = np.searchsorted(days.times, local_days(readings.times[findings.left_out], timezone))
    return replace(days, left_out=np.bincount(rows, minlength=len(days.times)))


def _spikes(readings: TimeSeries) -> tuple[Ints, Ints]:
    """The rows of the wild readings that nothing confirms, and of those that came straight back."""
    seconds = readings.times.astype(float)
    levels = on_scale_of_changes(readings.variable, readings.values)
    least = _LEAST_LEAP[readings.variable]
    rows, leaps = _wild_leaps(seconds, levels, least)
    is_large = _is_large_step(readings, rows - 1)
    rows, leaps = rows[is_large], leaps[is_large]

    following = neighbours(seconds, levels, rows, np.array([1]), _HORIZON)[:, 0]
    share_left = 1 + (following - levels[rows]) / leaps  # NaN while there is no next reading.
    is_confirmed = share_left >= _CONFIRMED_FROM
    came_back = share_left <= _BACK_UNTIL
    openers = _wild_openers(seconds, levels, least)
    openers = openers[_is_large_step(readings, openers)]
    return np.append(rows[~is_confirmed], openers), np.append(rows[came_back], openers)


def _wild_leaps(seconds: Floats, levels: Floats, least: float) -> tuple[Ints, Floats]:
    """The rows that leap far beyond the river's recent change, up or down, and their leaps."""
    intervals = np.diff(seconds, prepend=-np.inf)
    changes = np.where(intervals <= _HORIZON, np.diff(levels, prepend=np.nan), np.nan)
    least_leaps = _least_leap(least, intervals)
    rows = np.flatnonzero(np.abs(changes) > least_leaps)
    leaps = changes[rows]
    direction = np.sign(leaps)

    earlier = neighbours(seconds, changes, rows, -np.arange(1, _CHANGE_READINGS + 1), _HORIZON)
    under_way = direction * earlier[:, 0]
    goes_on = under_way > least_leaps[rows - 1]
    has_enough = np.isfinite(earlier).sum(axis=1) >= _FEWEST_CHANGES
    usual_change = np.where(has_enough, lower_median(np.abs(earlier)), np.nan)
    is_in_stride = np.abs(leaps) <= _TIMES_RECENT_CHANGE * np.fmax(under_way, usual_change)

    # The way back from a wild reading is a leap too, but it ends where the river has been.
    recent = neighbours(seconds, levels, rows, -np.arange(1, _LEVEL_READINGS + 1), _HORIZON)
    recent_level = -direction * lower_median(-direction[:, None] * recent)
    is_far_off = direction * (levels[rows] - recent_level) > least_leaps[rows]

    is_wild = is_far_off & ~goes_on & ~is_in_stride
    return rows[is_wild], leaps[is_wild]


def _wild_openers(seconds: Floats, levels: Floats, least: float) -> Ints:
    """The rows with no reading before them that stand far above the steady ones after them."""
    rows = np.flatnonzero(np.diff(seconds, prepend=-np.inf) > _HORIZON)
    second, third = neighbours(seconds, levels, rows, np.array([1, 2]), _HORIZON).T
    intervals = np.diff(seconds, append=np.inf)[rows]
    least_drops = np.maximum(
        _least_leap(least, intervals), _TIMES_RECENT_CHANGE * np.abs(second - third)
    )
    return np.asarray(rows[levels[rows] - second > least_drops])


def _is_large_step(readings: TimeSeries, rows: Ints) -> Mask:
    """Whether the step from each of these rows to the next is more than a flicker."""
    least = _LEAST_FLOW_LEAP_M3S if readings.variable is Variable.DISCHARGE else 0
    return np.asarray(np.abs(readings.values[rows + 1] - readings.values[rows]) > least)


def _least_leap(within_an_hour: float, intervals: Floats) -> Floats:
    return within_an_hour * np.maximum(intervals / HOUR_SECONDS, 1) ** _GROWTH_WITH_INTERVAL
