"""What Bankfull must know of an agency in order to poll it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar

from httpx import URL

from bankfull.foundation.errors import Invalid
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.client import Credentials, FetchedPage
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

GetJson = Callable[[URL], Any]


@dataclass
class Source(ABC):
    """Knows an agency's addresses. Its replies are read like any other file."""

    settings: Settings
    variables: ClassVar[Collection[Variable]]
    terms: ClassVar[str]  # Of use, shown to whoever adds a feed.
    interval: ClassVar[timedelta] = timedelta(hours=1)  # Between polls.

    @abstractmethod
    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        """Where a poll begins: at the day `since`, or without it, at the start of the history."""

    @abstractmethod
    def next_page(self, page: FetchedPage) -> URL | None:
        """Where the poll goes on, or None after the last page."""

    def describe(self, reference: str, get: GetJson) -> StationChange:
        """What the agency says of a gauge, as the details of a station."""
        raise Invalid("This source has no gauges. Choose usgs, ea or hubeau.")

    def check(self, station: Station, reference: str | None) -> None:
        """Refuse a feed that lacks something which its polls would need."""
        if reference is None:
            raise Invalid("This source needs a `reference`: the agency's id of the gauge.")

    @property
    def credentials(self) -> Credentials:
        return Credentials()
