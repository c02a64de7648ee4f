"""Taking doubted values out of a river's record, before its floods are counted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label

from bankfull_models.core.record import Floats, Mask, Record, Variable

_FLOW_OFFSET_M3S = 0.1  # So that a dry river has a logarithm.
_FLOOD_DAYS = 7
_LONGEST_BRIDGE_DAYS = 183


def tainted_days(record: Record, doubted: Mask) -> Mask:
    """The `doubted` days of the target, and those on the high side of a doubted step.

    A check marks only the day of a step, but a wrong unit or a stuck sensor lasts. Which side is
    wrong cannot be told, and distrusting the higher one errs towards warning. A flashy river has
    many real steps, so a spell is spared if the rest of the record has seen as much.
    """
    observed = np.isfinite(record.target)
    heights = record.target[observed]
    if record.series[0].variable is Variable.DISCHARGE:
        heights = np.log(np.maximum(heights, 0) + _FLOW_OFFSET_M3S)
    tainted = doubted[observed]
    spells = list(_high_spells(heights, tainted))
    beyond_doubt = ~tainted
    for spell in spells:
        beyond_doubt[spell] = False
    highest = heights[beyond_doubt].max(initial=-np.inf)
    for spell in spells:
        if (heights[spell] > highest).any():
            tainted[spell] = True
    days = np.zeros(len(record), bool)
    days[observed] = tainted
    return days


def _high_spells(heights: Floats, doubted: Mask) -> Iterator[slice]:
    """The days after each doubted rise, and before each doubted fall that lasts."""
    rises = np.diff(heights, prepend=heights[:1])
    for day in np.flatnonzero(doubted & (rises != 0)).tolist():
        if rises[day] > 0:
            yield slice(day, day + _days_aloft(heights, day))
        elif _stays_down(heights, day):
            yield slice(day - _days_aloft(heights[::-1], len(heights) - day), day)


def _days_aloft(heights: Floats, first: int) -> int:
    """For how many days the river stays up after its step up to the day `first`.

    It is down once it is as low as it used to be, or has lost half the step: within the first
    week, as after a flood, or in a single day, as when a unit changes back.
    """
    before = heights[first - 1]
    step = heights[first] - before
    ordinary = max(before, np.median(heights[:first]))
    later = heights[first:]
    falls = -np.diff(later, prepend=later[0])
    is_down = (later <= ordinary) | (falls >= step / 2)
    is_down[:_FLOOD_DAYS] |= later[:_FLOOD_DAYS] <= before + step / 2
    return int(is_down.argmax()) if is_down.any() else len(later)


def _stays_down(heights: Floats, day: int) -> bool:
    """Whether the day after a fall leaves at least half of it standing."""
    halfway = (heights[day - 1] + heights[day]) / 2
    return day + 1 < len(heights) and bool(heights[day + 1] < halfway)


def bridged(record: Record, left_out: Mask) -> Record:
    """The target alone, with a straight line in place of each run of days that are `left_out`.

    A line holds no flood, and its year still counts, as a gap's might not. A run of over half a
    year says nothing about that year's floods, and becomes a gap. Some value must be left in.
    """
    observed = np.isfinite(record.target)
    kept = np.flatnonzero(observed & ~left_out)
    values = np.interp(np.arange(len(record)), kept, record.target[kept])
    values[~observed] = np.nan
    runs, _ = label(left_out)
    for (run,) in find_objects(runs):
        if run.stop - run.start > _LONGEST_BRIDGE_DAYS:
            values[run] = np.nan
    return replace(record, series=record.series[:1], values=values[None])
