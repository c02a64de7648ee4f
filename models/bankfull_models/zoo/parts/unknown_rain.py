"""Widening a forecast whose last day's rain is unknown. Networks see too few such days."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logit

from bankfull_models.core.forecast import LOGITS, MEDIAN_KNOT
from bankfull_models.core.record import Floats, Series, Variable, Windows, measuring
from bankfull_models.core.windows import rain_fallen

# By knot: none up to the median, and 1.6 from the 99% level on. Chosen on validation years.
_STRETCH = 1.6 ** (LOGITS / logit(0.99)).clip(0, 1)
_WET_LEVELS = np.array([0.9, 0.99, 0.999])


def allow_for_unknown_rain(
    knots: Floats, past: Windows, series: tuple[Series, ...], ask: Callable[[Windows], Floats]
) -> None:
    """Raise the upper half of `knots` (n, days, knots), which `ask` gave for these windows.

    It stretches, less so on later days. And each level reaches at least the median that would
    follow a day of as rare a rain, going by the window's other days.
    """
    is_rain = measuring(series, Variable.PRECIPITATION)
    if not is_rain.any():
        return
    rain_mm = rain_fallen(past, series, past.values.shape[2])
    stretches = np.array([_STRETCH ** (1 / day) for day in range(1, knots.shape[1] + 1)])
    for row in np.flatnonzero(np.isnan(rain_mm[:, -1])):
        median = knots[row][:, [MEDIAN_KNOT]]
        above_median = (knots[row] - median) * stretches
        if np.isfinite(rain_mm[row]).any():
            wet = past[np.full(len(_WET_LEVELS), row)]
            values = wet.values.copy()
            values[:, is_rain, -1] = np.nanquantile(rain_mm[row], _WET_LEVELS)[:, None]
            rises = ask(replace(wet, values=values))[..., MEDIAN_KNOT].T - median
            at_levels = np.maximum.accumulate(rises.clip(0), axis=1)
            least = [np.interp(LOGITS, [0, *logit(_WET_LEVELS)], [0, *day]) for day in at_levels]
            above_median = np.where(LOGITS > 0, np.maximum(above_median, least), above_median)
        knots[row] = median + above_median
