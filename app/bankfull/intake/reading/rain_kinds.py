"""Telling whether a column of rain holds depths, a counter, rates or a bucket's tips.

The name suggests a kind, and the values must bear it out. Where they do not, the file is refused,
since a summed counter makes a storm of a dry day, and a differenced depth hides one.
"""

from typing import NamedTuple

import numpy as np

from bankfull.foundation.errors import quoted
from bankfull.intake.reading.counters import Falls, falls_of
from bankfull.intake.reading.options import RainKind, option
from bankfull.intake.reading.rain_names import Hint, RainName
from bankfull.intake.reading.refusals import Unclear, cure
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull_models.core.record import Floats

_DAILY_STEP = 20 * HOUR_SECONDS
_LONGEST_STEP = 2 * DAY_SECONDS
_ODD_FALLS = 0.03  # For each of its rises, a counter may fall so often for no known reason.
# So many of its wet steps may be resets, beside those at a fixed time of day.
_RESETS = 0.12
_FALLS_OF_DEPTHS = 0.25  # At least this share of wet steps is followed by less rain.
_STEPS_TO_JUDGE = 8
# A counter rests where the rain left it. Depths repeat only by chance, or at a tip or two.
_FEWEST_TIPS = 2.5
_DRIZZLE_MM = 1  # Or in a drizzle.
_RESTS_TO_DOUBT = 6
_RESTS_TO_BE_SURE = 20
_LEVELS_TO_BE_SURE = 2
_CLIMBS_TO_DOUBT = 7
_CLIMBS_TO_BE_SURE = 20
_UNHEARD_OF_MM = 250  # In a day of readings that hardly change,
_UNHEARD_OF_DAYS = 7  # or in so many such daily values.
_FEWEST_DAYS_UNHEARD_OF = 5
_FEWEST_READINGS_UNHEARD_OF = 3
_LEVEL_OVER_CHANGE = 3  # Values hardly change if the lowest is so many times their largest step.
_LARGEST_TIP_MM = 1
_FEWEST_ROWS_OF_TIPS = 3
_WET_SHARE_OF_TIPS = 0.95
_CLOCK_SECONDS = 300
_SHARE_ON_THE_CLOCK = 0.8  # Of the rows of a logger that runs by one.
_STEP_TOLERANCE = 0.1  # The share by which a steady logger's steps may differ.
_OVERLAPPING_BELOW = 0.8  # The step between rows, as a share of the time that each one sums.
_ROUNDING_MM = 1e-6


class RainColumn(NamedTuple):
    """A column's known values, in order of time."""

    title: str
    name: RainName
    seconds: Floats
    values: Floats  # mm

    @property
    def step(self) -> float:
        """The usual seconds between two values. A lone one is taken as a day's."""
        return float(np.median(np.diff(self.seconds))) if len(self.seconds) > 1 else DAY_SECONDS

    @property
    def is_daily(self) -> bool:
        return self.step >= _DAILY_STEP


def are_tips(column: RainColumn) -> bool:
    """A log of tips has no zeros, keeps to no clock, and counts in steps of one bucket."""
    values = column.values[column.values != 0]
    is_named = column.name.hint is Hint.TIPS
    fewest_wet = max(_FEWEST_ROWS_OF_TIPS, _WET_SHARE_OF_TIPS * len(column.values))
    if column.name.hint > Hint.TIPS or len(values) < fewest_wet:
        return False
    is_one_tip = values == values.min()
    is_on_the_clock = column.seconds % _CLOCK_SECONDS == column.seconds[0] % _CLOCK_SECONDS
    steps = np.diff(column.seconds)
    is_steady = np.isclose(steps, column.step, rtol=_STEP_TOLERANCE).mean() > 0.5
    is_irregular = (
        is_on_the_clock.mean() < _SHARE_ON_THE_CLOCK and not is_steady and not column.is_daily
    )
    counts_buckets = 0 < values.min() <= _LARGEST_TIP_MM and is_one_tip.mean() > 0.5
    return bool(is_irregular and (is_named or counts_buckets))


def kind_of(column: RainColumn, *, was_counter: bool) -> RainKind:
    """`was_counter` says that a column of this title was one in the station's last upload."""
    hint = column.name.hint
    if hint is Hint.RATE:
        return "rate"
    if hint is Hint.WINDOW and column.step < _OVERLAPPING_BELOW * column.name.window_seconds:
        raise _rolling(column)

    falls = falls_of(column.seconds, column.values)
    fits = _fits_a_counter(column, falls)
    rests = _rests(column)
    is_named = hint is Hint.COUNTER or (hint is Hint.DAILY and not column.is_daily)
    if is_named and len(column.values) > 1 and column.step > _LONGEST_STEP:
        raise unclear(column, "may be a counter, or the totals of weeks or months")
    if is_named or was_counter:
        if fits:
            return "counter"
        raise unclear(column, "is named like a counter, but its values fall as no counter's do")

    is_unheard_of = _is_unheard_of(column)
    is_sure = len(rests) >= _RESTS_TO_BE_SURE and len(set(rests)) >= _LEVELS_TO_BE_SURE
    climbs = _steps_up_between_daily_resets(column, falls) if len(rests) else 0
    is_sure |= climbs >= _CLIMBS_TO_BE_SURE
    is_likely = is_unheard_of or len(rests) >= _RESTS_TO_DOUBT or climbs >= _CLIMBS_TO_DOUBT
    if hint is Hint.ACCUMULATED:
        if fits and (len(rests) or is_unheard_of):
            return "counter"
        if fits and column.values.any() and not _falls_like_depths(column):
            raise unclear(column, "may be a counter, or the rain since the row before")
    if fits and is_sure:
        return "counter"
    mostly_rests = 2 * len(rests) > np.count_nonzero(column.values) and not column.is_daily
    if (fits and is_likely) or (is_sure and mostly_rests):
        raise unclear(column, "keeps its value from row to row, as a counter or a running sum does")
    return "depth"


def unclear(column: RainColumn, finding: str) -> Unclear:
    return Unclear(
        f"{quoted(column.title)} {finding}. Say what it holds with {option('rain', 'counter')}, "
        "depth, rate or tips.",
        cure("If it counts up until it is reset", rain="counter"),
        cure("If each value is the rain since the row before", rain="depth"),
    )


def _rolling(column: RainColumn) -> Unclear:
    hours = column.name.window_seconds / HOUR_SECONDS
    return Unclear(
        f"{quoted(column.title)} seems to be the rain of {hours:g} hours, though its rows are "
        "closer than that. Such sums overlap, and cannot be added up. Send the rain of each "
        f"interval, or say what it holds with {option('rain', 'counter')} or depth.",
        cure("If it is a running sum, which is of no use", column={column.title: "ignore"}),
        cure("If it counts up until it is reset", rain="counter"),
    )


def _fits_a_counter(column: RainColumn, falls: Falls) -> bool:
    wet_steps = np.count_nonzero(column.values[:-1] > 0)
    resets = np.count_nonzero(falls.is_reset & ~falls.is_daily_reset)
    rises = np.count_nonzero(np.diff(column.values) > 0)
    has_few_odd_falls = np.count_nonzero(falls.is_odd) <= _ODD_FALLS * rises
    # A running sum falls by steps, as the rain leaves its window.
    falls_by_steps = (np.diff(column.seconds[1:][falls.is_reset]) < _DAILY_STEP).any()
    return bool(has_few_odd_falls and resets <= max(1, _RESETS * wet_steps) and not falls_by_steps)


def _falls_like_depths(column: RainColumn) -> bool:
    was_wet = column.values[:-1] > 0
    falls = np.diff(column.values)[was_wet] < 0
    return bool(len(falls) >= _STEPS_TO_JUDGE and falls.mean() >= _FALLS_OF_DEPTHS)


def _rests(column: RainColumn) -> Floats:
    """The values that repeat the one before them, at a level of several tips."""
    values = column.values
    changes = np.diff(values)
    sizes = np.abs(np.append(changes, values))
    if not sizes.any():
        return np.empty(0)
    tip = sizes[sizes > _ROUNDING_MM].min(initial=np.inf)
    return np.asarray(
        values[1:][(changes == 0) & (values[1:] > max(_FEWEST_TIPS * tip, _DRIZZLE_MM))]
    )


def _steps_up_between_daily_resets(column: RainColumn, falls: Falls) -> int:
    """The wet steps that do not fall, if the values fall at one time of day and at no other."""
    is_fall = np.diff(column.values) < 0
    if np.count_nonzero(is_fall) < 2 or (is_fall & ~falls.is_daily_reset).any():
        return 0
    return int(np.count_nonzero((column.values[:-1] > 0) & ~falls.is_daily_reset))


def _is_unheard_of(column: RainColumn) -> bool:
    """Whether the values stand so high and so still that as depths they would be no rain."""
    values = column.values
    if len(values) < (_FEWEST_DAYS_UNHEARD_OF if column.is_daily else _FEWEST_READINGS_UNHEARD_OF):
        return False
    span = _UNHEARD_OF_DAYS if column.is_daily else 1
    recent = values[column.seconds > column.seconds[-1] - span * DAY_SECONDS]
    is_still = np.abs(np.diff(values)).max() < values.min() / _LEVEL_OVER_CHANGE
    return bool(is_still and recent.sum() > _UNHEARD_OF_MM)
