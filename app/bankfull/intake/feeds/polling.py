"""Polling. Each page is stored as it comes, so that an interrupted poll can resume."""

import logging
from dataclasses import replace
from datetime import timedelta

import numpy as np
from httpx import URL
from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import CONNECTION_ERRORS, Database
from bankfull.foundation.db.jobs import Poll
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.foundation.errors import BankfullError
from bankfull.intake.feeds import client, rain_forecast
from bankfull.intake.feeds.client import FeedError, Reply
from bankfull.intake.feeds.sources import source_named
from bankfull.intake.feeds.sources.base import Source
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.upload import store_parts
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.options import ReadOptions
from bankfull.stations.registry import get_station
from bankfull.stations.tables import Station

log = logging.getLogger(__name__)

MAX_PAGES = 100
REREAD = timedelta(weeks=4)


def sweep_feeds(database: Database) -> None:
    with database.transaction() as session:
        due = set(session.scalars(select(Feed.source).where(Feed.due_at <= now()).distinct()))
        for source in due - set(queued_subjects(session, Poll)):
            enqueue(session, Poll(source))


def poll_source(database: Database, job: Poll) -> None:
    """Its most overdue feed, so that an agency gets one request at a time."""
    due = (
        select(Feed.id).where(Feed.source == job.source, Feed.due_at <= now()).order_by(Feed.due_at)
    )
    with database.transaction() as session:
        feed_id = session.scalar(due.limit(1))
    if feed_id is not None:
        poll(database, feed_id)
        with database.transaction() as session:
            enqueue(session, job)


def poll(database: Database, feed_id: int) -> FeedError | None:
    """A failure is noted on the feed, and returned."""
    try:
        _walk_pages(database, feed_id)
    except CONNECTION_ERRORS:
        raise
    except Exception as error:
        if not isinstance(error, BankfullError):
            log.exception("Feed %s failed", feed_id)
            error = FeedError(f"The reply was not as expected: {error!r}.")
        failure = error if isinstance(error, FeedError) else FeedError(str(error))
        with database.transaction() as session:
            _note_failure(session, feed_id, failure)
        return failure
    return None


def _walk_pages(database: Database, feed_id: int) -> None:
    with database.transaction() as session:
        feed = session.get_one(Feed, feed_id)
        source, station = (
            source_named(feed.source, database.settings),
            get_station(session, feed.station),
        )
        known = feed.last_success_at and (feed.newest_date or feed.last_success_at.date())
        first = source.first_page(feed, station, known - REREAD if known else None)
    url = URL(feed.resume_url) if feed.resume_url else first
    seen: set[URL] = set()
    with client.open_client() as http:
        while url not in seen and len(seen) < MAX_PAGES:
            seen.add(url)
            reply = client.fetch(http, url, source.credentials)
            with database.transaction() as session:
                if (following := _store_page(session, feed_id, source, reply)) is None:
                    return
            url = following
    raise FeedError(f"Stopped after {len(seen)} pages, since the `next` links did not end.")


def _store_page(session: Session, feed_id: int, source: Source, reply: Reply) -> URL | None:
    feed = session.get_one(Feed, feed_id)
    station = get_station(session, feed.station, lock=True)
    if feed.series == rain_forecast.SERIES:
        rain_forecast.keep(session, station, reply)
    else:
        _store_observations(session, station, feed, reply)

    following = source.next_page(reply)
    # A key travels with each request, so a link may not lead away from the agency.
    if following and (following.scheme, _domain(following)) != ("https", _domain(reply.url)):
        raise FeedError(f"The `next` link leads to {following.host}, and was not followed.")
    feed.resume_url = str(following) if following else None
    if following is None:
        feed.last_success_at, feed.failures, feed.due_at = now(), 0, now() + source.interval
    return following


def _store_observations(session: Session, station: Station, feed: Feed, reply: Reply) -> None:
    reading = read(reply.content, options := ReadOptions())
    parts = [replace(p, series=feed.series) for p in reading.parts if p.series == feed.variable]
    for series in store_parts(session, station, reading, parts, options, Counts()):
        newest = series.times[np.isfinite(series.values)][-1:].tolist()
        feed.newest_date = max(filter(None, [feed.newest_date, *newest]), default=None)


def _domain(url: URL) -> str:
    return url.host.partition(".")[2]


def _note_failure(session: Session, feed_id: int, failure: FeedError) -> None:
    if (feed := session.get(Feed, feed_id)) is None:
        return
    feed.last_error, feed.last_error_at, feed.failures = str(failure), now(), feed.failures + 1
    backoff = timedelta(minutes=min(2 ** min(feed.failures - 1, 6), 60))
    if failure.wait is None:
        feed.resume_url, feed.due_at = None, now() + backoff
    else:  # The quota is the installation's, so all the agency's feeds wait.
        until = func.greatest(Feed.due_at, now() + max(failure.wait, backoff))
        session.execute(update(Feed).filter_by(source=feed.source).values(due_at=until))
