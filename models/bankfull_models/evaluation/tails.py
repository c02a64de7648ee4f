"""Whether a model's forecasts have an upper tail.

A month's scores seldom show that they lack one, since it takes a flood to be caught out. So the
tail is read from the forecasts themselves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import binom

from bankfull_models.core.forecast import LEVELS, MEDIAN_KNOT, Forecast
from bankfull_models.core.record import Floats

_BODY_LEVEL = 0.99
_FAR_LEVEL = 0.9999
_NEARLY_ALL = 0.99  # Of the rise from the median to the highest knot.
_LEAST_RISE = 1e-12  # A point forecast has none to divide by, nor may that of a dry river.

# A few more or fewer samples move a cut-off, which is no reason to tell two models apart.
_CUT_OFF_TOLERANCE = 2
_FAR_THINNER = 3
# An exponential tail weighs 1.18. None as heavy is thin, however heavy the other model's is.
_AMPLE_WEIGHT = 1.0
_SIGNIFICANCE = 1e-3


@dataclass(frozen=True)
class Tail:
    """The upper tail of some days' forecasts, read from the mean of their quantile functions.

    That mean is ruled by the days of wide forecasts, which are the ones that bring floods.
    """

    end: float  # The level past which the quantiles no longer rise.
    weight: float  # (q99.99 − q99) / (q99 − q50); 0.6 for a normal distribution.
    days: int
    crossings: int  # The days on which the river passed the 99% quantile.

    @classmethod
    def of(cls, forecast: Forecast, observed: Floats) -> Self:
        upper_half = forecast.knots[:, MEDIAN_KNOT:]
        rise = (upper_half - upper_half[:, :1]).mean(axis=0)
        last_knot = MEDIAN_KNOT + np.argmax(rise >= _NEARLY_ALL * rise[-1])
        median, high, far = forecast.quantiles([0.5, _BODY_LEVEL, _FAR_LEVEL]).T
        body = (high - median).mean()
        beyond = (far - high).mean()
        weight = float(beyond / max(body, _LEAST_RISE))
        return cls(float(LEVELS[last_knot]), weight, len(observed), int((observed > high).sum()))

    @property
    def is_cut_off(self) -> bool:
        return self.end < _FAR_LEVEL

    @property
    def is_crossed_too_often(self) -> bool:
        """Whether chance cannot explain the crossings, by a one-sided binomial test."""
        return bool(binom.sf(self.crossings - 1, self.days, 1 - _BODY_LEVEL) < _SIGNIFICANCE)


def tail_fault(challenger: Tail, incumbent: Tail) -> str | None:
    """Why the challenger's tail will not do, in a sentence, or None.

    A fault that the incumbent shares does not count, or a model that was chosen in spite of it
    could never be retrained.
    """
    ends_sooner = 1 - challenger.end > _CUT_OFF_TOLERANCE * (1 - incumbent.end)
    if challenger.is_cut_off and (ends_sooner or not incumbent.is_cut_off):
        if challenger.end <= LEVELS[MEDIAN_KNOT]:
            return "It has no tail: it gives no chance to anything above its median."
        return f"It has no tail: its forecasts are cut off at their {challenger.end:.2%} level."
    is_far_thinner = challenger.weight < min(incumbent.weight / _FAR_THINNER, _AMPLE_WEIGHT)
    if is_far_thinner and not incumbent.is_cut_off:
        return "Its tail is far thinner than the active model's."
    if challenger.is_crossed_too_often and challenger.crossings > 2 * incumbent.crossings:
        return (
            f"Its tail is too thin: the river passed its 99% level on {challenger.crossings} of "
            f"{challenger.days} days."
        )
    return None
