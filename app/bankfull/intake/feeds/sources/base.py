from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar

from httpx import URL

from bankfull.foundation.errors import Invalid
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.client import Credentials, Reply
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

Get = Callable[[URL], Any]


@dataclass
class Source(ABC):
    """Knows an agency's addresses. Its replies are read like any other file."""

    settings: Settings
    variables: ClassVar[Collection[Variable]]
    terms: ClassVar[str]
    interval: ClassVar[timedelta] = timedelta(hours=1)

    @abstractmethod
    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        """With no `since`, of the whole history."""

    @abstractmethod
    def next_page(self, reply: Reply) -> URL | None: ...

    def describe(self, reference: str, get: Get) -> StationChange:
        raise Invalid("This source has no gauges. Choose usgs, ea or hubeau.")

    def check(self, station: Station, reference: str | None) -> None:
        if reference is None:
            raise Invalid("This source needs a `reference`: the agency's id of the gauge.")

    @property
    def credentials(self) -> Credentials:
        return Credentials({}, {})
