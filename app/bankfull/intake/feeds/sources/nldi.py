"""The USGS's network index: a site's basin, and the sites above it. Contiguous states only."""

from collections.abc import Sequence
from typing import NamedTuple

from httpx import URL

from bankfull.intake.feeds.sources.base import HOUR, GetJson, Limit, Provider
from bankfull.intake.site.outlines import Outline

_SITES = "https://api.water.usgs.gov/nldi/linked-data/nwissite"
UPSTREAM_KM = 150  # Along the main stem.


class Site(NamedTuple):
    id: str
    name: str
    latitude: float
    longitude: float


class Nldi(Provider):
    name = "nldi"

    @property
    def quota(self) -> Sequence[Limit]:
        return [Limit(400, HOUR)]


def basin_of(site: str, get: GetJson) -> Outline:
    params = {"simplified": "true", "splitCatchment": "false"}
    return Outline.of(get(URL(f"{_SITES}/USGS-{site}/basin", params=params)))


def sites_above(site: str, get: GetJson) -> list[Site]:
    """In no order, whatever they measure, and open or not."""
    url = URL(f"{_SITES}/USGS-{site}/navigation/UM/nwissite", params={"distance": UPSTREAM_KM})
    sites = []
    for feature in get(url)["features"]:
        agency, _, number = feature["properties"]["identifier"].partition("-")
        longitude, latitude = feature["geometry"]["coordinates"][:2]
        if agency == "USGS" and number != site:
            sites.append(Site(number, feature["properties"]["name"], latitude, longitude))
    return sites
