"""England's Environment Agency: daily flow and rain from its hydrology API."""

from datetime import date
from typing import Any

from httpx import URL

from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.sources.base import GetJson, Source
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

_ROOT = "https://environment.data.gov.uk/hydrology/id"
_PAGE_ROWS = 20_000
_MEASURES = {
    Variable.DISCHARGE: "flow-m-86400-m3s-qualified",
    Variable.PRECIPITATION: "rainfall-t-86400-mm-qualified",
}


class EnvironmentAgency(Source):
    """A reference is a station's GUID. The agency publishes no daily mean of level."""

    variables = tuple(_MEASURES)
    terms = "Environment Agency data is under the Open Government Licence 3. It can lag by days."

    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        params = {"_limit": str(_PAGE_ROWS), "_offset": "0"}
        if since:
            params["mineq-date"] = str(since)
        measure = f"{feed.reference}-{_MEASURES[Variable(feed.variable)]}"
        return URL(f"{_ROOT}/measures/{measure}/readings", params=params)

    def next_page(self, page: FetchedPage) -> URL | None:
        rows = len(page.document["items"])
        agency_limit = page.document["meta"].get("limit", _PAGE_ROWS)
        if rows < min(_PAGE_ROWS, agency_limit):
            return None
        offset = int(page.url.params["_offset"])
        return page.url.copy_set_param("_offset", offset + rows)

    def describe(self, reference: str, get: GetJson) -> StationChange:
        document = get(URL(f"{_ROOT}/stations/{reference}.json"))
        site = _first(document["items"])
        return StationChange(
            name=" at ".join(_first(site[key]) for key in ("riverName", "label") if key in site),
            latitude=_first(site["lat"]),
            longitude=_first(site["long"]),
            timezone="Europe/London",
            area_km2=_first(site.get("catchmentArea")) or None,
        )


def _first(value: Any) -> Any:
    """Linked data gives a list wherever it knows of several values."""
    return value[0] if isinstance(value, list) else value
