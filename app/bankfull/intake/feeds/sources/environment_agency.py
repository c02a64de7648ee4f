from datetime import date
from typing import Any

from httpx import URL

from bankfull.intake.feeds.client import Reply
from bankfull.intake.feeds.sources.base import Get, Source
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
        params = {"_limit": str(_PAGE_ROWS), "_offset": "0"} | (
            {"mineq-date": str(since)} if since else {}
        )
        measure = f"{feed.reference}-{_MEASURES[Variable(feed.variable)]}"
        return URL(f"{_ROOT}/measures/{measure}/readings", params=params)

    def next_page(self, reply: Reply) -> URL | None:
        rows = len(reply.document["items"])
        if rows < min(_PAGE_ROWS, reply.document["meta"].get("limit", _PAGE_ROWS)):
            return None
        return reply.url.copy_set_param("_offset", int(reply.url.params["_offset"]) + rows)

    def describe(self, reference: str, get: Get) -> StationChange:
        site = _one(get(URL(f"{_ROOT}/stations/{reference}.json"))["items"])
        return StationChange(
            name=" at ".join(_one(site[key]) for key in ("riverName", "label") if key in site),
            latitude=_one(site["lat"]),
            longitude=_one(site["long"]),
            timezone="Europe/London",
            area_km2=_one(site.get("catchmentArea")) or None,
        )


def _one(value: Any) -> Any:
    """Linked data gives a list wherever it knows of several values."""
    return value[0] if isinstance(value, list) else value
