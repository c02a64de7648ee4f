"""Asking for a training, and carrying it out."""

import logging
from collections.abc import Callable

from sqlalchemy import update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from bankfull.db.base import now
from bankfull.db.database import Database
from bankfull.db.queue import Job, enqueue
from bankfull.errors import BankfullError, Invalid
from bankfull.observations.records import whole_record
from bankfull.stations.registry import get_station, model_series
from bankfull.stations.tables import Station
from bankfull.training.schemas import TrainingRequest
from bankfull.training.tables import JobState, TrainingJob
from bankfull.training.versions import activate, device, store_version
from bankfull_models.base import Run
from bankfull_models.errors import ModelError
from bankfull_models.model import check_trainable, train

log = logging.getLogger(__name__)
Progress = Callable[[float], None]


def create_job(session: Session, station: Station, request: TrainingRequest) -> TrainingJob:
    """Refuses at once what could only fail later."""
    if request.until and request.until > station.today():
        raise Invalid(f"until: {request.until} is in the future. Leave it out to use every day.")
    record = whole_record(session, station, model_series(session, station), request.until)
    check_trainable(record, request.recipe())
    job = TrainingJob(station=station.id, request=request.model_dump(mode="json"))
    session.add(job)
    session.flush()
    return job


def queue_training(session: Session, station: Station, request: TrainingRequest) -> TrainingJob:
    job = create_job(session, station, request)
    enqueue(session, Job.TRAIN, station.id, job_id=job.id)
    return job


def run_training(
    database: Database, subject: str, job_id: int, watch: Progress = lambda share: None
) -> None:
    try:
        _train(database, subject, job_id, watch)
    except OperationalError:
        raise  # The queue tries again once the database is back.
    except (BankfullError, ModelError) as error:
        fail_job(database, job_id, str(error))
    except Exception as error:
        log.exception("Training job %s failed", job_id)
        fail_job(database, job_id, f"Training failed with {error!r}. The worker's log has more.")


def fail_job(database: Database, job_id: int, reason: str) -> None:
    _set(database, job_id, state=JobState.FAILED, error=reason, finished_at=now())


def _train(database: Database, station_id: str, job_id: int, watch: Progress) -> None:
    with database.transaction() as session:
        job = session.get(TrainingJob, job_id)
        if job is None or job.finished_at:
            return
        job.state = JobState.RUNNING
        request, station = TrainingRequest(**job.request), get_station(session, station_id)
        record = whole_record(session, station, model_series(session, station), request.until)

    run = Run(request.seed, device(), _reporter(database, job_id, watch))
    model = train(request.model, record, run, request.recipe())

    with database.transaction() as session:
        station = get_station(session, station_id, lock=True)
        job = session.get_one(TrainingJob, job_id)
        if not job.finished_at:
            activate(session, station, version := store_version(session, station, model))
            job.state, job.progress, job.finished_at = JobState.SUCCEEDED, 1, now()
            job.version = version.version


def _reporter(database: Database, job_id: int, watch: Progress) -> Progress:
    stored = 0.0

    def report(share: float) -> None:
        nonlocal stored
        watch(share)
        if stored + 0.02 <= share < 1:
            _set(database, job_id, progress=(stored := share))

    return report


def _set(database: Database, job_id: int, **values: object) -> None:
    with database.transaction() as session:
        session.execute(update(TrainingJob).filter_by(id=job_id, finished_at=None).values(values))
