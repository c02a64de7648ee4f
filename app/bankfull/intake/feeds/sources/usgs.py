"""The US Geological Survey: daily values from its OGC API."""

from datetime import date
from typing import Any

from httpx import URL

from bankfull.intake.feeds.client import Credentials, FetchedPage
from bankfull.intake.feeds.sources.base import GetJson, Source
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.reading.formats.usgs import PARAMETERS
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

_COLLECTIONS = "https://api.waterdata.usgs.gov/ogcapi/v1/collections"
_PAGE_ROWS = 10_000
_KM2_PER_SQUARE_MILE = 2.589988
# A variable → the agency's codes for it and for its daily statistic.
_CODES = {variable: (code, statistic) for code, (variable, statistic) in PARAMETERS.items()}
# A standard time → its zone with summer time, and without.
_ZONES = {
    "AST": ("America/Halifax", "America/Puerto_Rico"),
    "EST": ("America/New_York", "Etc/GMT+5"),
    "CST": ("America/Chicago", "Etc/GMT+6"),
    "MST": ("America/Denver", "America/Phoenix"),
    "PST": ("America/Los_Angeles", "Etc/GMT+8"),
    "AKST": ("America/Anchorage", "Etc/GMT+9"),
    "HST": ("Pacific/Honolulu", "Pacific/Honolulu"),
}


class Usgs(Source):
    """A reference is a site number, or `site/time_series_id` where a site has several."""

    variables = tuple(Variable)
    terms = "USGS data is public. Recent values are provisional, and may be revised."

    @property
    def credentials(self) -> Credentials:
        key = self.settings.usgs_key
        return Credentials(headers={"X-Api-Key": key.get_secret_value()}) if key else Credentials()

    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        site, _, series_id = (feed.reference or "").partition("/")
        parameter_code, statistic_id = _CODES[feed.variable]
        params = {
            "f": "json",
            "monitoring_location_id": _location(site),
            "parameter_code": parameter_code,
            "statistic_id": statistic_id,
        }
        if series_id:
            params["time_series_id"] = series_id
        if since:
            params["datetime"] = f"{since}/{station.today()}"
        params["limit"] = str(_PAGE_ROWS)
        return URL(f"{_COLLECTIONS}/daily/items", params=params)

    def next_page(self, page: FetchedPage) -> URL | None:
        if not page.document["features"]:
            return None
        for link in page.document.get("links", []):
            if link.get("rel") == "next":
                return URL(link["href"])
        return None

    def describe(self, reference: str, get: GetJson) -> StationChange:
        site, _, _ = reference.partition("/")
        document = get(URL(f"{_COLLECTIONS}/monitoring-locations/items/{_location(site)}?f=json"))
        properties = document["properties"]
        longitude, latitude = document["geometry"]["coordinates"][:2]
        square_miles = properties.get("drainage_area") or 0
        return StationChange(
            name=properties["monitoring_location_name"],
            latitude=latitude,
            longitude=longitude,
            timezone=_timezone(properties),
            area_km2=round(square_miles * _KM2_PER_SQUARE_MILE, 1) or None,
        )


def _location(site: str) -> str:
    return f"USGS-{site.removeprefix('USGS-')}"


def _timezone(properties: dict[str, Any]) -> str:
    standard_time = properties.get("time_zone_abbreviation", "")
    with_summer_time, without = _ZONES.get(standard_time, ("UTC", "UTC"))
    return without if properties.get("uses_daylight_savings") == "N" else with_summer_time
