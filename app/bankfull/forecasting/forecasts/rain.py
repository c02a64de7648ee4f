"""The rain that a forecast is to assume."""

from datetime import date, datetime, timedelta

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.tables import RainForecast
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Floats
from bankfull_models.zoo.model import Model

_FRESH_FOR = timedelta(days=1)
_TOO_NARROW = (
    "The forecast takes one rain series as certain, so its spread is too narrow. Send ensemble "
    "members to allow for the rain's own uncertainty."
)
_TAKES_NO_RAIN = (
    "The model takes no rain forecast. That needs `default` or `timemcl`, trained with a rain "
    "series and a horizon of two days or more."
)


def coming_rain(
    session: Session, station: Station, model: Model, day: date, given: Floats | None
) -> tuple[Floats | None, list[str]]:
    """The rain from `day` on, (members, days) in mm or None, and any warnings about it.

    Rain that is `given` takes the place of the station's stored rain forecast.
    """
    if given is not None:
        if not model.predictor.takes_rain:
            raise Invalid(_TAKES_NO_RAIN)
        warnings = [_TOO_NARROW] if len(given) == 1 else []
        return given, warnings
    if (stored := session.get(RainForecast, station.id)) is None:
        return None, []
    if not model.predictor.takes_rain:
        return None, [_TAKES_NO_RAIN]
    rain = _from_day(stored, day)
    if not rain:
        return None, [f"No current rain forecast covers {day}, so this rests on past data alone."]
    source = f"Open-Meteo's rain forecast is used: {sum(rain):.0f} mm in {len(rain)} days."
    return np.array([rain]), [source, _TOO_NARROW]


def lapses_at(session: Session, station: Station) -> datetime | None:
    """When the station's rain forecast goes stale. None if it has no fresh one."""
    stored = session.get(RainForecast, station.id)
    if stored is None or stored.fetched_at is None:
        return None
    end = stored.fetched_at + _FRESH_FOR
    return end if end > now() else None


def _from_day(stored: RainForecast, day: date) -> list[float]:
    """Daily rain in mm from `day` up to the first gap. Empty if the rain forecast is stale."""
    if stored.fetched_at is None or now() - stored.fetched_at >= _FRESH_FOR:
        return []
    rain = []
    while (mm := stored.days.get(str(day))) is not None:
        rain.append(mm)
        day += DAY
    return rain
