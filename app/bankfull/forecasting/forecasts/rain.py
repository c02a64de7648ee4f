"""The rain that a forecast is to assume."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.tables import RainForecast
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Floats, Windows
from bankfull_models.core.windows import rain_fallen
from bankfull_models.zoo.model import Model
from bankfull_models.zoo.silence import bridged_days

_FRESH_FOR = timedelta(days=1)
_TOO_NARROW = (
    "The forecast takes one rain series as certain, so its spread is too narrow. Send ensemble "
    "members to allow for the rain's own uncertainty."
)
_TAKES_NO_RAIN = (
    "The model takes no rain forecast. That needs `default` or `timemcl`, trained with a rain "
    "series and a horizon of two days or more."
)

_RainByDay = dict[str, float]  # In mm, by ISO date.


class AssumedRain(NamedTuple):
    """Forecast rain in mm a day, and what the forecast's reader should know about it."""

    before: Floats | None  # (1, days): on the silent days before the day; NaN where there is none
    ahead: Floats | None  # (members, days): from the day on
    warnings: list[str]


class GivenRain(NamedTuple):
    """A request's own rain forecast."""

    first_day: date
    members: Floats  # (members, days) in mm


def rain_from(
    session: Session,
    station: Station,
    model: Model,
    time: datetime,
    as_of: datetime | None,
    given: GivenRain | None,
) -> Floats | None:
    """(members, days): for the next hours, from the day of `time` on. None without any.

    A stored forecast counts only if it had been fetched `as_of` then.
    """
    if not model.hours_take_rain:
        return None
    day = station.day_of(time)
    if given and given.first_day == day:
        return given.members
    if given and given.first_day == day + DAY and day == station.newest_day:
        return np.pad(given.members, [(0, 0), (1, 0)])  # The day of `time` is over.
    stored = session.get(RainForecast, station.id)
    if stored and stored.fetched_at and as_of and stored.fetched_at > as_of:
        return None
    rain = _from_day(_if_fresh(stored), day)
    return np.array([rain]) if rain else None


def assumed_rain(
    session: Session, station: Station, model: Model, past: Windows, given: Floats | None
) -> AssumedRain:
    """The rain for the one window in `past`.

    Rain that is `given` takes the place of the station's stored rain forecast from the day on.
    """
    stored = session.get(RainForecast, station.id)
    if not model.predictor.takes_rain:
        if given is not None:
            raise Invalid(_TAKES_NO_RAIN)
        return AssumedRain(None, None, [] if stored is None else [_TAKES_NO_RAIN])

    day = past.days[0].item()
    by_day = _if_fresh(stored)
    before = _on_silent_days(by_day, model, past)
    warnings = []
    if before is not None:
        warnings.append(
            f"Open-Meteo's rain forecast is used for the days without data before {day}: "
            f"{np.nansum(before):.0f} mm."
        )
    ahead = given
    if given is None and (rain := _from_day(by_day, day)):
        ahead = np.array([rain])
        warnings.append(
            f"Open-Meteo's rain forecast is used: {sum(rain):.0f} mm in {len(rain)} days."
        )
    if ahead is None and stored is not None:
        basis = "past data alone" if before is None else "the days before it"
        warnings.append(f"No current rain forecast covers {day}, so this rests on {basis}.")
    if ahead is not None and len(ahead) == 1:
        warnings.append(_TOO_NARROW)
    return AssumedRain(before, ahead, warnings)


def lapses_at(session: Session, station: Station) -> datetime | None:
    """When the station's rain forecast goes stale. None if it has no fresh one."""
    stored = session.get(RainForecast, station.id)
    if stored is None or stored.fetched_at is None:
        return None
    end = stored.fetched_at + _FRESH_FOR
    return end if end > now() else None


def _if_fresh(stored: RainForecast | None) -> _RainByDay:
    if stored is None or stored.fetched_at is None or now() - stored.fetched_at >= _FRESH_FOR:
        return {}
    return dict(stored.days)


def _on_silent_days(by_day: _RainByDay, model: Model, past: Windows) -> Floats | None:
    """(1, days): forecast rain for the silent days that have no measured rain. None if for none."""
    count = bridged_days(model.predictor, past).item()
    if not count:
        return None
    day = past.days[0].item()
    silent_days = [day - age * DAY for age in range(count, 0, -1)]
    rain = np.array([[by_day.get(str(silent), np.nan) for silent in silent_days]], float)
    rain[np.isfinite(rain_fallen(past, model.series, count))] = np.nan
    return rain if np.isfinite(rain).any() else None


def _from_day(by_day: _RainByDay, day: date) -> list[float]:
    """The rain from `day` up to the first gap."""
    rain = []
    while str(day) in by_day:
        rain.append(by_day[str(day)])
        day += DAY
    return rain
