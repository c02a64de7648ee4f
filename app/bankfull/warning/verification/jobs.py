"""What follows new observations: scores, retraining, and another look at a waiting model."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.jobs import refit_if_due
from bankfull.forecasting.training.abandoned import fail_abandoned_jobs
from bankfull.forecasting.training.loading import load_model
from bankfull.forecasting.training.promotion import consider, run_trials
from bankfull.forecasting.training.requests import retrain
from bankfull.forecasting.training.tables import ModelVersion, Outcome
from bankfull.forecasting.training.versions import find_active
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import ReconsiderModel, Verify
from bankfull.foundation.db.queue import enqueue
from bankfull.stations.registry import find_station
from bankfull.warning.alarms.registry import open_alarms
from bankfull.warning.verification.hours import thin_and_score
from bankfull.warning.verification.scoring import update_scores
from bankfull.warning.verification.triggers import cause_to_retrain


def verify(database: Database, job: Verify) -> None:
    """After new observations: score them, and see whether a new model is called for."""
    refit_if_due(database, job.station)
    with database.transaction() as session:
        station = find_station(session, job.station)
        active = find_active(session, job.station)
        if station is None or active is None:
            return
        if (target := station.series_named(station.target)) is None:
            return
        update_scores(session, station, target)
        thin_and_score(session, station, target)
        fail_abandoned_jobs(session, station.id)
        if cause := cause_to_retrain(session, station, active):
            retrain(session, station, active, cause)
        elif _waiting_version(session, job.station) and not station.pinned:
            enqueue(session, ReconsiderModel(job.station))


def reconsider_waiting(database: Database, job: ReconsiderModel) -> None:
    """Decide again on a version that is waiting."""
    with database.transaction() as session:
        station = find_station(session, job.station)
        version = _waiting_version(session, job.station)
        if station is None or version is None or version.inputs[0] != station.target:
            return
        trials = run_trials(session, station, load_model(version))
        session.expire_all()  # The trials are slow, and ran without the lock.
        if find_station(session, job.station, lock=True) is None:
            return
        if _waiting_version(session, job.station) is version:
            alarm_open = bool(open_alarms(session, station))
            consider(session, station, version, trials, alarm_open=alarm_open)


def _waiting_version(session: Session, station_id: str) -> ModelVersion | None:
    return session.scalar(
        select(ModelVersion).filter_by(station=station_id, outcome=Outcome.WAITING)
    )
