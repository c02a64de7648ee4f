"""Polling. A job makes one request, or one run of pages, and then queues the next."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from httpx import URL
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import CONNECTION_ERRORS, Database
from bankfull.foundation.db.jobs import PollProvider
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.foundation.errors import BankfullError, quoted
from bankfull.intake.feeds import budget, outcomes
from bankfull.intake.feeds.asking import line_to, next_link
from bankfull.intake.feeds.budget import Urgency
from bankfull.intake.feeds.client import FeedError, FetchedPage, QuotaSpent
from bankfull.intake.feeds.sources.base import HOUR, Period
from bankfull.intake.feeds.storing import store_files
from bankfull.intake.feeds.tables import HISTORY, Kind, Poll
from bankfull.intake.feeds.turns import Batch, Member, is_due, take_batch
from bankfull.stations.registry import find_station
from bankfull.stations.tables import Station

log = logging.getLogger(__name__)


def sweep_feeds(database: Database) -> None:
    """Queue a job for each provider that has a poll due, unless one is queued already."""
    with database.transaction() as session:
        due = set(session.scalars(select(Poll.provider).where(is_due()).distinct()))
        for provider in due - set(queued_subjects(session, PollProvider)):
            enqueue(session, PollProvider(provider))


def poll_provider(database: Database, job: PollProvider) -> None:
    if poll_next(database, job.provider):
        with database.transaction() as session:
            enqueue(session, job)


def poll_next(database: Database, provider: str, station: str | None = None) -> Batch | None:
    """Serve the provider's most pressing polls, or this station's. None if none is due."""
    with database.transaction() as session:
        batch = take_batch(session, database.settings, provider, station)
    if batch is None:
        return None
    try:
        with as_feed_errors():
            pages, success = _fetch(database, batch)
    except QuotaSpent as pause:
        with database.transaction() as session:
            outcomes.note_pause(session, batch, pause)
    except FeedError as error:
        must_split = _is_a_members_fault(database, batch, error)
        for member in batch.members:
            _note_failure(database, batch, member, error, must_split=must_split)
    else:
        _store_all(database, batch, pages, success)
    return batch


@contextmanager
def as_feed_errors() -> Iterator[None]:
    """Whatever is wrong with a reply becomes a `FeedError`."""
    try:
        yield
    except (*CONNECTION_ERRORS, FeedError):
        raise
    except BankfullError as error:
        raise FeedError(str(error)) from error
    except Exception as error:
        log.exception("A reply was not as expected")
        raise FeedError(f"The reply was not as expected: {quoted(repr(error), 200)}.") from error


def _fetch(database: Database, batch: Batch) -> tuple[list[FetchedPage], outcomes.Success]:
    """A history comes a page at a time, so that it delays nothing."""
    source = batch.source
    following = None
    with line_to(database, source, Urgency.of(batch.kind)) as line:
        for want in batch.wants:
            source.look_up(want, line.json)
        urls = (
            [URL(batch.resume_url)] if batch.resume_url else source.urls(batch.wants, batch.period)
        )
        if batch.kind in HISTORY:
            pages = line.first_pages(source, urls)
            following = next_link(source, pages[-1])
        else:
            pages = line.all_pages(source, urls)
    with database.transaction() as session:
        return pages, outcomes.Success(
            batch, following, budget.load(session, source), line.problems
        )


def _is_a_members_fault(database: Database, batch: Batch, error: FeedError) -> bool:
    """A provider that rejects its best-known gauge too is failing, and halving would only cost."""
    if not error.is_rejection or len(batch.members) == 1:
        return False
    source = batch.source
    example = replace(batch.wants[0], reference=source.example)
    last_hour = Period(batch.period.end - HOUR, batch.period.end)
    try:
        with line_to(database, source, Urgency.of(batch.kind)) as line:
            line.first_pages(source, source.urls([example], last_hour))
    except FeedError:
        return False
    return True


def _store_all(
    database: Database, batch: Batch, pages: Sequence[FetchedPage], success: outcomes.Success
) -> None:
    """Each in a transaction of its own, so that no station's fault is another's."""
    unchanged = []
    for member in batch.members:
        try:
            with as_feed_errors():
                files = batch.source.files(member.want, pages)
                digest = hashlib.sha256(b"".join(files)).hexdigest()
                # A rain forecast counts for a day from when it was fetched, changed or not.
                if digest == member.digest and batch.kind is not Kind.FORECAST:
                    files = []
                if files or member.has_learnt:
                    _store(database, member, files, digest, success)
                else:
                    unchanged.append(member)
        except FeedError as error:
            _note_failure(database, batch, member, error, must_split=False)
    with database.transaction() as session:
        success.note_all(session, unchanged)


def _store(
    database: Database, member: Member, files: list[bytes], digest: str, success: outcomes.Success
) -> None:
    with database.transaction() as session:
        if found := _locked(session, member):
            station, poll = found
            problems = store_files(session, station, poll, success.batch.source, member.want, files)
            poll.digest = digest
            success.note(poll, member, station.danger, problems)
            _keep_learnt(poll, member)


def _note_failure(
    database: Database, batch: Batch, member: Member, error: FeedError, *, must_split: bool
) -> None:
    with database.transaction() as session:
        if found := _locked(session, member):
            _, poll = found
            outcomes.note_failure(poll, batch, member, error, must_split=must_split)
            _keep_learnt(poll, member)


def _locked(session: Session, member: Member) -> tuple[Station, Poll] | None:
    """None if the feed has been removed or replaced meanwhile."""
    station = find_station(session, member.station, lock=True)
    poll = session.get(Poll, member.poll_id)
    return (station, poll) if station and poll else None


def _keep_learnt(poll: Poll, member: Member) -> None:
    poll.feed.learnt = poll.feed.learnt | member.want.learnt
