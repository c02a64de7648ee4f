"""Which forecast a request means, by its date, time, hours and what-if."""

from dataclasses import replace
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import (
    HoursPrediction,
    is_current,
    newest_of_target,
    predict_hours,
)
from bankfull.forecasting.forecasts.predict import day_to_forecast, model_for, predict
from bankfull.forecasting.forecasts.present import Present, predict_present
from bankfull.forecasting.forecasts.rain import GivenRain
from bankfull.forecasting.forecasts.schemas import ForecastRequest
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.foundation.figures import clock_time
from bankfull.intake.observations.files import as_whole_days
from bankfull.intake.observations.fitting import rows_as_series
from bankfull.intake.observations.traces import newest_reading
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import Station


class Asked(NamedTuple):
    present: Present
    hours: HoursPrediction | None  # Even if they have no bearing on the day, nor on a rule.


def predict_as_asked(
    session: Session, station: Station, version: ModelVersion, request: ForecastRequest
) -> Asked:
    """A `date`, or a what-if of whole days, asks for a forecast from whole days alone."""
    what_if = rows_as_series(request.observations, station) if request.observations else []
    as_days = [as_whole_days(series, station.day_zone) for series in what_if]
    rain = None if request.rain is None else np.atleast_2d(np.array(request.rain, dtype=float))
    until = _in_utc(request.time, station) if request.time else None
    has_daily_what_if = any(series.is_daily for series in what_if)
    if has_daily_what_if and (request.hours or until):
        raise Invalid("With `hours` or `time`, each what-if row needs a `time` in place of a date.")

    wants_readings = request.hours or not (request.date or has_daily_what_if)
    # Most stations have none, and knowing so spares them the queries that follow.
    has_readings = newest_reading(session, station) is not None
    read_at = None
    if wants_readings and (has_readings or what_if):
        read_at = newest_of_target(session, station, until, what_if)
    day = request.date or day_to_forecast(station, as_days, read_at)
    if until and not request.date:
        day = min(day, station.day_of(until))
    hours = None
    if read_at:
        given = None if rain is None else GivenRain(day, rain)
        hours = predict_hours(session, station, model_for(station, version), until, what_if, given)
    if hours is None and request.hours:
        raise Conflict(
            f"The next hours need readings of {station.target} with times, and it has none"
            f"{' up to then' if until else ''}. Upload some, or leave out `hours`."
        )

    current = hours if hours and is_current(hours, station, day, until) else None
    if hours and not current:
        hours = replace(hours, warnings=[_of_another_time(station, hours, day), *hours.warnings])
    with_outlook = bool(request.horizon)
    if request.date:
        daily = predict(session, station, version, day, as_days, rain, with_outlook=with_outlook)
        present = Present(daily, current)
    else:
        as_days = _before(day, as_days) if current else as_days
        present = predict_present(
            session,
            station,
            version,
            day,
            current,
            as_days,
            rain,
            with_readings_warning=has_readings and not until,
            with_outlook=with_outlook,
        )
    return Asked(present, hours)


def _in_utc(time: datetime, station: Station) -> datetime:
    return time.replace(tzinfo=time.tzinfo or ZoneInfo(station.timezone)).astimezone(UTC)


def _before(day: date, what_if: list[TimeSeries]) -> list[TimeSeries]:
    """The day's own rows have been used as readings."""
    return [series[series.times < np.datetime64(day)] for series in what_if]


def _of_another_time(station: Station, hours: HoursPrediction, day: date) -> str:
    since = clock_time(station.local(hours.time))
    return f"The next hours count from {since}, where the readings end, and say nothing of {day}."
