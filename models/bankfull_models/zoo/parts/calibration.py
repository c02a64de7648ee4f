"""Making the ensemble's levels mean what they say, from days that its members did not see.

The body of the distribution is stretched about its median. Above the 95% level, the samples give
way to a generalised Pareto tail. Both depend on two *conditions*: how unsettled the day is, and
how wet. Each is a regression on a *design* of three columns: a constant and the two conditions.

Everything here works on changes from the newest value, in the basin's change unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from bankfull_models.core.forecast import LEVELS, LOGITS, MEDIAN_KNOT, WEIGHTS, Forecast
from bankfull_models.core.record import Floats, Ints
from bankfull_models.core.scaling import FlatScaling

_CONDITIONS = 2
_DESIGN_COLUMNS = 1 + _CONDITIONS
_CONDITION_LIMIT = 2  # In standard deviations.
_LEAST_CONDITION_SPREAD = 0.1
_LEAST_WIDTH = 1e-4  # Keeps ratios and logarithms finite where all the samples agree.

# The stretch is fitted at a few anchors, and each knot's is interpolated between theirs.
_ANCHOR_LEVELS = (0.02, 0.1, 0.9, 0.95)
_ANCHOR_KNOTS = [int(np.abs(LOGITS - logit(level)).argmin()) for level in _ANCHOR_LEVELS]
_ANCHOR_SHARES = np.array(
    [np.interp(LOGITS, LOGITS[_ANCHOR_KNOTS], row) for row in np.eye(len(_ANCHOR_KNOTS))]
)
_STRETCH_PENALTY = 10  # On the squared weights.
_LEAST_RELATIVE_ERROR = 1e-3  # Stands for the errors on the other side of the median.
# Gauges and rating curves change, so the body follows recent years. The tail needs them all.
_HALF_LIFE_DAYS = 3 * 365

_TAIL_KNOT = _ANCHOR_KNOTS[-1]
# For each knot in the tail, the logarithm of how many times rarer it is than the first.
_LOG_RARITY = np.log((1 - LEVELS[_TAIL_KNOT]) / (1 - LEVELS[_TAIL_KNOT:]))
_STEADY_KNOT = int(np.abs(LOGITS - logit(0.99)).argmin())
# For each knot from there on, its distance in lengths of the stretch from the tail's first knot.
_BEYOND_STEADY = 1.5 * np.arange(len(LOGITS) - _STEADY_KNOT) / (_STEADY_KNOT - _TAIL_KNOT)
_LEAST_SHAPE = 0.01
_SHAPE_RANGE = 0.6
_TAIL_SEARCH_RANGE = 30  # About the prior. Further out, the search would overflow.

# The members that missed a day are a worse ensemble than all of them, most of all in floods, so
# corrections fitted to them overshoot. Half was best on validation years.
_TRUST = 0.5

# The knots of a logistic distribution whose mean absolute deviation is 1.
_UNIT_LOGISTIC = LOGITS / (np.abs(LOGITS) @ WEIGHTS)
_WIDENING_PER_LOG_EXCESS = 1.5
_DOUBT_PER_CHANGE = 0.1  # So that a large change widens even if the networks are sure of it.


class Tail(NamedTuple):
    """How the generalised Pareto tail depends on the day. Checkpoints keep the fields' order.

    The scale is a multiple of the samples' own mean excess, plus a least scale. The multiple is
    log-linear in the conditions, and the shape is logistic in them.
    """

    scale_constant: float
    scale_by_spread: float
    scale_by_rain: float
    log_least_scale: float
    shape_constant: float
    shape_by_spread: float
    shape_by_rain: float

    def scale(self, design: Floats, mean_excess: Floats) -> Floats:
        """(n,)"""
        weights = np.array([self.scale_constant, self.scale_by_spread, self.scale_by_rain])
        return np.asarray(mean_excess * np.exp(design @ weights) + np.exp(self.log_least_scale))

    def shape(self, design: Floats) -> Floats:
        """(n,)"""
        weights = np.array([self.shape_constant, self.shape_by_spread, self.shape_by_rain])
        return np.asarray(_LEAST_SHAPE + _SHAPE_RANGE * expit(design @ weights))


# A moderately heavy tail, the same in all conditions.
_TAIL_PRIOR = Tail(
    scale_constant=-0.3,
    scale_by_spread=0,
    scale_by_rain=0,
    log_least_scale=-7,
    shape_constant=0,
    shape_by_spread=0,
    shape_by_rain=0,
)
# The penalty on each field's squared distance from the prior.
_TAIL_PRIOR_STRENGTH = Tail(
    scale_constant=2,
    scale_by_spread=8,
    scale_by_rain=8,
    log_least_scale=0.1,
    shape_constant=1,
    shape_by_spread=2,
    shape_by_rain=2,
)


class UsualConditions(NamedTuple):
    """The statistics by which the conditions are standardised."""

    mean: Floats  # (conditions,)
    spread: Floats  # (conditions,)

    def design(self, conditions: Floats) -> Floats:
        """(n, design columns). Bounded, so that a record flood extrapolates no correction."""
        standard = (conditions - self.mean) / self.spread
        bounded = _CONDITION_LIMIT * np.tanh(standard / _CONDITION_LIMIT)
        return np.column_stack([np.ones(len(conditions)), bounded])


@dataclass(frozen=True)
class Calibration:
    """The correction of one ensemble's raw forecasts."""

    usual: UsualConditions
    stretch: Floats  # (anchors, design columns): the weights of the logarithm of the stretch
    tail: Tail

    @classmethod
    def prior(cls) -> Self:
        """The calibration that needs no data: no stretch, and a moderately heavy tail."""
        return cls(
            usual=UsualConditions(mean=np.zeros(_CONDITIONS), spread=np.ones(_CONDITIONS)),
            stretch=np.zeros((len(_ANCHOR_KNOTS), _DESIGN_COLUMNS)),
            tail=_TAIL_PRIOR,
        )

    @classmethod
    def fit(
        cls, raw: Forecast, rain_mm: Floats, observed: Floats, age_days: Ints, trust: float = _TRUST
    ) -> Self:
        """Fit to forecasts of n days that the networks did not see. Each array is (n,).

        `trust` is the share of each correction that is kept.
        """
        conditions = _conditions(raw, rain_mm)
        usual = UsualConditions(
            mean=conditions.mean(axis=0),
            spread=np.maximum(conditions.std(axis=0), _LEAST_CONDITION_SPREAD),
        )
        design = usual.design(conditions)

        recency = 0.5 ** (age_days / _HALF_LIFE_DAYS)
        stretch = np.array(
            [_fit_stretch(raw, design, observed, recency, knot) for knot in _ANCHOR_KNOTS]
        )

        excess = observed - _stretched(raw, design, stretch)[:, _TAIL_KNOT]
        in_tail = excess > 0
        tail = _fit_tail(excess[in_tail], _mean_excess(raw)[in_tail], design[in_tail])
        trusted_tail = tail._replace(
            scale_by_spread=trust * tail.scale_by_spread,
            scale_by_rain=trust * tail.scale_by_rain,
        )
        return cls(usual, trust * stretch, trusted_tail)

    def apply(self, raw: Forecast, rain_mm: Floats) -> Forecast:
        """Correct raw forecasts, given the rain (n,) on the day before each."""
        design = self.usual.design(_conditions(raw, rain_mm))
        knots = _stretched(raw, design, self.stretch)
        scale = self.tail.scale(design, _mean_excess(raw))[:, None]
        shape = self.tail.shape(design)[:, None]
        pareto_quantiles = scale / shape * np.expm1(shape * _LOG_RARITY)
        knots[:, _TAIL_KNOT:] = knots[:, [_TAIL_KNOT]] + pareto_quantiles
        return Forecast(knots)

    def flatten(self, prefix: str) -> FlatScaling:
        return {
            f"{prefix}calibration_usual": np.array(self.usual),
            f"{prefix}calibration_stretch": self.stretch,
            f"{prefix}calibration_tail": np.array(self.tail),
        }

    @classmethod
    def unflatten(cls, saved: FlatScaling, prefix: str) -> Self:
        return cls(
            usual=UsualConditions._make(saved[f"{prefix}calibration_usual"]),
            stretch=saved[f"{prefix}calibration_stretch"],
            tail=Tail._make(saved[f"{prefix}calibration_tail"]),
        )


def steady_forecast(samples: Floats) -> Forecast:
    """The samples' distribution, with its top hundredth drawn on from the stretch below it.

    The tail's scale rests on the samples' mean excess, which a few wild draws would decide.
    """
    knots = Forecast.from_samples(samples).knots
    last = knots[:, [_STEADY_KNOT]]
    knots[:, _STEADY_KNOT:] = last + (last - knots[:, [_TAIL_KNOT]]) * _BEYOND_STEADY
    return Forecast(knots)


def flatten_each(calibrations: Sequence[Calibration], prefix: str = "") -> FlatScaling:
    saved: FlatScaling = {}
    for output, calibration in enumerate(calibrations):
        saved |= calibration.flatten(f"{prefix}{output}.")
    return saved


def unflatten_each(saved: FlatScaling, outputs: int, prefix: str = "") -> list[Calibration]:
    return [Calibration.unflatten(saved, f"{prefix}{output}.") for output in range(outputs)]


def widen_if_novel(change: Forecast, excess: Floats, largest_rise: float) -> Forecast:
    """Calibration knows nothing of inputs beyond the record, so there the forecast widens.

    At x times the largest load, it grows about 1 + 1.5 ln x times as wide. For rain or an upstream
    gauge, the mean absolute deviation that is added is at least ln x times the `largest_rise`.

    `excess` (n, series) is each series' load over its largest in training; the target's first.
    """
    if excess.max() <= 1:
        return change
    log_excess = np.log(np.maximum(excess, 1))
    factor = 1 + _WIDENING_PER_LOG_EXCESS * log_excess.max(axis=1)
    # Record rain or upstream flow may bring a record rise, however sure the networks are.
    possible_rise = log_excess[:, 1:].max(axis=1, initial=0) * largest_rise
    return _widen(change, factor, at_least=possible_rise)


def _widen(forecast: Forecast, factor: Floats, at_least: Floats) -> Forecast:
    """Make each row about `factor` times as wide, symmetrically, so that its mean stays.

    The mean absolute deviation that is added is no less than `at_least`. Both are (n,).
    """
    width = _spread(forecast) + _DOUBT_PER_CHANGE * np.abs(forecast.knots[:, MEDIAN_KNOT])
    added = np.maximum((factor - 1) * width, at_least)
    return Forecast(forecast.knots + added[:, None] * _UNIT_LOGISTIC)


def _spread(forecast: Forecast) -> Floats:
    """(n,): the mean absolute deviation from the median."""
    return np.asarray(np.abs(forecast.knots - forecast.knots[:, [MEDIAN_KNOT]]) @ WEIGHTS)


def _conditions(raw: Forecast, rain_mm: Floats) -> Floats:
    """(n, conditions): how unsettled each day is, and how wet."""
    return np.column_stack([np.log(_spread(raw) + _LEAST_WIDTH), np.sqrt(rain_mm)])


def _stretched(raw: Forecast, design: Floats, stretch: Floats) -> Floats:
    """The knots, moved towards or away from the median and kept in order."""
    median = raw.knots[:, [MEDIAN_KNOT]]
    factors = np.exp(design @ stretch.T) @ _ANCHOR_SHARES
    knots = median + (raw.knots - median) * factors
    return np.asarray(np.maximum.accumulate(knots, axis=1))


def _fit_stretch(
    raw: Forecast, design: Floats, observed: Floats, recency: Floats, knot: int
) -> Floats:
    """Quantile regression of the error, measured in distances from the median to this knot."""
    level = LEVELS[knot]
    share_beyond = min(level, 1 - level)
    median = raw.knots[:, MEDIAN_KNOT]
    distance = np.abs(raw.knots[:, knot] - median) + _LEAST_WIDTH
    relative_error = np.sign(level - 0.5) * (observed - median) / distance
    log_error = np.log(np.maximum(relative_error, _LEAST_RELATIVE_ERROR))

    def cost_and_gradient(weights: Floats) -> tuple[float, Floats]:
        residual = log_error - design @ weights
        pinball_slope = np.where(residual > 0, 1 - share_beyond, -share_beyond) * recency
        cost = residual @ pinball_slope + _STRETCH_PENALTY * weights @ weights
        gradient = 2 * _STRETCH_PENALTY * weights - pinball_slope @ design
        return float(cost), gradient

    return np.asarray(minimize(cost_and_gradient, np.zeros(_DESIGN_COLUMNS), jac=True).x)


def _mean_excess(raw: Forecast) -> Floats:
    """(n,): the samples' own mean excess over the level where the tail begins."""
    weights = WEIGHTS[_TAIL_KNOT:] / WEIGHTS[_TAIL_KNOT:].sum()
    return np.asarray((raw.knots[:, _TAIL_KNOT:] - raw.knots[:, [_TAIL_KNOT]]) @ weights)


def _fit_tail(excess: Floats, mean_excess: Floats, design: Floats) -> Tail:
    """Maximum likelihood, drawn towards the prior where the days are few."""
    prior = np.array(_TAIL_PRIOR)
    strength = np.array(_TAIL_PRIOR_STRENGTH)

    def cost(fields: Floats) -> float:
        tail = Tail._make(fields.clip(prior - _TAIL_SEARCH_RANGE, prior + _TAIL_SEARCH_RANGE))
        scale = tail.scale(design, mean_excess)
        shape = tail.shape(design)
        negative_log_density = np.log(scale) + (1 + 1 / shape) * np.log1p(shape * excess / scale)
        return float(negative_log_density.sum() + (fields - prior) ** 2 @ strength)

    return Tail._make(minimize(cost, prior, method="L-BFGS-B").x)
