"""The rain that a forecast is to assume."""

from datetime import date, timedelta

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.tables import RainForecast
from bankfull.stations.tables import Station
from bankfull_models.core.record import Floats
from bankfull_models.zoo.model import Model

_FRESH = timedelta(days=1)
_TOO_NARROW = (
    "The forecast takes one rain series as certain, so its spread is too narrow. Send ensemble "
    "members to allow for the rain's own uncertainty."
)
_CANNOT = (
    "The model takes no rain forecast. That needs `default` or `timemcl`, trained with a rain "
    "series and a horizon of two days or more."
)


def coming_rain(
    session: Session, station: Station, model: Model, day: date, given: Floats | None
) -> tuple[Floats | None, list[str]]:
    """(members, days) in mm or None, and what the reader should know of it."""
    if given is not None:
        if not model.predictor.takes_rain:
            raise Invalid(_CANNOT)
        return given, [_TOO_NARROW] * (len(given) == 1)
    if (stored := session.get(RainForecast, station.id)) is None:
        return None, []
    if not model.predictor.takes_rain:
        return None, [_CANNOT]
    rain = _from_day(stored, day)
    if not rain:
        return None, [f"No current rain forecast covers {day}, so this rests on past data alone."]
    return np.array([rain]), [
        f"Open-Meteo's rain forecast is used: {sum(rain):.0f} mm in {len(rain)} days.",
        _TOO_NARROW,
    ]


def _from_day(stored: RainForecast, day: date) -> list[float]:
    rain: list[float] = []
    if stored.fetched_at and now() - stored.fetched_at < _FRESH:
        while (mm := stored.days.get(str(day + timedelta(days=len(rain))))) is not None:
            rain.append(mm)
    return rain
