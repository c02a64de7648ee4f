"""When a forecast was issued, and so what it could have known of its own day."""

from collections.abc import Sequence
from datetime import timedelta
from enum import StrEnum

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY

# A day's first forecast must wait for the day before to be reported, so it cannot be held to rain
# that was forecast before midnight.
_FIRST_RAIN_WITHIN = timedelta(hours=12)


class Timing(StrEnum):
    """When a forecast was issued, against the day that it is for, in the station's time.

    - `before`: before the day began. An exercise's forecasts of days already over count here too.
    - `during`: during the day, with no rain forecast or an early one. That is the last one assumed
      at this lead before the day began, or else the first, if it came in the first 12 hours.
    - `rain_seen`: during the day, with a later rain forecast, which knew part of the day.
    - `after`: when the day was over.
    """

    BEFORE = "before"
    DURING = "during"
    RAIN_SEEN = "rain_seen"
    AFTER = "after"


IN_TIME = Timing.BEFORE, Timing.DURING


def last_of_each_timing(
    station: Station, forecasts: Sequence[IssuedForecast]
) -> dict[Timing, IssuedForecast]:
    """`forecasts` are for one day and have one lead, oldest first."""
    day = forecasts[0].date
    start = station.end_of(day - DAY)
    end = station.end_of(day)
    # The rain that was last assumed before the day began, or else first assumed in its morning.
    early_rain = forecasts[0].rain if forecasts[0].issued_at < start + _FIRST_RAIN_WITHIN else None
    last = {}
    for forecast in forecasts:
        if forecast.issued_at < start:
            timing = Timing.BEFORE
            early_rain = forecast.rain
        elif forecast.issued_at >= end:
            # An exercise station's present is its newest observation.
            timing = Timing.BEFORE if station.exercise else Timing.AFTER
        elif forecast.rain is None or forecast.rain == early_rain:
            timing = Timing.DURING
        else:
            timing = Timing.RAIN_SEEN
        last[timing] = forecast
    return last
