"""What Bankfull must know of a provider in order to poll it. None of it touches the database."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from typing import Any, ClassVar, NamedTuple

import httpx
from httpx import URL

from bankfull.foundation.db.base import Json
from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.retry_after import retry_after
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds import client
from bankfull.intake.feeds.client import Credentials, FeedError, FetchedPage, QuotaSpent
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.site.basins import Place
from bankfull.intake.site.ratings import Measured
from bankfull.stations.events.severity import Severity
from bankfull.stations.schemas import StationChange
from bankfull_models.core.record import DAY, Variable

MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
YEAR = 365 * DAY
GetJson = Callable[[URL], Any]

_USUAL_PAUSE = MINUTE  # After a 429 that does not say how long to wait.
# Keys are hidden in more of a refusal than is quoted, so that the cut cannot leave part of one.
_REFUSAL_BYTES = 2000
_QUOTED_CHARACTERS = 300


class Limit(NamedTuple):
    """So much of a quota may be spent in any such stretch of time."""

    amount: float
    span: timedelta


class Period(NamedTuple):
    start: datetime
    end: datetime


class OfficialLevel(NamedTuple):
    name: str
    level: Measured
    severity: Severity
    impact: str | None = None


@dataclass(frozen=True)
class Gauge:
    """What an agency says of one."""

    reference: str  # As its feeds must name it.
    details: StationChange
    measures: Sequence[Variable]  # The best to forecast first.
    levels: Sequence[OfficialLevel] = ()


@dataclass(frozen=True)
class Want:
    """What one poll of one feed is for."""

    kind: Kind
    variable: Variable
    reference: str = ""
    real_time: bool = True
    years: int = 0
    timezone: str = "UTC"
    day_zone: str = "UTC"
    places: Sequence[Place] = ()
    request: Json = field(default_factory=dict, repr=False)
    learnt: Json = field(default_factory=dict)  # A source may add to it, and that is kept.

    @property
    def is_of_readings(self) -> bool:
        return self.kind in (Kind.LIVE, Kind.PAST_READINGS)


@dataclass
class Provider:
    """Somebody who answers requests."""

    settings: Settings
    name: ClassVar[str]
    cure: ClassVar[str] = "Remove some of its feeds."  # For a quota that is too small.

    @property
    def quota(self) -> Sequence[Limit]:
        return ()

    def cost(self, url: URL) -> float:
        return 1

    @property
    def credentials(self) -> Credentials:
        return Credentials()

    def open_client(self) -> httpx.Client:
        return client.open_client()

    def follow(self, page: FetchedPage, link: URL) -> URL:
        """Where a redirect or a `next` link may lead. A key travels with each request."""
        if _domain(link) != _domain(page.url) or link.port:
            raise FeedError(f"A link leads to {link.host}, and was not followed.")
        for name in self.credentials.params:
            link = link.copy_remove_param(name)
        return link.copy_with(scheme="https")

    def refusal(self, page: FetchedPage) -> FeedError:
        """The error for an answer that is no success."""
        words = self.credentials.redact(page.content[:_REFUSAL_BYTES].decode(errors="replace"))
        message = f"{page.url.host} answered {page.status}: {quoted(words, _QUOTED_CHARACTERS)}"
        if page.status != HTTPStatus.TOO_MANY_REQUESTS:
            return FeedError(message, answered=page.status)
        return QuotaSpent(message, max(self.pause_after(page), _USUAL_PAUSE), answered=page.status)

    def pause_after(self, page: FetchedPage) -> timedelta:
        return min(retry_after(page.headers.get("retry-after")) or _USUAL_PAUSE, HOUR)


@dataclass
class Source(Provider, ABC):
    """A provider of series. It cuts its replies into files, which are read like any other."""

    terms: ClassVar[str]  # Of use, shown to whoever adds a feed.
    daily_variables: ClassVar[Sequence[Variable]] = ()
    live_variables: ClassVar[Sequence[Variable]] = ()
    intervals: ClassVar[Mapping[Kind, timedelta]]  # Between polls, for each kind that recurs.
    windows: ClassVar[Mapping[Kind, timedelta | None]] = {}  # Of a history; None for all at once.
    batch_size: ClassVar[int] = 1  # So many feeds' recurring polls can share a request.
    revisions_batch_size: ClassVar[int] = 1  # A search by the time of change is slow.
    overlap: ClassVar[timedelta] = 3 * HOUR  # Read again, before the newest reading.
    day_starts_at_utc: ClassVar[int | None] = None
    is_agency: ClassVar[bool] = True  # Its daily values outrank those made from readings.
    has_gauges: ClassVar[bool] = True  # That it can `describe`.
    pages_stand_alone: ClassVar[bool] = False  # One that is refused spoils no other.
    example: ClassVar[str] = ""  # A well-known gauge.

    @abstractmethod
    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        """The first pages for wants of one kind and one variable."""

    @abstractmethod
    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        """One want's share of the pages; none if they hold nothing for it."""

    def next_page(self, page: FetchedPage) -> URL | None:
        return None

    def look_up(self, want: Want, get: GetJson) -> None:
        """Add to `want.learnt` whatever `urls` and `files` need, if it is not there yet."""
        return

    def kinds(self, variable: Variable, *, real_time: bool) -> list[Kind]:
        """What a feed polls for. The first keeps its series current."""
        wanted = [Kind.LIVE] if real_time else []
        if variable in self.daily_variables:
            wanted += [Kind.DAYS, Kind.PAST_DAYS, Kind.REVISIONS]
        if real_time:
            wanted.append(Kind.PAST_READINGS)
        return [kind for kind in wanted if kind in self.intervals or kind in self.windows]

    def history(self, want: Want, present: datetime) -> Period:
        """All that a poll of the past covers."""
        if want.kind is Kind.PAST_READINGS:
            return Period(present - want.years * YEAR, present)
        return Period(datetime(1800, 1, 1, tzinfo=UTC), present)

    def lookback(self, want: Want, *, is_first: bool) -> timedelta:
        """How far back a live poll may ask."""
        return 27 * DAY

    def next_turn(self, want: Want, present: datetime) -> timedelta:
        """After a success."""
        return self.intervals[want.kind]

    def provider_of(self, want: Want) -> str:
        return self.name

    def for_want(self, want: Want) -> "Source":
        """Itself, unless its credentials differ from feed to feed."""
        return self

    def fall_back(self, want: Want, error: FeedError) -> bool:
        """Note in `want.learnt` to ask for something lesser, if that would cure the error."""
        return False

    def read_options(self, want: Want) -> ReadOptions:
        return ReadOptions()

    def in_real_time(self, reference: str, learnt: Json) -> tuple[str, Json]:
        """What becomes of these when a feed of days is moved to real time."""
        return reference, learnt

    def describe(self, reference: str, get: GetJson) -> Gauge:
        raise NotImplementedError

    def check(self, want: Want) -> None:
        """Refuse a feed that lacks something which its polls would need."""
        if not want.reference:
            raise Invalid("This source needs a `reference`: the agency's id of the gauge.")


def stamp(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def as_file(document: object) -> bytes:
    return json.dumps(document).encode()


def ogc_next_page(page: FetchedPage) -> URL | None:
    """In any OGC API."""
    links = page.document.get("links", []) if page.document["features"] else []
    return next((URL(link["href"]) for link in links if link.get("rel") == "next"), None)


def as_feature_file(rows: Sequence[Json]) -> list[bytes]:
    features = [{"properties": row} for row in rows]
    return [as_file({"type": "FeatureCollection", "features": features})] if rows else []


def _domain(url: URL) -> str:
    """The host without its first label."""
    return url.host.partition(".")[2]
