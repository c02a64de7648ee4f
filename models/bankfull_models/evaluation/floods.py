"""Warnings against floods: caught, missed and false."""

from dataclasses import dataclass

import numpy as np

from bankfull_models.core.record import Days, Mask

_SAME_EPISODE = np.timedelta64(3, "D")


@dataclass(frozen=True)
class Tally:
    caught: int
    missed: int
    false_alarms: int


def tally(days: Days, flooded: Mask, warned: Mask) -> Tally:
    """Days up to three apart make one flood, or one warning.

    A flood is caught if the forecast for its first day warned. A warning is false if the river
    passed the threshold on none of its days, nor on the day before or after.
    """
    onsets, _ = episodes(days[flooded])
    caught = int(np.isin(onsets, days[warned]).sum())
    starts, ends = episodes(days[warned])
    quiet = np.searchsorted(days[flooded], starts - 1) == np.searchsorted(days[flooded], ends + 2)
    return Tally(caught, len(onsets) - caught, int(quiet.sum()))


def episodes(days: Days) -> tuple[Days, Days]:
    """The first and the last day of each run."""
    breaks = np.diff(days) > _SAME_EPISODE
    return np.append(days[:1], days[1:][breaks]), np.append(days[:-1][breaks], days[-1:])
