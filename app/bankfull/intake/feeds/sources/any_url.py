"""A feed from any URL whose reply can be read as a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import ClassVar
from urllib.parse import quote
from zoneinfo import ZoneInfo

import httpx
from httpx import URL

from bankfull.foundation.addresses import check_literal
from bankfull.foundation.errors import Invalid
from bankfull.intake.feeds import client
from bankfull.intake.feeds.client import Credentials, FeedError, FetchedPage
from bankfull.intake.feeds.sources.base import MINUTE, YEAR, Period, Source, Want
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.reading.archives import is_packed
from bankfull.intake.reading.options import ReadOptions
from bankfull_models.core.record import DAY, Variable

_PLACEHOLDER = re.compile(r"\{(date|start|end)(?::([^{}]+))?\}")
_MOST_DAYS_AS_FILES = 30 * DAY
_HOST = re.compile(rb"[\w.:-]+")
_ROW = re.compile(rb'"?\d{2}')  # Of a file with no header.
_LAST_PORT = 65535
_ANY_PERIOD = Period(
    datetime.fromisoformat("2000-01-01T00:00Z"), datetime.fromisoformat("2000-01-01T01:00Z")
)


@dataclass
class AnyUrl(Source):
    """Its URL and headers may hold secrets, so no message gives more than the host."""

    headers: dict[str, str] = field(default_factory=dict, repr=False)

    name = "url"
    terms = "The terms are those of whoever serves this URL."
    live_variables = tuple(Variable)
    intervals: ClassVar = {Kind.LIVE: 15 * MINUTE}
    overlap = 2 * DAY
    is_agency = False
    has_gauges = False
    pages_stand_alone = True

    def for_want(self, want: Want) -> "AnyUrl":
        return replace(self, headers=want.request["headers"])

    @property
    def credentials(self) -> Credentials:
        return Credentials(headers=self.headers)

    def open_client(self) -> httpx.Client:
        return client.open_guarded_client(self.settings.allowed_networks)

    def follow(self, page: FetchedPage, link: URL) -> URL:
        """The guard checks each address. Headers go to their own host alone, and never in clear."""
        is_same_place = (link.host, link.port) == (page.url.host, page.url.port)
        if link.scheme not in ("https", page.url.scheme) or (self.headers and not is_same_place):
            raise FeedError(f"A redirect to {link.host} was not followed. Give the final URL.")
        return link

    def refusal(self, page: FetchedPage) -> FeedError:
        """Without the reply's words, which any key could read. A 429 may be one token's alone."""
        return FeedError(f"{page.url.host} answered {page.status}.", answered=page.status)

    def check(self, want: Want) -> None:
        if not want.request:
            raise Invalid("Send a URL's feed to PUT /stations/{id}/feeds/{series}/url.")
        if re.search("[{}]", _PLACEHOLDER.sub("", want.request["url"])):
            raise Invalid(
                "url: The placeholders are {date}, {start} and {end}, as in {date:%Y%m%d}."
            )
        try:
            url = self._any_url(want)
            has_host = _HOST.fullmatch(url.raw_host) and (url.port or 0) <= _LAST_PORT
            is_valid = bool(has_host) and url.scheme in ("http", "https")
        except (httpx.InvalidURL, ValueError):
            is_valid = False
        if not is_valid:
            raise Invalid("url: Give a whole address that begins with https:// or http://.")
        check_literal(url.host, self.settings.allowed_networks)

    def provider_of(self, want: Want) -> str:
        """So that one slow host delays no other."""
        return f"{self.name}:{self._any_url(want).netloc.decode()}"

    def lookback(self, want: Want, *, is_first: bool) -> timedelta:
        if "{date" in want.request["url"]:
            return _MOST_DAYS_AS_FILES
        return max(want.years * YEAR, _MOST_DAYS_AS_FILES)

    def next_turn(self, want: Want, present: datetime) -> timedelta:
        return timedelta(minutes=want.request["every_minutes"])

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        """One for each day if the URL has a {date}, and else one in all."""
        [want] = wants
        start, end = (time.astimezone(ZoneInfo(want.timezone)) for time in period)
        days = [end - age * DAY for age in range((end.date() - start.date()).days, -1, -1)]
        if "{date" not in want.request["url"]:
            days = [end]
        filled = [_filled(want.request["url"], date=day, start=start, end=end) for day in days]
        return [URL(url) for url in dict.fromkeys(filled)]

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        return [page.content for page in pages if not _is_empty(page.content)]

    def read_options(self, want: Want) -> ReadOptions:
        """Nobody is there to correct a logger's bad line."""
        return ReadOptions.model_validate(want.request["options"] | {"skip_bad_rows": True})

    def _any_url(self, want: Want) -> URL:
        return self.urls([want], _ANY_PERIOD)[0]


def _is_empty(content: bytes) -> bool:
    """A logger's new day has only its header."""
    text = content.strip()
    is_one_line = b"\n" not in text and b"\r" not in text
    return is_one_line and not (
        text.startswith((b"{", b"[", b"<")) or is_packed(content) or _ROW.match(text)
    )


def _filled(template: str, **times: datetime) -> str:
    def fill(found: re.Match[str]) -> str:
        return quote(times[found[1]].strftime(found[2] or "%Y-%m-%d"), safe="/:")

    return _PLACEHOLDER.sub(fill, template)
