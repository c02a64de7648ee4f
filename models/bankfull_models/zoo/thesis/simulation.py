"""The thesis's simulated process (equation 20), whose true quantiles are known (equation 21)."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import ndtri

from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.core.record import Record, Series, Variable

_BURN_IN_DAYS = 1000
_LAGS = 3
_TAU = 0.15
_MEAN_LAGS = np.array([0.05, 0.1, 0.15])  # Oldest first.
_VARIANCE_LAGS = np.array([0.01, 0.05, 0.1])
_SERIES = Series("y", Variable.STAGE), Series("x", Variable.TEMPERATURE)


@dataclass(frozen=True)
class Simulation:
    """A simulated record, and the distributions from which its target was drawn."""

    record: Record
    truth: Forecast  # One row for each day of the record.


def simulate(days: int = 7000, seed: int = 0) -> Simulation:
    """Run the process, with the thesis's coefficients: y is the target, and x drives it."""
    total = _BURN_IN_DAYS + days
    shocks = np.random.default_rng(seed).standard_normal((2, total))
    x, y, mean, variance = np.zeros((4, total))
    state = 0.0
    for t in range(_LAGS, total):
        past_x = x[t - _LAGS : t]
        past_y = y[t - _LAGS : t]
        state = 0.4 * state + 0.2 * x[t - 1] + 0.2 * y[t - 1] + 0.1 * x[t - 1] * y[t - 1]
        mean[t] = 0.5 * state + _MEAN_LAGS @ (past_x + past_y)
        from_lags = _VARIANCE_LAGS @ (past_x**2 + past_y**2)
        variance[t] = 0.1 + 0.2 * variance[t - 1] + 0.2 * state**2 + from_lags
        x[t] = 0.75 * x[t - 1] + 0.5 * shocks[0, t]
        y[t] = np.exp(_TAU * (mean[t] + np.sqrt(variance[t]) * shocks[1, t]))
    knots = np.exp(_TAU * (mean[:, None] + np.sqrt(variance)[:, None] * ndtri(LEVELS)))
    record = Record(date(2000, 1, 1), _SERIES, np.stack([y, x])[:, _BURN_IN_DAYS:])
    return Simulation(record, Forecast(knots[_BURN_IN_DAYS:]))
