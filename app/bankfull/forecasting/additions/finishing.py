"""Training an added station once its history is there."""

from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.additions.tables import Addition, AdditionState, Choice
from bankfull.forecasting.rules.verdicts import rules_of
from bankfull.forecasting.training.requests import create_job, queue_job
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull.forecasting.training.tables import TrainingJob
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import SetUpGauge
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.foundation.errors import BankfullError
from bankfull.intake.feeds.tables import Feed, Kind, Poll
from bankfull.stations.registry import find_station
from bankfull.stations.tables import Station
from bankfull_models.core.errors import ModelError

# After so long a model is trained on what there is, and another once the rest has come.
PATIENCE = timedelta(minutes=15)
_TRIES = 3  # For a history whose provider fails.
_BETWEEN_TRIES_TO_TRAIN = timedelta(hours=1)


def sweep_additions(database: Database) -> None:
    """Take each addition that nobody is attending to as far as it can go."""
    with database.transaction() as session:
        free = select(Addition).where(Addition.finished_at.is_(None), Addition.held_until <= now())
        for addition in session.scalars(free.with_for_update(skip_locked=True)).all():
            if addition.state != AdditionState.QUEUED:
                if job := advance(session, addition):
                    queue_job(session, job)
            elif addition.id not in queued_subjects(session, SetUpGauge):
                enqueue(session, SetUpGauge(addition.id))


def awaited_polls(session: Session, station_id: str) -> list[Poll]:
    """Those that have yet to bring what a first model should learn from."""
    unanswered = Poll.last_success_at.is_(None) & Poll.kind.not_in([Kind.REVISIONS, Kind.RATING])
    polls = select(Poll).join(Poll.feed).where(Feed.station == station_id, unanswered)
    return [poll for poll in session.scalars(polls.order_by(Poll.id)) if not _is_given_up(poll)]


def _is_given_up(poll: Poll) -> bool:
    is_put_off = poll.failures > 0 and poll.due_at is not None and poll.due_at > now() + PATIENCE
    return is_put_off or poll.failures >= _TRIES


def advance(
    session: Session, addition: Addition, *, is_impatient: bool = False
) -> TrainingJob | None:
    """Note how far it has come. Gives any training job that is called for, not yet queued."""
    if (station := find_station(session, addition.station)) is None:
        _finish(addition, "The station has been deleted.")
        return None
    last = session.get(TrainingJob, addition.job_id) if addition.job_id else None
    if last and not last.finished_at:
        return None
    if last and addition.state == AdditionState.TRAINING:
        _report(session, addition, station, last)
        _finish(addition, last.error)
        return None

    awaited = awaited_polls(session, station.id)
    addition.waiting_for = ", ".join(f"{one.kind} of {one.feed.series}" for one in awaited) or None
    has_waited = is_impatient or now() - addition.created_at > PATIENCE
    if awaited and (last or station.horizon or not has_waited):
        return None
    try:
        # A stopgap's successor knows more series, and needs no trial against it.
        with session.begin_nested():
            job = create_job(session, station, TrainingRequest(force=last is not None))
    except (BankfullError, ModelError) as error:
        _report(session, addition, station, None)
        addition.waiting_for = f"enough of a record to train on. {error}"
        addition.held_until = now() + _BETWEEN_TRIES_TO_TRAIN
        return None
    addition.job_id = job.id
    if not awaited:
        addition.state = AdditionState.TRAINING
    return job


def _report(
    session: Session, addition: Addition, station: Station, job: TrainingJob | None
) -> None:
    for feed in session.scalars(select(Feed).filter_by(station=station.id).order_by(Feed.id)):
        series = station.series_named(feed.series)
        failures = [f"No {poll.kind}: {poll.last_error}" for poll in feed.polls if poll.failures]
        sentences = []
        if series and series.last_date:
            sentences.append(f"From {series.first_date} to {series.last_date}.")
        sentences += failures
        if feed.note:
            sentences.append(feed.note)
        if sentences:
            addition.tell(Choice(feed.series, " ".join(sentences), is_done=not failures))
    if job and job.decision:
        text = f"{job.request['model']}: version {job.version} is {job.decision['outcome']}."
        addition.tell(Choice("model", text))
    if rules := rules_of(session, station):
        addition.tell(Choice("rules", f"{', '.join(rule.name for rule in rules)}."))
    else:
        text = "It has none, so it raises no alarm: its record is too short. Add one of your own."
        addition.tell(Choice("rules", text, is_done=False))


def _finish(addition: Addition, error: str | None) -> None:
    addition.state = AdditionState.FAILED if error else AdditionState.SUCCEEDED
    addition.error = error
    addition.waiting_for = None
    addition.finished_at = now()
