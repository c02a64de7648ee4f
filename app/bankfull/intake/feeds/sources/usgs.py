from datetime import date

from httpx import URL

from bankfull.intake.feeds.client import Credentials, Reply
from bankfull.intake.feeds.sources.base import Get, Source
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.reading.formats.usgs import PARAMETERS
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

_COLLECTIONS = "https://api.waterdata.usgs.gov/ogcapi/v1/collections"
_KM2_PER_SQUARE_MILE = 2.589988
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
        return Credentials({"X-Api-Key": key.get_secret_value()} if key else {}, {})

    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        site, _, series_id = (feed.reference or "").partition("/")
        code, statistic = next(
            (c, s) for c, (name, s) in PARAMETERS.items() if name == feed.variable
        )
        params = {
            "f": "json",
            "monitoring_location_id": _location(site),
            "parameter_code": code,
            "statistic_id": statistic,
            "time_series_id": series_id,
            "datetime": since and f"{since}/{station.today()}",
            "limit": 10_000,
        }
        return URL(
            f"{_COLLECTIONS}/daily/items", params={k: str(v) for k, v in params.items() if v}
        )

    def next_page(self, reply: Reply) -> URL | None:
        links = reply.document.get("links", []) if reply.document["features"] else []
        return next((URL(link["href"]) for link in links if link.get("rel") == "next"), None)

    def describe(self, reference: str, get: Get) -> StationChange:
        location = _location(reference.partition("/")[0])
        site = get(URL(f"{_COLLECTIONS}/monitoring-locations/items/{location}?f=json"))
        facts, (longitude, latitude) = site["properties"], site["geometry"]["coordinates"][:2]
        zones = _ZONES.get(facts.get("time_zone_abbreviation"), ("UTC", "UTC"))
        return StationChange(
            name=facts["monitoring_location_name"],
            latitude=latitude,
            longitude=longitude,
            timezone=zones[facts.get("uses_daylight_savings") == "N"],
            area_km2=round((facts.get("drainage_area") or 0) * _KM2_PER_SQUARE_MILE, 1) or None,
        )


def _location(site: str) -> str:
    return f"USGS-{site.removeprefix('USGS-')}"
