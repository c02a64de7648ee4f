"""Checks on daily values. Only what cannot be is set aside: a surprise may be the flood."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bankfull.foundation.fields import MAX_DAILY_RAIN_MM
from bankfull.intake.reading.table import Cells
from bankfull_models.core.record import Floats, Mask, Variable

# How far around new values the stored ones are loaded, and how far they are checked again. The
# days between the two only serve as context.
CONTEXT_DAYS = 30
RECHECKED_DAYS = CONTEXT_DAYS // 2

# The lowest and the highest, in each variable's unit: a little beyond the world's records.
_POSSIBLE = {
    Variable.DISCHARGE: (-100_000, 500_000),
    Variable.STAGE: (-500, 7000),
    Variable.PRECIPITATION: (0, MAX_DAILY_RAIN_MM),
    Variable.TEMPERATURE: (-90, 60),
}

# The least change in a day that is suspect: a factor of 20, 8 m and 25 °C.
_JUMP = {Variable.DISCHARGE: np.log(20), Variable.STAGE: 8, Variable.TEMPERATURE: 25}
_MARKED_RISE_DIVISOR = 4  # A rise upstream of such a part of a jump explains one.
_STEADY_DIVISOR = 3  # A change of under such a part of a jump is an ordinary one.
_FLOW_OFFSET_M3S = 0.1  # So that a dry river has a logarithm.

# No rain or upstream rise vouches for a leap that ends far above a gauge's own record. Each pair
# is the least leap, and how far above it must end: as factors of flow, and in metres of stage.
_BEYOND_RECORD = {
    Variable.DISCHARGE: [(np.log(5), np.log(5)), (np.log(20), np.log(2))],
    Variable.STAGE: [(3, 3), (8, 1)],
}
# A record of under a year says less, and one of under a month nothing.
_SHORT_RECORD_MARGIN = {Variable.DISCHARGE: np.log(25), Variable.STAGE: 6}
_FULL_RECORD_DAYS = 365
_SHORTEST_RECORD_DAYS = 30

# So many equal values in a row suggest a stuck sensor.
_FLAT_DAYS = 14
_FLAT_DAYS_OF_RAIN = 5
_DAYS_TO_FAIL = 2  # The day on which a gauge fails has a mean that is partly real.

# A storm explains a jump from the day before it to the third day after it.
_STORM_MM = 10
_LEAD_DAYS = 1
_LAG_DAYS = 3


class Quality(StrEnum):
    """Why a value is doubted. The first two keep it from the models; the others only warn.

    - `impossible`: beyond the world's records, or negative rain.
    - `incomplete`: the day is not over, or under 80% covered (rain: 95%).
    - `negative`: a flow below zero, as in a tidal river.
    - `spike`: flow jumps twentyfold (stage 8 m, temperature 25 °C) with no rain or upstream rise,
      or the day rests on a doubted reading. A leap far beyond the series' record is one whatever
      the rain, until a later day comes near it.
    - `scale_change`: such a jump, which stays.
    - `flat`: one value, other than zero, for 14 days (rain: 5).
    - `dead`: zero, at a gauge that has only ever got there from above its usual level.
    - `off_range`: sent with a week or more of days far off the gauge's range, as in the wrong
      unit. This check needs a year of other days.
    - `accumulated`: the rain of several days.

    A reading can only be `impossible` or a `spike`: a leap of four times the river's recent
    change, and at least a factor of 3 and 2 m³/s, or 1 m, or 15 °C, and more after over an hour.
    Rain has no spikes. The next reading clears it if half of the leap is left. If a quarter or
    less is left, it is left out of its day.
    """

    IMPOSSIBLE = "impossible"
    INCOMPLETE = "incomplete"
    NEGATIVE = "negative"
    SPIKE = "spike"
    SCALE_CHANGE = "scale_change"
    FLAT = "flat"
    DEAD = "dead"
    OFF_RANGE = "off_range"
    ACCUMULATED = "accumulated"

    @property
    def reason(self) -> str:
        """The doubt in words, to follow a colon."""
        return _REASONS[self]


_REASONS = {
    Quality.IMPOSSIBLE: "it is impossible",
    Quality.INCOMPLETE: "the day has too few readings",
    Quality.NEGATIVE: "the flow is negative",
    Quality.SPIKE: "it is a spike that may be a fault of the gauge",
    Quality.SCALE_CHANGE: "the unit seems to change",
    Quality.FLAT: "the value has not moved for many days",
    Quality.DEAD: "the gauge fell to zero, as one that has failed does",
    Quality.OFF_RANGE: "it was sent with days far off the gauge's range, perhaps in another unit",
    Quality.ACCUMULATED: "it is the rain of several days",
}
STUCK = Quality.FLAT, Quality.DEAD  # Such a value may say nothing of the river.


class Review(StrEnum):
    """It overrules the checks until the value changes. An impossible value cannot be accepted."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"


def doubt_of(quality: str | None, review: str | None) -> str | None:
    """Why a stored value is doubted, in words. A review settles a doubt."""
    return Quality(quality).reason if quality and not review else None


class RestOfRecord(NamedTuple):
    """A series' sound values outside the days being checked."""

    days: int = 0
    highest: float = -np.inf
    lowest: float = np.inf


def is_impossible(variable: Variable, values: Floats) -> Mask:
    lowest, highest = _POSSIBLE[variable]
    return (values < lowest) | (values > highest)


def could_cause_rise(variable: Variable, values: Floats) -> Mask:
    """The days on which this series explains a jump in another: by rain, or by its own rise."""
    if variable is Variable.PRECIPITATION:
        causes = values >= _STORM_MM
    elif variable.is_gauge:
        marked_rise = _JUMP[variable] / _MARKED_RISE_DIVISOR
        causes = _daily_changes(variable, values) > marked_rise
    else:
        return np.zeros(len(values), bool)
    padded = np.pad(causes, (_LAG_DAYS, _LEAD_DAYS))
    around_each_day = sliding_window_view(padded, _LAG_DAYS + 1 + _LEAD_DAYS)
    return np.asarray(around_each_day.any(axis=1))


def assess(variable: Variable, values: Floats, explained: Mask, rest: RestOfRecord) -> Cells:
    """For consecutive days, each value's `Quality` or None.

    `explained` marks the days on which another series accounts for a rise.
    """
    impossible = is_impossible(variable, values)
    values = np.where(impossible, np.nan, values)
    beyond_record = leaps_beyond_record(variable, values, rest)
    values[beyond_record] = np.nan  # So that the way back from one is no jump.

    # Where several checks object, the later one stands.
    findings = np.full(len(values), None, dtype=object)
    findings[_is_flat(variable, values)] = Quality.FLAT
    if variable in _JUMP:
        spikes, scale_changes = _jumps(variable, values, explained)
        findings[scale_changes] = Quality.SCALE_CHANGE
        findings[spikes] = Quality.SPIKE
    findings[beyond_record] = Quality.SPIKE
    if variable.is_gauge:
        findings[_has_died(values, rest)] = Quality.DEAD
    if variable is Variable.DISCHARGE:
        findings[values < 0] = Quality.NEGATIVE
    findings[impossible] = Quality.IMPOSSIBLE
    return findings


def leaps_beyond_record(variable: Variable, values: Floats, rest: RestOfRecord) -> Mask:
    """Of consecutive days, those that leap to far above every other value of a gauge.

    A value that the next days come near is no longer far above them. An exact repeat is no such
    witness, since it is what a stuck gauge or a code for missing gives.
    """
    record_days = rest.days + np.isfinite(values).sum()
    if variable not in _BEYOND_RECORD or record_days < _SHORTEST_RECORD_DAYS:
        return np.zeros(len(values), bool)
    least_margin = 0 if record_days >= _FULL_RECORD_DAYS else _SHORT_RECORD_MARGIN[variable]

    levels = on_scale_of_changes(variable, values)
    known = levels[np.isfinite(levels)]
    distinct = known[np.diff(known, prepend=np.nan) != 0]
    highest_elsewhere = on_scale_of_changes(variable, np.array([rest.highest]))
    beyond = np.zeros(len(values), bool)
    for leap, margin in _BEYOND_RECORD[variable]:
        gradual = distinct[np.diff(distinct, prepend=np.nan) <= leap]
        trusted = np.append(gradual, highest_elsewhere if rest.days else [])
        if len(trusted):
            beyond |= levels > _ceiling(trusted.max(), levels, max(margin, least_margin))
    return beyond


def needs_rest_of_record(variable: Variable, values: Floats) -> bool:
    """Whether a finding depends on the rest of the record, which is costly to look up."""
    if variable.is_gauge and (values == 0).any():
        return True
    values = np.where(is_impossible(variable, values), np.nan, values)
    lowest_conceivable = RestOfRecord(days=_FULL_RECORD_DAYS)
    return bool(leaps_beyond_record(variable, values, lowest_conceivable).any())


def on_scale_of_changes(variable: Variable, values: Floats) -> Floats:
    """The values as their changes are measured: discharge by its logarithm."""
    if variable is Variable.DISCHARGE:
        return np.asarray(np.log(np.maximum(values, 0) + _FLOW_OFFSET_M3S))
    return values


def _ceiling(record: float, levels: Floats, margin: float) -> float:
    """The highest credible level. A flashy river's floods all leap, and vouch for each other."""
    for level in np.sort(levels[levels > record]):
        if level > record + margin:
            break
        record = level
    return record + margin


def _daily_changes(variable: Variable, values: Floats) -> Floats:
    return np.asarray(np.diff(on_scale_of_changes(variable, values), prepend=np.nan))


def _jumps(variable: Variable, values: Floats, explained: Mask) -> tuple[Mask, Mask]:
    """The spikes, which jump and come back, and the changes of scale, which jump and stay."""
    jump = _JUMP[variable]
    steady = jump / _STEADY_DIVISOR
    change = _daily_changes(variable, values)
    change_before = np.append(np.nan, change[:-1])
    change_after = np.append(change[1:], np.nan)

    recovers_from_drop = change_before < -jump
    leaps = (change > jump) & ~explained & ~recovers_from_drop
    drops = (change < -jump) & (np.abs(change_before) < steady)
    sudden = leaps | drops

    comes_back = change_after * np.sign(change) < -jump / 2
    stays = np.abs(change_after) < steady
    is_newest = np.isnan(change_after)
    newest_rises = is_newest & (change > 0)
    moves_on = ~stays & ~is_newest
    spikes = sudden & (comes_back | newest_rises | moves_on)
    return spikes, sudden & ~spikes


def _has_died(values: Floats, rest: RestOfRecord) -> Mask:
    """The zeros of a gauge that has only ever reached zero by falling there from high up.

    A river that dries up does so slowly, or has done so before.
    """
    is_zero = values == 0
    known = values[np.isfinite(values)]
    never = np.zeros(len(values), bool)
    if not is_zero.any() or rest.lowest <= 0 or (known < 0).any():
        return never
    began_earlier = known[0] == 0
    if began_earlier and not rest.days:
        return never
    for first_zero in np.flatnonzero((known[1:] == 0) & (known[:-1] > 0)) + 1:
        just_before = known[max(first_zero - _DAYS_TO_FAIL, 0) : first_zero]
        if just_before.max() < np.median(known[known > 0]):
            return never
    return np.asarray(is_zero)


def _is_flat(variable: Variable, values: Floats) -> Mask:
    """The days in a long run of one value. Zero is exempt, since dry spells are real."""
    least_days = _FLAT_DAYS_OF_RAIN if variable is Variable.PRECIPITATION else _FLAT_DAYS
    run_numbers = np.append(0, values[1:] != values[:-1]).cumsum()
    run_lengths = np.bincount(run_numbers)[run_numbers]
    return np.asarray((run_lengths >= least_days) & (values != 0))
