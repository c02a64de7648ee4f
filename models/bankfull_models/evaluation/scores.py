"""Scores of forecasts against what happened, as plain functions."""

import numpy as np
from numpy.typing import ArrayLike

from bankfull_models.core.forecast import LEVELS, WEIGHTS, Forecast
from bankfull_models.core.outlook import Scenarios
from bankfull_models.core.record import Floats


def crps(forecast: Forecast, observed: Floats, above: float = -np.inf) -> Floats:
    """(n,): twice the quantile loss, integrated over all levels (Laio and Tamea 2007).

    With `above`, only what lies over that value counts (Gneiting and Ranjan 2011).
    """
    error = np.maximum(observed, above)[:, None] - np.maximum(forecast.knots, above)
    return np.asarray(2 * (error * (LEVELS - (error < 0))) @ WEIGHTS)


def quantile_loss(forecast: Forecast, observed: Floats, levels: ArrayLike) -> float:
    """The mean pinball loss at these levels (Koenker and Bassett 1978)."""
    error = observed[:, None] - forecast.quantiles(levels)
    return float((error * (np.asarray(levels) - (error < 0))).mean())


def pit(forecast: Forecast, observed: Floats, seed: int = 0) -> Floats:
    """(n,): the level that each observation reached; uniform if the forecasts are calibrated.

    Where the forecast gives the very value a chance of its own, as for a dry river, the level is
    drawn at random across that chance.
    """
    just_below = observed - 1e-9 * np.maximum(np.abs(observed), 1)
    low, high = 1 - forecast.exceedance(np.column_stack([just_below, observed])).T
    return np.asarray(low + np.random.default_rng(seed).random(len(observed)) * (high - low))


def pit_histogram(levels: Floats, bins: int = 10) -> Floats:
    """(bins,): the share of PIT levels in each of so many equal bins."""
    counts, _ = np.histogram(levels, bins, range=(0, 1))
    return np.asarray(counts / len(levels))


def qice(levels: Floats, bins: int = 10) -> float:
    """The mean of |r − 1/M| over M quantile bins that catch a share r each (Han et al. 2022)."""
    return float(np.abs(pit_histogram(levels, bins) - 1 / bins).mean())


def coverage(levels: Floats, band: float = 0.8) -> float:
    """The share of observations inside the central band, from their PIT levels."""
    return float((np.abs(levels - 0.5) <= band / 2).mean())


def sharpness(forecast: Forecast, band: float = 0.8) -> float:
    """The central band's mean width."""
    return float(np.diff(forecast.quantiles([0.5 - band / 2, 0.5 + band / 2])).mean())


def crossings(forecast: Forecast, observed: Floats, level: float) -> float:
    """The share of observations above a quantile; 1 − level if it means what it says."""
    return float((observed > forecast.quantiles([level])[:, 0]).mean())


def rmse(predicted: Floats, observed: Floats) -> float:
    return float(np.sqrt(((predicted - observed) ** 2).mean()))


def nse(predicted: Floats, observed: Floats) -> float:
    """1 − MSE / variance (Nash and Sutcliffe 1970)."""
    return float(1 - rmse(predicted, observed) ** 2 / observed.var())


def kge(predicted: Floats, observed: Floats) -> float:
    """1 − the distance of correlation, spread ratio and mean ratio from 1 (Gupta et al. 2009)."""
    correlation = np.corrcoef(predicted, observed)[0, 1]
    parts = [correlation, predicted.std() / observed.std(), predicted.mean() / observed.mean()]
    return float(1 - np.linalg.norm(np.array(parts) - 1))


def distances(scenarios: Scenarios, observed: Floats) -> Floats:
    """(n, K): from each scenario to the observed path (n, days)."""
    return np.asarray(np.linalg.norm(scenarios.values - observed[:, None], axis=2))


def distortion(scenarios: Scenarios, observed: Floats) -> float:
    """The mean Euclidean distance to the nearest scenario (Cortés, Rehm and Letzelter 2025)."""
    return float(distances(scenarios, observed).min(axis=1).mean())


def total_variation(scenarios: Scenarios) -> float:
    """The summed size of each scenario's daily steps, weighted by its probability.

    From Cortés, Rehm and Letzelter (2025).
    """
    steps = np.abs(np.diff(scenarios.values)).sum(axis=2)
    return float((steps * scenarios.probabilities).sum(axis=1).mean())
