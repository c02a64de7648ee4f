"""Polling. Each page is stored as it comes, so that an interrupted poll can resume."""

import logging
from dataclasses import replace
from datetime import date, timedelta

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
from bankfull.intake.feeds.client import FeedError, FetchedPage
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
_REREAD_PERIOD = timedelta(weeks=4)  # Agencies revise their recent values.
_LONGEST_BACKOFF_MINUTES = 60


def sweep_feeds(database: Database) -> None:
    """Queue a poll of each agency that has a feed due, unless one is queued already."""
    with database.transaction() as session:
        due = set(session.scalars(select(Feed.source).where(Feed.due_at <= now()).distinct()))
        for source in due - set(queued_subjects(session, Poll)):
            enqueue(session, Poll(source))


def poll_source(database: Database, job: Poll) -> None:
    """Poll an agency's most overdue feed, then queue the next: it gets one request at a time."""
    due = select(Feed.id).where(Feed.source == job.source, Feed.due_at <= now())
    with database.transaction() as session:
        feed_id = session.scalar(due.order_by(Feed.due_at).limit(1))
    if feed_id is not None:
        poll(database, feed_id)
        with database.transaction() as session:
            enqueue(session, job)


def poll(database: Database, feed_id: int) -> FeedError | None:
    """Fetch and store what is new in a feed. A failure is noted on the feed, and returned."""
    try:
        _walk_pages(database, feed_id)
        return None
    except CONNECTION_ERRORS:
        raise
    except FeedError as error:
        failure = error
    except BankfullError as error:
        failure = FeedError(str(error))
    except Exception as error:
        log.exception("Feed %s failed", feed_id)
        failure = FeedError(f"The reply was not as expected: {error!r}.")
    with database.transaction() as session:
        _note_failure(session, feed_id, failure)
    return failure


def _walk_pages(database: Database, feed_id: int) -> None:
    with database.transaction() as session:
        feed = session.get_one(Feed, feed_id)
        source = source_named(feed.source, database.settings)
        station = get_station(session, feed.station)
        first_url = source.first_page(feed, station, _first_day_wanted(feed))
    url = URL(feed.resume_url) if feed.resume_url else first_url
    seen: set[URL] = set()
    with client.open_client() as http:
        while url not in seen and len(seen) < MAX_PAGES:
            seen.add(url)
            page = client.fetch(http, url, source.credentials)
            with database.transaction() as session:
                next_url = _store_page(session, feed_id, source, page)
            if next_url is None:
                return
            url = next_url
    raise FeedError(f"Stopped after {len(seen)} pages, since the `next` links did not end.")


def _first_day_wanted(feed: Feed) -> date | None:
    """None, for the whole history, until a poll has succeeded."""
    if feed.last_success_at is None:
        return None
    known_until = feed.newest_date or feed.last_success_at.date()
    return known_until - _REREAD_PERIOD


def _store_page(session: Session, feed_id: int, source: Source, page: FetchedPage) -> URL | None:
    """Store a page and the feed's progress, and return the next page's address, if any."""
    feed = session.get_one(Feed, feed_id)
    station = get_station(session, feed.station, lock=True)
    if feed.series == rain_forecast.SERIES:
        rain_forecast.store(session, station, page)
    else:
        _store_observations(session, station, feed, page)

    if (next_url := source.next_page(page)) is None:
        _note_success(feed, source)
        return None
    # A key travels with each request, so a link may not lead away from the agency.
    if next_url.scheme != "https" or _domain(next_url) != _domain(page.url):
        raise FeedError(f"The `next` link leads to {next_url.host}, and was not followed.")
    feed.resume_url = str(next_url)
    return next_url


def _store_observations(session: Session, station: Station, feed: Feed, page: FetchedPage) -> None:
    options = ReadOptions()
    parsed = read(page.content, options)
    wanted = [part for part in parsed.parts if part.series == feed.variable]
    renamed = [replace(part, series=feed.series) for part in wanted]
    for series in store_parts(session, station, parsed, renamed, options, Counts()):
        observed_days = series.times[np.isfinite(series.values)]
        if len(observed_days):
            feed.newest_date = max(observed_days[-1].item(), feed.newest_date or date.min)


def _domain(url: URL) -> str:
    """The host without its first label."""
    return url.host.partition(".")[2]


def _note_success(feed: Feed, source: Source) -> None:
    feed.resume_url = None
    feed.failures = 0
    feed.last_success_at = now()
    feed.due_at = now() + source.interval


def _note_failure(session: Session, feed_id: int, failure: FeedError) -> None:
    if (feed := session.get(Feed, feed_id)) is None:
        return
    feed.last_error = str(failure)
    feed.last_error_at = now()
    feed.failures += 1
    backoff = timedelta(minutes=min(2 ** (feed.failures - 1), _LONGEST_BACKOFF_MINUTES))
    if failure.wait is None:
        feed.resume_url = None
        feed.due_at = now() + backoff
    else:
        # The quota is the installation's, so all the agency's feeds wait.
        until = func.greatest(Feed.due_at, now() + max(failure.wait, backoff))
        session.execute(update(Feed).filter_by(source=feed.source).values(due_at=until))
