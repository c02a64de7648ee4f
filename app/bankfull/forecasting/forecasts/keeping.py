"""Keeping an issued forecast with its inputs."""

import numpy as np
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session, undefer

from bankfull.forecasting.forecasts.hours import HoursPrediction
from bankfull.forecasting.forecasts.present import Present
from bankfull.forecasting.forecasts.schemas import USUAL_LEVELS
from bankfull.forecasting.forecasts.tables import (
    KEPT_INPUT_HOURS,
    KEPT_PATHS,
    IssuedForecast,
    IssuedHours,
)
from bankfull.foundation.db.lookups import RowsBy, flush
from bankfull.stations.tables import Station
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.readings import HOUR_SECONDS
from bankfull_models.core.record import Floats

_DAY = IssuedForecast.station, IssuedForecast.date
_NEWEST = (
    select(IssuedForecast)
    .options(undefer(IssuedForecast.inputs))
    .ext(distinct_on(*_DAY))
    .order_by(*_DAY, IssuedForecast.id.desc())
)
_LAST = RowsBy(_NEWEST, *_DAY)
_LAST_FROM_DAYS = RowsBy(_NEWEST.filter_by(hours_from=None), *_DAY)
# A pass over many stations' networks rounds otherwise than one over a single station's.
_ROUNDING = 1e-3  # Of the 80% band.


def keep(session: Session, station: Station, present: Present) -> IssuedForecast:
    """Add the forecast, unless the last one for its day was made from the very same things.

    One with hours follows its day's forecast from whole days, by which that day is scored.
    """
    if present.hours:
        _add_if_new(session, station, Present(present.daily), _LAST_FROM_DAYS)
    return _add_if_new(session, station, present, _LAST)


def _add_if_new(
    session: Session, station: Station, present: Present, last_one: RowsBy[IssuedForecast]
) -> IssuedForecast:
    last = last_one.first(session, station.id, present.daily.day)
    if last and _is_unchanged(last, present):
        return last
    daily = present.daily
    peaks = [present.peak(days).knots[0] for days in range(2, daily.version.horizon + 1)]
    issued = IssuedForecast(
        station=station.id,
        date=daily.day,
        based_on=daily.based_on,
        unit=daily.unit,
        model=daily.version,
        inputs=daily.inputs.values,
        lower_bounds=daily.lower_bounds,
        knots=present.distribution.knots,
        peaks=np.array(peaks, np.float32),
        paths=present.outlook.samples(KEPT_PATHS)[0].astype(np.float32),
        rain=_assumed_rain(present),
        warnings=present.warnings,
        hours_from=present.hours.time if present.hours else None,
        uses_readings=present.readings_until is not None,
        hours=_in_brief(present.hours) if present.hours else None,
    )
    session.add(issued)
    flush(session)
    return issued


def _is_unchanged(last: IssuedForecast, present: Present) -> bool:
    daily = present.daily
    return (
        last.hours_from == (present.hours.time if present.hours else None)
        and last.model_id == daily.version.id
        and last.warnings == present.warnings
        and last.rain == _assumed_rain(present)
        and np.array_equal(last.inputs, daily.inputs.values, equal_nan=True)
        and _is_same(last.distribution, present.distribution)
        and (present.hours is None or _has_same_peaks(last.hours, present.hours))
    )


def _has_same_peaks(last: IssuedHours | None, hours: HoursPrediction) -> bool:
    return last is not None and _is_same(Forecast(last.peak_knots), Forecast(_peak_knots(hours)))


def _is_same(last: Forecast, new: Forecast) -> bool:
    if last.knots.shape != new.knots.shape:
        return False
    band = np.diff(new.quantiles([0.1, 0.9]))
    return bool((np.abs(last.knots - new.knots) <= _ROUNDING * band).all())


def _assumed_rain(present: Present) -> list[float | None] | None:
    """Coming rain in mm a day, as its members' mean."""
    members = present.daily.past.rain_ahead
    if members is None:
        return None
    return [None if np.isnan(mm) else mm for mm in members.mean(axis=0).tolist()]


def _in_brief(hours: HoursPrediction) -> IssuedHours:
    ahead = hours.forecast
    return IssuedHours(
        latest=float(hours.readings.target.values[-1]),
        step=ahead.step,
        leads=ahead.values.leads,
        quantiles=Forecast(ahead.values.knots[0]).quantiles(USUAL_LEVELS),
        peak_leads=ahead.peaks.leads,
        peak_knots=_peak_knots(hours),
        crest_hours=ahead.crest_hours(ahead.reach)[0].astype(np.uint8),
        inputs=_recent_inputs(hours),
    )


def _peak_knots(hours: HoursPrediction) -> Floats:
    return np.asarray(hours.forecast.peaks.knots[0], np.float32)


def _recent_inputs(hours: HoursPrediction) -> Floats:
    lags = np.arange(0, KEPT_INPUT_HOURS + 1, hours.forecast.step)
    times = np.array([hours.seconds])
    edges = times[:, None] - lags * HOUR_SECONDS
    rows = []
    for index in range(len(hours.readings.series)):
        values, coverage = hours.readings.sums_or_means(index, edges, times)
        rows.append(np.where(coverage > 0, values, np.nan)[0, ::-1])
    return np.array(rows)
