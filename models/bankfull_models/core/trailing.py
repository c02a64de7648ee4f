"""Windows whose days end at any time, so that what is built for whole days can run on readings."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bankfull_models.core.readings import DAY_SECONDS, RECENT_DAYS, Readings
from bankfull_models.core.record import Ints, Variable, Windows, measuring

_WHOLE_SHARE = 0.7  # Of 24 hours, which readings must cover to give a value.


def trailing_windows(readings: Readings, times: Ints, lookback: int) -> Windows:
    """For each time, the 24-hour means and sums that end at it, after the record's older days.

    Rain that covers too little of its 24 hours is a lower bound.
    """
    record = readings.record
    nearest_midnight = readings.day_rows(times + DAY_SECONDS // 2)
    width = max(lookback, RECENT_DAYS)
    padded = np.pad(record.values, [(0, 0), (width, 0)], constant_values=np.nan)
    older = sliding_window_view(padded, width, axis=1).transpose(1, 0, 2)
    values = older[nearest_midnight]

    edges = times[:, None] - DAY_SECONDS * np.arange(RECENT_DAYS + 1)
    at_least = np.full_like(values, np.nan)
    is_rain = measuring(record.series, Variable.PRECIPITATION)
    for index in range(len(record.series)):
        newest_first, share = readings.sums_or_means(index, edges, times)
        is_whole = share >= _WHOLE_SHARE
        values[:, index, -RECENT_DAYS:] = np.where(is_whole, newest_first, np.nan)[:, ::-1]
        is_bound = is_rain[index] & ~is_whole & (newest_first > 0)
        at_least[:, index, -RECENT_DAYS:] = np.where(is_bound, newest_first, np.nan)[:, ::-1]
    return Windows(
        days=np.datetime64(record.start) + nearest_midnight,
        values=values[..., -lookback:],
        at_least=at_least[..., -lookback:] if np.isfinite(at_least).any() else None,
    )
