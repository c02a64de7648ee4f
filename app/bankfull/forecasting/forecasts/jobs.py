"""Issuing and keeping a forecast whenever what it rests on changes."""

import logging
from datetime import date

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.predict import Prediction, predict
from bankfull.forecasting.forecasts.tables import KEPT_PATHS, IssuedForecast
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.forecasting.training.versions import find_active
from bankfull.foundation.db.database import CONNECTION_ERRORS, Database
from bankfull.foundation.db.jobs import IssueForecast, ReviewAlarms, Verify
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import BankfullError
from bankfull.stations.registry import find_station, get_station, queue_forecast
from bankfull.stations.tables import Station
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY
from bankfull_models.core.windows import MAX_TARGET_AGE

log = logging.getLogger(__name__)


def issue_forecast(database: Database, job: IssueForecast) -> None:
    """Issue the station's forecast, and queue a review of its alarms even if that fails."""
    with database.transaction() as session:
        if (station := find_station(session, job.station)) is None:
            return
        if job.observed:
            _queue_downstream(session, station)
            enqueue(session, Verify(station.id))
        if (day := _day_to_forecast(session, station, job.newest)) is None:
            return
        issued, station.forecast_error = _try_to_issue(session, station, day)
        forecast_id = issued.id if issued else None
        enqueue(session, ReviewAlarms(station.id, day, forecast_id))


def _queue_downstream(session: Session, station: Station) -> None:
    """Queue a forecast for each station whose active model uses one of this station's series."""
    paths = [f"{station.id}/{series.name}" for series in station.series]
    users = select(ModelVersion.station).where(ModelVersion.inputs.op("&&")(paths))
    for downstream in session.scalars(users.where(ModelVersion.active)).all():
        queue_forecast(session, get_station(session, downstream))


def _day_to_forecast(session: Session, station: Station, newest: date | None) -> date | None:
    """The day after the newest value, or, if that was withdrawn, the day last forecast."""
    if newest is None or station.newest_day is None:
        return None
    day = min(newest, station.newest_day) + DAY
    within_reach = IssuedForecast.date <= station.newest_day + MAX_TARGET_AGE * DAY
    query = select(func.max(IssuedForecast.date)).where(IssuedForecast.station == station.id)
    last_forecast = session.scalar(query.where(within_reach))
    return max(day, last_forecast) if last_forecast else day


def _try_to_issue(
    session: Session, station: Station, day: date
) -> tuple[IssuedForecast | None, str | None]:
    """The forecast, or else why it failed. Both are None if the station has no model.

    A failure is no reason to stop: the observed value alone may call for an alarm.
    """
    if (version := find_active(session, station.id)) is None:
        return None, None
    try:
        with session.begin_nested():
            prediction = predict(session, station, version, day)
            return _store(session, station, prediction), None
    except CONNECTION_ERRORS:
        raise
    except (BankfullError, ModelError) as error:
        return None, str(error)
    except Exception as error:
        log.exception("The forecast for %s failed", station.id)
        return None, f"{error!r}. The worker's log has more."


def _store(session: Session, station: Station, prediction: Prediction) -> IssuedForecast:
    """Add the forecast, unless the last one for its day was made from the very same things."""
    same_day = select(IssuedForecast).filter_by(station=station.id, date=prediction.day)
    last = session.scalar(same_day.order_by(IssuedForecast.id.desc()).limit(1))
    if last and _is_unchanged(last, prediction):
        return last
    peaks = [prediction.peak(days).knots[0] for days in range(2, prediction.version.horizon + 1)]
    issued = IssuedForecast(
        station=station.id,
        date=prediction.day,
        based_on=prediction.based_on,
        unit=prediction.unit,
        model=prediction.version,
        inputs=prediction.inputs.values,
        knots=prediction.distribution.knots,
        peaks=np.array(peaks, np.float32),
        paths=prediction.outlook.samples(KEPT_PATHS)[0].astype(np.float32),
        rain=_assumed_rain(prediction),
        warnings=prediction.warnings,
    )
    session.add(issued)
    session.flush()
    return issued


def _is_unchanged(last: IssuedForecast, prediction: Prediction) -> bool:
    return (
        last.model_id == prediction.version.id
        and last.warnings == prediction.warnings
        and last.rain == _assumed_rain(prediction)
        and np.array_equal(last.inputs, prediction.inputs.values, equal_nan=True)
    )


def _assumed_rain(prediction: Prediction) -> list[float] | None:
    """Coming rain in mm a day. An issued forecast assumes one series at most."""
    members = prediction.past.rain_ahead
    return None if members is None else members[0].tolist()
