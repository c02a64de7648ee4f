"""Telling a gauge's new datum from a flood. A datum jumps in one reading, and then stays.

Only upstream gauges are guarded so. After the target's datum changes, the model must be retrained.
"""

from dataclasses import replace
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bankfull_models.core.readings import HOUR_SECONDS, Trace
from bankfull_models.core.record import Floats, Ints, Mask, Series, Variable, Windows, measuring
from bankfull_models.core.windows import fill_holes
from bankfull_models.hydrology.novelty import Extremes

_STILLNESS = 0.1  # The steps on both sides of a jump are under this share of it.
_BEYOND_FLOODS = 1.5  # A jump is so many times the largest step that the river has taken.
# In daily means, a jump is over this share of the gauge's range in training.
_DAILY_JUMP_SHARE = 0.4
_JUMP_STRETCH_DAYS = 7
# Places in such a stretch: the days on either side of the jump, and the steps outside it.
_DAY_BEFORE = 2
_DAY_AFTER = 4
_STILL_STEPS = [0, 1, 4, 5]
_LASTING_SHARE = 0.5  # Of a jump, that must still stand.
_DAYS_TO_FOLLOW = 7
_FOLLOWING_RISE = 1.2
_BELOW_ITS_BED_SHARE = 0.25  # Of that range. No drought takes a stage so far below its lowest.


def jump_limit(trace: Trace, step_hours: int) -> float:
    """The step beyond which a jump is no river's. Jumps in `trace` itself do not raise it."""
    sizes = np.abs(steps(trace)) / _steps_crossed(trace, step_hours)
    return float(_BEYOND_FLOODS * sizes[~_is_alone(trace)].max(initial=0))


def largest_steps(trace: Trace, limit: float, step_hours: int) -> Floats:
    """(readings,): the limit for each step, which is wider across an outage."""
    return limit * _steps_crossed(trace, step_hours)


def jumps(trace: Trace, largest: Floats) -> Floats:
    """(readings,): by how much the datum moved with each. The newest cannot be told yet."""
    is_large = np.abs(steps(trace)) > largest
    has_next = np.arange(len(trace)) < len(trace) - 1
    return np.where(is_large & has_next & _is_alone(trace), steps(trace), 0)


def on_first_datum(trace: Trace, moves: Floats) -> Trace:
    return replace(trace, values=trace.values - moves.cumsum())


def steps(trace: Trace) -> Floats:
    """(readings,): each one's change from the one before."""
    return np.diff(trace.values, prepend=trace.values[:1])


def _steps_crossed(trace: Trace, step_hours: int) -> Floats:
    intervals = np.diff(trace.times, prepend=trace.times[:1])
    return np.maximum(intervals / (step_hours * HOUR_SECONDS), 1)


def _is_alone(trace: Trace) -> Mask:
    sizes = np.pad(np.abs(steps(trace)), 1)
    return np.asarray(np.maximum(sizes[:-2], sizes[2:]) < _STILLNESS * sizes[1:-1])


def off_datum(
    past: Windows, series: tuple[Series, ...], trained_on: Extremes, trained_until: date
) -> Mask:
    """(n, series): the upstream stages whose daily means no longer read as they did in training."""
    found = np.zeros(past.values.shape[:2], bool)
    untrained_days = (past.days - np.datetime64(trained_until)).astype(int)
    for index in np.flatnonzero(measuring(series, Variable.STAGE)[1:]) + 1:
        heights = fill_holes(past.values[:, 0]) - trained_on.lowest_value[0]
        stages = fill_holes(past.values[:, index])
        span = trained_on.highest_loads[index, 0]
        is_too_low = stages[:, -1] < trained_on.lowest_value[index] - _BELOW_ITS_BED_SHARE * span
        jumped = _has_jumped(stages, heights, _DAILY_JUMP_SHARE * span, untrained_days)
        found[:, index] = is_too_low | jumped
    return found


def _has_jumped(stages: Floats, heights: Floats, least: float, within_days: Ints) -> Mask:
    """(n,): a jump takes up to two daily means, with two still days on each side, and stays.

    One upward may be a dam's release. It counts only once the target's `heights` have had time to
    follow, and have not.
    """
    if stages.shape[1] < _JUMP_STRETCH_DAYS:
        return np.zeros(len(stages), bool)
    stretches = sliding_window_view(stages, _JUMP_STRETCH_DAYS, axis=1)
    before = stretches[..., _DAY_BEFORE]
    size = stretches[..., _DAY_AFTER] - before
    unrest = np.abs(np.diff(stretches)[..., _STILL_STEPS]).max(axis=2)
    age_days = np.arange(size.shape[1], 0, -1) + 2
    is_jump = (np.abs(size) > least) & (unrest < _STILLNESS * np.abs(size))
    is_jump &= age_days <= within_days[:, None]

    has_jumped = np.zeros(len(stages), bool)
    for row, start in np.argwhere(is_jump):
        following = heights[row, start + _DAY_BEFORE :][: _DAYS_TO_FOLLOW + 1]
        has_followed = following.max() > _FOLLOWING_RISE * following[0]
        if size[row, start] > 0 and (has_followed or len(following) <= _DAYS_TO_FOLLOW):
            continue
        since = np.median(stages[row, start + _DAY_AFTER :])
        has_jumped[row] |= (since - before[row, start]) / size[row, start] > _LASTING_SHARE
    return has_jumped
