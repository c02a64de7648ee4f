"""Sub-daily readings as daily values."""

import numpy as np
import pandas as pd

from bankfull.intake.reading.series import TimeSeries, local_days
from bankfull_models.core.record import Days, Variable

# Rain is a sum, and the missing hour may have held the storm.
_NEEDED_SHARE = {Variable.PRECIPITATION: 0.95}
_NEEDED_SHARE_OF_MEANS = 0.8
_LONGEST_STEP = 12 * 3600


def to_daily(series: TimeSeries, timezone: str) -> TimeSeries:
    """Means weighted by time, and sums of rain. A day that is not covered is marked incomplete."""
    if series.is_daily:
        return series
    days, day = np.unique(local_days(series.times, timezone), return_inverse=True)
    seconds, known = series.times.astype(float), np.isfinite(series.values)
    gaps = np.diff(seconds)
    usual = min(np.quantile(gaps, 0.75, method="lower"), _LONGEST_STEP) if gaps.size else 1
    # A reading stands until the next, but for no longer than readings usually lie apart.
    stands = np.minimum(np.append(gaps, usual), usual) * known
    covered, values = np.bincount(day, stands), np.nan_to_num(series.values)
    with np.errstate(invalid="ignore"):
        if series.variable is Variable.PRECIPITATION:
            daily = np.where(covered > 0, np.bincount(day, values), np.nan)
        else:
            daily = np.bincount(day, values * stands) / covered

    start, end = (day_starts(days + shift, timezone).astype(float) for shift in (0, 1))
    needed = _NEEDED_SHARE.get(series.variable, _NEEDED_SHARE_OF_MEANS)
    is_whole = (covered >= needed * (end - start)) & (seconds[-1] + usual >= end)
    flags = None
    if series.flags is not None:
        words = pd.Series(series.flags, dtype=object).groupby(day).unique()
        flags = np.array(
            [" ".join(sorted({*" ".join(w).split()}))[:100] for w in words], dtype=object
        )
    return TimeSeries(
        series.name, series.variable, days, daily.round(9), flags, ~is_whole & (covered > 0)
    )


def day_starts(days: Days, timezone: str) -> Days:
    """In UTC."""
    midnights = pd.DatetimeIndex(days.astype("datetime64[s]"))
    local = midnights.tz_localize(
        timezone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward"
    )
    return local.tz_convert(None).to_numpy().astype("datetime64[s]")
