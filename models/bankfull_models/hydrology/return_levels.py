"""Return levels of a daily record, fitted by L-moments (Hosking and Wallis 1997).

A level with a period of T years is passed in a given year with probability 1/T.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.special import gamma

from bankfull_models.core.record import YEAR_DAYS, Floats, Mask, Record
from bankfull_models.hydrology.doubts import bridged

PERIODS = np.array([2, 5, 10, 20, 50, 100])  # In years.

# How many floods a year pass each period's level, if they come as a Poisson process.
_YEARLY_RATES = -np.log1p(-1 / PERIODS)

_GEV_MIN_YEARS = 15
_COMPLETE_YEAR_DAYS = 350

_PARETO_MIN_DAYS = 365
_PEAKS_A_YEAR = 2
_WANTED_PEAKS = 8  # However short the record.
_MIN_PEAKS = 4  # With the one that serves as the threshold.
_PEAK_SEPARATION_DAYS = 7

_USUAL_SHAPE = -0.1  # A mildly heavy tail.
_USUAL_SHAPE_PEAKS = 25  # The usual shape counts for as much as so many peaks.
_MAX_SHAPE = 0.6
_NEAR_ZERO_SHAPE = 1e-6
_MIN_L_SCALE = 1e-12

_RESAMPLES = 1000
_INTERVAL_LEVELS = (0.025, 0.975)

_RAREST_COUNTED_CHANCE = 2e-3
_COUNTED_CHANCES = 28


@dataclass(frozen=True)
class ReturnLevels:
    """The target's level for each of `PERIODS`, in its own unit, with a 95% bootstrap interval."""

    method: str  # "gev" on annual maxima, or "gpd" on peaks over a threshold
    years: float  # Of record that the fit rests on.
    values: Floats  # (periods,)
    low: Floats  # (periods,)
    high: Floats  # (periods,)


class _LMoments(NamedTuple):
    """Each is (..., 1), for samples (..., size)."""

    mean: Floats
    scale: Floats
    skewness: Floats


def return_levels(record: Record) -> ReturnLevels | None:
    """From the annual maxima of a long record, or from the peaks of a short one.

    None when the record holds under a year, or too few floods.
    """
    maxima = annual_maxima(record)
    if len(maxima) >= _GEV_MIN_YEARS and np.ptp(maxima) > 0:
        return _bootstrap("gev", len(maxima), maxima, gev_levels)
    return _levels_from_peaks(record.target)


def cautious_levels(record: Record, left_out: Mask) -> ReturnLevels | None:
    """The levels without the days that are `left_out`, and never higher than with them.

    Those days may hold a real flood. Taking one out lowers most levels, but it can raise some, by
    changing the fitted shape.
    """
    if not left_out.any():
        return return_levels(record)
    trusted = bridged(record, left_out)
    without = return_levels(trusted)
    floods_restored = np.fmax(trusted.values, record.target)
    with_floods = return_levels(replace(trusted, values=floods_restored))
    if without is None or with_floods is None:
        return without
    values = np.minimum(without.values, with_floods.values)
    return replace(without, values=values, low=np.minimum(without.low, values))


def _levels_from_peaks(values: Floats) -> ReturnLevels | None:
    days = np.isfinite(values).sum()
    if days < _PARETO_MIN_DAYS:
        return None
    years = days / YEAR_DAYS
    wanted = max(round(_PEAKS_A_YEAR * years), _WANTED_PEAKS)
    # The highest peak below those that are wanted is their threshold.
    peaks = np.sort(independent_peaks(values))[-(wanted + 1) :]
    if len(peaks) < _MIN_PEAKS or np.ptp(peaks) == 0:
        return None
    fit = partial(pareto_levels, threshold=peaks[0], years=years)
    return _bootstrap("gpd", years, peaks[1:], fit)


def annual_maxima(record: Record) -> Floats:
    """The highest value of each complete water year.

    A water year starts in the driest month, so that it splits no flood.
    """
    values = pd.Series(record.target, pd.DatetimeIndex(record.days)).dropna()
    if values.empty:
        return np.empty(0)
    days = pd.DatetimeIndex(values.index)
    driest_month = values.groupby(days.month).mean().sort_values().index[0]
    water_year = np.where(days.month < driest_month, days.year - 1, days.year)
    by_year = values.groupby(water_year)
    is_complete = by_year.count() >= _COMPLETE_YEAR_DAYS
    return np.asarray(by_year.max()[is_complete])


def independent_peaks(values: Floats) -> Floats:
    """Peaks a week apart, between which the river fell by a third of the smaller."""
    heights = np.nan_to_num(values - np.nanmin(values))
    rows, _ = find_peaks(heights, distance=_PEAK_SEPARATION_DAYS, prominence=heights / 3)
    return values[rows]


def gev_levels(maxima: Floats) -> Floats:
    """(..., years) → (..., periods), from a generalised extreme value distribution.

    The shape k is Hosking and Wallis's (1997) approximation. It is negative for a heavy tail.
    """
    moments = _l_moments(maxima)
    c = 2 / (3 + moments.skewness) - np.log(2) / np.log(3)
    k = _plausible_shape(7.8590 * c + 2.9554 * c**2)
    scale = moments.scale * k / ((1 - 2**-k) * gamma(1 + k))
    return np.asarray(moments.mean + scale / k * (gamma(1 + k) - _YEARLY_RATES**k))


def pareto_levels(peaks: Floats, threshold: float, years: float) -> Floats:
    """(..., peaks) → (..., periods), from a generalised Pareto distribution of the excesses."""
    count = peaks.shape[-1]
    excess = _l_moments(peaks - threshold)
    own_shape = _plausible_shape(excess.mean / excess.scale - 2)
    # A few similar floods suggest a ceiling that the next one breaks, so the shape is drawn
    # towards that of rivers at large.
    own_weight = count / (count + _USUAL_SHAPE_PEAKS)
    k = _plausible_shape(own_weight * own_shape + (1 - own_weight) * _USUAL_SHAPE)
    share_above = _YEARLY_RATES * years / count
    return np.asarray(threshold + (1 + k) * excess.mean / k * (1 - share_above**k))


def usual_chances(record: Record, levels: ReturnLevels | None) -> tuple[Floats, Floats]:
    """Rising values, and the chance of passing each on an ordinary day.

    From the two-year level up that is one day in T years. Below it, it is the share of days seen.
    """
    chances = np.geomspace(1, _RAREST_COUNTED_CHANCE, _COUNTED_CHANCES)
    values = np.nanquantile(record.target, 1 - chances)
    if levels is None:
        return values, chances
    below = values < levels.values[0]
    flood_chances = 1 / (YEAR_DAYS * PERIODS)
    return np.append(values[below], levels.values), np.append(chances[below], flood_chances)


def _bootstrap(
    method: str, years: float, sample: Floats, fit: Callable[[Floats], Floats]
) -> ReturnLevels:
    resamples = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample)))
    low, high = np.quantile(fit(resamples), _INTERVAL_LEVELS, axis=0)
    return ReturnLevels(method, float(years), fit(sample), low, high)


def _l_moments(sample: Floats) -> _LMoments:
    """From the probability-weighted moments b0, b1 and b2 along the last axis."""
    ordered = np.sort(sample)
    n = sample.shape[-1]
    rank = np.arange(n)
    b1_weights = rank / (n - 1)
    b2_weights = rank * (rank - 1) / ((n - 1) * (n - 2))
    b0 = ordered.mean(axis=-1, keepdims=True)
    b1 = (ordered * b1_weights).mean(axis=-1, keepdims=True)
    b2 = (ordered * b2_weights).mean(axis=-1, keepdims=True)
    scale = np.maximum(2 * b1 - b0, _MIN_L_SCALE)
    skewness = np.clip((6 * b2 - 6 * b1 + b0) / scale, -1, 1)
    return _LMoments(mean=b0, scale=scale, skewness=skewness)


def _plausible_shape(shape: Floats) -> Floats:
    """The shape kept in the range that rivers have, and off zero, by which the formulas divide.

    A few floods can suggest any shape, but those of rivers lie within about ±0.5.
    """
    bounded = shape.clip(-_MAX_SHAPE, _MAX_SHAPE)
    return np.where(np.abs(shape) < _NEAR_ZERO_SHAPE, _NEAR_ZERO_SHAPE, bounded)
