"""The USGS's Network Linked Data Index: basins, and the sites upstream of a site."""

import math
import re
import zlib

import httpx

from .usgs import HourlyQuota
from .world import Gauge, Refusal

SITES = "https://api.water.usgs.gov/nldi/linked-data/nwissite"
PATH = re.compile(
    r"/nldi/linked-data/nwissite/(?P<name>[^/]+)"
    r"(?:(?P<basin>/basin)|/navigation/(?P<mode>\w+)/nwissite)?/?"
)


class Nldi:
    hosts = ("api.water.usgs.gov",)

    def __init__(self, basins=None, upstream=None):
        self.basins = dict(basins or {})
        self.upstream = dict(upstream or {})
        self.tributaries = set()  # Sites off the main stem, which only UT finds.
        self.distance_km = {}  # By upstream site. The others are within any distance.
        self.navigation_quota = HourlyQuota(400)
        self.lookup_quota = HourlyQuota(3600)

    def answer(self, request):
        found = PATH.fullmatch(request.url.path)
        if not found:
            raise _problem(404, "Not Found")
        headers = (self.navigation_quota if found["mode"] else self.lookup_quota).spend()
        name = found["name"]
        site = name[5:] if name.startswith("USGS-") else None
        known = self.basins if found["basin"] else {*self.basins, *self.upstream, *self._gauges()}
        if site not in known:
            raise _problem(
                404,
                f"The comid for feature source 'nwissite' and feature ID '{name}' does not exist.",
            )
        if found["basin"]:
            polygon = {"type": "Polygon", "coordinates": self.basins[site]}
            features = [{"type": "Feature", "geometry": polygon, "properties": {}}]
        elif found["mode"]:
            features = self._navigate(site, found["mode"], request.url.params.get("distance"))
        else:
            features = [_feature(self._gauge(site))]
        body = {"type": "FeatureCollection", "features": features}
        return httpx.Response(200, json=body, headers=headers)

    def _gauges(self):
        return {gauge.id: gauge for gauges in self.upstream.values() for gauge in gauges}

    def _gauge(self, site):
        return self._gauges().get(site) or Gauge(site)

    def _navigate(self, site, mode, distance):
        if mode in {"DM", "DD"}:
            raise NotImplementedError("The stand-in does not navigate downstream")
        if mode not in {"UM", "UT"}:
            raise _problem(400, f"Invalid navigation mode: {mode}")
        try:
            reach = float(distance)
        except (TypeError, ValueError):
            reach = math.nan
        if not 0 < reach < 10_000:
            raise _problem(400, "distance is required, and must be between 1 and 9999 kilometers")
        gauges = {site: self._gauge(site)} | {
            gauge.id: gauge
            for gauge in self.upstream.get(site, ())
            if mode == "UT" or gauge.id not in self.tributaries
            if self.distance_km.get(gauge.id, 0) <= reach
        }
        # The real list is in no order.
        return [_feature(gauges[number]) for number in sorted(gauges, key=_comid)]


def _problem(status, detail):
    title = httpx.codes.get_reason_phrase(status)
    return Refusal(
        status, {"type": "about:blank", "title": title, "status": status, "detail": detail}
    )


def _comid(site):
    return str(zlib.crc32(site.encode()) % 10**8)


def _feature(gauge):
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [gauge.longitude, gauge.latitude]},
        "properties": {
            "identifier": f"USGS-{gauge.id}",
            "navigation": f"{SITES}/USGS-{gauge.id}/navigation",
            "measure": 50.0,
            "reachcode": _comid(gauge.id).zfill(14),
            "name": gauge.name.upper(),
            "source": "nwissite",
            "sourceName": "NWIS Surface Water Sites",
            "comid": _comid(gauge.id),
            "type": "hydrolocation",
            "uri": f"https://waterdata.usgs.gov/monitoring-location/{gauge.id}",
            "mainstem": "https://geoconnex.us/ref/mainstems/1",
        },
    }
