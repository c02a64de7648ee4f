"""A pool river as some station might have it: as a stage, young, or short of weather."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from bankfull_models.core.record import Floats, Record, Series, Variable, Windows
from bankfull_models.core.windows import fill_holes

_STAGE_SHARE = 0.15
_NO_RAIN_SHARE = 0.08
_NO_TEMPERATURE_SHARE = 0.15
_NO_WEATHER_SHARE = 0.5  # Of those without rain.
_POINT_RAIN_SHARE = 0.1
_OTHER_RAIN_DAY_SHARE = 0.15
_DOWNSTREAM_SHARE = 0.08

_RATING_EXPONENTS = 0.25, 0.7
_BANKFULL_LEVELS = 0.95, 0.999
_FLOODPLAIN_SLOPES = 0.3, 1  # Over the channel's.
_READING_STEPS = 0.002, 0.03  # Of the stage's standard deviation.
_MOST_RAIN_SHIFT = 0.6  # Of a day.
_RECESSIONS_DOWNSTREAM = 0.2, 0.8
_POINT_RAIN_LOG_ERROR = 0.6
_RAIN_LOG_BIAS = 0.12
_TEMPERATURE_BIAS_DEGC = 1

_YOUNGEST_DAYS = 25
_OLDEST_LOOKBACKS = 1.2  # Over one, so that some windows are whole.
_OLD_WEATHER_SHARE = 0.25  # Of young windows. Weather archives reach further back than a gauge.


def disguised(record: Record, random: np.random.Generator) -> Record:
    """`record` has discharge, rain and temperature, in that order."""
    gauge, rain_mm, degc = record.values.astype(float)
    series = record.series
    if random.random() < _DOWNSTREAM_SHARE:
        gauge = _downstream(gauge, random)
    if random.random() < _STAGE_SHARE:
        gauge = _as_stage(gauge, random)
        series = (Series("stage", Variable.STAGE), *series[1:])
    if random.random() < _OTHER_RAIN_DAY_SHARE:
        rain_mm = _on_another_rain_day(rain_mm, random)
    rain_mm *= np.exp(_RAIN_LOG_BIAS * random.normal())
    degc += _TEMPERATURE_BIAS_DEGC * random.normal()
    if random.random() < _POINT_RAIN_SHARE:
        rain_mm *= random.lognormal(
            -(_POINT_RAIN_LOG_ERROR**2) / 2, _POINT_RAIN_LOG_ERROR, len(rain_mm)
        )
    if random.random() < _NO_RAIN_SHARE:
        rain_mm[:] = np.nan
    no_temperature_share = _NO_WEATHER_SHARE if np.isnan(rain_mm).all() else _NO_TEMPERATURE_SHARE
    if random.random() < no_temperature_share:
        degc[:] = np.nan
    return replace(record, series=series, values=np.array([gauge, rain_mm, degc]))


def _downstream(flow: Floats, random: np.random.Generator) -> Floats:
    """As it would leave a lake or a long reach, since the pool has few slow rivers."""
    recession = random.uniform(*_RECESSIONS_DOWNSTREAM)
    routed = lfilter([1 - recession], [1, -recession], fill_holes(flow))
    return np.where(np.isnan(flow), np.nan, routed)


def _on_another_rain_day(rain_mm: Floats, random: np.random.Generator) -> Floats:
    """Countries read their rain gauges at different hours."""
    share = random.beta(0.5, 0.5, len(rain_mm)) * 2 * _MOST_RAIN_SHIFT * random.random()
    moved_mm = rain_mm * share.clip(0, 1)
    return np.asarray(rain_mm - moved_mm + np.roll(moved_mm, random.choice([-1, 1])))


def _as_stage(flow: Floats, random: np.random.Generator) -> Floats:
    """By a random rating curve, which flattens over the banks, and read to some step."""
    stage = flow ** random.uniform(*_RATING_EXPONENTS)
    banks = np.nanquantile(stage, random.uniform(*_BANKFULL_LEVELS))
    stage = np.minimum(stage, banks + random.uniform(*_FLOODPLAIN_SLOPES) * (stage - banks))
    step = random.uniform(*_READING_STEPS) * np.nanstd(stage)
    return np.asarray(np.round(stage / step) * step)


def made_young(past: Windows, random: np.random.Generator) -> Windows:
    """Each window as if its gauge had been set up some weeks or months before."""
    lookback = past.values.shape[2]
    oldest_days = _OLDEST_LOOKBACKS * lookback
    ages = random.uniform(np.sqrt(_YOUNGEST_DAYS), np.sqrt(oldest_days), len(past)) ** 2
    is_before = np.arange(lookback, 0, -1) > ages[:, None]
    is_lost = np.repeat(is_before[:, None], past.values.shape[1], axis=1)
    is_lost[random.random(len(past)) < _OLD_WEATHER_SHARE, 1:] = False
    return replace(past, values=np.where(is_lost, np.nan, past.values))
