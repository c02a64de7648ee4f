"""The rain that a forecast is to assume.

The stored rain forecast counts for a day after it was fetched, and keeps its dates across a silence
of the gauges. It supplies the silent days that have no measured rain, even under a what-if.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple, cast

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import RowsBy
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.rain_forecasts import as_forecast, history_of, issue_day
from bankfull.intake.observations.tables import RainSource, StoredRainForecast
from bankfull.stations.tables import Station
from bankfull_models.core.coming_rain import RAIN_DAYS
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.rain_forecasts import (
    USUAL_RAIN_MM,
    RainForecast,
    with_rain_before,
    with_rain_forecast,
)
from bankfull_models.core.record import DAY, Floats, Windows
from bankfull_models.core.windows import rain_belief, rain_fallen
from bankfull_models.zoo.model import Model
from bankfull_models.zoo.silence import bridged_days

_STORED = RowsBy(select(StoredRainForecast), StoredRainForecast.station)
_FRESH_FOR = timedelta(days=1)
_STORM_MM = 30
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
    # Rain or an upstream gauge may have been read on a later day than the target.
    if given and 0 <= (days_past := (day - given.first_day).days) < given.members.shape[1]:
        return given.members[:, days_past:]
    if given and given.first_day == day + DAY and day == station.newest_day:
        return np.pad(given.members, [(0, 0), (1, 0)])  # The day of `time` is over.
    stored = _STORED.first(session, station.id)
    if stored and stored.fetched_at and as_of and stored.fetched_at > as_of:
        return None
    if (forecast := _covering(stored, day, is_present=True)) is None:
        return None
    members = forecast.from_day(np.datetime64(day))[:, :RAIN_DAYS]
    # A day that it does not cover must neither pass for dry, nor hide the rain of later days.
    return np.nan_to_num(members, nan=USUAL_RAIN_MM) if np.isfinite(members).any() else None


def assumed_rain(
    session: Session, station: Station, model: Model, past: Windows, given: Floats | None
) -> AssumedRain:
    """The rain for the one window in `past`.

    Rain that is `given` is taken as it is, in place of the stored rain forecast from the day on.
    """
    stored = _STORED.first(session, station.id)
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
    is_present = day > (station.newest_day or date.min)
    if (forecast := _covering(stored, day, is_present=is_present)) is None:
        basis = "past data alone" if past.rain_before is None else "the days before it"
        warnings.append(f"No current rain forecast covers {day}, so this rests on {basis}.")
        return AssumedRain(past, warnings)

    past = with_rain_forecast(
        past, model.series, forecast, history_of(session, station, stored.source)
    )
    return AssumedRain(past, [*warnings, *_of_its_use(stored, model, past)])


def _of_its_use(stored: StoredRainForecast, model: Model, past: Windows) -> Iterator[str]:
    said_mm = cast(Floats, past.rain_ahead).mean(axis=0)
    is_covered = np.isfinite(said_mm)
    total_mm = said_mm[is_covered].sum()
    days = "1 day" if is_covered.sum() == 1 else f"{is_covered.sum()} days"
    among = f", as the mean of {len(past)} members" if len(past) > 1 else ""
    yield f"{_whose(stored)} rain forecast is used: {total_mm:.0f} mm in {days}{among}."
    believed_mm = rain_belief(past, len(said_mm))[:, is_covered, 0].mean(axis=0).sum()
    if not model.predictor.allows_for_rain_error:
        if len(past) == 1:
            yield f"{_TOO_NARROW} {_CURE_FOR_THE_MODEL}"
    elif total_mm > _STORM_MM and believed_mm < total_mm / 2:
        yield (
            f"Going by how such forecasts fare, only {believed_mm:.0f} mm of that is expected. If "
            "earlier ones came true, check the station's rain gauge."
        )


def lapses_at(session: Session, station: Station) -> datetime | None:
    """When the station's rain forecast goes stale. None if it has no fresh one."""
    stored = _STORED.first(session, station.id)
    if stored is None or stored.fetched_at is None:
        return None
    end = stored.fetched_at + _FRESH_FOR
    return end if end > now() else None


def _whose(stored: StoredRainForecast) -> str:
    return _WHOSE[RainSource(stored.source)]


def _is_fresh(stored: StoredRainForecast) -> bool:
    return stored.fetched_at is not None and now() - stored.fetched_at < _FRESH_FOR


def _covering(
    stored: StoredRainForecast | None, day: date, *, is_present: bool
) -> RainForecast | None:
    """The stored forecast, if it is fresh and has any of the days ahead.

    Data may be late, so the present can be a day before its issue. A day that is past knew no more
    than what had been issued by then.
    """
    if stored is None or not stored.days or not _is_fresh(stored):
        return None
    if not is_present and day < issue_day(stored):
        return None
    is_covered = any(str(day + lead * DAY) in stored.days for lead in range(MAX_HORIZON))
    return as_forecast(stored, day) if is_covered else None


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
    forecast = as_forecast(stored, day)
    history = history_of(session, station, stored.source)
    return AssumedRain(with_rain_before(past, model.series, forecast, history), [warning])
