"""Issuing a forecast, and keeping it with its inputs."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.predict import Prediction, predict
from bankfull.forecasting.forecasts.tables import KEPT_PATHS, IssuedForecast
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.database import CONNECTION_ERRORS
from bankfull.foundation.errors import BankfullError
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.errors import ModelError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Issue:
    """A day's forecast, or why it failed. It has neither without a model."""

    day: date
    version: ModelVersion | None
    forecast: IssuedForecast | None = None
    error: str | None = None


def try_to_issue(
    session: Session, station: Station, version: ModelVersion | None, day: date
) -> Issue:
    """Issue the forecast. A failure is no reason to stop: a value alone may call for an alarm."""
    if version is None:
        return Issue(day, version)
    try:
        with session.begin_nested():
            forecast = _store(session, station, predict(session, station, version, day))
    except CONNECTION_ERRORS:
        raise
    except (BankfullError, ModelError) as error:
        return Issue(day, version, error=str(error))
    except Exception as error:
        log.exception("The forecast for %s failed", station.id)
        return Issue(day, version, error=f"{error!r}. The worker's log has more.")
    return Issue(day, version, forecast)


def downstream_of(session: Session, station_id: str) -> Sequence[str]:
    """The stations whose active model uses one of this station's series."""
    names = session.scalars(select(StoredSeries.name).filter_by(station=station_id))
    paths = [f"{station_id}/{name}" for name in names]
    users = select(ModelVersion.station).where(ModelVersion.inputs.op("&&")(paths))
    return session.scalars(users.where(ModelVersion.active)).all()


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
        lower_bounds=prediction.lower_bounds,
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
        and np.array_equal(last.knots, prediction.distribution.knots)
    )


def _assumed_rain(prediction: Prediction) -> list[float] | None:
    """Coming rain in mm a day. An issued forecast assumes one series at most."""
    members = prediction.past.rain_ahead
    return None if members is None else members[0].tolist()
