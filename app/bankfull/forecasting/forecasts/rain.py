"""The rain that a forecast is to assume."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.rain_forecasts import as_forecast, history_of
from bankfull.intake.observations.tables import RainSource, StoredRainForecast
from bankfull.stations.tables import Station
from bankfull_models.core.rain_forecasts import RainForecast, with_rain_before, with_rain_forecast
from bankfull_models.core.record import DAY, Floats, Windows
from bankfull_models.core.windows import rain_fallen
from bankfull_models.zoo.model import Model
from bankfull_models.zoo.silence import bridged_days

_FRESH_FOR = timedelta(days=1)
_WHOSE = {RainSource.OPEN_METEO: "Open-Meteo's", RainSource.OWN: "The station's own"}
_TOO_NARROW = "The forecast takes one rain series as certain, so its spread is too narrow."
_CURE_FOR_A_WHAT_IF = (
    "Send ensemble members, or store it as the station's rain forecast, to allow for its error."
)
_CURE_FOR_THE_MODEL = "A newly trained `default` allows for its error."
_TAKES_NO_RAIN = (
    "The model takes no rain forecast. That needs `default`, `pretrained` or `timemcl`, newly "
    "trained with a rain series."
)


class AssumedRain(NamedTuple):
    past: Windows  # One row for each member of the rain forecast.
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
    stored = session.get(StoredRainForecast, station.id)
    if stored and stored.fetched_at and as_of and stored.fetched_at > as_of:
        return None
    forecast = _covering(station, stored, day)
    # A day that it does not cover must not hide the rain of the days after it.
    return np.nan_to_num(forecast.from_day(np.datetime64(day))) if forecast else None


def assumed_rain(
    session: Session, station: Station, model: Model, past: Windows, given: Floats | None
) -> AssumedRain:
    """The rain for the one window in `past`.

    Rain that is `given` is taken as it is, in place of the stored rain forecast from the day on.
    """
    stored = session.get(StoredRainForecast, station.id)
    if not model.predictor.takes_rain:
        if given is not None:
            raise Invalid(_TAKES_NO_RAIN)
        return AssumedRain(past, [] if stored is None else [_TAKES_NO_RAIN])

    day = past.days[0].item()
    past, warnings = _across_silence(session, station, stored, model, past)
    if given is not None:
        too_narrow = [f"{_TOO_NARROW} {_CURE_FOR_A_WHAT_IF}"] if len(given) == 1 else []
        return AssumedRain(past.for_each_rain_member(given), warnings + too_narrow)
    if stored is None:
        return AssumedRain(past, warnings)
    if (forecast := _covering(station, stored, day)) is None:
        basis = "past data alone" if past.rain_before is None else "the days before it"
        warnings.append(f"No current rain forecast covers {day}, so this rests on {basis}.")
        return AssumedRain(past, warnings)

    members = forecast.from_day(past.days[0])
    mean_mm = members.mean(axis=0)
    among = f", as the mean of {len(members)} members" if len(members) > 1 else ""
    warnings.append(
        f"{_whose(stored)} rain forecast is used: {np.nansum(mean_mm):.0f} mm in "
        f"{np.isfinite(mean_mm).sum()} days{among}."
    )
    if len(members) == 1 and not model.predictor.allows_for_rain_error:
        warnings.append(f"{_TOO_NARROW} {_CURE_FOR_THE_MODEL}")
    history = history_of(session, station, stored.source)
    return AssumedRain(with_rain_forecast(past, model.series, forecast, history), warnings)


def lapses_at(session: Session, station: Station) -> datetime | None:
    """When the station's rain forecast goes stale. None if it has no fresh one."""
    stored = session.get(StoredRainForecast, station.id)
    if stored is None or stored.fetched_at is None:
        return None
    end = stored.fetched_at + _FRESH_FOR
    return end if end > now() else None


def _whose(stored: StoredRainForecast) -> str:
    return _WHOSE[RainSource(stored.source)]


def _is_fresh(stored: StoredRainForecast) -> bool:
    return stored.fetched_at is not None and now() - stored.fetched_at < _FRESH_FOR


def _covering(
    station: Station, stored: StoredRainForecast | None, day: date
) -> RainForecast | None:
    """The stored forecast, if it is fresh and has the day, or failing that the day after."""
    if stored is None or not _is_fresh(stored):
        return None
    # One that begins tomorrow must not be ignored today. But it was not known on a day now past.
    is_present = station.exercise or day >= station.today()
    if str(day) in stored.days or (is_present and str(day + DAY) in stored.days):
        return as_forecast(station, stored, day)
    return None


def _across_silence(
    session: Session,
    station: Station,
    stored: StoredRainForecast | None,
    model: Model,
    past: Windows,
) -> AssumedRain:
    """The window with forecast rain for any silent days that have no measured rain."""
    count = bridged_days(model.predictor, past).item()
    if not count or stored is None or not _is_fresh(stored):
        return AssumedRain(past, [])
    day = past.days[0].item()
    silent_days = [day - age * DAY for age in range(count, 0, -1)]
    [measured_mm] = rain_fallen(past, model.series, count)
    forecast_mm = [
        np.mean(stored.days[str(silent)])
        for silent, mm in zip(silent_days, measured_mm, strict=True)
        if np.isnan(mm) and str(silent) in stored.days
    ]
    if not forecast_mm:
        return AssumedRain(past, [])
    warning = (
        f"{_whose(stored)} rain forecast is used for the days without data before {day}: "
        f"{sum(forecast_mm):.0f} mm."
    )
    forecast = as_forecast(station, stored, day)
    history = history_of(session, station, stored.source)
    return AssumedRain(with_rain_before(past, model.series, forecast, history), [warning])
