"""The forecast of the day that is under way, and of the next hours, from all that has been read."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import HoursPrediction
from bankfull.forecasting.forecasts.predict import Prediction, predict
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.figures import amount
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import Station
from bankfull_models.core.coming_rain import RAIN_DAYS
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.lockstep import cached_without_lock
from bankfull_models.core.next_hours import fresh_hours
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import DAY, Floats
from bankfull_models.core.todays_mean import daily_means, with_first_days


@dataclass(frozen=True)
class Present:
    """A day's forecast from whole days, and what readings make of it, where there are any."""

    daily: Prediction
    hours: HoursPrediction | None = None
    first_days: Sequence[Forecast] = ()  # From readings. Empty unless the day itself has one.
    notes: Sequence[str] = ()

    @property
    def readings_until(self) -> datetime | None:
        """The newest reading that the day's forecast uses."""
        return self.hours.time if self.hours and self.first_days else None

    @property
    def distribution(self) -> Forecast:
        return self.first_days[0] if self.first_days else self.daily.distribution

    @cached_without_lock
    def outlook(self) -> Outlook:
        if not self.first_days:
            return self.daily.outlook
        return with_first_days(self.daily.outlook, self.first_days)

    @cached_without_lock
    def scenarios(self) -> Scenarios:
        if not self.first_days:
            return self.daily.scenarios
        [paths] = self.outlook.paths
        return Scenarios.quantise(paths, np.ones(len(paths)))

    @property
    def warnings(self) -> list[str]:
        of_hours = self.hours.warnings if self.hours else ()
        return list(dict.fromkeys([*self.notes, *self.daily.warnings, *of_hours]))

    def peak(self, days: int) -> Forecast:
        """The highest daily value in so many days, or in as many as the model sees."""
        return self.distribution if days == 1 else self.outlook.first(days).peak()

    @property
    def hours_fresh_until(self) -> datetime | None:
        return self.hours.after(fresh_hours(self.hours.forecast.step)) if self.hours else None

    def peak_of_readings(self, hours: int) -> Forecast | None:
        return self.hours.forecast.peak(hours) if self.hours else None


def predict_present(
    session: Session,
    station: Station,
    version: ModelVersion,
    day: date,
    hours: HoursPrediction | None,
    what_if: Sequence[TimeSeries] = (),
    rain: Floats | None = None,
    *,
    with_readings_warning: bool = True,
    with_outlook: bool = False,
) -> Present:
    """Forecast `day` from whole days, and then from the target's readings on it, if it has any.

    Without `with_readings_warning`, not even a warning tells of readings that `hours` has not seen.
    """
    from_days = partial(
        predict, session, station, version, day, what_if, rain, with_outlook=with_outlook
    )
    if hours is None or station.day_of(hours.target_read_at) != day:
        return Present(from_days(with_readings_warning=with_readings_warning), hours)
    target = hours.readings.target
    daily = from_days(with_readings_warning=False, stand_in=target.values[-1])
    starts = [station.start_of(day + lead * DAY).timestamp() for lead in range(RAIN_DAYS)]
    first_days = daily_means(hours.forecast, target, hours.seconds, np.array(starts, np.int64))
    read_at = f"{station.local(hours.target_read_at):%H:%M %Z}"
    note = (
        f"The forecast for {day} uses that day's readings so far. The newest {station.target} is "
        f"{amount(target.values[-1], daily.unit)}, at {read_at}."
    )
    return Present(daily, hours, first_days, [note])
