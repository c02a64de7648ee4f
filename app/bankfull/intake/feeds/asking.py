"""Asking a provider: within its quota, through its redirects, and page after page."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

import httpx
from httpx import URL

from bankfull.foundation.db.database import Database
from bankfull.intake.feeds import budget, client
from bankfull.intake.feeds.budget import Urgency
from bankfull.intake.feeds.client import FeedError, FetchedPage
from bankfull.intake.feeds.sources.base import Provider, Source

MAX_PAGES = 100  # For one window of a history.
_MOST_PAGES_AT_ONCE = 8
_MOST_REDIRECTS = 5
_REDIRECTS = 301, 302, 303, 307, 308


@dataclass
class Line:
    """An open connection to one provider."""

    database: Database
    provider: Provider
    urgency: Urgency
    http: httpx.Client
    problems: list[str] = field(default_factory=list)  # That did not stop it.

    def json(self, url: URL) -> Any:
        return self.page(url).document

    def page(self, url: URL) -> FetchedPage:
        self._spend([url])
        return self._accepted(self._fetch(url))

    def first_pages(self, source: Source, urls: Sequence[URL]) -> list[FetchedPage]:
        """The quota must hold them all, or none is asked for."""
        self._spend(urls)
        pages = [self._fetch(url) for url in urls]
        sound = [page for page in pages if page.is_success]
        if not (sound and source.pages_stand_alone):
            return [self._accepted(page) for page in pages]
        refused = [page for page in pages if not page.is_success]
        self.problems += [
            f"One day's file was left out. {source.refusal(page)}"
            for page in refused
            if page.status != HTTPStatus.NOT_FOUND
        ]
        return sound

    def all_pages(self, source: Source, urls: Sequence[URL]) -> list[FetchedPage]:
        pages = self.first_pages(source, urls)
        for _ in range(_MOST_PAGES_AT_ONCE):
            if (link := next_link(source, pages[-1])) is None:
                return pages
            pages.append(self.page(link))
        raise FeedError(
            f"Stopped after {len(pages)} pages, since the `next` links did not end.",
            answered=HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
        )

    def _fetch(self, url: URL) -> FetchedPage:
        for _ in range(_MOST_REDIRECTS):
            page = client.fetch(self.http, url, self.provider.credentials)
            if page.status not in _REDIRECTS or "location" not in page.headers:
                return page
            url = self.provider.follow(page, url.join(page.headers["location"]))
            self._spend([url])
        raise FeedError(f"{url.host} redirects without end.")

    def _accepted(self, page: FetchedPage) -> FetchedPage:
        if not page.is_success:
            raise self.provider.refusal(page)
        return page

    def _spend(self, urls: Sequence[URL]) -> None:
        with self.database.transaction() as session:
            cost = sum(map(self.provider.cost, urls))
            budget.spend(session, self.provider, cost, self.urgency)


@contextmanager
def line_to(database: Database, provider: Provider, urgency: Urgency) -> Iterator[Line]:
    with provider.open_client() as http:
        yield Line(database, provider, urgency, http)


def next_link(source: Source, page: FetchedPage) -> URL | None:
    link = source.next_page(page)
    return link and source.follow(page, link)
