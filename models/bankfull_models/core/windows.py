"""Reading windows that have holes in them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bankfull_models.core.record import (
    Floats,
    Ints,
    Mask,
    Record,
    Series,
    Variable,
    Windows,
    local_series,
    measuring,
)

MAX_TARGET_AGE = 7  # In days. With no value of the target this recent, there is no forecast.
_LEAST_MOVES = 8
# The correlation of an ordinary weather model's daily rain with the gauges', by lead. The first
# seven were measured on a basin in Quebec.
ORDINARY_TRUST = np.array([0.77, 0.67, 0.51, 0.48, 0.41, 0.28, 0.28, 0.22, 0.17, 0.13])


def has_recent_target(past: Windows) -> Mask:
    """(n,): the days that can be forecast at all."""
    return np.asarray(np.isfinite(past.values[:, 0, -MAX_TARGET_AGE:]).any(axis=1))


def latest_target(past: Windows) -> Floats:
    """(n,): the target's newest value."""
    return fill_holes(past.values[:, 0, -MAX_TARGET_AGE:])[:, -1]


def has_hardly_moved(past: Windows) -> Mask:
    """(n,): where the target has changed on too few days to show how large the river is."""
    has_moved = np.abs(np.diff(fill_holes(past.values[:, 0]))) > 0
    return np.asarray(has_moved.sum(axis=1) < _LEAST_MOVES)


def silent_days(past: Windows, series: tuple[Series, ...]) -> Ints:
    """(n,): how many days at the end of each window have no value of any gauge."""
    gauges = [row for row, one in enumerate(series) if one.variable.is_gauge]
    newest_first = np.flip(past.values[:, gauges, -MAX_TARGET_AGE:], axis=2)
    is_silent = np.isnan(newest_first).all(axis=1)
    return np.asarray(np.logical_and.accumulate(is_silent, axis=1).sum(axis=1))


def upstream_is_silent(past: Windows, series: tuple[Series, ...]) -> Mask:
    """(n,): where no upstream gauge has a value on the last day."""
    is_upstream = np.array([one not in local_series(series) for one in series])
    return np.asarray(np.isnan(past.values[:, is_upstream, -1]).all(axis=1))


def without_upstream(past: Windows, series: tuple[Series, ...]) -> Windows:
    rows = [series.index(one) for one in local_series(series)]
    return replace(past, values=past.values[:, rows])


def rain_belief(past: Windows, days: int) -> Floats:
    """(n, days, 2): the millimetres to expect and the trust in them; NaN with no rain forecast."""
    belief = np.full((len(past), days, 2), np.nan)
    if past.rain_ahead is not None:
        known = trusted(past.rain_ahead, 1) if past.rain_belief is None else past.rain_belief
        belief[:, : known.shape[1]] = known[:, :days]
    return belief


def trusted(rain_mm: Floats, trust: Floats | float) -> Floats:
    """(..., 2): the belief that expects this rain."""
    return np.stack([rain_mm, np.where(np.isnan(rain_mm), np.nan, trust)], axis=-1)


def rain_fallen(past: Windows, series: tuple[Series, ...], days: int) -> Floats:
    """(n, days): the mean of the rain series in mm on the last days; NaN where none has a value."""
    rain_gauges = np.flatnonzero(measuring(series, Variable.PRECIPITATION))
    rain_mm = past.values[:, rain_gauges, -days:]
    return known_mean(rain_mm, axis=1)


def rewind(past: Windows, series: tuple[Series, ...], days: int) -> Windows:
    """The windows of so many `days` earlier, which are that much shorter.

    Rain keeps its dates. What has fallen since becomes their rain forecast, ahead of any that they
    were given. That is NaN on the days that nothing covers.
    """
    earlier = Windows(past.days - days, past.values[..., :-days])
    rain_mm = rain_fallen(past, series, days)
    belief = trusted(rain_mm, 1)
    if past.rain_before is not None:
        of_forecast = (
            trusted(past.rain_before, 1) if past.belief_before is None else past.belief_before
        )
        is_unmeasured = np.isnan(rain_mm)
        rain_mm = np.where(is_unmeasured, _last(past.rain_before, days), rain_mm)
        belief = np.where(is_unmeasured[..., None], _last(of_forecast, days), belief)
    if past.rain_ahead is not None:
        rain_mm = np.hstack([rain_mm, past.rain_ahead])
        belief = np.hstack([belief, rain_belief(past, past.rain_ahead.shape[1])])
    if np.isnan(rain_mm).all():
        return earlier
    return replace(earlier, rain_ahead=rain_mm, rain_belief=belief)


def _last(by_day: Floats, days: int) -> Floats:
    """The last days of an array (n, days, ...); NaN before its first."""
    uncovered = np.full((len(by_day), days, *by_day.shape[2:]), np.nan)
    return np.hstack([uncovered, by_day])[:, -days:]


def values_ahead(values: Floats, horizon: int) -> Floats:
    """(days, horizon): each day's value and those after it; NaN past the end."""
    return sliding_window_view(np.append(values, np.full(horizon - 1, np.nan)), horizon)


def learnable(record: Record) -> Mask:
    """(days,): the days that can be both forecast and checked."""
    return np.isfinite(record.target) & has_recent_target(record.windows(MAX_TARGET_AGE))


def examples(record: Record, lookback: int) -> tuple[Windows, Floats]:
    """The learnable days' windows, and the target's values on them."""
    rows = learnable(record)
    return record.windows(lookback)[rows], record.target[rows]


def lowest_possible(series: Series, lowest_seen: float) -> float:
    """No flow is forecast below zero, unless the river has been seen to reverse."""
    return 0 if series.variable is Variable.DISCHARGE and lowest_seen >= 0 else -np.inf


def fill_holes(values: Floats) -> Floats:
    """Fill holes along the last axis with the value before, or failing that the first one after."""
    known = np.isfinite(values)
    if known.all():
        return values
    first_known = known.argmax(axis=-1)[..., None]
    positions = np.where(known, np.arange(values.shape[-1]), first_known)
    source = np.maximum.accumulate(positions, axis=-1)
    return np.take_along_axis(values, source, axis=-1)


def known_mean(values: Floats, axis: int = -1) -> Floats:
    """The mean of the known values; NaN where there is none."""
    is_known = ~np.isnan(values)
    count = is_known.sum(axis=axis, dtype=values.dtype)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(is_known, values, 0).sum(axis=axis) / count)


def running_means(values: Floats, half_lives: tuple[float, ...]) -> Floats:
    """(..., half_lives): exponentially weighted means of the known values; NaN if there is none.

    The last axis of `values` is time, and the half-lives are in days.
    """
    weights = _fading_weights(values.shape[-1], half_lives)
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray((np.where(known, values, 0) @ weights) / (known @ weights))


@lru_cache(maxsize=256)
def _fading_weights(days: int, half_lives: tuple[float, ...]) -> Floats:
    age = np.arange(days)[::-1, None]
    return np.asarray(0.5 ** (age / np.array(half_lives)))
