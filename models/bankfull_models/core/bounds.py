"""Days that were measured in part, as lower bounds on what a window lacks.

A gauge's mean so far is taken for one, though the river may have fallen since. Training and
hindcasts take such a day as missing.
"""

from dataclasses import replace

import numpy as np

from bankfull_models.core.record import Floats, Record, Variable, Windows, measuring
from bankfull_models.core.windows import fill_holes

BOUNDED_DAYS = 10  # What fell or flowed before these shows in the river by now.


def lower_bounds(whole: Record, partial: Floats) -> Floats:
    """(series, days): those of the `partial` values that say more than a missing day does.

    They are any rain at all, and a gauge's mean if it is above the last whole day's. The rest,
    and those of days that have a whole value, become NaN.
    """
    is_rain = measuring(whole.series, Variable.PRECIPITATION)
    is_gauge = np.array([series.variable.is_gauge for series in whole.series])
    has_rained = is_rain[:, None] & (partial > 0)
    has_risen = is_gauge[:, None] & (partial > fill_holes(whole.values))
    is_recent = np.arange(len(whole)) >= len(whole) - BOUNDED_DAYS
    return np.where((has_rained | has_risen) & is_recent & np.isnan(whole.values), partial, np.nan)


def alternatives(past: Windows) -> list[Windows]:
    """The windows without their lower bounds, with all but the last day's, and with all.

    A bound that is taken for the whole value can calm a forecast: a dry morning is not a dry day.
    The highest of the forecasts from these alternatives is never calmed so, and the day that is
    still being measured cannot take back what the days before it have shown.
    """
    without = replace(past, at_least=None)
    if past.at_least is None:
        return [without]
    with_all = np.where(np.isnan(past.values), past.at_least, past.values)
    with_earlier = with_all.copy()
    with_earlier[..., -1] = past.values[..., -1]
    found = [without]
    for values in with_earlier, with_all:
        if not np.array_equal(values, found[-1].values, equal_nan=True):
            found.append(replace(without, values=values))
    return found
