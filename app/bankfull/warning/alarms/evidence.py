"""What is known of a station on the day for which its alarms are reviewed."""

from dataclasses import dataclass
from datetime import date
from itertools import takewhile

from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.forecasts.warnings import quality_warnings
from bankfull.intake.observations.records import values_before
from bankfull.stations.tables import Station, StoredSeries

RECENT_DAYS = 30
_EVERY_INPUT = "*"  # What is missing when there is no forecast at all. Alarms store it.


@dataclass(frozen=True)
class Evidence:
    """The forecast for `day`, if one could be made, and the target's values before it."""

    day: date
    unit: str
    recent: list[float | None]  # Observed on the days before, newest first.
    forecast: IssuedForecast | None
    warnings: list[str]

    @property
    def observed(self) -> float | None:
        """The value on the day before `day`."""
        return self.recent[0]

    @property
    def missing_inputs(self) -> list[str]:
        return self.forecast.missing_inputs if self.forecast else [_EVERY_INPUT]

    def calm_days(self, threshold: float, since: date) -> int:
        """How many of the latest values since that day are not over the threshold.

        A day without a value neither counts nor breaks the run.
        """
        days = max((self.day - since).days, 0)
        seen = [value for value in self.recent[:days] if value is not None]
        calm = list(takewhile(lambda value: value <= threshold, seen))
        return len(calm)

    def is_over(self, threshold: float) -> bool:
        """Whether the river was observed over the threshold on the day before `day`."""
        return self.observed is not None and self.observed > threshold


def gather_evidence(
    session: Session, station: Station, target: StoredSeries, day: date, forecast_id: int | None
) -> Evidence:
    forecast = session.get(IssuedForecast, forecast_id) if forecast_id else None
    if forecast:
        warnings = forecast.warnings
    else:
        warnings = quality_warnings(session, station, [target.name], day)
    recent = values_before(session, target, day, RECENT_DAYS)
    return Evidence(day, target.unit, recent, forecast, warnings)
