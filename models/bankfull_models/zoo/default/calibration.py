"""Making the ensemble's levels mean what they say, from days that its members did not see.

The body of the distribution is stretched about its median. Above the 95% level, the samples give
way to a generalised Pareto tail. Both depend on how unsettled and how wet the day is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from bankfull_models.core.forecast import LEVELS, LOGITS, WEIGHTS, Forecast
from bankfull_models.core.record import Floats, Ints
from bankfull_models.core.roles import Scaling

_MEDIAN = int(np.abs(LEVELS - 0.5).argmin())
_ANCHORS = np.abs(LOGITS - logit(np.array([[0.02], [0.1], [0.9], [0.95]]))).argmin(axis=1)
_TAIL = int(_ANCHORS[-1])
# Each knot's stretch is interpolated between the anchors'.
_BLEND = np.array([np.interp(LOGITS, LOGITS[_ANCHORS], row) for row in np.eye(len(_ANCHORS))])
_RARITY = np.log((1 - LEVELS[_TAIL]) / (1 - LEVELS[_TAIL:]))
_UNIT_SPREAD = LOGITS / (np.abs(LOGITS) @ WEIGHTS)
_MAX_SHAPE = 0.6
# Gauges and rating curves change, so the body follows recent years. The tail needs them all.
_HALF_LIFE_DAYS = 3 * 365
# The members that missed a day are a worse ensemble than all of them, most of all in floods, so
# corrections fitted to them overshoot. Half was best on validation years.
_TRUST = 0.5
_TAIL_PRIOR = np.array([-0.3, 0, 0, -7, 0, 0, 0])
_TAIL_PRIOR_STRENGTH = np.array([2, 8, 8, 0.1, 1, 2, 2])
_TINY = 1e-4


@dataclass(frozen=True)
class Calibration:
    """Works on changes from the newest value, in units of the daily change's spread."""

    usual: Floats  # (2, 2): the mean and spread of the two conditions
    stretch: Floats  # (anchors, 3)
    tail: (
        Floats  # (7,): three weights for its scale, the log of its least scale, three for its shape
    )

    @classmethod
    def none(cls) -> Self:
        return cls(np.array([[0.0, 0], [1, 1]]), np.zeros((len(_ANCHORS), 3)), _TAIL_PRIOR)

    @classmethod
    def fit(cls, raw: Forecast, rain_mm: Floats, observed: Floats, age_days: Ints) -> Self:
        conditions = _conditions(raw, rain_mm)
        usual = np.stack([conditions.mean(axis=0), np.maximum(conditions.std(axis=0), 0.1)])
        design = _design(conditions, usual)
        recency = 0.5 ** (age_days / _HALF_LIFE_DAYS)
        stretch = np.array([_fit_stretch(raw, design, observed, recency, k) for k in _ANCHORS])
        excess = observed - _stretched(raw, design, stretch)[:, _TAIL]
        over = excess > 0
        tail = _fit_tail(excess[over], _reach(raw)[over], design[over])
        tail[1:3] *= _TRUST
        return cls(usual, _TRUST * stretch, tail)

    @classmethod
    def load(cls, scaling: Scaling) -> Self:
        return cls(*(scaling[f"calibration_{name}"] for name in ("usual", "stretch", "tail")))

    def dump(self) -> Scaling:
        return {f"calibration_{name}": values for name, values in vars(self).items()}

    def apply(self, raw: Forecast, rain_mm: Floats) -> Forecast:
        design = _design(_conditions(raw, rain_mm), self.usual)
        knots = _stretched(raw, design, self.stretch)
        scale, shape = (part[:, None] for part in _pareto(self.tail, _reach(raw), design))
        knots[:, _TAIL:] = knots[:, [_TAIL]] + scale / shape * np.expm1(shape * _RARITY)
        return Forecast(knots)


def widen(forecast: Forecast, factor: Floats, at_least: Floats) -> Forecast:
    """Make each row about `factor` times as wide, symmetrically, so that its mean stays."""
    doubt = (factor - 1) * (_spread(forecast) + 0.1 * np.abs(forecast.knots[:, _MEDIAN]))
    return Forecast(forecast.knots + np.maximum(doubt, at_least)[:, None] * _UNIT_SPREAD)


def _spread(forecast: Forecast) -> Floats:
    return np.asarray(np.abs(forecast.knots - forecast.knots[:, [_MEDIAN]]) @ WEIGHTS)


def _conditions(raw: Forecast, rain_mm: Floats) -> Floats:
    return np.column_stack([np.log(_spread(raw) + _TINY), np.sqrt(rain_mm)])


def _design(conditions: Floats, usual: Floats) -> Floats:
    """Bounded, so that a record flood does not extrapolate a correction."""
    standard = 2 * np.tanh((conditions - usual[0]) / usual[1] / 2)
    return np.column_stack([np.ones(len(conditions)), standard])


def _stretched(raw: Forecast, design: Floats, stretch: Floats) -> Floats:
    median = raw.knots[:, [_MEDIAN]]
    knots = median + (raw.knots - median) * (np.exp(design @ stretch.T) @ _BLEND)
    return np.asarray(np.maximum.accumulate(knots, axis=1))


def _fit_stretch(
    raw: Forecast, design: Floats, observed: Floats, recency: Floats, knot: int
) -> Floats:
    """Quantile regression of the error, measured in distances from the median to this knot."""
    median, level = raw.knots[:, _MEDIAN], LEVELS[knot]
    distance = np.abs(raw.knots[:, knot] - median) + _TINY
    error = np.sign(level - 0.5) * (observed - median) / distance
    beyond = min(level, 1 - level)

    def cost(weights: Floats) -> tuple[float, Floats]:
        miss = np.log(np.maximum(error, 1e-3)) - design @ weights
        slope = ((miss > 0) - beyond) * recency
        return float(miss @ slope + 10 * weights @ weights), 20 * weights - slope @ design

    return np.asarray(minimize(cost, np.zeros(3), jac=True).x)


def _reach(raw: Forecast) -> Floats:
    """The samples' own mean excess over the level where the tail begins."""
    weights = WEIGHTS[_TAIL:] / WEIGHTS[_TAIL:].sum()
    return np.asarray((raw.knots[:, _TAIL:] - raw.knots[:, [_TAIL]]) @ weights)


def _pareto(weights: Floats, reach: Floats, design: Floats) -> tuple[Floats, Floats]:
    scale = reach * np.exp(design @ weights[:3]) + np.exp(weights[3])
    return scale, 0.01 + _MAX_SHAPE * expit(design @ weights[4:])


def _fit_tail(excess: Floats, reach: Floats, design: Floats) -> Floats:
    """Maximum likelihood, drawn towards a moderately heavy tail where the days are few."""

    def cost(weights: Floats) -> float:
        scale, shape = _pareto(weights, reach, design)
        misfit = np.log(scale) + (1 + 1 / shape) * np.log1p(shape * excess / scale)
        return float(misfit.sum() + (weights - _TAIL_PRIOR) ** 2 @ _TAIL_PRIOR_STRENGTH)

    return np.asarray(minimize(cost, _TAIL_PRIOR, method="L-BFGS-B").x)
