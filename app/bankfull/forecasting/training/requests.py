"""Asking for a training, and taking that back."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.abandoned import fail_abandoned_jobs
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull.forecasting.training.tables import Cause, JobState, ModelVersion, TrainingJob
from bankfull.foundation.db.base import now, require_row
from bankfull.foundation.db.jobs import Train
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.records import whole_record
from bankfull.stations.registry import get_station, model_series
from bankfull.stations.tables import Station
from bankfull_models.zoo.model import check_trainable


def create_job(session: Session, station: Station, request: TrainingRequest) -> TrainingJob:
    """Store a job without queueing it. What could only fail later is refused at once."""
    if request.until and request.until > station.today():
        raise Invalid(f"until: {request.until} is in the future. Leave it out to use every day.")
    record = whole_record(session, station, model_series(session, station), request.until)
    check_trainable(record, request.recipe())
    return _store_job(session, station, request, Cause.REQUESTED)


def queue_job(session: Session, job: TrainingJob) -> TrainingJob:
    """Hand a stored job to the workers."""
    enqueue(session, Train(job.station, job.id))
    return job


def retrain(session: Session, station: Station, active: ModelVersion, cause: Cause) -> TrainingJob:
    """Queue a job with the active model's recipe, or return the one that is under way."""
    fail_abandoned_jobs(session, station.id)
    unfinished = select(TrainingJob).filter_by(station=station.id, finished_at=None)
    if job := session.scalar(unfinished.limit(1)):
        return job
    request = TrainingRequest(
        model=active.name, options=active.manifest["recipe"], seed=active.manifest["seed"]
    )
    job = _store_job(session, station, request, cause)
    return queue_job(session, job)


def retrain_all(session: Session) -> list[TrainingJob]:
    """Retrain every station that has a model, except drills, each in a job of its own."""
    active = select(ModelVersion).where(ModelVersion.active).order_by(ModelVersion.station)
    jobs = []
    for version in session.scalars(active).all():
        station = get_station(session, version.station)
        if not station.rehearses:
            jobs.append(retrain(session, station, version, Cause.NETWORK))
    return jobs


def cancel(session: Session, job_id: int) -> TrainingJob:
    """Mark the job as failed. Its worker stops when it next reports progress."""
    job = require_row(session, TrainingJob, job_id, "job")
    session.refresh(job, with_for_update=True)
    if job.finished_at:
        raise Conflict(f"Job {job_id} has already {job.state}, so there is nothing to cancel.")
    job.state = JobState.FAILED
    job.error = "The job was cancelled."
    job.finished_at = now()
    return job


def _store_job(
    session: Session, station: Station, request: TrainingRequest, cause: Cause
) -> TrainingJob:
    job = TrainingJob(
        station=station.id,
        request=request.model_dump(mode="json"),
        cause=cause,
        newest_day=station.newest_day,
    )
    session.add(job)
    session.flush()
    return job
