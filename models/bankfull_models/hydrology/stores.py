"""Snow and soil as simple buckets. They need not be right, only informative.

Saved networks depend on every constant here.
"""

from typing import NamedTuple

import numpy as np

from bankfull_models.core.record import Floats

MILD_DEGC = 10  # Assumed where there is no temperature.

# High, middle and low ground, as offsets from the measured temperature.
_BANDS_DEGC = np.array([-4, 0, 4], dtype=np.float32)[:, None, None]
_ALL_SNOW_DEGC = -2
_ALL_RAIN_DEGC = 2
_MELT_MM_PER_DEGREE_DAY = 3
_EVAPORATION_FROM_DEGC = -3
_DEEP_SOIL_MM_PER_DEGREE_DAY = 0.18
_SHALLOW_SOIL_MM_PER_DEGREE_DAY = 0.4
_SHALLOW_SOIL_DAYS = 30


class Snow(NamedTuple):
    pack_mm: Floats  # (n, bands): the water held as snow on the last day
    water_mm: Floats  # (n, days): the rain and melt that reach the ground


class Stores(NamedTuple):
    pack_mm: Floats  # (n, bands)
    water_mm: Floats  # (n, days)
    deep_deficit_mm: Floats  # (n, days)
    shallow_deficit_mm: Floats  # (n, the last days)


def stores(rain_mm: Floats, degc: Floats) -> Stores:
    """The snow, and a slow and a quick soil beneath it, from weather of shape (n, days)."""
    pack_mm, water_mm = degree_day_snow(rain_mm, degc)
    deep_mm = soil_deficit(water_mm, degc, _DEEP_SOIL_MM_PER_DEGREE_DAY)
    lately = np.s_[:, -_SHALLOW_SOIL_DAYS:]
    shallow_mm = soil_deficit(water_mm[lately], degc[lately], _SHALLOW_SOIL_MM_PER_DEGREE_DAY)
    return Stores(pack_mm, water_mm, deep_mm, shallow_mm)


def store_level(inflow: Floats) -> Floats:
    """The level of a store that starts empty and cannot fall below it, along the last axis.

    This is level = max(0, level + inflow) with no loop (Lindley 1952).
    """
    total = inflow.cumsum(axis=-1)
    return np.asarray(total - np.minimum(np.minimum.accumulate(total, axis=-1), 0))


def degree_day_snow(rain_mm: Floats, degc: Floats) -> Snow:
    """Snowfall and melt in three bands of elevation, from weather of shape (n, days)."""
    band_degc = degc + _BANDS_DEGC
    frozen_share = np.clip((_ALL_RAIN_DEGC - band_degc) / (_ALL_RAIN_DEGC - _ALL_SNOW_DEGC), 0, 1)
    melt_mm = _MELT_MM_PER_DEGREE_DAY * np.maximum(band_degc, 0)
    pack_mm = store_level(rain_mm * frozen_share - melt_mm)
    growth_mm = np.diff(pack_mm.mean(axis=0), prepend=np.float32(0))
    return Snow(pack_mm=pack_mm[..., -1].T, water_mm=np.maximum(rain_mm - growth_mm, 0))


def soil_deficit(water_mm: Floats, degc: Floats, mm_per_degree_day: float) -> Floats:
    """(n, days): how much water the soil could still take, in mm."""
    evaporation_mm = mm_per_degree_day * np.maximum(degc - _EVAPORATION_FROM_DEGC, 0)
    return store_level(evaporation_mm - water_mm)
