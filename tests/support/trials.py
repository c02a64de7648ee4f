"""Trials between two models on a river whose true distribution is known."""

import numpy as np
from scipy import stats

from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.evaluation.hindcast import Hindcast

ERRORS = stats.t(4)
TRUE_KNOTS = ERRORS.ppf(LEVELS)


def squeezed(level, share):
    """A change to forecasts that keeps only this share of their rise past a level."""

    def change(forecast):
        edge = forecast.quantiles([level])
        return Forecast(np.minimum(forecast.knots, edge + share * (forecast.knots - edge)))

    return change


CHALLENGERS = {
    "honest": lambda forecast: forecast,
    "cut off at 99%": squeezed(0.99, 0),
    "cut off at 99.9%": squeezed(0.999, 0),
    "a tenth of the tail past 99%": squeezed(0.99, 0.1),
    "its median alone": lambda forecast: Forecast.from_samples(forecast.quantiles([0.5])),
}


def simulated_trial(seed, days=30):
    """The hindcasts of the truth, and of an incumbent whose centre is a little off each day."""
    random = np.random.default_rng(seed)
    centre = random.lognormal(4, 0.5, (days, 1))
    spread = centre / 10
    observed = (centre + spread * ERRORS.rvs((days, 1), random_state=random))[:, 0]
    truth = centre + spread * TRUE_KNOTS
    off_centre = truth + spread * random.normal(0, 0.3, (days, 1))
    dates = np.datetime64("2020-01-01") + np.arange(days)
    return [Hindcast(dates, Forecast(knots), observed, observed) for knots in (truth, off_centre)]
