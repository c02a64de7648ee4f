"""From windows of observations to the networks' inputs."""

import numpy as np

from bankfull_models.base import Scaling
from bankfull_models.record import Floats, Record, Series, Variable, Windows
from bankfull_models.windows import carry, running_means

LOOKBACK = 365
_RECENT = 11
_LINEAR = 4
_HALF_LIVES = (7, 30, 90)


def series_scaling(record: Record) -> Scaling:
    spread = np.nanstd(record.values, axis=1)
    return {
        "low": np.nanmin(record.values, axis=1),
        "mean": np.nanmean(record.values, axis=1),
        "spread": np.where(spread > 0, spread, 1),
    }


def latest_target(past: Windows) -> Floats:
    return carry(past.values[:, 0, -_RECENT:])[:, -1]


def regime(past: Windows, series: tuple[Series, ...], scaling: Scaling) -> Floats:
    """(n, features): the state of the basin on compressed scales; NaN where unknown."""
    season = 2 * np.pi * past.days.astype(float) / 365.2425
    columns = [np.stack([np.sin(season), np.cos(season)], axis=1)]
    for index, one in enumerate(series):
        values = past.values[:, index]
        if one.variable.is_gauge:
            low, mean = scaling["low"][index], scaling["mean"][index]
            values = np.log(np.maximum(values - low, 0) + 0.1 * (mean - low) + 1e-9)
            recent = carry(values[:, -_RECENT:])
            columns += [np.diff(recent), recent[:, -1:]]
        elif one.variable is Variable.PRECIPITATION:
            columns.append(np.sqrt(np.maximum(values[:, -_RECENT:], 0)))
        else:
            columns.append(carry(values[:, -_RECENT:]))
        columns.append(running_means(values, _HALF_LIVES))
    return np.concatenate(columns, axis=1)


def linear(past: Windows, series: tuple[Series, ...], scaling: Scaling) -> Floats:
    """(n, features): recent flow and rain on their own scales, so that floods extrapolate."""
    columns = []
    for index, one in enumerate(series):
        recent = past.values[:, index, -_RECENT:]
        if one.variable is not Variable.TEMPERATURE:
            recent = carry(recent) if one.variable.is_gauge else recent
            scaled = (recent - scaling["mean"][index]) / (2 * scaling["spread"][index])
            columns.append(scaled[:, -_LINEAR:])
    return np.concatenate(columns, axis=1)
