from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.alarms.life import open_alarms
from bankfull.db.database import Database
from bankfull.db.queue import Job, enqueue
from bankfull.stations.registry import find_station
from bankfull.training.promotion import consider, try_ahead
from bankfull.training.requests import retrain
from bankfull.training.tables import ModelVersion, Outcome
from bankfull.training.versions import find_active, load_model
from bankfull.verification.scoring import update_scores
from bankfull.verification.triggers import cause_to_retrain


def verify(database: Database, subject: str) -> None:
    """After new observations: score them, and see whether a new model is called for."""
    with database.transaction() as session:
        station, active = find_station(session, subject), find_active(session, subject)
        if not (station and active and (target := station.series_named(station.target))):
            return
        update_scores(session, station, target)
        if cause := cause_to_retrain(session, station, active):
            retrain(session, station, active, cause)
        elif _waiting(session, subject) and not station.pinned:
            enqueue(session, Job.JUDGE, subject)


def judge(database: Database, subject: str) -> None:
    """Decide again on a version that is waiting."""
    with database.transaction() as session:
        station, version = find_station(session, subject), _waiting(session, subject)
        if not (station and version and version.inputs[0] == station.target):
            return
        trials = try_ahead(session, station, load_model(version))
        session.expire_all()
        if find_station(session, subject, lock=True) and _waiting(session, subject) is version:
            alarm_open = bool(open_alarms(session, station))
            consider(session, station, version, trials, alarm_open=alarm_open)


def _waiting(session: Session, station_id: str) -> ModelVersion | None:
    return session.scalar(
        select(ModelVersion).filter_by(station=station_id, outcome=Outcome.WAITING)
    )
