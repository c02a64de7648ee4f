"""Issuing and keeping a forecast whenever what it rests on changes."""

from datetime import date

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.db.database import Database
from bankfull.db.queue import Job, enqueue
from bankfull.forecasts.predict import Prediction, predict
from bankfull.forecasts.tables import IssuedForecast
from bankfull.stations.tables import Station
from bankfull.training.tables import ModelVersion
from bankfull.training.versions import find_active
from bankfull_models.record import DAY


def follow_observations(database: Database, subject: str, newest: str | None) -> None:
    """Reissue for a station with new observations, and for those that have it as an input."""
    with database.transaction() as session:
        if station := session.get(Station, subject):
            enqueue(session, Job.ISSUE_FORECAST, subject, newest=newest)
            paths = [f"{subject}/{series.name}" for series in station.series]
            users = select(ModelVersion.station).where(ModelVersion.inputs.op("&&")(paths))
            for downstream in session.scalars(users.where(ModelVersion.active)).all():
                enqueue(session, Job.ISSUE_FORECAST, downstream)


def issue_forecast(database: Database, subject: str, newest: str | None = None) -> None:
    """`newest` is the target's last day when the job was queued, so that a backlog skips none."""
    with database.transaction() as session:
        if (station := session.get(Station, subject)) and find_active(session, subject):
            day = date.fromisoformat(newest) + DAY if newest else None
            issued = _keep(session, station, predict(session, station, day))
            enqueue(session, Job.REVIEW_ALARMS, subject, forecast_id=issued.id)


def _keep(session: Session, station: Station, prediction: Prediction) -> IssuedForecast:
    query = select(IssuedForecast).filter_by(station=station.id, date=prediction.day)
    last = session.scalar(query.order_by(IssuedForecast.id.desc()).limit(1))
    if (
        last
        and last.model_id == prediction.version.id
        and np.array_equal(last.inputs, prediction.inputs.values, equal_nan=True)
    ):
        return last
    issued = IssuedForecast(
        station=station.id,
        date=prediction.day,
        based_on=prediction.based_on,
        model=prediction.version,
        inputs=prediction.inputs.values,
        knots=prediction.distribution.knots,
        warnings=prediction.warnings,
    )
    session.add(issued)
    session.flush()
    return issued
