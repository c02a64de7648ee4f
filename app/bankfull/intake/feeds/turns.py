"""Whose turn it is, which polls share a request, and for what period they ask."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, func, or_, select
from sqlalchemy.orm import Session, contains_eager, lazyload

from bankfull.foundation.db.base import Json, now
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.sources import source_named
from bankfull.intake.feeds.sources.base import HOUR, MINUTE, Period, Source, Want
from bankfull.intake.feeds.tables import HISTORY, URGENT, Feed, Kind, Poll
from bankfull.intake.site.basins import weather_places
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Variable

# Whoever takes a poll holds it, so that `bankfull add` and a worker can share the work. After so
# long, one whose holder has died is taken up again.
_LEASE = 6 * MINUTE
_DANGER_WEIGHT = 9  # A station in flood counts its wait tenfold. No calm one waits for ever.
_HEAD_START_SECONDS = 600
_REREAD_DAYS = 28 * DAY  # Agencies revise their recent values.
# In a batch, a silent gauge must not make its neighbours send a month of readings at every poll.
_REREAD_OF_SILENT = 3 * DAY
_LOOKBACK_CLASSES = 12 * HOUR, 4 * DAY, 40 * DAY
_SERIES_HOURS_IN_A_BATCH = 10_000  # About a page of quarter-hourly readings.
_CANDIDATES_PER_PLACE = 5  # In a batch, since some of them need another period.
_START_STEP = 3 * HOUR  # A period that starts at the same time gives the same answer until news.


class Member(NamedTuple):
    poll_id: int
    station: str
    want: Want
    digest: str | None
    learnt_before: Json

    @property
    def has_learnt(self) -> bool:
        return self.want.learnt != self.learnt_before


@dataclass(frozen=True)
class Batch:
    """Polls of one kind and one variable that one request serves."""

    provider: str
    source: Source
    members: list[Member]
    period: Period
    resume_url: str | None

    @property
    def kind(self) -> Kind:
        return self.members[0].want.kind

    @property
    def wants(self) -> list[Want]:
        return [member.want for member in self.members]


def is_free() -> ColumnElement[bool]:
    return or_(Poll.held_until.is_(None), Poll.held_until <= now())


def is_due() -> ColumnElement[bool]:
    return (Poll.due_at <= now()) & is_free()


def want_of(session: Session, feed: Feed, station: Station, kind: Kind) -> Want:
    variable = Variable(feed.variable)
    return Want(
        kind=kind,
        variable=variable,
        reference=feed.reference or "",
        real_time=feed.real_time,
        years=feed.years,
        timezone=station.timezone,
        day_zone=station.day_zone,
        places=() if variable.is_gauge else weather_places(session, station),
        request=feed.request or {},
        learnt=dict(feed.learnt),
    )


def take_batch(
    session: Session, settings: Settings, provider: str, station_id: str | None = None
) -> Batch | None:
    """Hold the provider's most pressing poll, and any that its request can serve as well."""
    due = _in_line(provider).where(is_due())
    if station_id:
        due = due.where(Feed.station == station_id)
    if (first := session.execute(due.limit(1)).first()) is None:
        return None
    leader, station = first
    kind = Kind(leader.kind)
    want = want_of(session, leader.feed, station, kind)
    source = source_named(leader.feed.source, settings).for_want(want)
    period = period_of(source, want, leader)
    size = _batch_size(source, leader, period)

    taken = [(leader, want, period)]
    alike = _in_line(provider).where(
        is_free(),
        Poll.id != leader.id,
        Poll.kind == kind,
        Poll.batch_cap.is_not_distinct_from(leader.batch_cap),
        Feed.variable == want.variable,
    )
    # Those not yet due come too, at no cost, so that polls which began apart fall into step.
    candidates = session.execute(alike.limit(_CANDIDATES_PER_PLACE * size)) if size > 1 else ()
    for poll, station in candidates:
        other = want_of(session, poll.feed, station, kind)
        its_period = period_of(source, other, poll)
        if _lookback_class(its_period) == _lookback_class(period):
            taken.append((poll, other, its_period))
        if len(taken) == size:
            break

    for poll, _, _ in taken:
        poll.held_until = now() + _LEASE
    members = [
        Member(poll.id, poll.feed.station, want, poll.digest, poll.feed.learnt)
        for poll, want, _ in taken
    ]
    start = min(one.start for _, _, one in taken)
    return Batch(provider, source, members, Period(start, period.end), leader.resume_url)


def batch_limit(source: Source, kind: Kind) -> int:
    if kind is Kind.REVISIONS:
        return source.revisions_batch_size
    return 1 if kind in (*HISTORY, Kind.RATING) else source.batch_size


def period_of(source: Source, want: Want, poll: Poll) -> Period:
    present = now()
    if want.kind in HISTORY:
        whole = source.history(want, present)
        end = poll.reached or whole.end
        window = source.windows[want.kind]
        return Period(max(end - window, whole.start) if window else whole.start, end)
    if want.kind is Kind.LIVE:
        return Period(_live_start(source, want, poll, present), present)
    reread = DAY if want.kind is Kind.REVISIONS else _REREAD_DAYS
    return Period((poll.reached or present) - reread, present)


def _live_start(source: Source, want: Want, poll: Poll, present: datetime) -> datetime:
    earliest = present - source.lookback(want, is_first=poll.reached is None)
    start = poll.newest_time - source.overlap if poll.newest_time else earliest
    if poll.reached and source.batch_size > 1:
        start = max(start, poll.reached - _REREAD_OF_SILENT)
    past_the_step = timedelta(seconds=start.timestamp() % _START_STEP.total_seconds())
    return max(start - past_the_step, earliest)


def _in_line(provider: str) -> Select[Poll, Station]:
    """The urgent kinds first, and then by how long each has waited, times its station's danger."""
    waited = now().timestamp() - func.extract("epoch", Poll.due_at) + _HEAD_START_SECONDS
    return (
        select(Poll, Station)
        .join(Poll.feed)
        .join(Station, Station.id == Feed.station)
        .options(contains_eager(Poll.feed), lazyload(Station.series))
        .where(Poll.provider == provider, Poll.due_at.is_not(None))
        .order_by(
            Poll.kind.in_(URGENT).desc(),
            (waited * (1 + _DANGER_WEIGHT * Station.danger)).desc(),
            Poll.id,
        )
        .with_for_update(of=Poll, skip_locked=True)
    )


def _batch_size(source: Source, leader: Poll, period: Period) -> int:
    size = batch_limit(source, Kind(leader.kind))
    if leader.kind == Kind.LIVE:
        size = min(size, int(_SERIES_HOURS_IN_A_BATCH / max((period.end - period.start) / HOUR, 1)))
    return max(min(size, leader.batch_cap or size), 1)


def _lookback_class(period: Period) -> int:
    return sum(period.end - period.start > bound for bound in _LOOKBACK_CLASSES)
