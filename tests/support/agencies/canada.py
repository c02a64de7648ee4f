"""Environment and Climate Change Canada's hydrometric collections, an OGC Features API."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from . import world
from .world import HOUR, Refusal

STEP = 300
DAY = 24 * HOUR
LAG = 900
KEPT_DAYS = 30
DAILY_LAG_DAYS = 400
STATION = ("IDENTIFIER", "STATION_NAME", "STATION_NUMBER", "PROV_TERR_STATE_LOC")
SYMBOLS = ("DISCHARGE_SYMBOL_EN", "DISCHARGE_SYMBOL_FR", "LEVEL_SYMBOL_EN", "LEVEL_SYMBOL_FR")
VALUES = ("LEVEL", "DISCHARGE", *SYMBOLS)
DETAILS = ("STATUS_EN", "REAL_TIME", "RHBN", "DRAINAGE_AREA_GROSS", "DRAINAGE_AREA_EFFECT")
FIELDS = {
    "hydrometric-stations": (*STATION, *DETAILS),
    "hydrometric-realtime": (*STATION, "DATETIME", "DATETIME_LST", *VALUES),
    "hydrometric-daily-mean": (*STATION, "DATE", *VALUES),
}
OPTIONS = ("f", "lang", "limit", "offset", "sortby", "datetime", "properties", "skipGeometry")
TIME = r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?"


class Canada:
    hosts = ("api.weather.gc.ca",)

    def __init__(self, *gauges):
        self.gauges = {gauge.id: gauge for gauge in gauges}
        self.utc_offsets = {}  # id: hours of its standard time; by its longitude if absent.

    def answer(self, request):
        query = request.url.params
        path = re.fullmatch(r"/collections/([^/]+)/items(?:/([^/]+))?", request.url.path)
        if not path or path[1] not in FIELDS:
            raise Refusal(404, _error("NotFound", "Collection not found"))
        collection, identifier = path.groups()
        fields = FIELDS[collection]
        for name in query:
            if name not in OPTIONS and name not in fields:
                raise _invalid(f"unknown query parameter: {name}")
        if query.get("f", "json") != "json":
            raise _invalid("Invalid format")
        shown = query["properties"].split(",") if "properties" in query else fields
        if not set(shown) <= set(fields):
            raise _invalid("unknown properties specified")

        rows = self._rows(collection, query)
        if identifier is None:
            return self._page(request.url, _sorted(rows, query, fields), shown)
        for row in rows:
            if row["IDENTIFIER"] == identifier:
                return self._feature(row, shown, query)
        raise Refusal(404, _error("NotFound", "identifier not found"))

    def _rows(self, collection, query):
        start, end = _window(query.get("datetime", "../.."))
        rows = []
        for gauge in self.gauges.values():
            if query.get("STATION_NUMBER", gauge.id) != gauge.id:
                continue
            if collection == "hydrometric-stations":
                rows.append(_station(gauge))
            elif collection == "hydrometric-realtime":
                rows += self._readings(gauge, start, end)
            else:
                rows += self._days(gauge, start, end)
        filters = {name: query[name] for name in query if name not in OPTIONS}
        return [row for row in rows if all(str(row[name]) == filters[name] for name in filters)]

    def _offset(self, gauge):
        return timedelta(hours=self.utc_offsets.get(gauge.id, round(gauge.longitude / 15)))

    def _readings(self, gauge, start, end):
        now = world.now().timestamp()
        first = max(start, now - KEPT_DAYS * DAY, gauge.readings_since.timestamp())
        last = min(end, now - LAG, gauge.closed_at.timestamp() if gauge.closed_at else now)
        times = np.arange(math.ceil(first / STEP) * STEP, int(last) + 1, STEP)
        zone = timezone(self._offset(gauge))
        rows = []
        for time, stage, flow in zip(
            times.tolist(), gauge.stage(times), gauge.discharge(times), strict=True
        ):
            stamp = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
            local = datetime.fromtimestamp(time, zone).isoformat()
            rows.append(
                _names(gauge, f"{gauge.id}.{stamp}")
                | {"DATETIME": stamp, "DATETIME_LST": local}
                | _values(gauge, stage, flow, float)
            )
        return rows

    def _days(self, gauge, start, end):
        """Its days are those of the station's standard time."""
        offset = self._offset(gauge).total_seconds()
        last = world.now().timestamp() - DAILY_LAG_DAYS * DAY
        if gauge.closed_at:
            last = min(last, gauge.closed_at.timestamp() + offset - DAY)
        days = np.arange(int(gauge.days_since.timestamp() // DAY) * DAY, int(last) + 1, DAY)
        days = days[(start <= days) & (days <= end)]
        times = days[:, None] - offset + np.arange(HOUR // 2, DAY, HOUR)
        stages, flows = gauge.stage(times).mean(axis=1), gauge.discharge(times).mean(axis=1)
        rows = []
        for day, stage, flow in zip(days.tolist(), stages, flows, strict=True):
            date = f"{datetime.fromtimestamp(day, UTC):%Y-%m-%d}"
            values = _values(gauge, stage, flow, np.float32)
            rows.append(_names(gauge, f"{gauge.id}.{date}") | {"DATE": date} | values)
        return rows

    def _page(self, url, rows, shown):
        limit = min(_number(url.params, "limit", 500, 1), 10_000)
        offset = _number(url.params, "offset", 0, 0)
        links = {"self": url}
        if offset:
            links["prev"] = url.copy_set_param("offset", max(0, offset - limit))
        if offset + limit < len(rows):
            links["next"] = url.copy_set_param("offset", offset + limit)
        features = [self._feature(row, shown, url.params) for row in rows[offset : offset + limit]]
        return {
            "type": "FeatureCollection",
            "features": features,
            "numberMatched": len(rows),
            "numberReturned": len(features),
            "links": [
                {"type": "application/geo+json", "rel": rel, "href": str(link)}
                for rel, link in links.items()
            ],
            "timeStamp": f"{world.now():%Y-%m-%dT%H:%M:%S.%fZ}",
        }

    def _feature(self, row, shown, query):
        gauge = self.gauges[row["STATION_NUMBER"]]
        point = {"type": "Point", "coordinates": [gauge.longitude, gauge.latitude]}
        return {
            "id": row["IDENTIFIER"],
            "type": "Feature",
            "geometry": None if query.get("skipGeometry", "").lower() == "true" else point,
            "properties": {name: row[name] for name in shown},
        }


def _names(gauge, identifier):
    return dict(zip(STATION, (identifier, gauge.name.upper(), gauge.id, "ON"), strict=True))


def _station(gauge):
    closed = gauge.closed_at is not None and gauge.closed_at <= world.now()
    return _names(gauge, gauge.id) | {
        "STATUS_EN": "Discontinued" if closed else "Active",
        "REAL_TIME": int(not closed),
        "RHBN": 0,
        "DRAINAGE_AREA_GROSS": gauge.area_km2,
        "DRAINAGE_AREA_EFFECT": None,
    }


def _values(gauge, stage, flow, precision):
    return {
        "LEVEL": float(precision(f"{stage:.3f}")) if "stage" in gauge.measures else None,
        "DISCHARGE": float(precision(f"{flow:.3g}")) if "discharge" in gauge.measures else None,
    } | dict.fromkeys(SYMBOLS)


def _sorted(rows, query, fields):
    if "sortby" not in query:
        return rows[1::2] + rows[::2]  # No order is promised.
    for key in reversed(query["sortby"].split(",")):
        name = key.lstrip("+-")
        if name not in fields:
            raise _invalid("bad sort property")
        rows.sort(key=lambda row: (row[name] is None, row[name]), reverse=key.startswith("-"))
    return rows


def _window(text):
    start, end = text.split("/", 1) if "/" in text else (text, text)
    first = -math.inf if start in ("", "..") else _seconds(start)
    last = math.inf if end in ("", "..") else _seconds(end) + (0 if "T" in end else DAY - 1)
    if first > last:
        raise _invalid("datetime parameter out of range")
    return first, last


def _seconds(text):
    try:
        if not re.fullmatch(TIME, text):
            raise ValueError(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise _invalid(f"invalid datetime: {text}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _number(query, name, default, least):
    text = query.get(name, str(default))
    if not text.isdecimal() or int(text) < least:
        raise _invalid(f"{name} value should be an integer of at least {least}")
    return int(text)


def _error(code, description):
    return {"code": code, "type": code, "description": description}


def _invalid(description):
    return Refusal(400, _error("InvalidParameterValue", description))
