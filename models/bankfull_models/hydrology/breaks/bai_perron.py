"""Shifts in a series' mean, by Bai and Perron (1998, 2003)."""

from itertools import pairwise

import numpy as np
from scipy.stats import norm

from bankfull_models.core.record import Floats

_MAX_BREAKS = 5
_MIN_REGIME_POINTS = 3
_MAX_AUTOCORRELATION = 0.98
_TINY_VARIANCE = 1e-300  # So that a constant series causes no division by zero.
# The p-value's approximation is for a large F, and underflows for a huge one.
_MIN_STATISTIC = 1
_MAX_STATISTIC = 1000


def find_breaks(series: Floats, trim: float = 0.15, level: float = 0.025) -> list[int]:
    """The first index of each new regime. A regime holds at least a share `trim` of the series.

    One more break is added for as long as the sequential test rejects at the significance `level`,
    and then all are placed together by least squares.
    """
    shortest = max(round(trim * len(series)), _MIN_REGIME_POINTS)
    cost = _segment_costs(series, shortest)
    breaks: list[int] = []
    while len(breaks) < _MAX_BREAKS:
        gains = _split_gains(cost, breaks, shortest)
        if gains is None or gains.max() <= 0:
            break
        candidate = int(gains.argmax())
        variance = _long_run_variance(series, sorted([*breaks, candidate]))
        regimes = len(breaks) + 1
        p_in_one_regime = _p_value(gains.max() / variance, trim)
        p_in_any_regime = 1 - (1 - p_in_one_regime) ** regimes
        if p_in_any_regime > level:
            break
        breaks = _partition(cost, len(breaks) + 1)
    return breaks


def _segment_costs(series: Floats, shortest: int) -> Floats:
    """[a, b]: the squared residuals of series[a:b] about its mean; infinite if it is too short."""
    centred = series - series.mean()
    sums = np.append(0, centred.cumsum())
    squares = np.append(0, (centred**2).cumsum())
    edges = np.arange(len(series) + 1)
    length = edges - edges[:, None]
    cost = squares - squares[:, None] - (sums - sums[:, None]) ** 2 / np.maximum(length, 1)
    return np.where(length >= shortest, cost, np.inf)


def _split_gains(cost: Floats, breaks: list[int], shortest: int) -> Floats | None:
    """For each index, the cost that one more break there saves. None if no regime has room."""
    edges = [0, *breaks, len(cost) - 1]
    gains = [
        cost[start, end] - cost[start] - cost[:, end]
        for start, end in pairwise(edges)
        if end - start >= 2 * shortest
    ]
    if not gains:
        return None
    return np.asarray(np.max(gains, axis=0))


def _partition(cost: Floats, count: int) -> list[int]:
    """The best `count` breaks, by dynamic programming."""
    least_cost = cost[0]  # For each end, of the series up to it with the breaks placed so far.
    last_breaks = []
    for _ in range(count):
        total = least_cost[:, None] + cost
        last_breaks.append(total.argmin(axis=0))
        least_cost = total.min(axis=0)

    breaks: list[int] = []
    end = len(cost) - 1
    for last_break_before in reversed(last_breaks):
        end = int(last_break_before[end])
        breaks.insert(0, end)
    return breaks


def _long_run_variance(series: Floats, breaks: list[int]) -> float:
    """σ² (1 + rho) / (1 − rho), taking the residuals about each regime's mean as AR(1)."""
    residuals = np.concatenate([regime - regime.mean() for regime in np.split(series, breaks)])
    variance = residuals.var() + _TINY_VARIANCE
    rho = residuals[1:] @ residuals[:-1] / len(series) / variance
    # Each fitted mean and break biases the autocorrelation downwards.
    fitted = 2 * len(breaks) + 1
    bias = (1 + 3 * max(rho, 0)) * fitted / len(series)
    rho = min(rho + bias, _MAX_AUTOCORRELATION)
    return float(variance * (1 + rho) / (1 - rho))


def _p_value(statistic: float, trim: float) -> float:
    """The p-value of the largest F over all dates, as Miller and Siegmund (1982) approximate it."""
    z = np.sqrt(np.clip(statistic, _MIN_STATISTIC, _MAX_STATISTIC))
    p = norm.pdf(z) * ((z - 1 / z) * 2 * np.log((1 - trim) / trim) + 4 / z)
    return float(min(p, 1))
