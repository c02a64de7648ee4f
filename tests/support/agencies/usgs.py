"""The USGS Water Data API: its OGC collections and rating files."""

import base64
import hashlib
import math
import re
import zlib
from collections import deque
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from typing import NamedTuple
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import httpx
import numpy as np

from . import world
from .world import HOUR, Refusal

FOOT = 0.3048
CUBIC_FOOT = FOOT**3
SQUARE_MILE_KM2 = 2.589988110336
DAY = 24 * HOUR
STEP = 900
TRANSMISSION_DELAY = 300
DAILY_DELAY = 3 * HOUR
ZONE = ZoneInfo("America/New_York")
FIRST_DAY = date(1900, 1, 1)

LONGEST_URL = 8192
LONGEST_SPAN_DAYS = 1100
DEFAULT_LIMIT = 10
LARGEST_LIMIT = 50_000

PARAMETERS = {"discharge": ("00060", "ft^3/s"), "stage": ("00065", "ft")}
CONTROLS = {"f", "lang", "limit", "cursor", "properties", "skipGeometry", "datetime", "api_key"}
NOT_IMITATED = {"bbox", "crs", "filter", "filter-lang", "offset", "sortby"}
SERIES_FIELDS = ("time_series_id", "monitoring_location_id", "parameter_code", "unit_of_measure")
ROW_FIELDS = ("time", "value", "qualifier", "last_modified")
VALUE_FIELDS = (*SERIES_FIELDS, "statistic_id", *ROW_FIELDS, "approval_status")
PEAK_FIELDS = ("water_year", "year", "month", "day", "time_of_day", "peak_since")
FIELDS = {
    "daily": VALUE_FIELDS,
    "continuous": VALUE_FIELDS,
    "latest-continuous": VALUE_FIELDS,
    "peaks": (*SERIES_FIELDS, *ROW_FIELDS, *PEAK_FIELDS),
}


class HourlyQuota:
    """Of the gateway in front of the USGS's services, whose hour is a rolling one."""

    def __init__(self, limit):
        self.limit = limit
        self._times = deque()

    def spend(self):
        """Gives the headers that tell what is left."""
        now = world.now().timestamp()
        while self._times and self._times[0] <= now - HOUR:
            self._times.popleft()
        if len(self._times) >= self.limit:
            message = "You have exceeded your rate limit. Try again later."
            wait = math.ceil(self._times[0] + HOUR - now) if self._times else HOUR
            raise Refusal(
                429,
                {"error": {"code": "OVER_RATE_LIMIT", "message": message}},
                self._headers() | {"Retry-After": str(wait)},
            )
        self._times.append(now)
        return self._headers()

    def _headers(self):
        left = max(0, self.limit - len(self._times))
        return {"X-RateLimit-Limit": str(self.limit), "X-RateLimit-Remaining": str(left)}


@dataclass(frozen=True, eq=False)
class Series:
    measure: str
    second: bool
    fields: dict
    seed: int


class Rows(NamedTuple):
    """Of one series, in SI units and seconds since 1970. A date is its midnight in UTC."""

    gauge: world.Gauge
    series: Series
    times: np.ndarray
    values: np.ndarray
    modified: np.ndarray


class Usgs:
    hosts = ("api.waterdata.usgs.gov",)

    def __init__(self, *gauges, key=None):
        self.gauges = {gauge.id: gauge for gauge in gauges}
        self.key = key
        self.unrated = set()
        self.second_series = set()
        self.keyless_quota = HourlyQuota(50)
        self.key_quota = HourlyQuota(1000)
        self._revisions = {}
        self._second_ends = {}

    def revise(self, site, day, m3s):
        value = math.nan if m3s is None else m3s
        self._revisions.setdefault(site, {})[_midnight(day)] = (value, world.now().timestamp())

    def published_until(self, site):
        """The time of the newest visible reading, or None if there is none."""
        gauge = self.gauges[site]
        newest = _newest_reading(gauge, world.now().timestamp())
        return _moment(newest) if newest >= gauge.readings_since.timestamp() else None

    def published_at(self, site, reading_time):
        return _moment(_publication(site, reading_time.timestamp()))

    def answer(self, request):
        if len(request.url.raw_path) > LONGEST_URL:
            return httpx.Response(414, html="<html><h1>414 Request-URI Too Large</h1></html>")
        if request.method != "GET":
            raise NotImplementedError(f"The stand-in does not imitate {request.method}")
        headers = self._quota(request).spend()
        path = request.url.path
        if found := re.fullmatch(r"/stac-files/ratings/USGS\.(\w+)\.exsa\.rdb", path):
            if found[1] not in self.gauges or found[1] in self.unrated:
                return httpx.Response(404, text="Not Found", headers=headers)
            return httpx.Response(200, text=_rating(self.gauges[found[1]]), headers=headers)
        found = re.fullmatch(r"/ogcapi/v1/collections/([\w-]+)/items(?:/([^/]+))?", path)
        if not found or found[1] not in {*FIELDS, "monitoring-locations"}:
            raise _refusal(404, "NotFound", "Collection not found")
        collection, item = found.groups()
        if item:
            body = self._item(collection, item)
        elif collection == "monitoring-locations":
            body = self._locations(Query(request.url, _location(world.Gauge("0"))["properties"]))
        else:
            body = self._values(collection, Query(request.url, FIELDS[collection]))
        return httpx.Response(200, json=body, headers=headers)

    def _quota(self, request):
        key = request.headers.get("X-Api-Key") or request.url.params.get("api_key")
        if not key:
            return self.keyless_quota
        if key != self.key:
            message = "An invalid api_key was supplied."
            raise Refusal(403, {"error": {"code": "API_KEY_INVALID", "message": message}})
        return self.key_quota

    def _named(self, names):
        if names is None:
            return list(self.gauges.values())
        sites = sorted(name[5:] for name in names if name.startswith("USGS-"))
        return [self.gauges[site] for site in sites if site in self.gauges]

    def _item(self, collection, name):
        if collection != "monitoring-locations":
            raise NotImplementedError(f"The stand-in does not imitate one item of {collection}")
        if gauges := self._named([name]):
            return _location(gauges[0])
        raise _refusal(404, "NotFound", "identifier not found")

    def _locations(self, query):
        features = [_location(gauge) for gauge in self._named(query.filters.get("id"))]
        features = [feature for feature in features if query.accepts(feature["properties"])]
        keys = np.array([zlib.crc32(feature["id"].encode()) for feature in features], int)
        chosen, cursor = query.page(keys)
        features = [features[index] for index in chosen]
        for feature in features:
            feature["properties"] = {name: feature["properties"][name] for name in query.fields}
            if query.skip_geometry:
                feature["geometry"] = None
        return query.reply(features, cursor)

    def _values(self, collection, query):
        now = world.now().timestamp()
        if collection == "continuous":
            query.limit_span(now)
        rows_of = {
            "daily": self._days,
            "continuous": _readings,
            "latest-continuous": _latest_reading,
            "peaks": _peaks,
        }[collection]
        blocks = [
            self._spoil(rows, now) if series.second else rows
            for gauge in self._named(query.filters.pop("monitoring_location_id", None))
            for series in self._series(collection, gauge)
            if query.accepts(series.fields)
            if (rows := rows_of(gauge, series, query, now))
        ]
        return query.reply(*_features(collection, blocks, query, now) if blocks else ([], None))

    def _series(self, collection, gauge):
        kind = collection.removeprefix("latest-")
        doubled = gauge.id in self.second_series and kind != "peaks"
        return [
            _series(gauge.id, kind, measure, second)
            for measure in gauge.measures
            if kind != "daily" or measure == "discharge"
            for second in ((False, True) if doubled else (False,))
        ]

    def _spoil(self, rows, now):
        # The end stays where it was first seen, or nulls would turn into values as time passes.
        end = self._second_ends.setdefault(rows.gauge.id, now - 2 * DAY)
        return rows._replace(values=np.where(rows.times <= end, 1.5 * rows.values, np.nan))

    def _days(self, gauge, series, query, now):
        midnights = _local_midnights()
        until = now - DAILY_DELAY
        if gauge.closed_at:
            until = min(until, gauge.closed_at.timestamp())
        first, end = np.searchsorted(midnights, [gauge.days_since.timestamp(), until], "right") - 1
        days = np.arange(max(first, 0), end)
        times = _midnight(FIRST_DAY) + DAY * days
        modified = midnights[days + 1] + float(DAILY_DELAY)
        revisions = {} if series.second else self._revisions.get(gauge.id, {})
        for time, (_, revised_at) in revisions.items():
            modified[times == time] = revised_at
        wanted = query.covers(times, modified)
        days, times, modified = days[wanted], times[wanted], modified[wanted]
        if not len(days):
            return None
        starts, ends = midnights[days, None], midnights[days + 1, None]
        values = gauge.discharge(starts + (ends - starts) * (np.arange(24) + 0.5) / 24).mean(axis=1)
        for time, (value, _) in revisions.items():
            values[times == time] = value
        return Rows(gauge, series, times, values, modified)


class Query:
    def __init__(self, url, fields):
        self.url = url
        self.given = given = dict(url.params)
        if unsupported := NOT_IMITATED & set(given):
            raise NotImplementedError(f"The stand-in does not imitate {sorted(unsupported)}")
        if given.get("f", "json") != "json":
            raise NotImplementedError("The stand-in answers in JSON only")
        if set(given) - CONTROLS - set(fields):
            raise _refusal(400, "InvalidQuery", "At least one requested property wasn't found")
        self.fields = given["properties"].split(",") if given.get("properties") else list(fields)
        if set(self.fields) - set(fields):
            raise _bad_value("unknown properties specified")
        self.skip_geometry = given.get("skipGeometry", "").lower() == "true"
        self.limit = _limit(given.get("limit", DEFAULT_LIMIT))
        self.cursor = _cursor(given.get("cursor"))
        times = [_interval(given.get(name)) for name in ("datetime", "time")]
        self.start, self.end = max(start for start, _ in times), min(end for _, end in times)
        self.modified = _interval(given.get("last_modified"))
        self.filters = {
            name: set(text.split(","))
            for name, text in given.items()
            if name not in {*CONTROLS, "time", "last_modified"}
        }

    def limit_span(self, now):
        if (self.start, self.end) == (-math.inf, math.inf):
            self.start = now - 365 * DAY
        if (now if self.end == math.inf else self.end) - self.start > LONGEST_SPAN_DAYS * DAY:
            raise _refusal(
                400,
                "InvalidQuery",
                "The requested time envelope is too large, the query must be limited to "
                f"{LONGEST_SPAN_DAYS} day(s) or less for this collection.",
            )

    def accepts(self, fields):
        for name, allowed in self.filters.items():
            if name in fields and str(fields[name]) not in allowed:
                return False
        return True

    def covers(self, times, modified):
        since, until = self.modified
        in_time = (self.start <= times) & (times <= self.end)
        return in_time & (since <= modified) & (modified <= until)

    def page(self, keys):
        """Rows come in the order of their ids, which has nothing to do with site or time."""
        left = np.flatnonzero(keys > self.cursor)
        chosen = left[np.argsort(keys[left])[: self.limit]]
        return chosen, int(keys[chosen[-1]]) if len(left) > self.limit else None

    def reply(self, features, cursor):
        links = [{"type": "application/geo+json", "rel": "self", "href": str(self.url)}]
        if cursor is not None:
            token = base64.urlsafe_b64encode(str(cursor).encode()).decode()
            query = urlencode(self.given | {"cursor": token}, safe=",")
            href = f"https://{self.url.host}{self.url.path}?{query}"
            links.insert(0, {"type": "application/geo+json", "rel": "next", "href": href})
        return {
            "type": "FeatureCollection",
            "features": features,
            "numberReturned": len(features),
            "links": links,
            "timeStamp": f"{world.now():%Y-%m-%dT%H:%M:%S.%fZ}",
        }


def _refusal(status, code, description):
    return Refusal(status, {"code": code, "type": code, "description": description})


def _bad_value(description):
    return _refusal(400, "InvalidParameterValue", description)


def _limit(text):
    try:
        limit = int(text)
    except ValueError:
        raise _bad_value("limit value should be an integer") from None
    if limit < 1:
        raise _bad_value("limit value should be strictly positive")
    if limit > LARGEST_LIMIT:
        raise _bad_value(f"Limit of {LARGEST_LIMIT} exceeded")
    return limit


def _cursor(text):
    try:
        return int(base64.urlsafe_b64decode(text)) if text else -1
    except ValueError:
        raise _bad_value("Invalid cursor") from None


def _interval(text):
    """Both ends are included."""
    if text is None:
        return -math.inf, math.inf
    duration = (
        r"P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?"
    )
    if found := re.fullmatch(duration, text):
        units = (365 * DAY, 30 * DAY, 7 * DAY, DAY, HOUR, 60, 1)
        length = sum(int(n) * unit for n, unit in zip(found.groups(0), units, strict=True))
        now = world.now().timestamp()
        return now - length, now
    first, last = text.split("/", 1) if "/" in text else (text, text)
    start, end = _instant(first, -math.inf), _instant(last, math.inf)
    if start > end:
        raise _bad_value("datetime parameter out of range")
    return start, end


def _instant(text, open_end):
    if text in {"", ".."}:
        return open_end
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise _bad_value(f"Invalid datetime: {text}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def _midnight(day):
    return (day.toordinal() - date(1970, 1, 1).toordinal()) * DAY


@cache
def _local_midnights():
    first = datetime.combine(FIRST_DAY, datetime.min.time(), ZONE)
    return np.array([(first + timedelta(days)).timestamp() for days in range(200 * 365)], int)


@cache
def _series(site, kind, measure, second):
    code, unit = PARAMETERS[measure]
    name = hashlib.sha256(f"{site} {kind} {measure} {second}".encode()).hexdigest()[:32]
    fields = dict(zip(SERIES_FIELDS, (name, f"USGS-{site}", code, unit), strict=True))
    if kind != "peaks":
        fields["statistic_id"] = "00003" if kind == "daily" else "00011"
    return Series(measure, second, fields, int(name[:15], 16))


def _transmission_offset(site):
    return zlib.crc32(site.encode()) % 60 * 60


def _publication(site, times):
    offset = _transmission_offset(site)
    return offset - (offset - times) // HOUR * HOUR + TRANSMISSION_DELAY


def _newest_reading(gauge, now):
    offset = _transmission_offset(gauge.id)
    sent = (now - TRANSMISSION_DELAY - offset) // HOUR * HOUR + offset
    if gauge.closed_at:
        sent = min(sent, gauge.closed_at.timestamp())
    return int(sent // STEP * STEP)


def _readings(gauge, series, query, now, since=-math.inf):
    # No reading waits for longer than this to be published.
    recent = query.modified[0] - HOUR - TRANSMISSION_DELAY
    start = max(gauge.readings_since.timestamp(), query.start, recent, since)
    end = min(_newest_reading(gauge, now), query.end)
    times = np.arange(math.ceil(start / STEP) * STEP, math.floor(end) + 1, STEP)
    if not len(times):
        return None
    values = getattr(gauge, series.measure)(times)
    return Rows(gauge, series, times, values, _publication(gauge.id, times))


def _latest_reading(gauge, series, query, now):
    return _readings(gauge, series, query, now, since=_newest_reading(gauge, now))


def _peaks(gauge, series, query, now):
    """One for each whole water year, which ends with September."""
    until = min(now, gauge.closed_at.timestamp()) if gauge.closed_at else now
    peaks = []
    for year in range(gauge.days_since.year, _moment(until).year):
        start, end = (int(datetime(y, 10, 1, tzinfo=ZONE).timestamp()) for y in (year, year + 1))
        if gauge.days_since.timestamp() <= start and end <= until:
            hours = np.arange(start, end, HOUR)
            values = getattr(gauge, series.measure)(hours)
            day = _moment(int(hours[values.argmax()])).astimezone(ZONE)
            peaks.append((_midnight(day), values.max(), end))
    return Rows(gauge, series, *map(np.array, zip(*peaks, strict=True))) if peaks else None


def _features(collection, blocks, query, now):
    """One page of the rows of all blocks, and the cursor of the next."""
    owners = np.repeat(np.arange(len(blocks)), [len(rows.times) for rows in blocks])
    times = np.concatenate([rows.times for rows in blocks])
    values = np.concatenate([rows.values for rows in blocks])
    modified = np.concatenate([rows.modified for rows in blocks])
    is_stage = np.array([rows.series.measure == "stage" for rows in blocks])[owners]
    keys = _scramble(np.array([rows.series.seed for rows in blocks])[owners] + times)

    def column(name, chosen):
        if name in blocks[0].series.fields:
            return np.array([rows.series.fields[name] for rows in blocks], object)[owners[chosen]]
        match name:
            case "time":
                text = _date_text if collection in {"daily", "peaks"} else _time_text
                return _each(text, times[chosen])
            case "last_modified":
                return _each(_modified_text, modified[chosen])
            case "value":
                return _value_texts(values[chosen], is_stage[chosen])
            case "approval_status":
                return np.where(times[chosen] < now - 180 * DAY, "Approved", "Provisional")
            case "water_year":
                return _each(lambda time: _moment(time + 92 * DAY).year, times[chosen])
            case "year" | "month" | "day":
                return _each(lambda time: getattr(_moment(time), name), times[chosen])
        return np.full(len(chosen), None)

    wanted = np.flatnonzero(query.covers(times, modified))
    for name in query.filters.keys() - blocks[0].series.fields.keys():
        wanted = wanted[np.isin(column(name, wanted).astype(str), list(query.filters[name]))]
    page, cursor = query.page(keys[wanted])
    chosen = wanted[page]
    points = [None if query.skip_geometry else _point(rows.gauge) for rows in blocks]
    cells = zip(*(column(name, chosen).tolist() for name in query.fields), strict=True)
    return [
        {
            "type": "Feature",
            "properties": dict(zip(query.fields, row, strict=True)),
            "id": f"00000000-0000-4000-{key >> 48:04x}-{key & (1 << 48) - 1:012x}",
            "geometry": points[owner],
        }
        for row, key, owner in zip(
            cells, keys[chosen].tolist(), owners[chosen].tolist(), strict=True
        )
    ], cursor


def _scramble(numbers):
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(1)).astype(np.int64)


def _each(function, numbers):
    """Calls the function once for each distinct number."""
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([function(number) for number in distinct.tolist()], object)[places]


def _date_text(seconds):
    return _moment(seconds).date().isoformat()


@lru_cache(100_000)
def _time_text(seconds):
    return _moment(seconds).isoformat()


def _modified_text(seconds):
    return _moment(seconds).isoformat(timespec="microseconds")


def _value_texts(values, is_stage):
    """Stages are published to a hundredth of a foot, and flows to three figures."""
    numbers = values / np.where(is_stage, FOOT, CUBIC_FOOT)
    figures = np.floor(np.log10(np.fmax(np.abs(numbers), 1))) + 1
    scale = 10 ** np.where(is_stage, 2, 3 - figures)
    return _each(_number_text, np.round(numbers * scale) / scale)


def _number_text(number):
    return None if math.isnan(number) else f"{number:.10g}"


def _point(gauge):
    return {"type": "Point", "coordinates": [gauge.longitude, gauge.latitude]}


def _location(gauge):
    area = round(gauge.area_km2 / SQUARE_MILE_KM2, 1) if gauge.area_km2 else None
    return {
        "type": "Feature",
        "id": f"USGS-{gauge.id}",
        "geometry": _point(gauge),
        "properties": {
            "id": f"USGS-{gauge.id}",
            "agency_code": "USGS",
            "agency_name": "U.S. Geological Survey",
            "monitoring_location_number": gauge.id,
            "monitoring_location_name": gauge.name,
            "country_code": "US",
            "state_code": "36",
            "state_name": "New York",
            "county_name": None,
            "site_type_code": "ST",
            "site_type": "Stream",
            "hydrologic_unit_code": None,
            "altitude": 850.0,
            "vertical_datum": "NAVD88",
            "drainage_area": area,
            "contributing_drainage_area": None,
            "time_zone_abbreviation": "EST",
            "uses_daylight_savings": "Y",
        },
    }


def rating_table(gauge):
    """Stages in feet, a hundredth apart, and their flows in ft³/s."""
    flows = np.geomspace(0.1, 1500, 2000) * gauge.scale
    stages = gauge.stage_of(flows) / FOOT
    steps = np.arange(math.ceil(100 * stages[0]), math.floor(100 * stages[-1]) + 1) / 100
    return steps, np.interp(steps, stages, flows) / CUBIC_FOOT


def _rating(gauge):
    now = world.now()
    comments = [
        "UNITED STATES GEOLOGICAL SURVEY",
        f"RETRIEVED: {now:%Y-%m-%d %H:%M:%S}",
        'FILE TYPE="NWIS RATING"',
        f'STATION AGENCY="USGS " NUMBER="{gauge.id:15}" TIME_ZONE="EST" DST_FLAG=Y',
        f'STATION NAME="{gauge.name}"',
        'PARAMETER CODE="00060"',
        f'RATING SHIFTED="{now - timedelta(days=1):%Y%m%d}102500 EST"',
        'RATING ID="7.0" TYPE="STGQ" NAME="stage-discharge" AGING=????',
        'RATING EXPANSION="logarithmic"',
        'RATING_INDEP ROUNDING="????" PARAMETER="Gage height (ft)"',
        'RATING_DEP ROUNDING="????" PARAMETER="Discharge (ft^3/s)"',
    ]
    lines = [f"# //{comment}" for comment in comments]
    lines += ["INDEP\tSHIFT\tDEP\tSTOR", "16N\t16N\t16N\t1S"]
    for index, (stage, flow) in enumerate(zip(*rating_table(gauge), strict=True)):
        stored = "" if index % 200 else "\t*"
        lines.append(f"{stage:.2f}\t0.00\t{flow:.2f}{stored}")
    return "\n".join(lines) + "\n"
