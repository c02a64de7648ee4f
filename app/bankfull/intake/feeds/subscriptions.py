"""Giving a station's series a feed, and taking it away. The caller holds the station's lock."""

from collections.abc import Sequence

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import PollProvider
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.foundation.errors import Invalid, NotFound
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds import budget
from bankfull.intake.feeds.outcomes import weight_of
from bankfull.intake.feeds.schemas import (
    FeedReply,
    NewFeed,
    RatingFeed,
    TiedFeed,
    UrlFeed,
)
from bankfull.intake.feeds.sources import source_named
from bankfull.intake.feeds.sources.any_url import AnyUrl
from bankfull.intake.feeds.sources.base import Source
from bankfull.intake.feeds.sources.open_meteo import OpenMeteo
from bankfull.intake.feeds.tables import URGENT, Feed, Kind, Poll
from bankfull.intake.feeds.turns import want_of
from bankfull.intake.reading.names import meaning
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

# No series can have these names.
RAIN_FORECAST = "(rain forecast)"
RATING = "(rating)"


def subscribe(
    session: Session, settings: Settings, station: Station, series: str, new: NewFeed
) -> Feed:
    """Give a series a feed from an agency or of weather, in place of any that it had."""
    source = source_named(new.source, settings)
    variable = _variable_of(station, series)
    real_time = new.real_time if new.real_time is not None else Kind.DAYS not in source.intervals
    _check_supplied(source, variable, real_time=real_time)
    feed = Feed(
        series=series,
        variable=variable,
        reference=new.reference,
        real_time=real_time,
        years=new.years if real_time else 0,
    )
    kinds = source.kinds(variable, real_time=real_time)
    if source.is_agency and not new.years:
        kinds = [kind for kind in kinds if kind is not Kind.PAST_READINGS]
    start(session, station, source, feed, kinds)
    if series == station.target:
        _share_its_day(session, settings, station, source)
    return feed


def subscribe_to_url(
    session: Session, settings: Settings, station: Station, series: str, new: UrlFeed
) -> Feed:
    variable = new.options.variable.get(series) or _variable_of(station, series)
    feed = Feed(
        series=series,
        variable=variable,
        reference=new.reference,
        real_time=True,
        years=new.years,
        request=new.model_dump(mode="json", include={"url", "headers", "options", "every_minutes"}),
    )
    return start(session, station, AnyUrl(settings), feed, [Kind.LIVE])


def subscribe_to_rating(
    session: Session, settings: Settings, station: Station, new: RatingFeed
) -> Feed:
    feed = Feed(series=RATING, variable=Variable.DISCHARGE, reference=new.reference)
    return start(session, station, source_named(new.source, settings), feed, [Kind.RATING])


def start(
    session: Session, station: Station, source: Source, feed: Feed, kinds: Sequence[Kind]
) -> Feed:
    """Store a new feed with these polls, and queue the first."""
    feed.station = station.id
    feed.source = source.name
    feed.learnt = {}
    for kind in kinds:
        want = want_of(session, feed, station, kind)
        source.check(want)
        poll = Poll(kind=kind, provider=source.provider_of(want), due_at=now())
        poll.weight = weight_of(source, want)
        if kind is Kind.REVISIONS:  # The history has all that was revised until now.
            poll.reached = now()
            poll.due_at = now() + source.intervals[kind]
        feed.polls.append(poll)
    stop(session, station, feed.series)
    session.add(feed)
    session.flush()
    provider = feed.polls[0].provider
    if provider not in queued_subjects(session, PollProvider):
        enqueue(session, PollProvider(provider))
    return feed


def stop(session: Session, station: Station, series: str) -> bool:
    """Whether there was such a feed. What it fetched stays."""
    removal = delete(Feed).filter_by(station=station.id, series=series).returning(Feed.id)
    return session.scalar(removal) is not None


def unsubscribe(session: Session, station: Station, series: str) -> None:
    if not stop(session, station, series):
        raise NotFound(f"{station.id}/{series} has no feed. List the feeds at /feeds.")


def move_to_real_time(session: Session, settings: Settings, station: Station) -> list[Feed]:
    """Those of its feeds that fetch only days, and whose source has readings. Gives them."""
    moved = []
    of_station = select(Feed).filter_by(station=station.id, real_time=False)
    # The target comes first, since it may change the station's day.
    for old in sorted(session.scalars(of_station), key=lambda feed: feed.series != station.target):
        source = source_named(old.source, settings)
        kinds = source.kinds(Variable(old.variable), real_time=True)
        if old.series not in (RAIN_FORECAST, RATING) and Kind.LIVE in kinds:
            reference, learnt = source.in_real_time(old.reference or "", old.learnt)
            new = NewFeed(source=old.source, reference=reference or None, real_time=True)
            moved.append(subscribe(session, settings, station, old.series, new))
            moved[-1].learnt = learnt
    return moved


def refetch_weather(session: Session, settings: Settings, station: Station) -> bool:
    """After a change of its basin or its day. Returns whether it has any modelled weather."""
    feeds = session.scalars(select(Feed).filter_by(station=station.id, source=OpenMeteo.name)).all()
    source = OpenMeteo(settings)
    for old in feeds:
        if old.series == RAIN_FORECAST:
            kinds = [Kind.FORECAST]
        else:
            kinds = source.kinds(Variable(old.variable), real_time=old.real_time)
        new = Feed(
            series=old.series,
            variable=old.variable,
            reference=old.reference,
            real_time=old.real_time,
            years=old.years,
        )
        start(session, station, source, new, kinds)
    return bool(feeds)


def with_terms(session: Session, settings: Settings, feed: Feed) -> TiedFeed:
    """The feed as the API shows it, with its source's terms of use and any want of quota."""
    source = source_named(feed.source, settings)
    is_urgent = feed.polls[0].kind in URGENT
    shortage = budget.shortage(session, source) if is_urgent else None
    shown = dict(FeedReply.model_validate(feed))
    return TiedFeed(**shown, terms=source.terms, warnings=[shortage] if shortage else [])


def _variable_of(station: Station, series: str) -> Variable:
    stored = station.series_named(series)
    if (variable := stored.variable if stored else meaning(series).variable) is None:
        raise Invalid(f"Name the series for its variable: {', '.join(Variable)}.")
    return Variable(variable)


def _check_supplied(source: Source, variable: Variable, *, real_time: bool) -> None:
    has_days = Kind.DAYS in source.intervals and variable in source.daily_variables
    if variable not in source.live_variables:
        if not source.live_variables:
            raise Invalid(f"{source.name} has only ratings. Use PUT /stations/{{id}}/rating/feed.")
        supplied = ", ".join(source.live_variables)
        raise Invalid(f"{source.name} supplies {supplied}. Name the series so.")
    if not real_time and not has_days:
        raise Invalid(f"{source.name} has no current daily {variable}. Ask for it in real time.")


def _share_its_day(session: Session, settings: Settings, station: Station, source: Source) -> None:
    """The station's days become the agency's, so that its means, readings and rain all agree."""
    if source.day_starts_at_utc is not None and station.day_starts_at_utc is None:
        station.day_starts_at_utc = source.day_starts_at_utc
        refetch_weather(session, settings, station)
        reissue(session, station)
