"""Issuing a station's forecast, or saying why there is none."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import is_current, predict_hours
from bankfull.forecasting.forecasts.keeping import keep
from bankfull.forecasting.forecasts.predict import model_for, predict
from bankfull.forecasting.forecasts.present import Present, predict_present
from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.training.device import despite_device_fault
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.database import CONNECTION_ERRORS
from bankfull.foundation.db.lookups import savepoint
from bankfull.foundation.errors import BankfullError
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.errors import ModelError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Issue:
    """A day's forecast, or why it failed; both if only its hours did, and neither with no model."""

    day: date
    version: ModelVersion | None
    forecast: IssuedForecast | None = None
    error: str | None = None


def issue_from_days(
    session: Session, station: Station, version: ModelVersion | None, day: date
) -> Issue:
    """Issue a forecast from whole days alone."""
    if version is None:
        return Issue(day, version)

    def from_days() -> Present:
        return Present(predict(session, station, version, day, with_outlook=True))

    return _attempt(session, station, version, day, from_days)


def issue_from_all(
    session: Session,
    station: Station,
    version: ModelVersion | None,
    day: date,
    until: datetime | None = None,
) -> Issue:
    """Issue the day's forecast and that of the next hours, from the readings up to `until`."""
    if version is None:
        return Issue(day, version)

    def from_all() -> Present:
        hours = predict_hours(session, station, model_for(station, version), until)
        current = hours if hours and is_current(hours, station, day, until) else None
        return predict_present(
            session,
            station,
            version,
            day,
            current,
            with_readings_warning=not until,
            with_outlook=True,
        )

    issue = _attempt(session, station, version, day, from_all)
    if issue.forecast:
        return issue
    # The fault may lie in the readings alone. It is told either way.
    return replace(issue_from_days(session, station, version, day), error=issue.error)


def _attempt(
    session: Session,
    station: Station,
    version: ModelVersion,
    day: date,
    make: Callable[[], Present],
) -> Issue:
    """A failure is no reason to stop: a value alone may call for an alarm."""

    def make_and_keep() -> IssuedForecast:
        with savepoint(session):
            return keep(session, station, make())

    try:
        forecast = despite_device_fault(make_and_keep)
    except CONNECTION_ERRORS:
        raise
    except (BankfullError, ModelError) as error:
        return Issue(day, version, error=str(error))
    except Exception as error:
        log.exception("The forecast for %s failed", station.id)
        return Issue(day, version, error=f"{error!r}. The worker's log has more.")
    return Issue(day, version, forecast)


def downstream_of(session: Session, station_ids: Collection[str]) -> Sequence[str]:
    """The stations whose active model uses a series of one of these."""
    own = select(StoredSeries.station + "/" + StoredSeries.name)
    paths = session.scalars(own.where(StoredSeries.station.in_(station_ids))).all()
    users = select(ModelVersion.station).where(ModelVersion.inputs.op("&&")(paths))
    return session.scalars(users.where(ModelVersion.active)).all()
