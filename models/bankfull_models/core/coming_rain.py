"""A forecast of daily rain, seen from some time in its first day."""

from typing import NamedTuple

import numpy as np

from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Floats, Ints

RAIN_DAYS = 4  # The calendar days that the next 72 hours touch.


class ComingRain(NamedTuple):
    """In mm, and NaN where the forecast does not reach."""

    today: Floats  # (n, 2): the rest of the day, as its share of the sum and as what has not fallen
    blocks: Floats  # (n, RAIN_DAYS - 1): in each 24 hours from now


def coming_rain(readings: Readings, times: Ints, daily_mm: Floats) -> ComingRain:
    """`daily_mm` (n, days) begins with the day of each time."""
    days_mm = np.full((len(times), RAIN_DAYS), np.nan)
    days_mm[:, : daily_mm.shape[1]] = daily_mm[:, :RAIN_DAYS]
    day = readings.day_rows(times)
    start = readings.midnights[day]
    elapsed = ((times - start) / (readings.midnights[day + 1] - start))[:, None]

    pro_rata_mm = (1 - elapsed[:, 0]) * days_mm[:, 0]
    not_fallen_mm = np.maximum(days_mm[:, 0] - readings.rain_since(start - 1, times), 0)
    today = np.column_stack([pro_rata_mm, not_fallen_mm])
    first_parts = np.column_stack([today.mean(axis=1), (1 - elapsed) * days_mm[:, 1:-1]])
    return ComingRain(today, blocks=first_parts + elapsed * np.nan_to_num(days_mm[:, 1:]))
