"""Snow and soil as simple buckets. They need not be right, only informative."""

import numpy as np

from bankfull_models.core.record import Floats

_BANDS_DEGC = np.array([-4, 0, 4], dtype=np.float32)[:, None, None]  # High, middle and low ground.
_MELT_MM_PER_DEGREE_DAY = 3


def fill(inflow: Floats) -> Floats:
    """The level of a store that starts empty and cannot fall below it, along the last axis.

    This is level = max(0, level + inflow) with no loop (Lindley 1952).
    """
    total = inflow.cumsum(axis=-1)
    return np.asarray(total - np.minimum(np.minimum.accumulate(total, axis=-1), 0))


def snow(rain_mm: Floats, degc: Floats) -> tuple[Floats, Floats]:
    """From (n, days): each band's last snow pack (n, 3), and the water let through (n, days)."""
    local = degc + _BANDS_DEGC
    frozen = np.clip((2 - local) / 4, 0, 1)
    pack = fill(rain_mm * frozen - _MELT_MM_PER_DEGREE_DAY * np.maximum(local, 0))
    water = rain_mm - np.diff(pack.mean(axis=0), prepend=np.float32(0))
    return pack[..., -1].T, np.maximum(water, 0)


def soil_deficit(water_mm: Floats, degc: Floats, mm_per_degree_day: float) -> Floats:
    """(n, days): how much water the soil could still take."""
    return fill(mm_per_degree_day * np.maximum(degc + 3, 0) - water_mm)
