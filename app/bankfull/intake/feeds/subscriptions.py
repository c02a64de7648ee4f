"""Subscribing a station's series to an agency's gauge."""

from typing import Any

from httpx import URL
from pydantic import ValidationError
from sqlalchemy import delete
from sqlalchemy.orm import Session

from bankfull.foundation.db.jobs import Poll
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Invalid, NotFound
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds import client
from bankfull.intake.feeds.schemas import FeedReply, NewFeed, TiedFeed
from bankfull.intake.feeds.sources import source_named
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.reading.names import meaning
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station


def subscribe(
    session: Session, settings: Settings, station: Station, series: str, new: NewFeed
) -> Feed:
    """Give a series a feed, in place of any that it had."""
    source = source_named(new.source, settings)
    stored = station.series_named(series)
    variable = stored.variable if stored else meaning(series).variable
    if variable is None or variable not in source.variables:
        raise Invalid(f"{new.source} supplies {', '.join(source.variables)}. Name the series so.")
    source.check(station, new.reference)
    session.execute(delete(Feed).filter_by(station=station.id, series=series))
    feed = Feed(
        station=station.id,
        series=series,
        variable=variable,
        source=new.source,
        reference=new.reference,
    )
    session.add(feed)
    session.flush()
    return feed


def subscribe_and_queue(
    session: Session, settings: Settings, station: Station, series: str, new: NewFeed
) -> TiedFeed:
    """Give a series a feed, and leave its first poll to a worker."""
    feed = subscribe(session, settings, station, series, new)
    enqueue(session, Poll(feed.source))
    return with_terms(feed, settings)


def with_terms(feed: Feed, settings: Settings) -> TiedFeed:
    """The feed as the API shows it, with its agency's terms of use."""
    terms = source_named(feed.source, settings).terms
    return TiedFeed(**dict(FeedReply.model_validate(feed)), terms=terms)


def unsubscribe(session: Session, station: Station, series: str) -> None:
    removal = delete(Feed).filter_by(station=station.id, series=series).returning(Feed.id)
    if session.scalar(removal) is None:
        raise NotFound(f"{station.id}/{series} has no feed. List the feeds at /feeds.")


def describe_gauge(settings: Settings, gauge: NewFeed) -> StationChange:
    """Ask the agency for a gauge's name, position, time zone and catchment area."""
    source = source_named(gauge.source, settings)
    with client.open_client() as http:

        def get(url: URL) -> Any:
            return client.fetch(http, url, source.credentials).document

        try:
            return source.describe(gauge.reference or "", get)
        except (LookupError, TypeError, ValidationError) as error:
            raise NotFound(
                f"{gauge.source} describes no gauge {gauge.reference}. Check its id."
            ) from error
