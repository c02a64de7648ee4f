"""What a river went on to do after each time."""

from typing import NamedTuple

import numpy as np

from bankfull_models.core.readings import HOUR_SECONDS, Trace
from bankfull_models.core.record import Floats, Ints

LONGEST_GAP = 12 * HOUR_SECONDS  # Across a longer one, nobody knows what the river did.


class Outcomes(NamedTuple):
    """NaN where a gap, or the end of the readings, hides them."""

    values: Floats  # (n, leads)
    peaks: Floats  # (n, peak leads): the highest reading after the time, up to each


def outcomes(trace: Trace, times: Ints, leads: Ints, peak_leads: Ints) -> Outcomes:
    """The leads are in hours."""
    values = trace.levels(times[:, None] + leads * HOUR_SECONDS, LONGEST_GAP)
    peaks = [_highest(trace, times, times + lead * HOUR_SECONDS) for lead in peak_leads]
    return Outcomes(values, np.column_stack(peaks))


def _highest(trace: Trace, starts: Ints, ends: Ints) -> Floats:
    if not len(trace) or not len(starts):
        return np.full(len(starts), np.nan)
    first = np.searchsorted(trace.times, starts, side="right")
    stop = np.searchsorted(trace.times, ends, side="right")
    follows_gap = np.diff(trace.times, prepend=trace.times[0]) > LONGEST_GAP
    values = np.append(np.where(follows_gap, np.nan, trace.values), np.nan)
    between = np.maximum.reduceat(values, np.column_stack([first, stop]).ravel())[::2]
    at_end = trace.levels(ends, LONGEST_GAP)
    return np.where(first < stop, np.maximum(between, at_end), at_end)
