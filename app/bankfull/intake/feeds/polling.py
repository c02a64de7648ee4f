"""Polling. A job makes one request, or one run of pages, and then queues the next."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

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
from bankfull.intake.feeds.storing import store_file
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
            pages, following = _fetch(database, batch)
    except QuotaSpent as pause:
        with database.transaction() as session:
            outcomes.note_pause(session, batch, pause)
        return batch
    except FeedError as error:
        for member in batch.members:
            _note_failure(database, batch, member, error)
        return batch

    with database.transaction() as session:
        load = budget.load(session, batch.source)
    _store_all(database, batch, pages, outcomes.Success(batch, following, load))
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


def _fetch(database: Database, batch: Batch) -> tuple[list[FetchedPage], URL | None]:
    """The pages, and where a history goes on. That comes a page at a time, to delay nothing."""
    source = batch.source
    with line_to(database, source, Urgency.of(batch.kind)) as line:
        for want in batch.wants:
            source.look_up(want, line.json)
        urls = (
            [URL(batch.resume_url)] if batch.resume_url else source.urls(batch.wants, batch.period)
        )
        if batch.kind not in HISTORY:
            return line.all_pages(source, urls), None
        pages = line.first_pages(source, urls)
        return pages, next_link(source, pages[-1])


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
                if not files or (digest == member.digest and batch.kind is not Kind.FORECAST):
                    unchanged.append(member)
                else:
                    _store(database, member, files, digest, success)
        except FeedError as error:
            _note_failure(database, batch, member, error)
    with database.transaction() as session:
        success.note_all(session, unchanged)


def _store(
    database: Database, member: Member, files: list[bytes], digest: str, success: outcomes.Success
) -> None:
    with database.transaction() as session:
        if (found := _locked(session, member)) is None:
            return
        station, poll = found
        for content in files:
            store_file(session, station, poll, success.batch.source, member.want, content)
        poll.digest = digest
        success.note(poll, member, station.danger)


def _note_failure(database: Database, batch: Batch, member: Member, error: FeedError) -> None:
    with database.transaction() as session:
        if poll := session.get(Poll, member.poll_id, with_for_update={"of": Poll}):
            outcomes.note_failure(poll, batch, member, error)


def _locked(session: Session, member: Member) -> tuple[Station, Poll] | None:
    """None if the feed has been removed or replaced meanwhile."""
    station = find_station(session, member.station, lock=True)
    poll = session.get(Poll, member.poll_id)
    return (station, poll) if station and poll else None
