"""Widening a forecast whose last day's rain is unknown. Networks see too few such days."""

from collections.abc import Callable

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
    is_unknown = np.isnan(rain_mm[:, -1])
    if not is_unknown.any():
        return
    median = knots[..., [MEDIAN_KNOT]]
    stretches = np.array([_STRETCH ** (1 / day) for day in range(1, knots.shape[1] + 1)])
    knots[is_unknown] = (median + (knots - median) * stretches)[is_unknown]

    rows = np.flatnonzero(is_unknown & np.isfinite(rain_mm).any(axis=1))
    if not rows.size:
        return
    wet = past[rows.repeat(len(_WET_LEVELS))]
    wet.values[:, is_rain, -1] = np.nanquantile(rain_mm[rows], _WET_LEVELS, axis=1).T.reshape(-1, 1)
    wet_medians = ask(wet)[..., MEDIAN_KNOT].reshape(len(rows), len(_WET_LEVELS), -1)
    for row, by_level in zip(rows, wet_medians, strict=True):
        for day, after_rain in zip(knots[row], by_level.T, strict=True):
            rising = np.maximum.accumulate([day[MEDIAN_KNOT], *after_rain])
            least = np.interp(LOGITS, [0, *logit(_WET_LEVELS)], rising, left=-np.inf)
            np.maximum(day, least, out=day)
