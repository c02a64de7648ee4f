"""Open-Meteo's hours at several places, as one basin's weather on a station's own days.

Its own daily sums are not used: it applies today's offset from UTC to every year.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bankfull.intake.site.basins import Place
from bankfull_models.core.record import Variable

NAMES = {Variable.PRECIPITATION: "precipitation", Variable.TEMPERATURE: "temperature_2m"}

_UNITS = {Variable.PRECIPITATION: "mm", Variable.TEMPERATURE: "°C"}
_SECOND = pd.Timedelta(seconds=1)
_LEAST_SHARED_DAYS = 365
_RAIN_FACTORS = 0.5, 2  # Beyond these, one of the two products is broken.


def basin_hours(document: Any, variable: Variable, places: Sequence[Place]) -> pd.DataFrame:
    """By the time in UTC, a column for each member. An hour that any place lacks is left out."""
    replies = document if isinstance(document, list) else [document]
    name = NAMES[variable]
    mean = None
    for reply, (_, _, share) in zip(replies, places, strict=True):
        if (unit := reply["hourly_units"][name]) != _UNITS[variable]:
            raise ValueError(f"the {variable} is in {unit}")
        members = {
            key: np.array(values, float)
            for key, values in reply["hourly"].items()
            if key == name or key.startswith(f"{name}_member")
        }
        part = share * pd.DataFrame(members)
        mean = part if mean is None else mean + part
    assert mean is not None
    clock = pd.DatetimeIndex(np.array(replies[0]["hourly"]["time"], "datetime64[s]"), tz="UTC")
    mean.index = clock - pd.Timedelta(seconds=replies[0]["utc_offset_seconds"])
    return mean.dropna(axis="columns", how="all").dropna() if mean.count().any() else mean[:0]


def whole_days(hours: pd.DataFrame, variable: Variable, day_zone: str) -> pd.DataFrame:
    """Sums of rain or means of temperature, by date. A day has 23 to 25 hours, and needs all."""
    # Rain is that of the hour before its stamp.
    times = pd.DatetimeIndex(hours.index)
    times = times - _SECOND if variable is Variable.PRECIPITATION else times
    by_day = hours.groupby(times.tz_convert(day_zone).tz_localize(None).normalize())
    days = by_day.sum() if variable is Variable.PRECIPITATION else by_day.mean()
    dates = pd.DatetimeIndex(days.index)
    lengths = _midnights(dates + pd.Timedelta(days=1), day_zone) - _midnights(dates, day_zone)
    return days[by_day.size().to_numpy() >= lengths // pd.Timedelta(hours=1)]


def as_readings(rain: pd.DataFrame, day_zone: str) -> pd.DataFrame:
    """The hour that ends at midnight is stamped 23:59:59, as 24:00 is, and counts for its day."""
    times = pd.DatetimeIndex(rain.index)
    clock = times.tz_convert(day_zone).tz_localize(None)
    return rain.set_axis(times.where(clock != clock.normalize(), times - _SECOND))


def like(model: pd.DataFrame, days: pd.DataFrame, variable: Variable) -> pd.DataFrame:
    """`days` with the mean of `model` on the days that they share: rain scaled, warmth shifted."""
    shared = days.index.intersection(model.index)
    if len(shared) < _LEAST_SHARED_DAYS:
        raise ValueError("the two weather products share too few days to be compared")
    wanted = model.loc[shared].to_numpy().mean()
    found = days.loc[shared].to_numpy().mean()
    if variable is Variable.TEMPERATURE:
        return days + float(wanted - found)
    return days * float(np.clip(wanted / found, *_RAIN_FACTORS)) if found > 0 else days


def _midnights(dates: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    return dates.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
