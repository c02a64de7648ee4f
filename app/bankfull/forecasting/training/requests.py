"""Asking for a training, and taking that back."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.abandoned import fail_abandoned_jobs
from bankfull.forecasting.training.promotion import LEAST_HELD_BACK_DAYS
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull.forecasting.training.tables import Cause, JobState, ModelVersion, TrainingJob
from bankfull.foundation.db.base import now, require_row
from bankfull.foundation.db.jobs import Train
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.records import whole_record
from bankfull.stations.registry import get_station, model_series
from bankfull.stations.tables import Station
from bankfull_models.core.record import Record
from bankfull_models.zoo.catalogue import FOR_THE_YOUNG, USUAL, recipe_named
from bankfull_models.zoo.model import check_trainable, days_of_record, usual_model


def create_job(session: Session, station: Station, request: TrainingRequest) -> TrainingJob:
    """Store a job without queueing it. What could only fail later is refused at once."""
    if request.until and request.until > station.today():
        raise Invalid(f"until: {request.until} is in the future. Leave it out to use every day.")
    record = whole_record(session, station, model_series(session, station), request.until)
    name = request.model or usual_model(record, has_options=bool(request.options))
    request = request.model_copy(update={"model": name})
    check_trainable(record, request.recipe())
    return _store_job(session, station, request, Cause.REQUESTED)


def queue_job(session: Session, job: TrainingJob) -> TrainingJob:
    """Hand a stored job to the workers."""
    enqueue(session, Train(job.station, job.id))
    return job


def retrain(session: Session, station: Station, active: ModelVersion, cause: Cause) -> TrainingJob:
    """Queue a job with the active model's recipe, or return the one that is under way.

    A station that has outgrown its model gets the usual one.
    """
    fail_abandoned_jobs(session, station.id)
    unfinished = select(TrainingJob).filter_by(station=station.id, finished_at=None)
    if job := session.scalar(unfinished.limit(1)):
        return job
    request = TrainingRequest(
        model=active.name, options=active.manifest["recipe"], seed=active.manifest["seed"]
    )
    if has_outgrown(session, station, active):
        request = TrainingRequest(model=USUAL, horizon=active.horizon, seed=request.seed)
    job = _store_job(session, station, request, cause)
    return queue_job(session, job)


def has_outgrown(session: Session, station: Station, active: ModelVersion) -> bool:
    """Whether it was chosen for a young record, which now allows the usual model and a trial."""
    if active.name != FOR_THE_YOUNG:
        return False
    record = whole_record(session, station, model_series(session, station)[:1])
    needed_days = recipe_named(USUAL).min_days + LEAST_HELD_BACK_DAYS
    return days_of_record(record) >= needed_days and _was_young(session, record, active)


def _was_young(session: Session, record: Record, active: ModelVersion) -> bool:
    """Whether the record was too short for the usual model when the station was first trained."""
    first = select(func.min(ModelVersion.trained_until)).filter_by(station=active.station)
    until = min(session.scalar(first) or active.trained_until, active.trained_until)
    return usual_model(record.between(active.trained_from, until)) == FOR_THE_YOUNG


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
