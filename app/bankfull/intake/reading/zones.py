"""Time zones as files name them, and times on a zone's clock."""

import re
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from bankfull.intake.reading.units import HOUR_SECONDS
from bankfull_models.core.record import Days

ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "utc0": 0, "gmt0": 0, "tu": 0, "bst": 1,
    "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "ast": -4, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?):?(\d\d)?")

known_zones = cache(available_timezones)


def parse_offset(sign: str, hours: str, minutes: str | None) -> int:
    """The seconds in an offset from UTC such as -03:30."""
    seconds = int(hours) * HOUR_SECONDS + int(minutes or 0) * 60
    return -seconds if sign == "-" else seconds


def fixed_offset(zone: str) -> timedelta | None:
    """Of a zone such as `CET`, `UTC+1` or `-05:00`."""
    zone = zone.strip().lower()
    if zone in ZONE_HOURS:
        return timedelta(hours=ZONE_HOURS[zone])
    if offset := _OFFSET.fullmatch(zone):
        return timedelta(seconds=parse_offset(*offset.groups()))
    return None


def local_days(times: Days, timezone: str) -> Days:
    """The dates on which times in UTC fall in the zone."""
    local = pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone).tz_localize(None)
    return local.to_numpy().astype("datetime64[D]")


def day_starts(days: Days, timezone: str) -> Days:
    """In UTC."""
    midnights = pd.DatetimeIndex(days.astype("datetime64[s]"))
    local = midnights.tz_localize(
        timezone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward"
    )
    return local.tz_convert(None).to_numpy().astype("datetime64[s]")


def local_to_utc(times: Days, timezone: str) -> Days:
    clock = pd.DatetimeIndex(times)
    if ignores_summer_time(times, timezone):
        return (clock - _winter_offset(timezone, clock[0].year)).to_numpy()
    # When the clocks go back, the earlier of two equal times is summer time.
    is_newest_first = np.sign(np.diff(clock.asi8)).sum() < 0
    is_summer = ~clock.duplicated(keep="last" if is_newest_first else "first")
    return clock.tz_localize(timezone, ambiguous=is_summer).tz_convert(None).to_numpy()


def ignores_summer_time(times: Days, timezone: str) -> bool:
    """Whether they hold an hour that summer time skips, so that their logger keeps none."""
    is_summer = np.ones(len(times), bool)
    return pd.DatetimeIndex(times).tz_localize(timezone, is_summer, nonexistent="NaT").hasnans


def ambiguous_times(times: Days, timezone: str) -> Days:
    """Those that the clocks show twice as they go back, and that are given only once."""
    distinct, counts = np.unique(times, return_counts=True)
    local = pd.DatetimeIndex(distinct).tz_localize(timezone, "NaT", nonexistent="shift_forward")
    return np.asarray(distinct[local.isna() & (counts == 1)])


def namesake_of(timezone: str) -> str | None:
    """The zone's own abbreviation, if files take that for another zone, as with China's CST."""
    own = datetime.now(ZoneInfo(timezone))
    usual = fixed_offset(own.tzname() or "")
    return own.tzname() if usual not in (None, own.utcoffset()) else None


def _winter_offset(timezone: str, year: int) -> timedelta:
    """Winter is in January or in July, depending on the hemisphere."""
    zone = ZoneInfo(timezone)
    offsets = [datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)]
    return min(offset or timedelta(0) for offset in offsets)
