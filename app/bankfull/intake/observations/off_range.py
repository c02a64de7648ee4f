"""Doubting a new stretch that lies far off a gauge's own range, as one in the wrong unit does."""

from typing import NamedTuple

import numpy as np

from bankfull_models.core.record import Floats, Variable

FEWEST_NEW_DAYS = 7
FEWEST_OLD_DAYS = 365

_FLOW_FACTOR = 10  # Feet and litres are out by 35 and 1,000.
_LOW_FLOW_FACTOR = 3
_LEAST_STAGE_MARGIN_M = 0.5


class _Range(NamedTuple):
    lowest: float
    median: float
    high: float  # Passed on one day in a hundred.
    highest: float


def is_off_range(variable: Variable, new: Floats, record: Floats, day_before: float) -> bool:
    """A flood passes the record too, but it rises from the river's range and falls back to it.

    `record` holds the sound values of other days, and `day_before` the last before the stretch.
    """
    if len(new) < FEWEST_NEW_DAYS or len(record) < FEWEST_OLD_DAYS:
        return False
    usual = _Range(*np.quantile(record, [0, 0.5, 0.99, 1]))
    if variable is Variable.STAGE:
        margin = max((usual.highest - usual.lowest) / 2, _LEAST_STAGE_MARGIN_M)
        return bool(new.min() > usual.highest + margin or new.max() < usual.lowest - margin)

    if 0 < new.max() < usual.lowest / _LOW_FLOW_FACTOR:
        return True
    if usual.median <= 0 or np.median(new) < _FLOW_FACTOR * usual.median:
        return False
    never_comes_down = (
        day_before >= usual.median / _FLOW_FACTOR and new.min() > _FLOW_FACTOR * day_before
    )
    return bool(new.min() > usual.high or np.median(new) > usual.highest or never_comes_down)
