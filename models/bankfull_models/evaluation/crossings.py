"""When readings passed a threshold, and how many hours before that a warning came."""

from dataclasses import dataclass

import numpy as np

from bankfull_models.core.outcomes import LONGEST_GAP
from bankfull_models.core.readings import DAY_SECONDS, HOUR_SECONDS, Trace
from bankfull_models.core.record import Floats, Ints

_CALM_BEFORE_FLOOD = 3 * DAY_SECONDS


@dataclass(frozen=True)
class Notice:
    """How some floods were warned of."""

    hours: Floats  # (floods,): from the warning to the crossing; NaN for a flood without one
    false_alarms: int

    @property
    def caught(self) -> int:
        return self.warned_by(0)

    @property
    def missed(self) -> int:
        return len(self.hours) - self.caught

    @property
    def median_hours(self) -> float | None:
        """Of the floods that were caught."""
        return float(np.nanmedian(self.hours)) if self.caught else None

    def warned_by(self, hours: float) -> int:
        return int((self.hours >= hours).sum())


def crossings(trace: Trace, threshold: float) -> Floats:
    """When each flood began: the river passed the threshold after three days below it.

    That is on the line between two readings. Across a long gap, it is just after the last one.
    """
    over = np.flatnonzero(trace.values > threshold)
    is_first = np.diff(trace.times[over], prepend=-np.inf) > _CALM_BEFORE_FLOOD
    rows = over[is_first & (over > 0)]
    intervals = trace.times[rows] - trace.times[rows - 1]
    share = (threshold - trace.values[rows - 1]) / (trace.values[rows] - trace.values[rows - 1])
    return np.asarray(
        trace.times[rows - 1] + np.where(intervals > LONGEST_GAP, 0, share * intervals)
    )


def notice_by_forecasts(trace: Trace, threshold: float, warned: Ints, hours: int) -> Notice:
    """`warned` holds the times at which a forecast of so many `hours` met the rule.

    A warning counts for a day longer than that. It is false if no reading is over the threshold
    within as long of it, and warnings so close together are one.
    """
    window = hours * HOUR_SECONDS + DAY_SECONDS
    floods = crossings(trace, threshold)
    first_warning = np.append(warned, np.inf)[np.searchsorted(warned, floods - window)]
    lead_hours = np.where(first_warning <= floods, (floods - first_warning) / HOUR_SECONDS, np.nan)
    starts = warned[np.diff(warned, prepend=-np.inf) > window]
    ends = warned[np.diff(warned, append=np.inf) > window]
    return Notice(lead_hours, _without_flood(trace, threshold, starts - window, ends + window))


def notice_by_alarms(
    trace: Trace, threshold: float, raised: Floats, ended: Floats, since: float
) -> Notice:
    """From the times at which alarms were raised, in order, and ended; infinite if they are open.

    It counts the floods, and the false alarms, from `since` to the last reading.
    """
    floods = crossings(trace, threshold)
    floods = floods[floods >= since]
    last = np.searchsorted(raised, floods, side="right") - 1
    was_open = np.append(ended, -np.inf)[last] > floods
    lead_seconds = np.where(was_open, floods - np.append(raised, 0)[last], np.nan)
    counts = np.isfinite(ended) & (raised >= since) & (raised <= trace.times.max(initial=0))
    false = _without_flood(trace, threshold, raised[counts] - DAY_SECONDS, ended[counts])
    return Notice(lead_seconds / HOUR_SECONDS, false)


def _without_flood(
    trace: Trace, threshold: float, starts: Floats | Ints, ends: Floats | Ints
) -> int:
    """How many of these periods have no reading over the threshold."""
    over = trace.times[trace.values > threshold]
    return int((np.searchsorted(over, starts) == np.searchsorted(over, ends, side="right")).sum())
