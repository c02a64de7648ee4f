"""What a rain forecast is worth, judged by how earlier ones fared.

A *belief* about a day's rain is two numbers: the millimetres to expect, and the *trust* in them,
which is their correlation with what falls. Both come from a regression, lead by lead, of the last
year's rain on its forecasts. It starts from an ordinary weather model's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import binary_opening

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import Days, Floats, Ints, Series, Windows
from bankfull_models.core.windows import ORDINARY_TRUST, rain_fallen, trusted

USUAL_RAIN_MM = 3  # A day, where nothing else is known.

_PRIOR_DAYS = 15  # The ordinary model counts for so many days of the station's own.
_JUDGED_DAYS = 365
_LEAST_CLIMATE_DAYS = 20
_USUAL_VARIANCE_MM2 = 40
_LEAST_VARIANCE_MM2 = 4
_LEAST_SLOPE = ORDINARY_TRUST**2 / 2  # However badly forecasts have fared, a storm is not ignored.
_STUCK_DAYS = 14
_MOST_SPREAD_SHARE = 0.75  # Of the error of an ensemble's mean, that its members may explain.


class RainForecast(NamedTuple):
    issued: np.datetime64  # The day from which its leads count.
    members: Floats  # (members, days) in mm; NaN on days that it does not cover
    earlier_days: int = 0  # So many of its days come before `issued`. They have the first lead.

    def age(self, day: np.datetime64) -> int:
        return int((day - self.issued).astype(int))

    def from_day(self, day: np.datetime64) -> Floats:
        """(members, days), from a day that is not before its first."""
        return self.members[:, self.earlier_days + self.age(day) :][:, :MAX_HORIZON]


@dataclass(frozen=True)
class RainHistory:
    """Earlier forecasts, in brief. NaN on the days that they did not cover."""

    issued: Days  # (n,)
    means_mm: Floats  # (n, MAX_HORIZON): of the members
    variances: Floats  # (n, MAX_HORIZON): among them

    @classmethod
    def of(cls, forecasts: list[RainForecast]) -> Self:
        means_mm = np.full((len(forecasts), MAX_HORIZON), np.nan)
        variances = means_mm.copy()
        for row, forecast in enumerate(forecasts):
            members = forecast.from_day(forecast.issued)
            means_mm[row, : members.shape[1]] = members.mean(axis=0)
            variances[row, : members.shape[1]] = members.var(axis=0)
        issued = np.array([forecast.issued for forecast in forecasts], "datetime64[D]")
        return cls(issued, means_mm, variances)


class _Skill(NamedTuple):
    """By lead, each (MAX_HORIZON,)."""

    intercept_mm: Floats
    slope: Floats
    trust: Floats  # In the members' mean.
    member_trust: Floats  # In one member, if it is the right one.
    usual_mm: float

    def belief(self, members: Floats, first_lead: int) -> Floats:
        """(members, days, 2). The mean is corrected, and each member keeps its distance from it."""
        leads = (first_lead + np.arange(members.shape[1])).clip(0, MAX_HORIZON - 1)
        mean_mm = members.mean(axis=0)
        expected_mm = self.intercept_mm[leads] + self.slope[leads] * mean_mm + (members - mean_mm)
        trust = self.member_trust if len(members) > 1 else self.trust
        belief = trusted(expected_mm.clip(0), trust[leads])
        belief[np.isnan(members)] = self.usual_mm, 0
        return belief


def with_rain_forecast(
    past: Windows, series: tuple[Series, ...], forecast: RainForecast, history: RainHistory
) -> Windows:
    """One window, repeated for each member, with what is to be believed of it."""
    members = forecast.from_day(past.days[0])
    belief = _skill(past, series, forecast, history).belief(members, forecast.age(past.days[0]))
    return replace(past.for_each_rain_member(members), rain_belief=belief)


def with_rain_before(
    past: Windows, series: tuple[Series, ...], forecast: RainForecast, history: RainHistory
) -> Windows:
    """One window, with the members' mean for the forecast's days before its own."""
    days = forecast.earlier_days + forecast.age(past.days[0])
    rain_mm = np.full((1, days), np.nan)
    rain_mm[0, : forecast.members.shape[1]] = forecast.members.mean(axis=0)[:days]
    belief = _skill(past, series, forecast, history).belief(rain_mm, -forecast.earlier_days)
    belief[np.isnan(rain_mm)] = np.nan
    return replace(past, rain_before=rain_mm, belief_before=belief)


def _skill(
    past: Windows, series: tuple[Series, ...], forecast: RainForecast, history: RainHistory
) -> _Skill:
    """From the rain of the year before the forecast was issued, as the first window has it."""
    [rain_mm] = rain_fallen(past[:1], series, past.values.shape[2])
    age = forecast.age(past.days[0])
    rows = len(rain_mm) - age + np.arange(-_JUDGED_DAYS, 0)
    rain_mm = _without_long_zeros(_at(rain_mm, rows))
    climate = rain_mm[np.isfinite(rain_mm)]
    usual_mm = climate.mean() if len(climate) >= _LEAST_CLIMATE_DAYS else USUAL_RAIN_MM
    variance = climate.var() if len(climate) >= _LEAST_CLIMATE_DAYS else _USUAL_VARIANCE_MM2
    variance = max(variance, _LEAST_VARIANCE_MM2)

    index = len(rain_mm) + (history.issued - forecast.issued).astype(int)[:, None]
    index = index + np.arange(MAX_HORIZON)
    fallen = _at(rain_mm, index) - usual_mm
    said = history.means_mm - usual_mm
    is_checked = np.isfinite(fallen + said)

    def pooled(values: Floats, ordinary: Floats | float) -> Floats:
        total = np.where(is_checked, values, 0).sum(axis=0) + _PRIOR_DAYS * ordinary
        return np.asarray(total / (is_checked.sum(axis=0) + _PRIOR_DAYS))

    # A mean of members varies less than one of them. They are not trusted to be worth over two.
    ordinary_share = ORDINARY_TRUST + (1 - ORDINARY_TRUST) / min(len(forecast.members), 2)
    forecast_mean = pooled(said, 0)
    fallen_mean = pooled(fallen, 0)
    forecast_variance = pooled(said**2, ordinary_share * variance) - forecast_mean**2
    fallen_variance = pooled(fallen**2, variance) - fallen_mean**2
    covariance = pooled(said * fallen, ORDINARY_TRUST * variance) - forecast_mean * fallen_mean

    explained = covariance.clip(0) ** 2 / forecast_variance / fallen_variance
    slope = np.maximum(covariance / forecast_variance, _LEAST_SLOPE)
    by_members = pooled(history.variances, 0) / fallen_variance
    by_members = np.minimum(by_members, _MOST_SPREAD_SHARE * (1 - explained))
    return _Skill(
        intercept_mm=usual_mm + fallen_mean - slope * (usual_mm + forecast_mean),
        slope=slope,
        trust=np.sqrt(explained),
        member_trust=np.sqrt(explained + by_members),
        usual_mm=float(usual_mm),
    )


def _at(values: Floats, index: Ints) -> Floats:
    """NaN where the index lies outside."""
    is_inside = (index >= 0) & (index < len(values))
    return np.where(is_inside, values[index.clip(0, len(values) - 1)], np.nan)


def _without_long_zeros(rain_mm: Floats) -> Floats:
    """Weeks without a drop may be a blocked gauge's, and must not discredit the forecasts."""
    return np.where(binary_opening(rain_mm == 0, np.ones(_STUCK_DAYS, bool)), np.nan, rain_mm)
