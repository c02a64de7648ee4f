"""NOAA's National Water Prediction Service: flood categories and ratings."""

import re
import zlib
from collections import defaultdict
from datetime import UTC, datetime
from string import ascii_uppercase

import numpy as np

from . import world
from .usgs import CUBIC_FOOT, FOOT, STEP, rating_table
from .world import Refusal

UNDEFINED = -9999
MISSING = -999
CATEGORY_FLOWS = {"action": 150, "minor": 250, "moderate": 400, "major": 700}


class Nwps:
    hosts = ("api.water.noaa.gov",)

    def __init__(self, *gauges):
        self.gauges = {gauge.id: gauge for gauge in gauges}
        # Stages in metres above the USGS's datum. One that is None or left out is undefined.
        self.categories = {gauge.id: _usual_categories(gauge) for gauge in gauges}
        self.datum_offset_m = defaultdict(float)
        self.unrated = set()

    def lid(self, site):
        number = zlib.crc32(site.encode())
        letters = "".join(ascii_uppercase[number // 26**place % 26] for place in range(4))
        return f"{letters}{number // 26**4 % 10}"

    def answer(self, request):
        found = re.fullmatch(r"/nwps/v1/gauges/([^/]+)(/ratings)?", request.url.path)
        if not found:
            raise _refusal(404, 5, "Not Found")
        gauge = self._find(found[1])
        return self._rating(gauge, request.url.params) if found[2] else self._describe(gauge)

    def _find(self, name):
        if name in self.gauges:
            return self.gauges[name]
        for site, gauge in self.gauges.items():
            if self.lid(site) == name.upper():
                return gauge
        raise _refusal(404, 5, f"[{name}] could not find gauge ID")

    def _feet(self, gauge, metres):
        return round(float(metres + self.datum_offset_m.get(gauge.id, 0)) / FOOT, 2)

    def _describe(self, gauge):
        stages = self.categories.get(gauge.id, _usual_categories(gauge))
        stages = {name: stage for name, stage in stages.items() if stage is not None}
        categories = {
            name: {
                "stage": self._feet(gauge, stages[name]) if name in stages else UNDEFINED,
                "flow": UNDEFINED,
            }
            for name in reversed(CATEGORY_FLOWS)
        }
        if "action" in stages and gauge.id not in self.unrated:
            flow = np.interp(stages["action"] / FOOT, *rating_table(gauge))
            categories["action"]["flow"] = round(float(flow))
        return {
            "lid": self.lid(gauge.id),
            "usgsId": gauge.id,
            "name": gauge.name,
            "timeZone": "EST5EDT",
            "latitude": gauge.latitude,
            "longitude": gauge.longitude,
            "pedts": {"observed": "HGIRG", "forecast": ""},
            "status": {
                "observed": self._observed(gauge, stages),
                "forecast": _no_status("fcst_not_current"),
            },
            "flood": {
                "stageUnits": "ft",
                "flowUnits": "cfs",
                "categories": categories,
                "crests": {"historic": [], "recent": []},
                "lowWaters": [],
                "impacts": [],
            },
            "upstreamLid": "",
            "downstreamLid": "",
            "inService": {"enabled": True, "message": ""},
        }

    def _observed(self, gauge, stages):
        now = world.now()
        if gauge.closed_at and gauge.closed_at < now:
            return _no_status("obs_not_current")
        time = now.timestamp() // STEP * STEP - STEP
        stage = gauge.stage(time)
        reached = [name for name in CATEGORY_FLOWS if stage >= stages.get(name, np.inf)]
        kcfs = round(float(gauge.discharge(time)) / CUBIC_FOOT / 1000, 3)
        return {
            "primary": self._feet(gauge, stage),
            "primaryUnit": "ft",
            "secondary": MISSING if gauge.id in self.unrated else kcfs,
            "secondaryUnit": "kcfs",
            "floodCategory": reached[-1] if reached else "no_flooding",
            "validTime": f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}",
        }

    def _rating(self, gauge, params):
        limit = params.get("limit", "10000")
        order = params.get("sort", "ASC")
        only_tenths = params.get("onlyTenths", "false").lower()
        if not (
            limit.isdecimal() and order in {"ASC", "DESC"} and only_tenths in {"true", "false"}
        ):
            raise _refusal(400, 3, "invalid limit, sort or onlyTenths")
        rows = [
            {"stage": self._feet(gauge, stage * FOOT), "flow": round(float(flow), 2)}
            for stage, flow in zip(*rating_table(gauge), strict=True)
            if gauge.id not in self.unrated
        ]
        if only_tenths == "true":
            rows = [row for row in rows if round(100 * row["stage"]) % 10 == 0]
        if order == "DESC":
            rows.reverse()
        return {"stageUnits": "ft", "flowUnits": "cfs", "data": rows[: int(limit)]}


def _usual_categories(gauge):
    return {
        name: float(gauge.stage_of(flow * gauge.scale)) for name, flow in CATEGORY_FLOWS.items()
    }


def _no_status(category):
    return {
        "primary": MISSING,
        "primaryUnit": "",
        "secondary": MISSING,
        "secondaryUnit": "",
        "floodCategory": category,
        "validTime": "0001-01-01T00:00:00Z",
    }


def _refusal(status, code, message):
    return Refusal(status, {"code": code, "message": message, "details": []})
