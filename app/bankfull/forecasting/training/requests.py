"""Asking for a training, and taking that back."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull.forecasting.training.tables import Cause, JobState, ModelVersion, TrainingJob
from bankfull.foundation.db.base import now, require
from bankfull.foundation.db.jobs import Train
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.records import whole_record
from bankfull.stations.registry import get_station, model_series
from bankfull.stations.tables import Station
from bankfull_models.zoo.model import check_trainable


def create_job(session: Session, station: Station, request: TrainingRequest) -> TrainingJob:
    """Refuses at once what could only fail later."""
    if request.until and request.until > station.today():
        raise Invalid(f"until: {request.until} is in the future. Leave it out to use every day.")
    record = whole_record(session, station, model_series(session, station), request.until)
    check_trainable(record, request.recipe())
    return _add(session, station, request, Cause.REQUESTED)


def queue(session: Session, job: TrainingJob) -> TrainingJob:
    enqueue(session, Train(job.station, job.id))
    return job


def retrain(session: Session, station: Station, active: ModelVersion, cause: Cause) -> TrainingJob:
    """With the active model's recipe, unless a job is already under way."""
    unfinished = select(TrainingJob).filter_by(station=station.id, finished_at=None)
    if job := session.scalar(unfinished.limit(1)):
        return job
    request = TrainingRequest(
        model=active.name, options=active.manifest["recipe"], seed=active.manifest["seed"]
    )
    return queue(session, _add(session, station, request, cause))


def retrain_all(session: Session) -> list[TrainingJob]:
    """A job for each station, so that they spread over the workers."""
    versions = session.scalars(
        select(ModelVersion).where(ModelVersion.active).order_by(ModelVersion.station)
    )
    pairs = [(get_station(session, version.station), version) for version in versions.all()]
    return [retrain(session, *pair, Cause.NETWORK) for pair in pairs if not pair[0].rehearses]


def cancel(session: Session, job_id: int) -> TrainingJob:
    session.refresh(job := require(session, TrainingJob, job_id, "job"), with_for_update=True)
    if job.finished_at:
        raise Conflict(f"Job {job_id} has already {job.state}, so there is nothing to cancel.")
    job.state, job.error, job.finished_at = JobState.FAILED, "The job was cancelled.", now()
    return job


def _add(session: Session, station: Station, request: TrainingRequest, cause: Cause) -> TrainingJob:
    job = TrainingJob(
        station=station.id,
        request=request.model_dump(mode="json"),
        cause=cause,
        newest_day=station.newest_day,
    )
    session.add(job)
    session.flush()
    return job
