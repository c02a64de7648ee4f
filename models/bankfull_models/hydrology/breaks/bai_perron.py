"""Shifts in a series' mean, by Bai and Perron (1998, 2003)."""

from itertools import pairwise

import numpy as np
from scipy.stats import norm

from bankfull_models.core.record import Floats

_MAX_BREAKS = 5


def find_breaks(series: Floats, trim: float = 0.15, level: float = 0.025) -> list[int]:
    """The first index of each new regime. A regime holds at least a share `trim` of the series.

    One more break is added for as long as the sequential test rejects, and then all are placed
    together by least squares.
    """
    shortest = max(round(trim * len(series)), 3)
    cost, breaks = _segment_costs(series, shortest), list[int]()
    while len(breaks) < _MAX_BREAKS:
        splits = [
            cost[a, b] - cost[a] - cost[:, b]
            for a, b in pairwise([0, *breaks, len(series)])
            if b - a >= 2 * shortest
        ]
        if not splits:
            break
        gains = np.max(splits, axis=0)
        variance = _long_run_variance(series, sorted([*breaks, int(gains.argmax())]))
        if (
            gains.max() <= 0
            or 1 - (1 - _p_value(gains.max() / variance, trim)) ** (len(breaks) + 1) > level
        ):
            break
        breaks = _partition(cost, len(breaks) + 1)
    return breaks


def _segment_costs(series: Floats, shortest: int) -> Floats:
    """[a, b]: the squared residuals of series[a:b] about its mean; infinite if it is too short."""
    sums, squares = (np.append(0, ((series - series.mean()) ** power).cumsum()) for power in (1, 2))
    length = np.arange(len(sums)) - np.arange(len(sums))[:, None]
    cost = squares - squares[:, None] - (sums - sums[:, None]) ** 2 / np.maximum(length, 1)
    return np.where(length >= shortest, cost, np.inf)


def _partition(cost: Floats, count: int) -> list[int]:
    """The best `count` breaks, by dynamic programming."""
    best, choices = cost[0], []
    for _ in range(count):
        total = best[:, None] + cost
        choices.append(total.argmin(axis=0))
        best = total.min(axis=0)
    breaks = [len(cost) - 1]
    for choice in reversed(choices):
        breaks.append(int(choice[breaks[-1]]))
    return breaks[:0:-1]


def _long_run_variance(series: Floats, breaks: list[int]) -> float:
    """Of AR(1) residuals. Each fitted mean and break biases their autocorrelation downwards."""
    residuals = np.concatenate([part - part.mean() for part in np.split(series, breaks)])
    variance = residuals.var() + 1e-300
    rho = residuals[1:] @ residuals[:-1] / len(series) / variance
    rho = min(rho + (1 + 3 * max(rho, 0)) * (2 * len(breaks) + 1) / len(series), 0.98)
    return float(variance * (1 + rho) / (1 - rho))


def _p_value(statistic: float, trim: float) -> float:
    """Of the largest F over all dates, by Miller and Siegmund's (1982) approximation."""
    z = np.sqrt(np.clip(statistic, 1, 1000))
    return float(min(norm.pdf(z) * ((z - 1 / z) * 2 * np.log((1 - trim) / trim) + 4 / z), 1))
