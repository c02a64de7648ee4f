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
    flood_days = days[flooded]
    warned_days = days[warned]
    onsets, _ = episodes(flood_days)
    caught = int(np.isin(onsets, warned_days).sum())

    starts, ends = episodes(warned_days)
    flood_days_before = np.searchsorted(flood_days, starts - 1, side="left")
    flood_days_by_end = np.searchsorted(flood_days, ends + 1, side="right")
    false_alarms = int((flood_days_before == flood_days_by_end).sum())
    return Tally(caught=caught, missed=len(onsets) - caught, false_alarms=false_alarms)


def episodes(days: Days) -> tuple[Days, Days]:
    """The first and the last day of each run of days that lie close together."""
    is_gap = np.diff(days) > _SAME_EPISODE
    starts = np.append(days[:1], days[1:][is_gap])
    ends = np.append(days[:-1][is_gap], days[-1:])
    return starts, ends
