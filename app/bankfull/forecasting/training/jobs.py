"""Carrying out a training job."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import func, update

from bankfull.forecasting.training.device import despite_device_fault, device
from bankfull.forecasting.training.promotion import (
    Trials,
    consider,
    find_incumbent,
    last_day_to_learn,
    run_trials,
)
from bankfull.forecasting.training.schemas import BreakReply, TrainingRequest
from bankfull.forecasting.training.tables import Cause, JobState, Outcome, TrainingJob
from bankfull.forecasting.training.versions import store_version
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import CONNECTION_ERRORS, Database
from bankfull.foundation.db.jobs import ReconsiderModel, Train
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import BankfullError, Conflict
from bankfull.intake.observations.records import whole_record
from bankfull.intake.observations.traces import readings_beside
from bankfull.stations.registry import get_station, model_series
from bankfull_models.core.errors import ModelError
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Record
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.remedies import RemedyChoice, choose_remedy
from bankfull_models.zoo.model import Model

log = logging.getLogger(__name__)
Progress = Callable[[float], None]

_MOST_STARTS = 3
_PROGRESS_STEP = 0.01  # The least advance that is worth a write to the database.
# The stages' relative lengths, by which progress is reported.
_CHOOSING_WEIGHT = 1
_TRAINING_WEIGHT = 2


@dataclass(frozen=True)
class _Work:
    request: TrainingRequest
    record: Record
    readings: Readings | None
    is_retraining: bool


def run_training(database: Database, call: Train, watch: Progress = lambda share: None) -> None:
    """Train a model, store it as a version, and record on the job how that went.

    `watch` is called with the share of the work that is done.
    """
    job_id = call.job_id
    try:
        with _training_lock(database, call.station):
            if work := _start(database, job_id):
                report = _reporter(database, job_id, watch)
                despite_device_fault(lambda: _finish(database, job_id, *_train(work, report)))
    except CONNECTION_ERRORS:
        raise  # The queue tries again once the database is back.
    except (BankfullError, ModelError) as error:
        fail_job(database, job_id, str(error))
    except Exception as error:
        log.exception("Training job %s failed", job_id)
        fail_job(database, job_id, f"Training failed with {error!r}. The worker's log has more.")


def fail_job(database: Database, job_id: int, reason: str) -> None:
    _update_unfinished(database, job_id, state=JobState.FAILED, error=reason, finished_at=now())


@contextmanager
def _training_lock(database: Database, station_id: str) -> Iterator[None]:
    """Wait until no other training of the station is running.

    The queue's lock does not cover `bankfull train`, nor a worker wrongly taken for dead.
    """
    key = func.hashtextextended(f"training:{station_id}", 0)
    with database.holding(func.pg_advisory_xact_lock(key)):
        yield


def _start(database: Database, job_id: int) -> _Work | None:
    """Mark the job as running and load its data. None if it is gone or has finished."""
    with database.transaction() as session:
        job = session.get(TrainingJob, job_id, with_for_update=True)
        if job is None or job.finished_at:
            return None
        if job.starts >= _MOST_STARTS:
            raise Conflict(
                f"Its worker died {job.starts} times. Check the worker's memory and log."
            )
        job.state = JobState.RUNNING
        job.starts += 1
        request = TrainingRequest(**job.request)
        station = get_station(session, job.station)
        incumbent = find_incumbent(session, station)
        until = request.until
        if incumbent and not (until or request.force):
            until = last_day_to_learn(session, station, incumbent, request.recipe())
        record = whole_record(session, station, model_series(session, station), until)
        has_use_for_readings = len(record) and request.recipe().learns_hours
        readings = readings_beside(session, station, record) if has_use_for_readings else None
        return _Work(request, record, readings, is_retraining=incumbent is not None)


def _train(work: _Work, report: Progress) -> tuple[Model, RemedyChoice]:
    """A retraining first chooses how to deal with any structural break in the record."""
    run = Run(work.request.seed, device(), report)
    name = work.request.name
    recipe = work.request.recipe()
    choosing_weight = _CHOOSING_WEIGHT if work.is_retraining else 0
    choosing, training = run.split([choosing_weight, _TRAINING_WEIGHT])
    choice = RemedyChoice()
    if work.is_retraining:
        choice = choose_remedy(name, recipe, work.record, choosing)
    model = choice.remedy.train(name, recipe, work.record, training, work.readings)
    return model, choice


def _finish(database: Database, job_id: int, model: Model, choice: RemedyChoice) -> None:
    with database.transaction() as session:
        job = session.get_one(TrainingJob, job_id)
        force = TrainingRequest(**job.request).force
        trials: Trials = {}
        if job.cause == Cause.REQUESTED and not force:
            trials = run_trials(session, get_station(session, job.station), model)
        session.expire_all()  # The trials are slow, and ran without the lock.
        station = get_station(session, job.station, lock=True)
        session.refresh(job, with_for_update=True)
        if job.finished_at:
            return
        version = store_version(session, station, model)
        if choice.shift:
            structural_break = BreakReply(
                date=choice.shift.day,
                remedy=str(choice.remedy),
                validation_crps=choice.validation_crps,
            )
            version.structural_break = structural_break.model_dump(mode="json")
        if job.cause == Cause.REQUESTED:
            consider(session, station, version, trials, force=force)
        else:
            version.outcome = Outcome.WAITING
            enqueue(session, ReconsiderModel(station.id))
        job.state = JobState.SUCCEEDED
        job.progress = 1
        job.finished_at = now()
        job.version = version.version
        job.decision = version.decision


def _reporter(database: Database, job_id: int, watch: Progress) -> Progress:
    """A callback that stores the job's progress, and raises once the job has been cancelled."""
    stored = 0.0

    def report(share: float) -> None:
        nonlocal stored
        watch(share)
        if stored + _PROGRESS_STEP <= share < 1:
            stored = share
            if not _update_unfinished(database, job_id, progress=share):
                raise Conflict("The job was cancelled.")

    return report


def _update_unfinished(database: Database, job_id: int, **values: object) -> bool:
    """Set these columns unless the job has finished, and return whether they were set."""
    unfinished = update(TrainingJob).filter_by(id=job_id, finished_at=None)
    with database.transaction() as session:
        return session.scalar(unfinished.values(values).returning(TrainingJob.id)) is not None
