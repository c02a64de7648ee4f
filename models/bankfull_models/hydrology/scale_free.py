"""The state of any river, as inputs that have no unit of its gauge's.

There is no date among them, since the seasons differ between hemispheres: the temperature tells
them. Saved networks depend on the order of the inputs, and on every constant here.
"""

from typing import NamedTuple

import numpy as np

from bankfull_models.core.record import Floats
from bankfull_models.core.windows import MAX_TARGET_AGE, fill_holes, running_means
from bankfull_models.hydrology.character import HEIGHT_OFFSET, Catchment, Character
from bankfull_models.hydrology.stores import MILD_DEGC, stores

INPUTS = 144

_RECENT_DAYS = 2 * MAX_TARGET_AGE
_MONTH_DAYS = 30
_SEASON_DAYS = 120

# The unit of a forecast's change is this mixture of three sizes.
_UNIT_PER_MEAN_MOVE = 0.15
_UNIT_PER_RECENT_MOVE = 0.5
_UNIT_PER_HEIGHT = 0.03
_RECENT_MOVE_HALF_LIFE_DAYS = 1.5

_SMALL_LOG_CHANGE = 0.03
_FLASHINESS_OFFSET = 0.003
_MOVE_OFFSET = 0.03
_RESPONSE_HALF_LIFE_DAYS = 25
_RESPONSE_PRIOR_MM2 = 5  # Added to the mean square of rain, so that a dry spell shows nothing.

_SOIL_OFFSET_MM = 8
_SMALL_PACK_MM = 10
_THAW_RANGE_DEGC = 3

# The memories of the running means.
_FLASHINESS_HALF_LIVES_DAYS = 2, 10, 40
_HEIGHT_HALF_LIVES_DAYS = 3, 10, 30, 90
_RISE_HALF_LIVES_DAYS = 2, 5, 15, 45
_RAIN_HALF_LIVES_DAYS = 2, 5, 15, 45, 120
_TEMPERATURE_HALF_LIVES_DAYS = 3, 10, 30, 90
_WATER_HALF_LIVES_DAYS = 5, 20


class State(NamedTuple):
    inputs: Floats  # (n, inputs); NaN where unknown
    change_unit: Floats  # (n,): in the gauge's unit. It grows as the river rises and stirs.


def scale_free_state(catchment: Catchment, character: Character) -> State:
    """Every window must hold a recent value of the gauge."""
    heights = character.heights(catchment.gauge)
    move_share = (character.mean_move / character.mean_height)[:, None].astype(np.float32)
    moves = np.diff(heights[:, -_SEASON_DAYS - 1 :]) / move_share
    recent = fill_holes(heights[:, -_RECENT_DAYS:])
    recent_moves = np.diff(recent) / move_share
    # In mean moves.
    unit = (
        _UNIT_PER_MEAN_MOVE
        + _UNIT_PER_RECENT_MOVE * running_means(abs(recent_moves), (_RECENT_MOVE_HALF_LIFE_DAYS,))
        + _UNIT_PER_HEIGHT * np.maximum(recent[:, -1:], 0) / move_share
    )
    parts = [
        np.broadcast_to(character.traits, (len(heights), character.traits.shape[1])),
        np.log(unit),
        recent_moves[:, -5:] / unit,
        np.arcsinh(3 * recent_moves[:, -4:]),
        *_of_heights(heights),
        *_of_response(moves, catchment.rain_mm[:, -_SEASON_DAYS:]),
        *_of_rain(catchment.rain_mm),
        *_of_temperature(catchment.degc, character),
        *_of_stores(catchment, character),
        *_of_gaps(catchment),
    ]
    inputs = np.column_stack(parts).astype(np.float32)
    return State(inputs, unit[:, 0] * character.mean_move)


def _of_heights(heights: Floats) -> list[Floats]:
    log_heights = np.log(np.maximum(heights, 0) + HEIGHT_OFFSET)
    recent = fill_holes(log_heights[:, -_RECENT_DAYS:])
    now = recent[:, -1:]
    daily_moves = np.abs(np.diff(log_heights[:, -_SEASON_DAYS:]))
    flashiness = running_means(daily_moves, _FLASHINESS_HALF_LIVES_DAYS)
    periods = [log_heights[:, -days:] for days in (7, _MONTH_DAYS, log_heights.shape[1])]
    return [
        now,
        np.arcsinh(np.diff(recent)[:, -8:] / _SMALL_LOG_CHANGE),
        running_means(log_heights, _HEIGHT_HALF_LIVES_DAYS) - now,
        np.log(flashiness + _FLASHINESS_OFFSET),
        *(np.sqrt(now[:, 0] - np.fmin.reduce(period, axis=1)) for period in periods),
        *(np.sqrt(np.fmax.reduce(period, axis=1) - now[:, 0]) for period in periods),
    ]


def _of_response(moves: Floats, rain_mm: Floats) -> list[Floats]:
    """How much the river has risen of late, and by how much for each millimetre of rain."""
    half_life = (_RESPONSE_HALF_LIFE_DAYS,)
    rain_power = running_means(rain_mm**2, half_life) + _RESPONSE_PRIOR_MM2
    products = [moves[:, lag:] * rain_mm[:, : rain_mm.shape[1] - lag] for lag in range(4)]
    slopes = np.hstack([running_means(product, half_life) for product in products]) / rain_power
    rises = running_means(np.maximum(moves, 0), _RISE_HALF_LIVES_DAYS)
    return [np.log(rises + _MOVE_OFFSET), np.arcsinh(30 * slopes)]


def _of_rain(rain_mm: Floats) -> list[Floats]:
    return [
        np.sqrt(rain_mm[:, -10:]),
        rain_mm[:, -3:],
        np.sqrt(running_means(rain_mm, _RAIN_HALF_LIVES_DAYS)),
        np.sqrt(np.fmax.reduce(rain_mm[:, -_MONTH_DAYS:], axis=1)),
    ]


def _of_temperature(degc: Floats, character: Character) -> list[Floats]:
    latest = fill_holes(degc[:, -_RECENT_DAYS:])[:, -4:]
    means = running_means(degc, _TEMPERATURE_HALF_LIVES_DAYS)
    return [
        latest[:, -1],
        np.tanh(latest[:, -2:] / _THAW_RANGE_DEGC),
        np.diff(latest),
        np.diff(means),
        means[:, 1] - character.mean_degc,
        latest[:, -1] - means[:, 1],
    ]


def _of_stores(catchment: Catchment, character: Character) -> list[Floats]:
    """Snow and soil. An unknown day counts as an average one."""
    rain_mm = _filled(catchment.rain_mm, np.nan_to_num(character.mean_rain_mm))
    degc = _filled(catchment.degc, np.nan_to_num(character.mean_degc, nan=MILD_DEGC))
    pack_mm, water_mm, deep_mm, shallow_mm = stores(rain_mm, degc)
    return [
        np.log1p(pack_mm / _SMALL_PACK_MM),
        np.sqrt(water_mm[:, -4:]),
        np.sqrt(running_means(water_mm, _WATER_HALF_LIVES_DAYS)),
        np.log(deep_mm[:, [-1, -3]] + _SOIL_OFFSET_MM),
        np.log(shallow_mm[:, [-1, -3]] + _SOIL_OFFSET_MM),
    ]


def _of_gaps(catchment: Catchment) -> list[Floats]:
    parts: list[Floats] = []
    for values, days in (catchment.gauge, 4), (catchment.rain_mm, 4), (catchment.degc, 1):
        is_missing = np.isnan(values)
        shares = [is_missing[:, -span:].mean(axis=1) for span in (7, _MONTH_DAYS, values.shape[1])]
        parts += [is_missing[:, -days:].astype(np.float32), *shares]
    return parts


def _filled(values: Floats, usual: Floats) -> Floats:
    return np.where(np.isnan(values), usual[:, None].astype(np.float32), values)
