"""Each day's instantaneous peak: as it was read, or else as its neighbours' means suggest."""

from dataclasses import replace

import numpy as np

from bankfull_models.core.record import Floats, Record

_FLOOD_LEVEL = 0.98  # The days above it show how far peaks top their means.
_PRIOR_FLOOD_DAYS = 5  # The plain estimate counts for as much as so many of them.


def daily_peaks(means: Record, highest_readings: Floats) -> Record:
    """`highest_readings` (days,) is NaN on the days without readings.

    The estimate is Sangal's (1983), which takes the flood for a triangle: the peak tops the day's
    mean by as much as that tops the mean of the days beside it. It is scaled to fit the floods
    that have readings.
    """
    mean = means.target
    padded = np.pad(mean, 1, mode="edge")
    estimated_excess = np.fmax(mean - (padded[:-2] + padded[2:]) / 2, 0)
    read_excess = np.maximum(highest_readings - mean, 0)

    is_flood = mean >= np.nanquantile(mean, _FLOOD_LEVEL)
    prior = _PRIOR_FLOOD_DAYS * estimated_excess[is_flood].mean()
    is_read = is_flood & np.isfinite(read_excess) & (estimated_excess > 0)
    scale = 1.0
    if prior > 0:
        scale = (read_excess[is_read].sum() + prior) / (estimated_excess[is_read].sum() + prior)
    excess = np.where(np.isfinite(read_excess), read_excess, scale * estimated_excess)
    return replace(means, series=means.series[:1], values=(mean + excess)[None])
