"""Return levels of a daily record, fitted by L-moments (Hosking and Wallis 1997).

A level with a period of T years is passed in a given year with probability 1/T.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.special import gamma

from bankfull_models.core.record import Floats, Record

PERIODS = np.array([2, 5, 10, 20, 50, 100])
YEAR_DAYS = 365.25

_GEV_MIN_YEARS = 15
_COMPLETE_YEAR_DAYS = 350
_PEAKS_A_YEAR = 2
_MIN_PEAKS = 8
_USUAL_SHAPE = -0.1
_PRIOR_PEAKS = 25
_RESAMPLES = 1000
_YEARLY_RATE = -np.log1p(-1 / PERIODS)


@dataclass(frozen=True)
class ReturnLevels:
    method: str
    years: float
    values: Floats  # One for each of PERIODS.
    low: Floats  # The 95% interval.
    high: Floats


def return_levels(record: Record) -> ReturnLevels | None:
    """None when the record holds under a year, or too few floods."""
    if len(maxima := annual_maxima(record)) >= _GEV_MIN_YEARS and np.ptp(maxima) > 0:
        return _bootstrap("gev", len(maxima), maxima, gev_levels)
    days = np.isfinite(record.target).sum()
    if days < 365:
        return None
    years = days / YEAR_DAYS
    peaks = np.sort(independent_peaks(record.target))
    peaks = peaks[-max(round(_PEAKS_A_YEAR * years), _MIN_PEAKS) - 1 :]
    if len(peaks) < 4 or np.ptp(peaks) == 0:
        return None
    return _bootstrap("gpd", years, peaks[1:], lambda s: pareto_levels(s, peaks[0], years))


def annual_maxima(record: Record) -> Floats:
    """Of the complete years. A year starts in the driest month, so that it splits no flood."""
    values = pd.Series(record.target, pd.DatetimeIndex(record.days)).dropna()
    if values.empty:
        return np.empty(0)
    days = pd.DatetimeIndex(values.index)
    driest = values.groupby(days.month).mean().sort_values().index[0]
    years = values.groupby(days.year - (days.month < driest))
    return np.asarray(years.max()[years.count() >= _COMPLETE_YEAR_DAYS])


def independent_peaks(values: Floats) -> Floats:
    """Peaks a week apart, between which the river fell by a third of the smaller."""
    lowest = np.nanmin(values)
    heights = np.nan_to_num(values - lowest)
    rows = find_peaks(heights, distance=7, prominence=heights / 3)[0]
    return values[rows]


def gev_levels(maxima: Floats) -> Floats:
    """(..., years) → (..., periods), from a generalised extreme value distribution."""
    mean, spread, skew = _l_moments(maxima)
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    k = _plausible(7.8590 * c + 2.9554 * c**2)
    scale = spread * k / ((1 - 2**-k) * gamma(1 + k))
    return np.asarray(mean + scale / k * (gamma(1 + k) - _YEARLY_RATE**k))


def pareto_levels(peaks: Floats, threshold: float, years: float) -> Floats:
    """(..., peaks) → (..., periods), from a generalised Pareto distribution of the excesses."""
    mean, spread, _ = _l_moments(peaks - threshold)
    # A few similar floods suggest a ceiling that the next one breaks, so the shape is drawn
    # towards that of rivers at large.
    trust = peaks.shape[-1] / (peaks.shape[-1] + _PRIOR_PEAKS)
    k = _plausible(trust * _plausible(mean / spread - 2) + (1 - trust) * _USUAL_SHAPE)
    share = _YEARLY_RATE * years / peaks.shape[-1]
    return np.asarray(threshold + (1 + k) * mean / k * (1 - share**k))


def usual_chances(record: Record, levels: ReturnLevels | None) -> tuple[Floats, Floats]:
    """Rising values, and the chance of passing each on an ordinary day.

    From the two-year level up that is one day in T years. Below it, it is the share of days seen.
    """
    chances = np.geomspace(1, 2e-3, 28)
    values = np.nanquantile(record.target, 1 - chances)
    if levels is None:
        return values, chances
    below = values < levels.values[0]
    rare = 1 / (YEAR_DAYS * PERIODS)
    return np.append(values[below], levels.values), np.append(chances[below], rare)


def _bootstrap(
    method: str, years: float, sample: Floats, fit: Callable[[Floats], Floats]
) -> ReturnLevels:
    resamples = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample)))
    low, high = np.quantile(fit(resamples), [0.025, 0.975], axis=0)
    return ReturnLevels(method, float(years), fit(sample), low, high)


def _l_moments(sample: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the L-scale and the L-skewness, each (..., 1)."""
    ordered, size = np.sort(sample), sample.shape[-1]
    rank = np.arange(size)
    weights = 1, rank / (size - 1), rank * (rank - 1) / ((size - 1) * (size - 2))
    b0, b1, b2 = ((ordered * weight).mean(axis=-1, keepdims=True) for weight in weights)
    spread = np.maximum(2 * b1 - b0, 1e-12)
    return b0, spread, np.clip((6 * b2 - 6 * b1 + b0) / spread, -1, 1)


def _plausible(shape: Floats) -> Floats:
    """A few floods can suggest any shape; rivers' lie within about ±0.5. Zero is a limit."""
    return np.where(np.abs(shape) < 1e-6, 1e-6, shape.clip(-0.6, 0.6))
