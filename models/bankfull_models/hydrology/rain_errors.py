"""Made-up rain forecasts, from which networks learn what a forecast of some skill is worth.

Real ones err in many ways, so two unlike kinds are made. Each is then read as a real one would be,
by its regression on the rain that fell.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from bankfull_models.core.record import Floats
from bankfull_models.core.windows import values_ahead

_FIRST_DAY_SKILL = 0.6, 1.0
_SKILL_KEPT_A_DAY = 0.8, 1.0
_TRUST_ERROR = 0.05  # A station's own skill is only known so well.
_MOST_LOG_ERROR = 0.9
_MOST_MISTIMED_SHARE = 0.6
_TINY = 1e-9


def made_up_beliefs(rain_mm: Floats, horizon: int, random: np.random.Generator) -> Floats:
    """(days, horizon, 2): the expected rain from each day on, and its trust. NaN where unknown."""
    fallen = values_ahead(rain_mm, horizon)
    climate = np.sort(rain_mm[np.isfinite(rain_mm)])
    if len(climate) <= horizon:
        return np.full((*fallen.shape, 2), np.nan)
    truth = np.nan_to_num(fallen, nan=climate.mean())
    first_day_skill = random.uniform(*_FIRST_DAY_SKILL)
    kept_a_day = random.uniform(*_SKILL_KEPT_A_DAY)
    skill = first_day_skill * kept_a_day ** np.arange(horizon)
    make_up = _by_rank if random.random() < 0.5 else _by_amount
    forecast = make_up(_mistimed(truth, skill, random), climate, skill, random)

    anomaly = forecast - forecast.mean(axis=0)
    covariance = (anomaly * truth).mean(axis=0).clip(0)
    expected = truth.mean(axis=0) + anomaly * covariance / (anomaly.var(axis=0) + _TINY)
    correlation = covariance / (anomaly.std(axis=0) * truth.std(axis=0) + _TINY)
    trust = np.broadcast_to(correlation + _TRUST_ERROR * random.normal(), fallen.shape)
    belief = np.stack([expected.clip(0), trust.clip(0, 1)], axis=-1)
    return np.where(np.isnan(fallen)[..., None], np.nan, belief)


def _mistimed(truth: Floats, skill: Floats, random: np.random.Generator) -> Floats:
    """Some of each day's rain is put a day early or late."""
    most = _MOST_MISTIMED_SHARE * random.random() * np.sqrt(1 - skill)
    share = most * random.random((len(truth), 1))
    is_early = random.random((len(truth), 1)) < 0.5
    other_day = np.where(is_early, np.roll(truth, -1, axis=0), np.roll(truth, 1, axis=0))
    return np.asarray((1 - share) * truth + share * other_day)


def _by_rank(truth: Floats, climate: Floats, skill: Floats, random: np.random.Generator) -> Floats:
    """Rain like the climate's, whose rank is related to the truth's: a Gaussian copula."""
    below = np.searchsorted(climate, truth, side="left")
    ties = np.searchsorted(climate, truth, side="right") - below
    level = (below + ties * random.random(truth.shape) + 0.5) / (len(climate) + 1)
    score = skill * ndtri(level) + np.sqrt(1 - skill**2) * random.normal(size=truth.shape)
    return np.asarray(np.interp(ndtr(score), np.linspace(0, 1, len(climate)), climate))


def _by_amount(
    truth: Floats, climate: Floats, skill: Floats, random: np.random.Generator
) -> Floats:
    """The true rain by a random factor, with some of another day's."""
    log_error = _MOST_LOG_ERROR * random.random() * np.sqrt(1 - skill**2)
    scaled = truth * np.exp(log_error * random.normal(size=truth.shape))
    other = random.choice(climate, truth.shape)
    return np.asarray(skill * scaled + np.sqrt(1 - skill**2) * random.random() * other)
