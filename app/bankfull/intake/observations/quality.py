"""Checks on daily values. Only what cannot be is set aside: a surprise may be the flood."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from bankfull.intake.observations.tables import Quality
from bankfull.intake.reading.table import Cells
from bankfull_models.core.record import Floats, Mask, Variable

CONTEXT_DAYS = 30

# A little beyond the world's records.
_POSSIBLE = {
    Variable.DISCHARGE: (-100_000, 500_000),
    Variable.STAGE: (-500, 7000),
    Variable.PRECIPITATION: (0, 2000),
    Variable.TEMPERATURE: (-90, 60),
}
# The least jump that is suspect. For discharge, in log(flow + 0.1), it is a factor of 20.
_JUMP = {Variable.DISCHARGE: np.log(20), Variable.STAGE: 8, Variable.TEMPERATURE: 25}
_FLAT_DAYS = {Variable.PRECIPITATION: 5}
_FLAT_DAYS_OF_OTHERS = 14
_STORM_MM = 10


def is_impossible(variable: Variable, values: Floats) -> Mask:
    low, high = _POSSIBLE[variable]
    return (values < low) | (values > high)


def could_cause_rise(variable: Variable, values: Floats) -> Mask:
    """The days on which this series explains a jump in another: by rain, or by its own rise."""
    if variable is Variable.PRECIPITATION:
        cause = values >= _STORM_MM
    elif variable.is_gauge:
        cause = _steps(variable, values) > _JUMP[variable] / 4
    else:
        return np.zeros(len(values), bool)
    return np.asarray(
        maximum_filter1d(cause, 5, origin=1, mode="constant")
    )  # Three days before to one after.


def assess(variable: Variable, values: Floats, explained: Mask) -> Cells:
    """For consecutive days, each value's `Quality` or None."""
    found = np.full(len(values), None, dtype=object)
    impossible = is_impossible(variable, values)
    values = np.where(impossible, np.nan, values)
    found[_flat(variable, values)] = Quality.FLAT
    if variable in _JUMP:
        spike, shift = _jumps(variable, values, explained)
        found[shift], found[spike] = Quality.SCALE_CHANGE, Quality.SPIKE
    if variable is Variable.DISCHARGE:
        found[values < 0] = Quality.NEGATIVE
    found[impossible] = Quality.IMPOSSIBLE
    return found


def _steps(variable: Variable, values: Floats) -> Floats:
    scaled = np.log(np.maximum(values, 0) + 0.1) if variable is Variable.DISCHARGE else values
    return np.asarray(np.diff(scaled, prepend=np.nan))


def _jumps(variable: Variable, values: Floats, explained: Mask) -> tuple[Mask, Mask]:
    """A spike jumps and comes back. A change of scale jumps from one steady level to another."""
    jump, step = _JUMP[variable], _steps(variable, values)
    before, after = np.append(np.nan, step[:-1]), np.append(step[1:], np.nan)
    recovers = before < -jump
    sudden = ((step > jump) & ~explained & ~recovers) | (
        (step < -jump) & (np.abs(before) < jump / 3)
    )
    returns = after * np.sign(step) < -jump / 2
    stays = np.abs(after) < jump / 3
    is_newest = np.isnan(after)
    spike = sudden & (returns | (is_newest & (step > 0)) | (~stays & ~is_newest))
    return spike, sudden & ~spike


def _flat(variable: Variable, values: Floats) -> Mask:
    runs = np.append(0, values[1:] != values[:-1]).cumsum()
    long = np.bincount(runs)[runs] >= _FLAT_DAYS.get(variable, _FLAT_DAYS_OF_OTHERS)
    return np.asarray(long & (values != 0))
