"""Carrying out a training job."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import func, select, update

from bankfull.forecasting.training.promotion import consider, last_day_to_learn, rival, try_ahead
from bankfull.forecasting.training.schemas import BreakReply, TrainingRequest
from bankfull.forecasting.training.tables import Cause, JobState, Outcome, TrainingJob
from bankfull.forecasting.training.versions import device, store_version
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import CONNECTION_ERRORS, Database
from bankfull.foundation.db.jobs import ReconsiderModel, Train
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import BankfullError, Conflict
from bankfull.intake.observations.records import whole_record
from bankfull.stations.registry import get_station, model_series
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import Record
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.remedies import Choice, choose_remedy
from bankfull_models.zoo.model import Model

log = logging.getLogger(__name__)
Progress = Callable[[float], None]

_MOST_STARTS = 3


@dataclass(frozen=True)
class _Work:
    request: TrainingRequest
    record: Record
    is_retraining: bool


def run_training(database: Database, call: Train, watch: Progress = lambda share: None) -> None:
    job_id = call.job_id
    try:
        with _alone(database, call.station):
            if work := _start(database, job_id):
                run = Run(work.request.seed, device(), _reporter(database, job_id, watch))
                _finish(database, job_id, *_train(work, run))
    except CONNECTION_ERRORS:
        raise  # The queue tries again once the database is back.
    except (BankfullError, ModelError) as error:
        fail_job(database, job_id, str(error))
    except Exception as error:
        log.exception("Training job %s failed", job_id)
        fail_job(database, job_id, f"Training failed with {error!r}. The worker's log has more.")


def fail_job(database: Database, job_id: int, reason: str) -> None:
    _update(database, job_id, state=JobState.FAILED, error=reason, finished_at=now())


@contextmanager
def _alone(database: Database, station_id: str) -> Iterator[None]:
    """The queue's lock does not cover `bankfull train`, nor a worker wrongly taken for dead."""
    key = func.hashtextextended(f"training:{station_id}", 0)
    with database.engine.execution_options(isolation_level="AUTOCOMMIT").connect() as connection:
        connection.execute(select(func.pg_advisory_lock(key)))
        try:
            yield
        finally:
            connection.execute(select(func.pg_advisory_unlock(key)))


def _start(database: Database, job_id: int) -> _Work | None:
    with database.transaction() as session:
        job = session.get(TrainingJob, job_id, with_for_update=True)
        if job is None or job.finished_at:
            return None
        if job.starts >= _MOST_STARTS:
            raise Conflict(
                f"Its worker died {job.starts} times. Check the worker's memory and log."
            )
        job.state, job.starts = JobState.RUNNING, job.starts + 1
        request, station = TrainingRequest(**job.request), get_station(session, job.station)
        incumbent, until = rival(session, station), request.until
        if incumbent and not (until or request.force):
            until = last_day_to_learn(station, incumbent)
        record = whole_record(session, station, model_series(session, station), until)
        return _Work(request, record, is_retraining=incumbent is not None)


def _train(work: _Work, run: Run) -> tuple[Model, Choice]:
    name, recipe = work.request.model, work.request.recipe()
    choosing, training = run.split([work.is_retraining, 2])
    choice = choose_remedy(name, recipe, work.record, choosing) if work.is_retraining else Choice()
    return choice.remedy.train(name, recipe, work.record, training), choice


def _finish(database: Database, job_id: int, model: Model, choice: Choice) -> None:
    with database.transaction() as session:
        job = session.get_one(TrainingJob, job_id)
        is_tried_now = job.cause == Cause.REQUESTED and not job.request["force"]
        trials = (
            try_ahead(session, get_station(session, job.station), model) if is_tried_now else {}
        )
        session.expire_all()
        station = get_station(session, job.station, lock=True)
        session.refresh(job, with_for_update=True)
        if job.finished_at:
            return
        version = store_version(session, station, model)
        if choice.shift:
            found = BreakReply(
                date=choice.shift.day,
                remedy=str(choice.remedy),
                validation_crps=choice.validation_crps,
            )
            version.structural_break = found.model_dump(mode="json")
        if job.cause != Cause.REQUESTED:
            version.outcome = Outcome.WAITING
            enqueue(session, ReconsiderModel(station.id))
        else:
            consider(session, station, version, trials, force=job.request["force"])
        job.state, job.progress, job.finished_at = JobState.SUCCEEDED, 1, now()
        job.version, job.decision = version.version, version.decision


def _reporter(database: Database, job_id: int, watch: Progress) -> Progress:
    """It also notices a cancellation."""
    stored = 0.0

    def report(share: float) -> None:
        nonlocal stored
        watch(share)
        if stored + 0.01 <= share < 1 and not _update(database, job_id, progress=(stored := share)):
            raise Conflict("The job was cancelled.")

    return report


def _update(database: Database, job_id: int, **values: object) -> bool:
    unfinished = update(TrainingJob).filter_by(id=job_id, finished_at=None)
    with database.transaction() as session:
        return session.scalar(unfinished.values(values).returning(TrainingJob.id)) is not None
